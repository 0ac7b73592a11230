# shellcheck shell=bash
# For test scripts: `check FUNCTION` runs one test in a fresh folder and reports it as cmocka would.
# A test fails at its first failing command. ROOT is the checkout and BUILD the build folder, both absolute.
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
BUILD=$(cd "$ROOT" && cd "${BUILD:-build}" && pwd)
# shellcheck source=tests/support/environment.sh
. "$ROOT/tests/support/environment.sh"

check() {
  local folder status
  folder=$(mktemp -d)
  (
    set -euxo pipefail
    cd "$folder"
    "$@"
  ) >"$folder.log" 2>&1
  status=$?
  if ((status)); then
    tail -n 30 "$folder.log"
    echo "[  FAILED  ] $*"
  else
    echo "[       OK ] $*"
  fi
  rm -rf "$folder" "$folder.log"
}

# configured NAME: a variable of the build's config.mk.
configured() { sed -n "s/^$1 = //p" "$BUILD/config.mk"; }

# skip TEXT: reports a test that cannot run with this PETSc.
skip() { echo "[  SKIPPED ] $*"; }

# small: whether DH2_SMALL asks for small sizes. check_unless_small is for a test that needs its size.
small() { [[ -n ${DH2_SMALL:-} ]]; }
check_unless_small() { if small; then skip "$@"; else check "$@"; fi; }

# fails_with TEXT COMMAND...: the command exits non-zero, by no signal or sanitizer, and its output contains the text.
fails_with() {
  local text=$1 status=0
  shift
  "$@" >failure.txt 2>&1 || status=$?
  cat failure.txt
  ((status > 0 && status < 124)) && grep -qF -- "$text" failure.txt && ! grep -qiE 'caught signal|Sanitizer|runtime error:' failure.txt
}
