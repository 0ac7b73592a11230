#!/usr/bin/env bash
# Builds and installs from `make dist`'s tarball, outside the checkout, and uses the result. The tarball is made from a
# git clone and must equal it, so one build stands for both. pip builds it once more, into a new environment.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=tests/support/environment.sh
. "$root/tests/support/environment.sh"
unset MAKEFLAGS MAKELEVEL BUILD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# try SOURCE: stages the files with DESTDIR, moves them to the prefix, and hides the source.
try() {
  local prefix=$scratch/$1-prefix flags
  (cd "$1" && ./configure --prefix="$prefix" CFLAGS=-O1 && make install DESTDIR="$scratch/stage") >"$1.log" 2>&1 ||
    { cat "$1.log" && false; }
  mv "$scratch/stage$prefix" "$prefix"
  mv "$1" "$1-hidden"
  readelf -d "$prefix/lib/libpetscdh2.so" | grep 'soname: \[libpetscdh2.so.0\]' >/dev/null
  "$prefix/bin/dh2-scatter" -sphere 6 -wavenumber 2 -plane_wave 0,0,1 -far_field far.csv >/dev/null
  "$prefix/bin/dh2-compress" -sphere 6 -wavenumber 2 -options_file "$prefix/share/petscdh2/paper-table3.opts" >/dev/null
  read -ra flags < <(PKG_CONFIG_PATH=$prefix/lib/pkgconfig pkg-config --cflags --libs petscdh2)
  for example in "$root"/examples/0[12]-*.c; do
    cc "$example" -o outside "${flags[@]}"
    ./outside | grep error >/dev/null
  done
  if [[ -f $prefix/include/petscdh2.mod ]]; then
    mpif90 -ffree-line-length-none "$root/examples/07-fortran.F90" -o outside "${flags[@]}"
    ./outside | grep error >/dev/null
  fi
  make -C "$1-hidden" uninstall >/dev/null
  [[ -z $(find "$prefix" ! -type d) ]]
  echo "ok   installed from the $1"
}

# The newest NumPy and SciPy come with it, and neither matplotlib, numba nor petsc4py.
try_pip() {
  python3 -m venv environment
  if PETSC_DIR=/nowhere environment/bin/pip install "$1" >pip.log 2>&1; then false; fi
  grep -q 'apt-get install .*libpetsc-complex-dev' pip.log
  CFLAGS=-O1 environment/bin/pip install --no-compile "$1" >pip.log 2>&1 || { cat pip.log && false; }
  awk '/^```/ { inside = $0 == "```python"; next } inside' clone/README.md >readme.py
  cp clone/examples/meshes/submarine.msh .
  sed -i 's|examples/meshes/||' readme.py
  rm -rf clone tarball-hidden
  environment/bin/python -W error readme.py | awk '$1 == "error" { good = $2 < 1e-4 } END { exit !good }'
  environment/bin/dh2-scatter -sphere 6 -wavenumber 2 | grep iterations >/dev/null
  mpiexec -n 2 environment/bin/dh2-compress -sphere 6 -wavenumber 2 -report report.json >/dev/null
  grep -q '"ranks": 2' report.json
  echo "ok   installed with pip"
}

git clone --quiet "$root" clone
make -C clone dist >/dev/null
mkdir tarball
tar -xzf clone/petscdh2-*.tar.gz -C tarball --strip-components=1
diff <(git -C clone ls-files | sort) <(cd tarball && find . -type f -printf '%P\n' | sort)
diff --recursive --exclude=.git --exclude='petscdh2-*.tar.gz' clone tarball
try tarball
try_pip clone/petscdh2-*.tar.gz
