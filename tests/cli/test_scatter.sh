#!/usr/bin/env bash
# dh2-scatter's answers and files.
# shellcheck source=tests/cli/common.sh
. "$(dirname "$0")/common.sh"

soft_sphere_at_a_resonance() {
  dh2-scatter -sphere 32 -wavenumber 9.42477796 -plane_wave 0,0,3 -report report.json
  holds "$(figure far_field_error) <= 1e-2 && $(figure iterations) <= 60 && $(figure residual) <= 1e-4"
  holds "$(figure n) == 8192 && abs($(figure bytes) / 8192 / 1024 / $(figure kib_per_unknown) - 1) < 1e-6"
  holds "$(figure max_rank) * $(figure entries_evaluated) * $(figure setup_seconds) * $(figure mult_seconds) > 0"
  holds "$(figure peak_rss_bytes) > $(figure bytes)"
}

# Rayleigh: a small hard sphere of radius a scatters (5/6) k^2 a^3 backwards and (1/6) k^2 a^3 forwards.
far_field_has_the_right_sign_and_units() {
  printf 'x,y,z\n0,-2,0\n0,5,0\n' >directions.csv
  dh2-scatter -sphere 10 -mesh_scale 0.5 -frequency 10 -sound_speed 628.3185307 -bc hard -plane_wave 0,1,0 \
    -directions directions.csv -far_field far.csv
  [ "$(head -n 1 far.csv)" = wave,x,y,z,re,im,db ]
  holds "$(cell far.csv 1 y) == -1 && abs($(cell far.csv 1 re) / (-5 / 6 * 0.01 * 0.125) - 1) < 0.03"
  holds "abs($(cell far.csv 2 re) / (1 / 6 * 0.01 * 0.125) - 1) < 0.03"
  holds "abs($(cell far.csv 1 db) - 20 * log(-($(cell far.csv 1 re))) / log(10)) < 1e-3"
}

# At low frequency, a piston of area A is a source of the far field -i omega rho v A / (4 pi).
a_group_radiates() {
  write_cube
  dh2-scatter -mesh cube.obj -frequency 1 -elements_per_wavelength 1500 -group_velocity lid=0.002 -density 1.2 -far_field far.csv
  holds "abs($(cell far.csv 1 im) / (-1.2 * 0.002 / 2) - 1) < 0.01"
}

group_conditions_add_up_to_the_whole() {
  write_cube
  local cube=(-mesh cube.obj -wavenumber 2+0.1i -elements_per_wavelength 10)
  dh2-scatter "${cube[@]}" -bc impedance -impedance 2-1i -far_field whole.csv
  dh2-scatter "${cube[@]}" -group_impedance lid=2-1i,walls=2-i -far_field parts.csv
  dh2-scatter "${cube[@]}" -impedance 2-1i -group_bc lid=soft -far_field other.csv
  same_values parts.csv whole.csv 1e-9
  if same_values other.csv whole.csv 0.1; then false; fi
}

field_points_inside_get_nan() {
  printf '0 0 2\n0.1 0 0\n' >points.csv
  dh2-scatter -sphere 8 -wavenumber 1 -point_source 0,0,0 -points points.csv -field field.csv 2>warnings.txt
  holds "abs($(cell field.csv 1 re) / (-cos(2) / 25.13274) - 1) < 0.01"
  grep '^0,0.1,0,0,nan,nan,' field.csv
  grep -q 'inside a body' warnings.txt
}

ranks_and_matrix_types_agree() {
  local problem=(-sphere 12 -wavenumber 4 -bc hard -plane_wave '1,2,3' -point_source '0,0,1.5')
  dh2-scatter -sphere 8 -wavenumber 1 -ksp_type preonly -pc_type lu -report report.json
  holds "$(figure residual) <= 1e-6"
  dh2-scatter "${problem[@]}" -mat_type dense -ksp_type preonly -pc_type lu -far_field dense.csv
  on_ranks 3 dh2-scatter "${problem[@]}" -far_field ranks.csv -report report.json -vtk surface.vtu -polar polar.svg
  same_values ranks.csv dense.csv 3e-4
  dh2-scatter "${problem[@]}" -pc_type asm -pc_asm_blocks 4 -sub_pc_type lu -far_field blocks.csv
  same_values blocks.csv dense.csv 3e-4
  rm blocks.csv
  holds "$(figure ranks) == 3 && $(figure waves) == 2 && $(cell ranks.csv 361 wave) == 1"
  [ "$(find . -type f | wc -l)" = 5 ]
}

monostatic_is_each_waves_backscatter() {
  write_cube
  local cube=(-mesh cube.obj -wavenumber 3 -elements_per_wavelength 7)
  dh2-scatter "${cube[@]}" -monostatic strength.csv -cut x -polar polar.svg
  sed -n '1p;32p' strength.csv >one.csv
  printf '0,0.8660254038,0.5\n' >direction.csv
  dh2-scatter "${cube[@]}" -plane_wave 0,-0.8660254038,-0.5 -directions direction.csv -far_field far.csv
  same_values one.csv far.csv 3e-4
  grep -q Monostatic polar.svg
}

