#!/usr/bin/env bash
# The first row of the paper's Tables 1 and 2: rank within 2, storage within 10%, error within a factor of 2.
# shellcheck source=tests/cli/common.sh
. "$(dirname "$0")/../cli/common.sh"

row() {
  "$BUILD/bin/dh2-compress" -sphere 16 -wavenumber 8 -operator "$1" -options_file "$ROOT/petsc-options/paper-table1.opts" \
    -mat_dh2_check -report report.json
  tr -d '",{}:' <report.json | awk -v rank="$2" -v kib="$3" -v error="$4" '{ f[$1] = $2 } END {
    ratio = f["spectral_error"] / error
    exit !(f["spectral_error"] ~ /^[0-9]/ && (f["max_rank"] - rank) ^ 2 <= 4 && (f["kib_per_unknown"] / kib - 1) ^ 2 <= 0.01 && ratio >= 0.5 && ratio <= 2) }'
}

the_preset_compresses() {
  "$BUILD/bin/dh2-compress" -sphere 8 -wavenumber 2 -options_file "$ROOT/petsc-options/paper-table1.opts" -mat_dh2_check -report report.json
  holds "$(figure far_blocks) > 0 && $(figure spectral_error) <= 1e-4"
}

if small; then
  check the_preset_compresses
else
  check row slp 19 24.2 6.4e-6
  check row dlp 22 24.9 8.8e-6
fi
