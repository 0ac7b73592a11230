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

# all_found LIST PATTERN FILE: the file matches the pattern, with each word of the list in place of @.
all_found() {
  local word
  [ -s "$released/$1" ]
  while read -r word; do grep -qE -- "${2/@/$word}" "$3"; done <"$released/$1"
}

options_are_offered() {
  { dh2-compress -help && dh2-scatter -help && dh2-scatter -sphere 2 -wavenumber 1 -pc_type dh2 -help; } >help.txt
  all_found options.txt '^ +@[ :]' help.txt
}

# G stands for the number of a group.
report_keys_are_written() {
  dh2-scatter -sphere 3 -mat_dh2_check -wavenumber 0.5,1+0.1i -point_source 0,0,0 -report inside.json
  dh2-scatter -sphere 3 -wavenumber 0.01 -velocity 1 -report moving.json
  write_cube
  dh2-scatter -mesh cube.obj -symmetry z -wavenumber 0.1 -group_velocity lid=1 -report ground.json
  sed -E 's/_[0-9]+"/_G"/' ./*.json >reports.txt
  all_found report-keys.txt '^ +"@": -?[0-9]' reports.txt
}

check functions_keep_their_signatures
check a_changed_signature_would_be_found
check options_are_offered
check report_keys_are_written
