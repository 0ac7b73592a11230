#!/usr/bin/env bash
# bench.sh [PART]...: prints the tables of docs/performance.md, as Markdown. Run it on an idle machine.
#   dense      the paper's Table 3 at n = 8192, beside MATDENSE
#   peers      the point kernel on one core, beside hmat-oss, MATDENSE, FMM3D and the read bandwidth
#   scaling    size, threads, ranks, blocks of vectors, and the Galerkin matrix
#   solvers    first-kind systems on open surfaces, beside hmat-oss's LDL^T; and many waves on a cavity
#   costly     the set-up for Galerkin entries of 36 Green's functions each, beside hmat-oss
#   maxwell    the electric field integral equation, beside hmat-oss's LDL^T and dense LU
#   release    the set-up and whole solves, beside the commit RELEASE of this repository
#   avx2       the same for HEAD, with AVX-512 switched off in both
#   million    a million unknowns on two threads, beside RELEASE, and how the work grows. It needs 11 GiB, and is no default
#   sweeps     eight wave numbers with shared bases, beside eight set-ups
#   model      load and messages for 16 to 1024 ranks
#   acoustics  a whole solve, beside bempp-cl
#   python     the set-up from Python, with a C, a numba and a NumPy kernel
# SIZE is the M of the largest problem, which has 8 M^2 unknowns. The rows of a table run TURNS times, in turns.
# SEEDS lists the point sets of the largest systems in "solvers".
# CASES may name a file with more solves for "release": on each line a name, a colon, and options of dh2-scatter.
# shellcheck disable=SC2317 # the parts and rows are called by name
set -euo pipefail
cd "$(dirname "$0")/.."
BUILD=${BUILD:-build} SIZE=${SIZE:-128} TURNS=${TURNS:-3} RELEASE=${RELEASE:-552269e}
# shellcheck source=tests/support/environment.sh
. tests/support/environment.sh
export BUILD OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
measure=$BUILD/benchmarks/measure
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

header() {
  ((turn == TURNS)) || return 0
  printf '\n%s\n\n| | set-up, s | entries / n | KiB / n | peak KiB / n | product, s | 16 vectors, s | error |\n' "$1"
  echo '|---|--:|--:|--:|--:|--:|--:|--:|'
}

# in_turns COMMAND...: runs a table's rows TURNS times, so that a slow minute of the host hits all of them. The last turn
# prints the medians.
in_turns() {
  rm -rf "$scratch/rows" && mkdir "$scratch/rows"
  for ((turn = 1; turn <= TURNS; turn++)); do "$@"; done
}

# Reads a line of figures for each turn. Prints each column's median, and with the argument "range" its extremes.
medians() {
  awk -v range="${1:-}" '
    { columns = NF; for (i = 1; i <= NF; i++) if ($i !~ /nan/) {
        for (k = ++count[i]; k > 1 && sorted[i, k - 1] + 0 > $i + 0; k--) sorted[i, k] = sorted[i, k - 1]
        sorted[i, k] = $i } }
    END { for (i = 1; i <= columns; i++) {
        low = sorted[i, 1]; high = sorted[i, count[i]]
        printf " %s%s |", sorted[i, int((count[i] + 1) / 2)], range && low != high ? " (" low " to " high ")" : "" }
      print "" }'
}

# row NAME COMMAND...: keeps the command's figures under the name.
row() {
  local name=$1
  shift
  "$@" | tail -n 1 >>"$scratch/rows/$name"
  ((turn < TURNS)) || echo "| $name |$(medians <"$scratch/rows/$name")"
}

# A row that runs in the last turn only.
single_row() {
  ((turn < TURNS)) || row "$@"
}

# ratios TITLE DENOMINATOR NUMERATOR...: in each turn and for each figure, the smallest numerator over the denominator.
ratios() {
  local title=$1 rows=$(($# - 1))
  shift
  ((turn < TURNS)) || echo "| **$title** |$(cd "$scratch/rows" && paste -- "$@" | awk -v rows=$rows '{
    width = NF / rows
    for (i = 1; i <= width; i++) {
      best = $(i + width)
      for (k = i + 2 * width; k <= NF; k += width) if ($k + 0 < best + 0) best = $k
      printf "%s ", ((best $i) !~ /nan/ && $i + 0 > 0 ? sprintf("%.3g", best / $i) : "nan")
    }
    print "" }' | medians range)"
}

# The figures of dh2-compress, in the order of `measure`.
galerkin() {
  "$BUILD/bin/dh2-compress" -report "$scratch/report.json" "$@" >/dev/null
  tr -d '",{}:' <"$scratch/report.json" | awk '{ f[$1] = $2 } END {
    printf "%.2f %.0f %.2f %.2f %.4f nan %s\n", f["setup_seconds"], f["entries_evaluated"] / f["n"], f["kib_per_unknown"],
      f["peak_rss_bytes"] / 1024 / f["n"], f["mult_seconds"], "spectral_error" in f ? sprintf("%.1e", f["spectral_error"]) : "nan" }'
}

