#!/usr/bin/env bash
# dh2-compress.
# shellcheck source=tests/cli/common.sh
. "$(dirname "$0")/common.sh"

operator() {
  dh2-compress -sphere "$3" -wavenumber 4+0.5i -operator "$1" -space "$2" -bem_quadrature_order 2 -mat_dh2_leaf_size 16 \
    -mat_dh2_rtol 1e-3 -mat_dh2_check -report report.json
  holds "$(figure n) == $4 && $(figure far_blocks) > 0"
  holds "$(figure spectral_error) > 0 && $(figure spectral_error) <= 1e-3"
}

dense_report() {
  dh2-compress -sphere 4 -wavenumber 0 -mat_type dense -mat_dh2_rtol 1e-2 -report report.json
  holds "$(figure bytes) == 16 * 128^2 && $(figure kib_per_unknown) == 2 && $(figure max_rank) == 0"
}

options_files_as_editors_save_them() {
  printf '\xef\xbb\xbf-sphere 2\r\n# caf\xc3\xa9\r\n' >marked.opts
  printf -- '-wavenumber 1.5\r\n-space p1\r\n' | iconv -t UTF-16 >wide.opts
  dh2-compress -options_file marked.opts -options_file wide.opts -report report.json
  holds "$(figure n) == 18 && $(figure wavenumber) == 1.5"
}

matrix_from_a_file() {
  dh2-compress -sphere 8 -wavenumber 1 -mat_type dense -mat_view binary:matrix.dat
  on_ranks 2 dh2-compress -matrix matrix.dat -mat_dh2_rtol 1e-3 -mat_dh2_check -report report.json
  holds "$(figure n) == 512 && $(figure spectral_error) <= 1e-3"
}

# No matrix is right to less than the rounding errors, and without its verification the assembly cannot know.
a_broken_promise_fails_the_command() {
  fails_with 'is above -mat_dh2_rtol' dh2-compress -sphere 4 -wavenumber 2 -mat_dh2_rtol 1e-18 -mat_dh2_verification none \
    -mat_dh2_check
}

# The bytes at 1040 are a column index, with 32-bit indices, or the length of a row, with 64-bit ones.
damaged_file_is_refused_as_dense_too() {
  dh2-compress -sphere 4 -wavenumber 1 -mat_type dense -mat_view binary:matrix.dat
  dh2-compress -matrix matrix.dat -mat_type dense
  printf '\100' | dd of=matrix.dat bs=1 seek=1040 conv=notrunc
  if dh2-compress -matrix matrix.dat -mat_type dense 2>errors.txt; then false; fi
  grep -q 'matrix.dat is corrupt' errors.txt
}

a_full_disk_leaves_the_saved_matrix_whole() {
  dh2-compress -sphere 2 -wavenumber 1 -mat_view binary:matrix.dh2
  cp matrix.dh2 earlier.dh2
  # MPI keeps its own data out of files, which the cap would hit too.
  if (ulimit -f 64 && PMIX_MCA_gds='hash' dh2-compress -sphere 8 -wavenumber 1 -mat_view binary:matrix.dh2 >output.txt); then false; fi
  grep -q '^matrix' output.txt
  cmp matrix.dh2 earlier.dh2
  [ "$(find . -type f | wc -l)" = 3 ]
  on_ranks 2 dh2-compress -sphere 3 -wavenumber 1 -mat_view binary:matrix.dh2
  dh2-compress -matrix matrix.dh2 -report report.json
  holds "$(figure n) == 72"
  fails_with 'holds a dh2 matrix' dh2-compress -matrix matrix.dh2 -mat_type dense
}

check a_full_disk_leaves_the_saved_matrix_whole
check damaged_file_is_refused_as_dense_too
check operator slp p0 8 512
check_unless_small operator dlp p0 8 512
check_unless_small operator adlp p1 10 402
check operator hypersingular p1 10 402
check a_broken_promise_fails_the_command
check dense_report
check options_files_as_editors_save_them
check matrix_from_a_file
