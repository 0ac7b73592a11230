#!/usr/bin/env bash
# What configure says when it cannot go on, and that make follows the headers.
# shellcheck source=tests/support/check.sh
. "$(dirname "$0")/support/check.sh"

real_scalars_get_advice() {
  mkdir -p real/include real/lib/pkgconfig
  echo '#define PETSC_USE_REAL_DOUBLE 1' >real/include/petscconf.h
  printf 'prefix=%s\nincludedir=%s\nName: PETSc\nDescription: real\nVersion: 3.18.5\n' "$PWD/real" "$PWD/real/include" \
    >real/lib/pkgconfig/petsc.pc
  fails_with 'install libpetsc-complex-dev' "$ROOT/configure" --build-dir="$PWD/build" PETSC_DIR="$PWD/real" PETSC_ARCH=
  [[ ! -e build/config.mk ]]
}

mistakes_are_named() {
  fails_with 'no built PETSc at' "$ROOT/configure" --build-dir="$PWD/build" PETSC_DIR="$PWD/none"
  fails_with "unknown argument '--prefx=/x'" "$ROOT/configure" --prefx=/x
  fails_with 'run ./configure first' env -u MAKEFLAGS make -C "$ROOT" BUILD="$PWD/build"
}

a_changed_header_rebuilds_its_users() {
  env -u MAKEFLAGS make -C "$ROOT" --dry-run --what-if=src/tree/box.h BUILD="${BUILD#"$ROOT"/}" all >plan.txt
  grep -q 'src/compress/sampled/farfield.c' plan.txt
  [[ $(grep -c 'src/dense/packed.c' plan.txt) == 0 ]]
}

check real_scalars_get_advice
check mistakes_are_named
check a_changed_header_rebuilds_its_users