dense() {
  in_turns dense_rows
}

dense_rows() {
  header "Galerkin single layer matrix, sphere, n = 8192, one core"
  row MATDENSE galerkin -sphere 32 -wavenumber 16 -mat_type dense -bem_quadrature_order 3
  row "Table 3's settings" galerkin -sphere 32 -wavenumber 16 -options_file petsc-options/paper-table3.opts -mat_dh2_check
  row defaults galerkin -sphere 32 -wavenumber 16 -mat_dh2_check
  ratios "MATDENSE over Table 3's" "Table 3's settings" MATDENSE
}

# The errors repeat, and take longest, so only the last turn measures them.
beside_peers() {
  local problem=(-shape "$1" -size "$2") reference=()
  ((turn < TURNS)) || reference=(-reference "$scratch/reference.dh2" -dh2_error_eps_max_it 8)
  header "Point kernel, $1, n = $((8 * $2 * $2)), one core"
  single_row "reference, rtol 2e-5" "$measure" "${problem[@]}" -mat_dh2_rtol 2e-5 -mat_dh2_eta1 25 -save "$scratch/reference.dh2"
  row petscdh2 "$measure" "${problem[@]}" "${reference[@]}" -exact
  row "with -mat_dh2_kernel_cheap" "$measure" "${problem[@]}" "${reference[@]}" -mat_dh2_kernel_cheap
  row "at rtol 1e-2" "$measure" "${problem[@]}" "${reference[@]}" -mat_dh2_rtol 1e-2
  row "hmat-oss, leaf 200, eta 2" "$measure" "${problem[@]}" "${reference[@]}" -method hmat -hmat_leaf 200 -hmat_eta 2
  row "hmat-oss, leaf 64, eta 10" "$measure" "${problem[@]}" "${reference[@]}" -method hmat -hmat_leaf 64 -hmat_eta 10
  (($2 > 48)) || single_row MATDENSE "$measure" "${problem[@]}" "${reference[@]}" -method dense
  if [[ $1 == sphere ]] && python3 -c 'import fmm3dpy' 2>/dev/null; then single_row FMM3D python3 benchmarks/fmm.py "$2"; fi
  ratios "best hmat-oss over petscdh2" petscdh2 "hmat-oss, leaf 200, eta 2" "hmat-oss, leaf 64, eta 10"
}

peers() {
  printf '\nRead bandwidth of one core: %s GB/s\n' "$("$measure" -method bandwidth)"
  in_turns beside_peers sphere "$SIZE"
  in_turns beside_peers torus $((SIZE * 3 / 8))
}

scaling() {
  in_turns scaling_rows
}

scaling_rows() {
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
  ((turn == TURNS)) || return 0
  printf '\n%s\n\n| | set-up, s | factorisation, s | solve, s | both elapsed, s | iterations | residual ' "$1"
  echo '| factors, KiB / n | their peak | peak of a rank |'
  echo '|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|'
}

duct_rows() {
  local tolerance hard=("$BUILD/benchmarks/hard" -size $((SIZE / 2)))
  hard_header "Duct, n = $((2 * SIZE * SIZE))"
  row petscdh2 "${hard[@]}"
  for tolerance in 0.03 0.01; do row "hmat-oss at $tolerance" "${hard[@]}" -hmat_rtol $tolerance -ksp_max_it 200; done
  ratios "best hmat-oss over petscdh2" petscdh2 "hmat-oss at 0.03" "hmat-oss at 0.01"
  single_row "no preconditioner" "${hard[@]}" -pc_type none
  OMP_NUM_THREADS=2 row "2 threads" "${hard[@]}"
  row "2 ranks" mpiexec -n 2 "${hard[@]}"
  single_row "4 ranks" mpiexec -n 4 "${hard[@]}"
}

large_rows() {
  local shape seed
  hard_header "n = $((8 * SIZE * SIZE))"
  for shape in duct sleeves; do
    for seed in ${SEEDS:-0}; do
      single_row "$shape, seed $seed" "$BUILD/benchmarks/hard" -shape $shape -size "$SIZE" -seed "$seed"
    done
  done
}

