#!/usr/bin/env bash
# Times one solve for a hard sphere of 8 CUTS^2 triangles, beside bempp-cl if $PYTHON (python3) has it.
# With the argument "operators", compares the four Galerkin matrices with bempp-cl's instead.
set -euo pipefail
cd "$(dirname "$0")/.."
export LC_ALL=C
bin=${BUILD:-build}/bin python=${PYTHON:-python3} cuts=${CUTS:-42} kappa=${KAPPA:-12.566370614}
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

# bempp-cl reads the sphere from a picture of it.
export_sphere() {
  "$bin/dh2-scatter" -sphere "$1" -wavenumber 0 -bem_quadrature_order 2 -vtk "$folder/sphere.vtu" >/dev/null
  "$python" -c 'import sys, meshio
m = meshio.read(sys.argv[1] + "/sphere.vtu")
meshio.write_points_cells(sys.argv[1] + "/sphere.off", m.points, m.cells)' "$folder"
}

figure() {
  sed -n "s/.*\"$1\": \([^,]*\).*/\1/p" "$folder/report.json"
}

if [[ ${1:-} == operators ]]; then
  export_sphere 8
  "$python" -W ignore benchmarks/acoustics_bempp.py operators "$folder/sphere.off" 5 "$bin"
  exit
fi

echo "Hard sphere, $((8 * cuts * cuts)) triangles, wave number $kappa; the error is that of the far field"
printf '%-28s %8s %12s %9s %10s %9s\n' program seconds 'CPU seconds' 'peak MiB' iterations error
TIMEFORMAT='%R %U %S'
{ time "$bin/dh2-scatter" -sphere "$cuts" -wavenumber "$kappa" -bc hard -report "$folder/report.json" >/dev/null 2>&3; } \
  3>&2 2>"$folder/times"
awk -v peak="$(figure peak_rss_bytes)" -v steps="$(figure iterations)" -v error="$(figure far_field_error)" \
  '{ printf "%-28s %8.1f %12.1f %9.0f %10d %9.2e\n", "dh2-scatter", $1, $2 + $3, peak / 2^20, steps, error }' "$folder/times"
if "$python" -c 'import bempp_cl, meshio' 2>/dev/null; then
  export_sphere "$cuts"
  "$python" -W ignore benchmarks/acoustics_bempp.py solve "$folder/sphere.off" "$kappa"
else
  echo "bempp-cl is not installed; pip install bempp-cl pyopencl adds it, and an OpenCL driver such as PoCL speeds it up"
fi
