#!/usr/bin/env bash
# A broken matrix file gets one line from dh2-compress, and leaves no report, on any number of ranks.
# shellcheck source=tests/support/check.sh
. "$(dirname "$0")/../support/check.sh"
export OMPI_MCA_orte_execute_quiet=1

# refused RANKS TEXT FILE
refused() {
  fails_with "$3 $2" "${MPIEXEC:-mpiexec}" -n "$1" "$BUILD/bin/dh2-compress" -matrix "$3" -report report.json
  [[ $(wc -l <failure.txt) == 1 && ! -e report.json ]]
}

broken_files_on_ranks() {
  head -c 30000 "$ROOT/tests/stored/version1-general.dh2" >short.dh2
  refused "$1" 'is cut off' short.dh2
  cat short.dh2 short.dh2 short.dh2 >mixed.dh2
  refused "$1" 'is corrupt' mixed.dh2
}

check broken_files_on_ranks 1
check broken_files_on_ranks 3
