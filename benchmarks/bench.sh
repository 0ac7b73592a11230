#!/usr/bin/env bash
# bench.sh [PART]...: prints the tables of docs/performance.md, as Markdown. Run it on an idle machine.
#   dense      the paper's Table 3 at n = 8192, beside MATDENSE
#   peers      the point kernel on one core, beside hmat-oss, MATDENSE, FMM3D and the read bandwidth
#   scaling    size, threads, ranks, blocks of vectors, and the Galerkin matrix
#   solvers    first-kind systems on open surfaces, beside hmat-oss's LDL^T; and many waves on a cavity
#   model      load and messages for 16 to 1024 ranks
#   acoustics  a whole solve, beside bempp-cl
#   python     the set-up from Python, with a C, a numba and a NumPy kernel
# SIZE is the M of the largest problem, which has 8 M^2 unknowns.
# shellcheck disable=SC2317 # the parts and rows are called by name
set -euo pipefail
cd "$(dirname "$0")/.."
BUILD=${BUILD:-build} SIZE=${SIZE:-128}
# shellcheck source=tests/support/environment.sh
. tests/support/environment.sh
export BUILD OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
measure=$BUILD/benchmarks/measure
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

header() {
  printf '\n%s\n\n| | set-up, s | entries / n | KiB / n | peak KiB / n | product, s | 16 vectors, s | error |\n' "$1"
  echo '|---|--:|--:|--:|--:|--:|--:|--:|'
}

# row NAME COMMAND...: keeps the command's figures under the name, and prints them.
row() {
  local name=$1
  shift
  "$@" | tail -n 1 >"$scratch/$name"
  echo "| $name | $(sed 's/ / | /g; s/-\{0,1\}nan//g' "$scratch/$name") |"
}

# ratios TITLE DENOMINATOR NUMERATOR...: for each figure, the smallest numerator over the denominator.
ratios() {
  local title=$1
  shift
  (cd "$scratch" && cat "$@") | awk -v title="$title" '
    { for (i = 1; i <= 5; i++) if (NR == 1) below[i] = $i; else if (NR == 2 || $i < best[i]) best[i] = $i }
    END { printf "| **%s** |", title; for (i = 1; i <= 5; i++) printf " %.2f |", below[i] ? best[i] / below[i] : 0; print " | |" }'
}

# The figures of dh2-compress, in the order of `measure`.
galerkin() {
  "$BUILD/bin/dh2-compress" -report "$scratch/report.json" "$@" >/dev/null
  tr -d '",{}:' <"$scratch/report.json" | awk '{ f[$1] = $2 } END {
    printf "%.2f %.0f %.2f %.2f %.4f nan %s\n", f["setup_seconds"], f["entries_evaluated"] / f["n"], f["kib_per_unknown"],
      f["peak_rss_bytes"] / 1024 / f["n"], f["mult_seconds"], "spectral_error" in f ? sprintf("%.1e", f["spectral_error"]) : "nan" }'
}

dense() {
  header "Galerkin single layer matrix, sphere, n = 8192, one core"
  row MATDENSE galerkin -sphere 32 -wavenumber 16 -mat_type dense -bem_quadrature_order 3
  row "Table 3's settings" galerkin -sphere 32 -wavenumber 16 -options_file petsc-options/paper-table3.opts -mat_dh2_check
  row defaults galerkin -sphere 32 -wavenumber 16 -mat_dh2_check
  ratios "MATDENSE over Table 3's" "Table 3's settings" MATDENSE
}

beside_peers() {
  local problem=(-shape "$1" -size "$2") reference=(-reference "$scratch/reference.dh2" -dh2_error_eps_max_it 8)
  header "Point kernel, $1, n = $((8 * $2 * $2)), one core"
  row "reference, rtol 2e-5" "$measure" "${problem[@]}" -mat_dh2_rtol 2e-5 -mat_dh2_eta1 25 -save "$scratch/reference.dh2"
  row petscdh2 "$measure" "${problem[@]}" "${reference[@]}" -exact
  row "hmat-oss, leaf 200, eta 2" "$measure" "${problem[@]}" "${reference[@]}" -method hmat -hmat_leaf 200 -hmat_eta 2
  row "hmat-oss, leaf 64, eta 10" "$measure" "${problem[@]}" "${reference[@]}" -method hmat -hmat_leaf 64 -hmat_eta 10
  (($2 > 48)) || row MATDENSE "$measure" "${problem[@]}" "${reference[@]}" -method dense
  if [[ $1 == sphere ]] && python3 -c 'import fmm3dpy' 2>/dev/null; then row FMM3D python3 benchmarks/fmm.py "$2"; fi
  ratios "best hmat-oss over petscdh2" petscdh2 "hmat-oss, leaf 200, eta 2" "hmat-oss, leaf 64, eta 10"
}

