#!/usr/bin/env bash
# PETSc's and SLEPc's own tutorials, unmodified, with -dll_append and -mat_type dh2.
# shellcheck source=tests/support/check.sh
. "$(dirname "$0")/../support/check.sh"

plugin=(-dll_append "$BUILD/lib/libpetscdh2.so" -mat_type dh2)
programs=$BUILD/tests/tutorials
read -ra compile <<<"$(configured CC) $(configured CFLAGS) -w $(configured DEP_CFLAGS)"
read -ra libraries <<<"$(configured LDFLAGS) $(configured DEP_LIBS) -lm"
petsc=$(configured PETSC_PREFIX) slepc=$(configured SLEPC_PREFIX) bits=32
grep -q '^#define PETSC_USE_64BIT_INDICES' "$petsc/include/petscconf.h" && bits=64
if [[ $petsc == /usr/lib/petscdir/* ]]; then
  data=/usr/share/petsc/3.18/share/petsc petsc_source=$data/examples slepc_source=/usr/share/slepc/3.18/share/slepc/examples
else
  petsc_source=$(dirname "$petsc") slepc_source=$(dirname "$slepc") data=$(dirname "$petsc")/share/petsc
fi
# These hosts lack the sanitized build's hooks, which tell MPI's leaks from ours.
export ASAN_OPTIONS=detect_leaks=0
matrix=$data/datafiles/matrices/nh-complex-int$bits-float64

build() {
  mkdir -p "$programs"
  [[ $programs/$1 -nt $BUILD/config.mk ]] || "${compile[@]}" "$2" -o "$programs/$1" "${libraries[@]}"
}

# agree RANKS PROGRAM PATTERN TOLERANCE ARGUMENT...: the numbers after the pattern, with dh2 and without, are close.
agree() {
  local ranks=$1 program=$programs/$2 pattern=$3 tolerance=$4
  shift 4
  [[ -s plain.txt ]] || "$program" "$@" | grep -oP -- "$pattern\K[-+0-9.e]+" >plain.txt
  "${MPIEXEC:-mpiexec}" -n "$ranks" "$program" "$@" "${plugin[@]}" -log_view >dh2.txt
  grep -q '^DH2Apply' dh2.txt
  sed '/^\*\*\*\*\*\*\*\*/,$d' dh2.txt | grep -oP -- "$pattern\K[-+0-9.e]+" | paste - plain.txt |
    awk -v t="$tolerance" '{ print } NF != 2 || ($1 - $2) ^ 2 > t ^ 2 { bad = 1 } END { exit bad || !NR }'
}

# ksp NAME MOST_RANKS PATTERN ARGUMENT...: the error or residual that it prints stays small.
ksp() {
  local name=$1 most=$2 pattern=$3
  shift 3
  build "$name" "$petsc_source/src/ksp/ksp/tutorials/$name.c"
  for ((ranks = 1; ranks <= most; ranks++)); do agree "$ranks" "$name" "$pattern" 2e-3 "$@"; done
}

# This one prints its error only when that is large.
ex23() {
  build ex23 "$petsc_source/src/ksp/ksp/tutorials/ex23.c"
  for ranks in 1 2 3; do
    "${MPIEXEC:-mpiexec}" -n $ranks "$programs/ex23" "${plugin[@]}" -ksp_view_solution >out.txt
    grep -q 'type: dh2' out.txt
    awk '/^[01]\.[0-9]*( [-+] .*i)?$/ { n++; if (($1 - 1) ^ 2 > 1e-8) bad = 1 } END { exit bad || n != 10 }' out.txt
  done
}

eigenvalue() {
  build ex4 "$slepc_source/src/eps/tutorials/ex4.c"
  for ranks in 1 2 3; do agree $ranks ex4 '^     ' 1e-3 -file "$matrix" -terse; done
}

singular_value() {
  build ex14 "$slepc_source/src/svd/tutorials/ex14.c"
  for ranks in 1 2 3; do agree $ranks ex14 '^     ' 1e-3 -file "$matrix" -terse; done
}

geometry_comes_from_a_file() {
  build ex2 "$petsc_source/src/ksp/ksp/tutorials/ex2.c"
  run() { "$programs/ex2" -m 30 -n 30 "${plugin[@]}" -mat_view ::ascii_info "$@"; }
  run | grep 'index order serves as a line'
  for ((i = 0; i < 900; i++)); do echo "$((i / 30)),$((i % 30))"; done >grid.csv
  run -mat_dh2_coordinates grid.csv -mat_dh2_check -log_view >out.txt
  [[ $(grep -c 'serves as a line' out.txt) == 0 ]]
  grep 'relative spectral error' out.txt
  grep '^DH2Apply' out.txt
  run -help | grep -- '-mat_dh2_rtol'
  sed -i 1d grid.csv
  fails_with 'grid.csv has 899 points' run -mat_dh2_coordinates grid.csv
  fails_with 'missing.csv' run -mat_dh2_coordinates missing.csv
  fails_with 'must be positive' run -mat_dh2_rtol -1
}

# The host answers as a PETSc with other types would; `make test-versions` tries real ones.
foreign_host_is_refused() {
  cat >host.c <<END
#include <petscsys.h>
$1
int main(int argc, char **argv) { return PetscInitialize(&argc, &argv, NULL, NULL) != 0; }
END
  "${compile[@]}" host.c -o host -rdynamic -Wno-error "${libraries[@]}"
  fails_with "$2" ./host "${plugin[@]}"
}

# The first norm starts SLEPc, which the program then starts and ends by itself.
slepc_may_be_ended_by_the_program() {
  cat >host.c <<END
#include <petscmat.h>
#include <slepcsys.h>
int main(int argc, char **argv)
{
  PetscReal norm;
  Mat A;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A) || MatSetSizes(A, 9, 9, 9, 9) || MatSetFromOptions(A) || MatSetUp(A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY) || MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY) || MatShift(A, 2));
  PetscCall(MatNorm(A, NORM_2, &norm) || MatDestroy(&A) || SlepcInitialize(&argc, &argv, NULL, NULL) || SlepcFinalize());
  return PetscFinalize() || PetscAbsReal(norm - 2) > 1e-9;
}
END
  "${compile[@]}" host.c -o host "${libraries[@]}"
  ./host "${plugin[@]}"
}

