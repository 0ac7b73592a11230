#!/usr/bin/env bash
# dh2-scatter with planes, rooms, fluid bodies and tables, and the figures of radiation.
# shellcheck source=tests/cli/common.sh
. "$(dirname "$0")/common.sh"

# The unit cube without its face x = 0, and that with its image.
write_halves() {
  write_cube
  grep -v '^f 4 1 5 8' cube.obj >half.obj
  sed 's/^v 0 /v -1 /' cube.obj >whole.obj
}

half_a_loudspeaker_is_the_whole() {
  write_halves
  local sweep=(-frequency '60,120' -elements_per_wavelength 14 -group_velocity lid=0.01 -cut y -spl)
  dh2-scatter -mesh whole.obj "${sweep[@]}" -far_field whole.csv -report whole.json
  on_ranks 2 dh2-scatter -mesh half.obj -symmetry x "${sweep[@]}" -far_field half.csv -radiation radiation.csv \
    -surface surface.csv -vtk surface.vtu -polar polar.svg -report report.json 2>warnings.txt
  if grep ^warning warnings.txt; then false; fi
  [ "$(head -n 1 half.csv)" = frequency,wave,x,y,z,re,im,db,spl ]
  for row in 1 91 451; do holds "abs($(cell half.csv $row spl) - $(cell whole.csv $row spl)) < 0.05"; done
  holds "abs($(cell half.csv 1 spl) - $(cell half.csv 1 db) - 90.9691) < 1e-3"
  holds "abs($(figure radiated_power_with_images) / $(figure radiated_power whole.json) - 1) < 0.01"
  holds "abs($(cell radiation.csv 2 power) / $(figure radiated_power) - 1) < 0.02 && $(cell radiation.csv 2 area) == 1"
  holds "abs($(cell radiation.csv 2 im) / $(figure radiation_reactance_2 whole.json) - 1) < 0.01"
  holds "abs($(figure radiation_efficiency) * 1.21 * 343 * 1e-4 / 2 / $(figure radiated_power) - 1) < 1e-6"
  holds "abs($(figure sound_power_level) - 120 - 10 * log($(figure radiated_power)) / log(10)) < 1e-4"
  awk -F, 'NR > 1 && $11 != ($4 == 2 ? 0.01 : 0) { exit 1 }' surface.csv
  grep -q velocity_abs surface-120.vtu
}

# The lid drives the cube as a duct, whose far end takes its impedance from a table: 1 at 100 Hz.
a_room_takes_tables() {
  write_cube
  sed -i 's/^f 1 4 3 2/g floor\n&\ng walls/' cube.obj
  printf 'frequency,re,im\n50,0.5,1\n150,1.5,-1\n' >floor.csv
  printf 'triangle,re,im\n10,0,2\n11,0,2\n' >lid.csv
  printf '0.4,0.5,0.25\n' >points.csv
  on_ranks 2 dh2-scatter -mesh cube.obj -interior -frequency 100 -elements_per_wavelength 16 -velocities lid.csv \
    -group_impedance floor=floor.csv -points points.csv -field field.csv -report report.json
  local phase='2 * 3.14159265 * 100 / 343 * 0.75'
  holds "abs($(cell field.csv 1 re) / 830.06 + sin($phase)) + abs($(cell field.csv 1 im) / 830.06 - cos($phase)) < 0.02"
  holds "abs($(figure radiation_efficiency) - 1) < 0.02"
}

a_fluid_sphere_has_its_series() {
  printf '0,0,0\n' >points.csv
  local sphere=(-sphere 6 -wavenumber 0.5 -points points.csv)
  dh2-scatter "${sphere[@]}" -bc fluid -inner_sound_speed 200-20i -inner_density 3 -field field.csv -report report.json
  holds "$(figure far_field_error) < 0.06 && $(figure iterations) < 30"
  dh2-scatter "${sphere[@]}" -group_inner_sound_speed 0=343 -group_inner_density 0=1.21 -field field.csv -total_field
  holds "abs($(cell field.csv 1 re) - 1) + abs($(cell field.csv 1 im)) < 1e-9"
}

# refused TEXT OPTIONS...: with one line, and before any matrix is built.
refused() {
  fails_with "$1" dh2-scatter "${@:2}"
  [ "$(grep -c '^dh2-' failure.txt)" = 1 ]
  if grep -e 'PETSC ERROR' -e '^matrix' failure.txt; then false; fi
}

mistakes_are_named() {
  write_halves
  printf 'frequency,triangle,re,im\n10,10,1,0\n10,11,1,0\n20,10,1,0\n' >short.csv
  local cube=(-mesh cube.obj -frequency 10)
  refused 'crosses the plane z = 0.5' "${cube[@]}" -symmetry x,z=0.5
  refused 'no list of planes' "${cube[@]}" -symmetry xy
  refused 'two planes across z' "${cube[@]}" -symmetry z -antisymmetry z=1
  refused 'lies outside the room' "${cube[@]}" -interior -bc hard -point_source 2,0.5,0.5
  refused 'needs a -point_source' "${cube[@]}" -interior -bc hard
  refused 'no far field' "${cube[@]}" -interior -velocity 1 -far_field far.csv
  refused 'needs a closed room' -mesh half.obj -frequency 10 -interior -point_source 0.5,0.5,0.5
  refused 'do not fit the mesh' -mesh cube.obj -frequency 10,20 -velocities short.csv
  refused 'no velocities for 15 Hz' -mesh cube.obj -frequency 10,15 -velocities short.csv
  refused 'needs an inner sound speed and an inner density' "${cube[@]}" -inner_sound_speed 1500
  refused 'needs a velocity' "${cube[@]}" -radiation radiation.csv
}

progress_comes_through_a_launcher() {
  local job="${MPIEXEC:-mpiexec} -n 2 dh2-scatter -sphere 6 -wavenumber 1"
  $job 2>quiet.txt
  [ ! -s quiet.txt ]
  $job -progress 2>progress.txt
  grep '^solve, iteration 0: 0%' progress.txt
}

check_unless_small half_a_loudspeaker_is_the_whole
check a_room_takes_tables
check a_fluid_sphere_has_its_series
check mistakes_are_named
check progress_comes_through_a_launcher
