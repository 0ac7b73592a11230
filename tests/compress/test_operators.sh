#!/usr/bin/env bash
# Interpolation of the boundary element operators, against their entries.
# shellcheck source=tests/cli/common.sh
. "$(dirname "$0")/../cli/common.sh"

interpolate() {
  dh2-compress -mat_dh2_compression interpolation -mat_dh2_check -report report.json "$@"
  holds "$(figure far_blocks) > 0"
}

# The check's value may be a fifth below the true error, so it gets only the rest of rtol.
operator() {
  interpolate -sphere "$3" -wavenumber 3+0.5i -operator "$1" -space "$2" -bem_quadrature_order "$4" \
    -mat_dh2_leaf_size 16 -mat_dh2_rtol 1e-3
  holds "$(figure spectral_error) <= 0.8 * 1e-3"
}

two_more_points_gain_a_factor_of_20() {
  local options=(-sphere 10 -wavenumber 2 -mat_dh2_leaf_size 16 -mat_dh2_rtol 1e-7 -bem_quadrature_order 2) coarse
  interpolate "${options[@]}" -mat_dh2_order 3
  coarse=$(figure spectral_error)
  interpolate "${options[@]}" -mat_dh2_order 5
  holds "$coarse >= 20 * $(figure spectral_error)"
}

check operator adlp p0 8 2
check operator hypersingular p1 12 2
check_unless_small operator slp p1 12 2
check_unless_small operator dlp p0 8 3
check_unless_small two_more_points_gain_a_factor_of_20