a_sweep_keeps_its_finished_steps() {
  dh2-scatter -sphere 4 -frequency 50:25:100 -far_field sweep.csv -polar polar.svg
  dh2-scatter -sphere 4 -frequency 75 -far_field single.csv
  grep -e ^frequency,wave -e ^75, sweep.csv >middle.csv
  same_values middle.csv single.csv 1e-9
  dh2-scatter -sphere 4 -frequency 50:25:100 -far_field /dev/stdout | grep -e ^frequency -e '^[0-9]' | cmp - sweep.csv
  ls polar-50.svg polar-75.svg polar-100.svg
  # The second step needs more iterations than it may take.
  fails_with 'did not converge' dh2-scatter -sphere 6 -wavenumber 0,4 -ksp_max_it 4 -far_field cut.csv -report report.json
  holds "$(wc -l <cut.csv) == 361 && $(figure finished_steps) == 1"
}

# Small leaves give it far blocks. A step that has taken over its bases reads fewer entries.
a_sweep_shares_bases_and_gives_the_same() {
  local bc run=(dh2-scatter -sphere 10 -wavenumber 3:0.5:4.5 -mat_dh2_leaf_size 16 -report report.json) alone
  for bc in hard soft; do
    "${run[@]}" -bc "$bc" -band_width 0 -far_field alone.csv
    alone=$(figure entries_evaluated)
    "${run[@]}" -bc "$bc" -far_field shared.csv
    same_values shared.csv alone.csv 1e-4
    holds "$(figure entries_evaluated) < 0.6 * $alone && $(figure rebuilds) == 0"
  done
  fails_with 'negative' dh2-scatter -sphere 4 -wavenumber 1,2 -band_width -1
}

# array FILE NAME: the numbers of a VTU array.
array() {
  sed -n "/Name=\"$2\"/,/<\/DataArray>/p" "$1" | grep -v DataArray
}

pictures_hold_the_solution() {
  dh2-scatter -sphere 6 -wavenumber 2 -vtk surface.vtu -vtk_cut cut.vtu -cut y=0.5 -cut_width 4
  # The total field vanishes on a soft body; the cut leaves out a disc of radius sqrt(3) / 2.
  array surface.vtu total_abs | awk '!($1 ~ /^[0-9]/ && $1 <= 0.08) { bad = 1 } END { exit bad || NR != 288 }'
  array surface.vtu scattered_abs | awk '!($1 ~ /^[0-9]/ && $1 >= 0.9 && $1 <= 1.1) { bad = 1 } END { exit bad || NR != 288 }'
  array cut.vtu points | awk '$2 != 0.5 { bad = 1 } END { exit bad || NR != 40000 }'
  holds "abs($(array cut.vtu types | wc -l) / 199^2 - (1 - 3.1416 * 0.75 / 16)) < 0.01"
  if grep -q nan cut.vtu; then false; fi
}

# PETSc would show every matrix of the solve, each in place of the last.
mat_view_saves_the_operator_alone() {
  printf '%s\n' 2,0,0 0,3,0 0,0,4 >points.csv
  local run=(dh2-scatter -sphere 3 -wavenumber 1 -bc hard -plane_wave "1,0,0" -point_source "0,0,0"
    -points points.csv -field field.csv -bem_compress_fields yes)
  "${run[@]}" -mat_view ::ascii_info >view.txt
  [ "$(grep -c 'Mat Object' view.txt)" = 1 ]
  grep -q 'rows=38, cols=38' view.txt
  # The run does have a second matrix, which answers to its own prefix.
  "${run[@]}" -field_mat_view ::ascii_info >view.txt
  grep -q 'rows=3, cols=38' view.txt
}

warnings_name_the_remedy() {
  dh2-scatter -sphere 3 -wavenumber 3 2>&1 | grep 'warning.*coarse.*-elements_per_wavelength'
  printf 'v 0 0 0\nv 200 0 0\nv 0 200 0\nv 0 0 200\nf 1 2 3\nf 1 2 4\nf 1 3 4\nf 2 3 4\n' >millimetres.obj
  dh2-scatter -mesh millimetres.obj -frequency 0.1 2>&1 | tee output.txt | grep 'warning.*-mesh_scale 0.001'
  grep -q turned output.txt
  write_cube
  sed 's/^f 5 6 7 8/f 5 6 7/' cube.obj >holed.obj
  dh2-scatter -mesh holed.obj -wavenumber 0 -point_source 0,0,2 -point_source 0,0,3 -dh2osrc_pc_typ lu 2>warnings.txt
  grep -q 'open body is a thin screen' warnings.txt
  grep -q -- '-point_source is given 2 times' warnings.txt
  grep -q -- '-dh2osrc_pc_typ had no effect' warnings.txt
  dh2-scatter -sphere 4 -wavenumber 1 2>quiet.txt
  [ ! -s quiet.txt ]
}

# warns TEXT OPTIONS...: the run succeeds, with this warning.
warns() {
  dh2-scatter "${@:2}" 2>warnings.txt
  grep -e "^warning.*$1" warnings.txt
}

