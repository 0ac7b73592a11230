#!/usr/bin/env bash
# The Fortran module: that it keeps up with the header, and, with a compiler, the example and the other calls.
# shellcheck source=tests/support/check.sh
. "$(dirname "$0")/../support/check.sh"

module=$ROOT/src/fortran/petscdh2.F90 header=$ROOT/include/petscdh2.h
export ASAN_OPTIONS=detect_leaks=0 # these programs lack the sanitized build's hooks

constants_are_in_the_order_of_the_header() {
  diff <(grep -E '^(typedef enum|  MAT_DH2)' "$header" | sed 's|/\*.*||' | grep -oE 'MAT_DH2_\w+') <(grep -oE 'MAT_DH2_\w+' "$module")
}

every_function_has_an_interface_and_a_stub() {
  local name only_in_c='GetKernel|ContextOwner|CoordinatesFile|Progress|InterruptCheck|ThreadCount'
  nm --dynamic --defined-only "$BUILD/lib/libpetscdh2.so" >symbols.txt
  sed -n 's/^DH2_EXTERN PetscErrorCode \(\w*\)(.*/\1/p' "$header" | grep -vE "($only_in_c)$" >names.txt
  while read -r name; do
    grep -qw "$name" "$module"
    grep -qiE " ${name}_?$" symbols.txt
  done <names.txt
  (($(wc -l <names.txt) > 50))
}

# example BOUND COMMAND...
example() {
  "${@:2}" | tee output.txt
  awk -v bound="$1" '$1 == "error" { good += $2 > 0 && $2 < bound } $1 == "storage" { good += $2 + 0 < 15 } END { exit good != 2 }' output.txt
}

check constants_are_in_the_order_of_the_header
check every_function_has_an_interface_and_a_stub
if [[ -n $(configured FC) ]]; then
  check example 3e-5 "$BUILD/examples/07-fortran"
  check example 1e-7 "${MPIEXEC:-mpiexec}" -n 2 "$BUILD/examples/07-fortran" -mat_dh2_rtol 1e-7 -ksp_type preonly -pc_type lu
  check "$BUILD/tests/fortran/calls"
else
  skip "the Fortran programs: ./configure has found no compiler"
fi