# In a host without OpenMP of its own, unloading the plugin crashes now and then.
stays_loaded_for_its_threads() {
  readelf -d "$BUILD/lib/libpetscdh2.so" | grep NODELETE
}

# A sanitized plugin needs its runtime loaded before Python's own libraries.
numpy_example() {
  local runtime
  runtime=$(ldd "$BUILD/lib/libpetscdh2.so" | awk '/asan/ { print $3 }')
  LD_PRELOAD=$runtime PYTHONPATH=$petsc/lib/python3/dist-packages /usr/bin/python3 "$ROOT/examples/04-numpy.py" "${plugin[@]:0:2}" >out.txt
  grep 'type dh2' out.txt
  awk '$1 == "error" { good += $2 < 3e-4 } $1 == "storage" { good += $2 + 0 < 5 } END { exit good != 2 }' out.txt
}

check ksp ex1 1 'Norm of error ' # it refuses more ranks
check ksp ex2 3 'Norm of error '
check ksp ex10 3 'Residual norm ' -f "$matrix"
check ksp ex11 3 'Norm of error '
check ex23
check eigenvalue
check singular_value
check geometry_comes_from_a_file
check slepc_may_be_ended_by_the_program
check stays_loaded_for_its_threads
check foreign_host_is_refused 'PetscErrorCode PetscDataTypeFromString(const char *s, PetscDataType *t, PetscBool *f) { *t = PETSC_DOUBLE; return 0; }' 'needs complex scalars'
check foreign_host_is_refused 'PetscErrorCode PetscDataTypeGetSize(PetscDataType t, size_t *s) { *s = 12 - sizeof(PetscInt); return 0; }' '-bit indices'
if [[ -d $petsc/lib/python3/dist-packages/petsc4py ]]; then check numpy_example; else skip "numpy_example: this PETSc has no petsc4py"; fi