peers() {
  printf '\nRead bandwidth of one core: %s GB/s\n' "$("$measure" -method bandwidth)"
  beside_peers sphere "$SIZE"
  beside_peers torus $((SIZE * 3 / 8))
}

scaling() {
  local shape half=(-size $((SIZE / 2)))
  header "Point kernel, n = $((2 * SIZE * SIZE)) unless it says 4n"
  for shape in torus cube sphere; do
    row "$shape" "$measure" -shape $shape "${half[@]}"
    row "$shape, 4n" "$measure" -shape $shape -size "$SIZE"
    ratios "4n over n" $shape "$shape, 4n"
  done
  row "Galerkin, 4n" galerkin -sphere "$SIZE" -wavenumber $((SIZE / 2))
  ratios "Galerkin over points" "sphere, 4n" "Galerkin, 4n"
  OMP_NUM_THREADS=2 row "2 threads" "$measure" "${half[@]}"
  ratios "1 thread over 2" "2 threads" sphere
  row "2 ranks" mpiexec -n 2 "$measure" "${half[@]}"
  ratios "1 rank over 2" "2 ranks" sphere
  row "4 ranks, 4n" mpiexec -n 4 "$measure" -size "$SIZE"
  ratios "4 ranks over 1" "sphere, 4n" "4 ranks, 4n"
  row "double storage" "$measure" "${half[@]}" -mat_dh2_precision double
}

hard_header() {
  printf '\n%s\n\n| | set-up, s | factorisation, s | solve, s | both elapsed, s | iterations | residual ' "$1"
  echo '| factors, KiB / n | their peak | peak of a rank |'
  echo '|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|'
}

solvers() {
  local shape tolerance hard=$BUILD/benchmarks/hard half=(-size $((SIZE / 2)))
  hard_header "Duct, n = $((2 * SIZE * SIZE))"
  row petscdh2 "$hard" "${half[@]}"
  for tolerance in 0.1 0.03 0.01; do row "hmat-oss at $tolerance" "$hard" "${half[@]}" -hmat_rtol $tolerance -ksp_max_it 200; done
  row "no preconditioner" "$hard" "${half[@]}" -pc_type none
  OMP_NUM_THREADS=2 row "2 threads" "$hard" "${half[@]}"
  row "2 ranks" mpiexec -n 2 "$hard" "${half[@]}"
  row "4 ranks" mpiexec -n 4 "$hard" "${half[@]}"
  hard_header "n = $((8 * SIZE * SIZE))"
  for shape in duct sleeves; do row $shape "$hard" -shape $shape -size "$SIZE"; done
  benchmarks/cavity.sh
}

model() {
  printf '\nModel of a product, sphere, n = %d\n\n' $((8 * SIZE * SIZE))
  env -u OMP_NUM_THREADS "$BUILD/benchmarks/ranks" -size "$SIZE"
}

acoustics() {
  env -u OMP_NUM_THREADS benchmarks/acoustics.sh
}

python() {
  make -s python "$BUILD/venv/test.ok" >&2
  PYTHONPATH=$BUILD/python "$BUILD/venv/bin/python" benchmarks/kernels.py $((SIZE / 2))
  echo "| C with vector sines, without Python | $("$measure" -size $((SIZE / 2)) | awk 'END { print $1 }') | | |"
}

(($#)) || set -- dense peers scaling solvers model acoustics python
for part; do
  case $part in
  dense | peers | scaling | solvers | model | acoustics | python) "$part" ;;
  *) echo "bench.sh: there is no part '$part'" >&2 && exit 2 ;;
  esac
done
