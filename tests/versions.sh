#!/usr/bin/env bash
# versions.sh [64] [newest] [hosts]: the tests with Debian's 64-bit indices and with the newest PETSc and SLEPc, and
# the plugin in hosts that it must refuse. It installs Debian packages. NEWEST is where PETSc is built, once.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tests/support/check.sh
. tests/support/check.sh
unset MAKEFLAGS MAKELEVEL

refused_by() {
  local flags
  read -ra flags < <(PKG_CONFIG_PATH=/usr/lib/petscdir/$1/lib/pkgconfig pkg-config --cflags --libs petsc)
  mpicc /usr/share/petsc/3.18/share/petsc/examples/src/ksp/ksp/tutorials/ex2.c -o "$BUILD/host" "${flags[@]}"
  (cd "$BUILD" && fails_with "$2" ./host -dll_append "$BUILD/lib/libpetscdh2.so" -mat_type dh2 >/dev/null)
  echo "ok   refused by $1"
}

(($#)) || set -- 64 newest hosts
for part; do
  case $part in
  64)
    ./configure --install-deps --with-64-bit-indices --build-dir=build-64
    make BUILD=build-64 test
    ;;
  newest)
    newest=${NEWEST:-$PWD/build-petsc}
    tests/build-petsc.sh "$newest" 3.26.2 3.26.1
    ./configure --build-dir=build-newest PETSC_DIR="$newest/petsc" PETSC_ARCH=complex SLEPC_DIR="$newest/slepc"
    make BUILD=build-newest test
    ;;
  hosts)
    sudo=(sudo)
    ((EUID)) || sudo=()
    "${sudo[@]}" apt-get install -y -qq --no-install-recommends libpetsc-real-dev libpetsc64-complex-dev >/dev/null
    refused_by petsc-real "needs complex scalars"
    refused_by petsc64-complex "32-bit indices"
    ;;
  *) echo "versions.sh: there is no part '$part'" >&2 && exit 2 ;;
  esac
done
