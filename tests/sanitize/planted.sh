#!/usr/bin/env bash
# Each check of the sanitized build in BUILD finds the fault that is planted for it.
set -euo pipefail
# shellcheck source=tests/support/environment.sh
. "$(dirname "$0")/../support/environment.sh"
program=$BUILD/tests/sanitize/planted

found() {
  local status=0 output
  output=$("$program" "$1" 2>&1) || status=$?
  if ((status != 125)) || [[ $output != *"$2"* ]]; then
    printf '%s\nFAIL the planted fault "%s" gave status %d\n' "$output" "$1" $status
    exit 1
  fi
  echo "ok   found the planted fault \"$1\""
}

"$program"
found heap heap-buffer-overflow
found first-scratch use-after-poison
found stacked-scratch use-after-poison
found released-scratch use-after-poison
found integer 'signed integer overflow'
found lost LeakSanitizer
found undestroyed "PETSc's leak check"
