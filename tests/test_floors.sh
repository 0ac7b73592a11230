#!/usr/bin/env bash
# The floors of docs/architecture.md: what the objects call points one way.
# shellcheck source=tests/support/check.sh
. "$(dirname "$0")/support/check.sh"

# calls FOLDER...: a line "caller callee" for each symbol that one file takes from another.
calls() {
  local objects
  mapfile -t objects < <(cd "$ROOT/src" && find "$@" -name '*.c' | sed 's/c$/o/')
  { env -C "$BUILD/obj/src" nm -A -g "${objects[@]}" 2>/dev/null || true; } | awk '
    { sub(/:.*/, "", $1) }
    $(NF - 1) == "U" { used[$1, $NF] = 1; next }
    { home[$NF] = $1 }
    END { for (pair in used) { split(pair, part, SUBSEP); if (part[2] in home) print part[1], home[part[2]] } }'
}

# tsort fails on a cycle.
no_folder_calls_one_above_it() {
  calls base dense tree stored compress factor mat io mesh elements acoustics study | sed 's|/[^ ]*||g' | sort -u >folders.txt
  grep -x 'acoustics elements' folders.txt
  tsort folders.txt
}

the_acoustics_have_no_cycle() {
  calls elements acoustics study >files.txt
  tsort files.txt
  echo 'elements/space.o acoustics/scattering.o' >>files.txt
  fails_with loop tsort files.txt
}

check no_folder_calls_one_above_it
check the_acoustics_have_no_cycle