doubtful_physics_is_named() {
  write_cube
  sed '/^f 1 4 3 2/d' cube.obj >half.obj
  warns 'group 2 has a velocity on an open surface' -mesh half.obj -wavenumber 1 -elements_per_wavelength 12 -group_velocity lid=1
  printf '0.5,0.5,1.0001\n0.5,0.5,0.999\n' >ears.csv
  warns 'wave 1 at 0.5,0.5,0.999 lies inside a body, and' -mesh cube.obj -wavenumber 0.1 -bc hard -point_sources ears.csv
  warns 'surface wave 1.4 times shorter.*-elements_per_wavelength 17' -sphere 4 -wavenumber 1.5 -impedance 1i
  warns 'misses the energy balance' -sphere 4 -wavenumber 1.5 -ksp_rtol 0.6 -pc_type none -report report.json
  holds "$(figure energy_defect) > 0.05"
  warns 'cut.vtu is empty' -sphere 2 -wavenumber 0.5 -vtk_cut cut.vtu -cut_width 0.5
  printf 'v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n' >plate.obj
  warns 'zero in this plane' -mesh plate.obj -wavenumber 2 -elements_per_wavelength 8 -bc hard -plane_wave 0,0,1 -polar polar.svg
  grep -q 'zero in this plane' polar.svg
  printf 'v 0.3 0.2 1.001\nv 0.3 0.8 1.001\nv 0.3 0.5 2\nf 9 10 11\n' | cat cube.obj - >fin.obj
  warns 'rim runs along another surface' -mesh fin.obj -wavenumber 0
}

# A sphere of radius a that pulsates with the peak velocity v radiates 2 pi a^2 rho c v^2 (ka)^2 / (1 + (ka)^2).
the_report_has_the_energy() {
  dh2-scatter -sphere 12 -mesh_scale 0.5 -wavenumber 2 -velocity 0.01 -density 1000 -sound_speed 1500 -report report.json 2>quiet.txt
  holds "$(figure energy_defect) < 0.01 && abs($(figure radiated_power) / (3.14159 * 0.25 * 150) - 1) < 0.02"
  [ ! -s quiet.txt ]
}

# A sample of the surface may settle a good balance, but must not hide a bad one.
a_large_absorbing_surface_is_balanced() {
  dh2-scatter -sphere 21 -wavenumber 6 -impedance 1 -report report.json
  holds "$(figure energy_defect) < 0.01"
  warns 'misses the energy balance' -sphere 21 -wavenumber 6 -impedance 1 -ksp_rtol 0.5 -pc_type none
}

tables_are_in_the_units_of_the_mesh() {
  printf 'azimuth [deg];elevation [deg];distance [mm]\n90;0;2000\n' >points.csv
  dh2-scatter -sphere 2 -frequency 10 -points points.csv -field field.csv
  grep -q '^0,0,2,0,' field.csv
  warns 'points.csv is in mm' -sphere 2 -wavenumber 0.1 -points points.csv -field field.csv
  grep -q '^0,0,2000,0,' field.csv
  printf 'a,b,c\n0,0,1\n' >directions.csv
  warns '"a,b,c" is not understood' -sphere 2 -wavenumber 0.1 -directions directions.csv -far_field far.csv
}

# Runs side by side would remove each other's folder. A file in its way shows whether a run still makes one.
a_run_alone_needs_no_session_folder() {
  touch file
  OMPI_MCA_orte_tmpdir_base=$PWD/file/below dh2-scatter -sphere 1 -wavenumber 0
}

check_unless_small soft_sphere_at_a_resonance
# Many waves take the factorisation, and get the answers of the surface preconditioner.
many_waves_are_solved_with_a_factorisation() {
  local problem=(-sphere 6 -wavenumber 3 -bc hard -ksp_rtol 1e-7 -energy_balance no)
  awk 'BEGIN { for (k = 0; k < 40; k++) print cos(k) "," sin(k) ",0.3" }' >waves.csv
  dh2-scatter "${problem[@]}" -directions waves.csv -monostatic chosen.csv | tee output.txt
  grep -q 'preconditioner dh2$' output.txt
  dh2-scatter "${problem[@]}" -directions waves.csv -monostatic surface.csv -pc_type dh2osrc | tee output.txt
  grep -q 'preconditioner dh2osrc$' output.txt
  same_values chosen.csv surface.csv 1e-5
  dh2-scatter "${problem[@]}" -plane_wave 1,0,0 | tee output.txt
  grep -q 'preconditioner dh2osrc$' output.txt
}

check many_waves_are_solved_with_a_factorisation
check far_field_has_the_right_sign_and_units
check a_group_radiates
check group_conditions_add_up_to_the_whole
check field_points_inside_get_nan
check ranks_and_matrix_types_agree
check monostatic_is_each_waves_backscatter
check a_sweep_keeps_its_finished_steps
check a_sweep_shares_bases_and_gives_the_same
check pictures_hold_the_solution
check mat_view_saves_the_operator_alone
check warnings_name_the_remedy
check doubtful_physics_is_named
check the_report_has_the_energy
check_unless_small a_large_absorbing_surface_is_balanced
check tables_are_in_the_units_of_the_mesh
check a_run_alone_needs_no_session_folder
