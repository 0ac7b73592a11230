#!/usr/bin/env bash
# cavity.sh [AROUND]: 360 monostatic directions on a hard cup, with the surface preconditioner and with the default.
# The cup has AROUND elements around, eight to a wavelength, and about 2.2 AROUND^2 triangles. A run is stopped after
# PATIENCE seconds.
set -euo pipefail
around=${1:-96} patience=${PATIENCE:-300}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Rings of vertices, from the centre of the bottom to the rim. The radius is 1 and the depth 6.
awk -v n="$around" 'BEGIN {
  step = 2 * 3.14159265358979 / n; bottom = int(1 / step); rings = bottom + int(6 / step)
  print "v 0 0 0"
  for (r = 1; r <= rings; r++) for (k = 0; k < n; k++) {
    radius = r < bottom ? r / bottom : 1
    printf "v %.9f %.9f %.9f\n", radius * cos(k * step), radius * sin(k * step), (r > bottom ? (r - bottom) * step : 0)
  }
  for (k = 0; k < n; k++) print "f", 1, 2 + (k + 1) % n, 2 + k
  for (r = 1; r < rings; r++) for (k = 0; k < n; k++) {
    a = 2 + (r - 1) * n + k; b = 2 + (r - 1) * n + (k + 1) % n
    print "f", a, b, b + n; print "f", a, b + n, a + n
  }
}' >"$scratch/cup.obj"
awk 'BEGIN { for (k = 0; k < 360; k++) printf "%.9f,0,%.9f\n", sin(k * 0.0174532925), cos(k * 0.0174532925) }' >"$scratch/waves.csv"

printf '\n360 waves on a hard cup\n\n| | unknowns | iterations | solves with the factorisation, s |\n|---|--:|--:|--:|\n'
for choice in "-pc_type dh2osrc" ""; do
  # shellcheck disable=SC2086 # two words or none
  timeout "$patience" "${BUILD:-build}/bin/dh2-scatter" -mesh "$scratch/cup.obj" -wavenumber "$((around / 8))" -bc hard -energy_balance no \
    -plane_waves "$scratch/waves.csv" -report "$scratch/report.json" $choice >/dev/null || {
    (($? == 124)) || exit 1
    echo "| ${choice:-default} | | | not ended after $patience |"
    continue
  }
  tr -d '",{}:' <"$scratch/report.json" | awk -v name="${choice:-default}" '{ f[$1] = $2 }
    END { printf "| %s | %d | %d | %.1f |\n", name, f["n"], f["iterations"], f["solve_seconds"] }'
done
