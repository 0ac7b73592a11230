#!/usr/bin/env bash
# Runs the rows of the paper's tables on one core, and prints them beside the paper's, as in docs/paper.md.
#   SIZES   the M of each row, which has 8 M^2 unknowns; the paper has 16 24 32 48 64 96 128 192
#   FULL    the largest M for the paper's own algorithm, whose time is quadratic; larger rows are sampled
# Finished rows stay in $BUILD/paper until the library changes, so an interrupted run goes on where it stopped.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD BUILD=$(realpath "${BUILD:-build}") SIZES=${SIZES:-16 24 32} FULL=${FULL:-64}
# shellcheck source=tests/support/environment.sh
. tests/support/environment.sh
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
mkdir -p "$BUILD/paper"
cd "$BUILD/paper"
find . -type f ! -newer "$BUILD/benchmarks/paper" -delete

# row NAME OPTION...: a row that is refused, as too large for the memory, is left out.
row() {
  local name=$1-$size
  shift
  [[ ! -s $name.row ]] || return 0
  echo "  ROW    $name" >&2
  if "$BUILD/benchmarks/paper" -sphere "$size" "$@" >"$name.out" 2>"$name.log"; then
    tail -n 1 "$name.out" >"$name.row"
  else
    grep -m 1 'would need' "$name.log" >&2 || { cat "$name.log" >&2 && exit 1; }
  fi
}

interpolate() {
  local order blocks=(-mat_dh2_eta1 10 -mat_dh2_eta2 2 -mat_dh2_leaf_size 32)
  for order in 3 5 0; do
    row "order$order-slp" "${slp[@]}" "${blocks[@]}" -mat_dh2_compression interpolation -mat_dh2_order $order
  done
  row blocks-slp "${slp[@]}" "${blocks[@]}" -mat_dh2_compression full -mat_dh2_eta3 10
  ((size == 24)) || return 0
  row order0-dlp "${dlp[@]}" "${blocks[@]}" -mat_dh2_compression interpolation
  row blocks-dlp "${dlp[@]}" "${blocks[@]}" -mat_dh2_compression full -mat_dh2_eta3 10
}

for size in $SIZES; do
  method=full
  ((size <= FULL)) || method=sampled
  how=(-mat_dh2_compression "$method" -entries)
  slp=(-reference "slp-$size.dh2") dlp=(-dlp -reference "dlp-$size.dh2")
  row reference-slp -mat_dh2_rtol 1e-5 -mat_dh2_eta1 25 -save "slp-$size.dh2"
  row reference-dlp -mat_dh2_rtol 1e-5 -mat_dh2_eta1 25 -save "dlp-$size.dh2" -dlp
  row "table1-$method" "${slp[@]}" -options_file "$root/petsc-options/paper-table1.opts" "${how[@]}"
  row "table2-$method" "${dlp[@]}" -options_file "$root/petsc-options/paper-table1.opts" "${how[@]}"
  row defaults-slp "${slp[@]}"
  row defaults-dlp "${dlp[@]}"
  row recompressed "${slp[@]}" -recompress "slp-$size.dh2"
  ((size != 24 && size != 32)) || interpolate
  ((size >= 32)) || continue
  row "table3-$method" "${slp[@]}" -options_file "$root/petsc-options/paper-table3.opts" "${how[@]}"
  row table3-aca "${slp[@]}" -aca
done
python3 "$root/benchmarks/paper.py" .
echo "The figure is $BUILD/paper/figure.svg" >&2
