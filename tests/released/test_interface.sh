#!/usr/bin/env bash
# What was released keeps working: functions, options and report keys. tests/stored/ does the same for saved files.
# shellcheck source=tests/cli/common.sh
. "$(dirname "$0")/../cli/common.sh"
released=$ROOT/tests/released

# link_against FOLDER_OF_HEADERS
link_against() {
  local command
  read -ra command <<<"$(configured CC) $(configured CFLAGS) -Werror -I$1 $(configured DEP_CFLAGS) $released/interface.c \
    -o interface -L$BUILD/lib -Wl,-rpath,$BUILD/lib -lpetscdh2 $(configured LDFLAGS) $(configured DEP_LIBS)"
  "${command[@]}"
}

functions_keep_their_signatures() {
  link_against "$ROOT/include"
  ASAN_OPTIONS=detect_leaks=0 ./interface
  nm --dynamic --defined-only "$BUILD/lib/libpetscdh2.so" | grep ' PetscDLLibraryRegister_petscdh2$'
}

a_changed_signature_would_be_found() {
  cp -r "$ROOT/include" changed
  sed -i 's/MatDH2SetRtol(Mat A, PetscReal/MatDH2SetRtol(Mat A, PetscScalar/' changed/petscdh2.h
  fails_with MatDH2SetRtol link_against changed
}

# all_found COMMAND LIST PATTERN FILE: the file matches the pattern, with each of the command's words in place of @.
all_found() {
  local word words
  words=$(sed -n "s/^$1 //p" "$released/$2" | grep .)
  for word in $words; do grep -qE -- "${3/@/$word}" "$4"; done
}

options_are_offered() {
  "$1" -help >help.txt
  all_found "$1" options.txt '^ +@[ :]' help.txt
}

report_keys_are_written() {
  "$@" -sphere 3 -mat_dh2_check -report report.json
  all_found "$1" report-keys.txt '^ +"@": [0-9]' report.json
}

check functions_keep_their_signatures
check a_changed_signature_would_be_found
check options_are_offered dh2-compress
check options_are_offered dh2-scatter
check report_keys_are_written dh2-compress -wavenumber 1+0.1i
check report_keys_are_written dh2-scatter -wavenumber 0.5,1+0.1i -point_source 0,0,0
