#!/usr/bin/env bash
# Every example prints an error against something known; this holds each to a bound.
# shellcheck source=tests/support/check.sh
. "$(dirname "$0")/support/check.sh"

# error_at_most BOUND COMMAND...: every number that follows the word "error" is within the bound, and there is one.
error_at_most() {
  local bound=$1
  shift
  "$@" | tee output.txt
  grep -oE 'error[^0-9]*[0-9][0-9.e+-]*' output.txt | grep -oE '[0-9][0-9.e+-]*$' |
    awk -v bound="$bound" '$1 + 0 > bound { bad = 1 } END { exit bad || !NR }'
  if grep -qiwE 'nan|inf' output.txt; then false; fi
}

# The bound is the default rtol, unless the error is that of a discretisation.
example() {
  local bound=1e-4 size=()
  case $1 in
  02-*) bound=1.5e-2 ;;
  06-*) bound=1e-2 ;;
  09-*) size=(-around 16) ;; # tests/python runs the whole tutorial
  esac
  if (($2 == 1)); then
    error_at_most $bound "$BUILD/examples/$1" "${size[@]}"
  else
    error_at_most $bound "${MPIEXEC:-mpiexec}" -n "$2" "$BUILD/examples/$1" "${size[@]}"
  fi
}

own_kernel_by_interpolation() {
  error_at_most 1e-3 "$BUILD/examples/01-own-kernel" -n 1000 -mat_dh2_compression interpolation -mat_dh2_rtol 1e-3 -mat_dh2_check
}

# A preconditioner that is good to 1e-3 gains over two digits in each step.
saved_inverse_preconditions() {
  "$BUILD/examples/05-compressed-inverse" -cuts 8 >first.txt
  "$BUILD/examples/05-compressed-inverse" -cuts 8 -reuse | tee output.txt
  cmp first.txt output.txt
  awk '{ steps[NR] = $(NF - 3) } END { exit !(NR == 5 && steps[1] > 40 && steps[4] <= 4) }' output.txt
}

demo() {
  error_at_most 5e-3 env -u MAKEFLAGS make -s -C "$ROOT" -o all BUILD="$BUILD" demo
  grep -q storage output.txt
  grep -q iterations output.txt
}

for source in "$ROOT"/examples/*.c; do
  check_unless_small example "$(basename "$source" .c)" 1
  check example "$(basename "$source" .c)" 2
done
check own_kernel_by_interpolation
check saved_inverse_preconditions
check_unless_small demo