solvers() {
  in_turns duct_rows
  in_turns large_rows
  benchmarks/cavity.sh
}

# efie_rows TITLE RIGHT OPTIONS...: the right current is that of "dense" LU, or of a dh2 matrix with this rtol. If
# `finer` is set, both libraries also run at that tolerance.
efie_rows() {
  local right=$2 run=("$BUILD/benchmarks/maxwell" "${@:3}" -reference "$scratch/$1.current")
  ((turn < TURNS)) || printf '\n%s\n\n%s\n%s\n' "$1" \
    '| | set-up, s | factorisation, s | solve, s | 64 waves, s | iterations | error |' '|---|--:|--:|--:|--:|--:|--:|'
  if [[ $right == dense ]]; then
    row "dense LU" "${run[@]}" -method dense -waves 64
  elif ((turn == 1)); then
    "${run[@]}" -method lu -mat_dh2_rtol "$right" >/dev/null
  fi
  row "-pc_type dh2" "${run[@]}" -method dh2
  row lu "${run[@]}" -method lu -waves 64
  row hmat-oss "${run[@]}" -method hmat -waves 64
  ratios "hmat-oss over lu" lu hmat-oss
  [[ $right != dense ]] || ratios "dense LU over lu" lu "dense LU"
  [[ -n ${finer:-} ]] || return 0
  row "lu at $finer" "${run[@]}" -method lu -waves 64 -mat_dh2_rtol "$finer"
  row "hmat-oss at $finer" "${run[@]}" -method hmat -waves 64 -hmat_rtol "$finer"
  ratios "hmat-oss over lu, at $finer" "lu at $finer" "hmat-oss at $finer"
}

costly_rows() {
  local ours run=("$BUILD/benchmarks/costly") reference=()
  if ((turn == TURNS)); then
    printf '\n%s\n\n%s\n%s\n' "Galerkin matrix of the cavity, n = 30520, one core" \
      "| | set-up, s | Green's functions / n | KiB / n | error |" '|---|--:|--:|--:|--:|'
    "${run[@]}" -method quadrature -mat_dh2_rtol 2e-6 -save "$scratch/cavity.dh2" >/dev/null
    reference=(-reference "$scratch/cavity.dh2" -dh2_error_eps_max_it 8)
  fi
  row entries "${run[@]}" "${reference[@]}" -method entries
  row quadrature "${run[@]}" "${reference[@]}" -method quadrature
  row "hmat-oss, leaf 200, eta 2" "${run[@]}" "${reference[@]}" -method hmat -hmat_leaf 200 -hmat_eta 2
  row "hmat-oss, leaf 64, eta 10" "${run[@]}" "${reference[@]}" -method hmat -hmat_leaf 64 -hmat_eta 10
  for ours in entries quadrature; do
    row "$ours at 3e-3" "${run[@]}" "${reference[@]}" -method $ours -mat_dh2_rtol 3e-3
  done
  for ours in entries quadrature "entries at 3e-3" "quadrature at 3e-3"; do
    ratios "better hmat-oss over $ours" "$ours" "hmat-oss, leaf 200, eta 2" "hmat-oss, leaf 64, eta 10"
  done
}

costly() {
  in_turns costly_rows
}

maxwell() {
  finer=1e-7 in_turns efie_rows "Sphere graded by 200, ka = 5, n = 9408" dense -size 28 -grading 200 -wavenumber 5
  in_turns efie_rows "Sphere, ka = 0.3, n = 4800" dense -size 20 -wavenumber 0.3
  in_turns efie_rows "Sphere, ka = 0.3, n = 2028" dense -size 13 -wavenumber 0.3
  in_turns efie_rows "Cavity, n = 30520" 1e-7 -shape cavity -size 28
}

# whole_solve BUILD OPTIONS...: the CPU seconds of dh2-scatter; and of its last step, KiB / n, peak KiB / n and the error.
whole_solve() {
  local TIMEFORMAT='%U %S' seconds
  seconds=$({ time "$1/bin/dh2-scatter" "${@:2}" -report "$scratch/report.json" >/dev/null 2>&1; } 2>&1)
  tr -d '",{}:' <"$scratch/report.json" | awk -v seconds="$seconds" '{ f[$1] = $2 } END { split(seconds, part, " ")
    printf "%.2f %.2f %.2f %s\n", part[1] + part[2], f["kib_per_unknown"], f["peak_rss_bytes"] / 1024 / f["n"],
      "far_field_error" in f ? sprintf("%.2e", f["far_field_error"]) : "nan" }'
}

