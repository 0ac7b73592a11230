#!/usr/bin/env bash
# build-petsc.sh FOLDER PETSC_VERSION SLEPC_VERSION
# Builds double-complex PETSc and SLEPc from their source packages on PyPI, into FOLDER/petsc and FOLDER/slepc.
set -euo pipefail
mkdir -p "$1"
cd "$1"
[[ ! -e complete ]] || exit 0

# pip would build a source package in order to download it, so its address is taken from pip's log of the index.
fetch() {
  local address
  address=$(python3 -m pip index versions "$1" -vv 2>&1 | grep -oE "https?://[^ #]*/$1-$2\.tar\.gz" | sed -n 1p)
  python3 -c 'import sys, urllib.request; urllib.request.urlretrieve(*sys.argv[1:])' "$address" "$1.tar.gz"
  rm -rf "$1" && mkdir "$1" && tar -xzf "$1.tar.gz" -C "$1" --strip-components=1
}

fetch petsc "$2"
fetch slepc "$3"
unset MAKEFLAGS MAKELEVEL
export PETSC_DIR=$PWD/petsc SLEPC_DIR=$PWD/slepc PETSC_ARCH=complex
# With debugging on, PETSc checks the arguments and the collectivity of every call.
(cd petsc && python3 configure --with-scalar-type=complex --with-cc=mpicc --with-cxx=0 --with-fc=0 --with-x=0 \
  --with-debugging=1 --with-strict-petscerrorcode COPTFLAGS=-O1 && make all)
(cd slepc && python3 configure && make)
touch complete
