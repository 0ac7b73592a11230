#!/usr/bin/env bash
# The Python package of the build folder, under pytest. Arguments go to pytest, as in `-k solves`.
# shellcheck source=tests/support/check.sh
. "$(dirname "$0")/../support/check.sh"

# A sanitized build uses the environment of the build around it, and runs a few tests that reach all of python/native.
outer=$BUILD sanitizer=
if [[ $(configured SANITIZE) == yes ]]; then
  outer=$(dirname "$BUILD") sanitizer=$(ldd "$BUILD/lib/libpetscdh2.so" | awk '/asan/ { print $3 }')
  set -- -k 'products or solves or an_array or save_and_load or own_exception or fields_of_a_sphere' "$@"
fi
env -u MAKEFLAGS make -s -C "$ROOT" BUILD="$outer" "$outer/venv/test.ok" || exit

PYTHONPATH=$BUILD/python
for prefix in "$(configured PETSC_PREFIX)" "$(configured SLEPC_PREFIX)"; do # for petsc4py and slepc4py
  PYTHONPATH+=:$prefix/lib/python3/dist-packages:$prefix/lib
done
export PYTHONPATH PYTHONPYCACHEPREFIX=$outer/pycache
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MPLBACKEND=agg
LD_PRELOAD=$sanitizer ASAN_OPTIONS=detect_leaks=0 "$outer/venv/bin/python" -m pytest "$ROOT/tests/python" --quiet --tb=short -rpfEs "$@" |
  sed -E 's/^PASSED /[       OK ] /; s/^(FAILED|ERROR) /[  FAILED  ] /; s/^SKIPPED /[  SKIPPED ] /'
exit "${PIPESTATUS[0]}"