release_rows() {
  local shape new=$1 old=$2
  header "Point kernel, one core, beside $RELEASE"
  for shape in "sphere $SIZE" "torus $((SIZE / 2))" "cube $((SIZE / 2))"; do
    local problem=(-shape "${shape% *}" -size "${shape#* }")
    if ((turn == TURNS)); then
      "$measure" "${problem[@]}" -mat_dh2_rtol 1e-5 -mat_dh2_eta1 25 -save "$scratch/reference.dh2" >/dev/null
      problem+=(-reference "$scratch/reference.dh2" -dh2_error_eps_max_it 8)
    fi
    LD_LIBRARY_PATH=$new/lib row "${shape% *}" "$measure" "${problem[@]}"
    LD_LIBRARY_PATH=$old/lib row "${shape% *}, released" "$measure" "${problem[@]}"
    ratios "released over this" "${shape% *}" "${shape% *}, released"
  done
}

release_solves() {
  local new=$1 old=$2 line name options lines=("hard: -sphere 48 -wavenumber 20 -bc hard" "soft: -sphere 48 -wavenumber 20")
  [[ -z ${CASES:-} ]] || mapfile -t -O ${#lines[@]} lines <"$CASES"
  ((turn < TURNS)) || printf '\n| dh2-scatter | CPU s | KiB / n | peak KiB / n | error |\n|---|--:|--:|--:|--:|\n'
  for line in "${lines[@]}"; do
    name=${line%%:*}
    read -ra options <<<"${line#*:}"
    row "$name" whole_solve "$new" "${options[@]}"
    row "$name, released" whole_solve "$old" "${options[@]}"
    ratios "released over this" "$name" "$name, released"
  done
}

# build_copy NAME COMMIT [EDIT]: builds it in $scratch/NAME, once. EDIT is a sed script for its choice of instructions.
build_copy() {
  [[ ! -d $scratch/$1 ]] || return 0
  mkdir "$scratch/$1"
  git archive "$2" | tar -x -C "$scratch/$1"
  sed -i "${3:-}" "$scratch/$1/src/base/cpu.h"
  (cd "$scratch/$1" && unset BUILD MAKEFLAGS MAKELEVEL && ./configure && make -j2 all) >/dev/null
}

release() {
  build_copy release "$RELEASE"
  in_turns release_rows "$BUILD" "$scratch/release/build"
  in_turns release_solves "$BUILD" "$scratch/release/build"
}

avx2() {
  local edit='s/__builtin_cpu_supports("avx512dq")/0/'
  build_copy head-avx2 HEAD "$edit"
  build_copy release-avx2 "$RELEASE" "$edit"
  printf '\nWith AVX2\n'
  in_turns release_rows "$scratch/head-avx2/build" "$scratch/release-avx2/build"
  CASES='' in_turns release_solves "$scratch/head-avx2/build" "$scratch/release-avx2/build"
}

# soft_sphere TITLE BUILD CUTS: all that the solve prints, at 6.3 elements per wavelength.
soft_sphere() {
  local TIMEFORMAT='%R s elapsed, %U + %S s of CPU time'
  printf '\n%s\n\n' "$1"
  time OMP_NUM_THREADS=2 "$2/bin/dh2-scatter" -sphere "$3" -wavenumber "$(($3 / 2)).$(($3 % 2 * 5))" -mat_dh2_monitor
}

million() {
  local cuts
  build_copy release "$RELEASE"
  for cuts in 45 90 181 362; do soft_sphere "-sphere $cuts" "$BUILD" $cuts; done
  soft_sphere "-sphere 362, released" "$scratch/release/build" 362
}

sweep_rows() {
  local spread sweep=("$BUILD/benchmarks/sweep" -size $((SIZE / 2)))
  ((turn < TURNS)) || printf '\nSphere, n = %d; means of a step\n\n%s\n%s\n' $((2 * SIZE * SIZE)) \
    '| | set-up, s | entries / n | KiB / n | error |' '|---|--:|--:|--:|--:|'
  row alone "${sweep[@]}" -alone
  for spread in 2 6; do
    row "width $((2 * spread))" "${sweep[@]}" -spread $spread
    ratios "alone over shared" "width $((2 * spread))" alone
  done
}

sweeps() {
  in_turns sweep_rows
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

(($#)) || set -- dense peers costly scaling solvers maxwell release avx2 sweeps model acoustics python
for part; do
  case $part in
  dense | peers | costly | scaling | solvers | maxwell | release | avx2 | million | sweeps | model | acoustics | python) "$part" ;;
  *) echo "bench.sh: there is no part '$part'" >&2 && exit 2 ;;
  esac
done
