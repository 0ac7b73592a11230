#!/usr/bin/env bash
# The commands lose no file: not to an output, a failed write, an interrupt or a lack of memory.
# shellcheck source=tests/cli/common.sh
. "$(dirname "$0")/common.sh"

no_output_names_an_input() {
  write_cube
  mkdir -p project/ObjectMeshes/Reference
  printf '3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n' >project/ObjectMeshes/Reference/Nodes.txt
  printf '1\n1 1 2 3 0 0 0\n' >project/ObjectMeshes/Reference/Elements.txt
  printf 'frequency,re,im\n10,2,1\n1000,3,1\n' >z.csv
  echo '-options_file inner.opts' >outer.opts
  echo '-bc hard' >inner.opts
  cp cube.obj cube-20.obj
  ln z.csv link.csv
  local before cube=(dh2-scatter -mesh cube.obj -frequency 20)
  before=$(find . -type f -exec cat {} + | cksum)
  fails_with 'both name link.csv' "${cube[@]}" -group_impedance walls=2,lid=z.csv -surface link.csv
  fails_with 'both name inner.opts' "${cube[@]}" -options_file outer.opts -report inner.opts
  PETSC_OPTIONS='-options_file inner.opts' fails_with 'both name inner.opts' "${cube[@]}" -report inner.opts
  fails_with '-mat_view and -mesh' "${cube[@]}" -mat_view ascii:cube.obj
  fails_with '-log_view and -mesh' "${cube[@]}" -log_view :cube.obj
  fails_with '-ksp_monitor and -mesh' "${cube[@]}" -ksp_monitor ascii:cube.obj
  fails_with 'both name ./new.csv' "${cube[@]}" -far_field new.csv -surface ./new.csv
  fails_with 'both name cube-20.obj' dh2-scatter -mesh cube-20.obj -frequency 10,20 -vtk cube.obj
  fails_with 'both name' dh2-scatter -mesh project -frequency 20 -surface project/ObjectMeshes/Reference/Nodes.txt
  fails_with 'both name z.csv' dh2-compress -matrix a.dat -mat_dh2_coordinates z.csv -report z.csv
  rm failure.txt
  [ "$(find . -type f -exec cat {} + | cksum)" = "$before" ]
}

a_failed_write_fails_the_run_and_keeps_the_file() {
  local said view=(dh2-compress -sphere 3 -wavenumber 1 -mat_type dense -mat_view ascii:view.txt:ascii_matlab)
  "${view[@]}"
  grep -q zeros view.txt
  cp view.txt earlier.txt
  if said=$(ulimit -f 8 && "${view[@]}" 2>&1); then false; fi
  [[ $said == *'dh2-compress: '* ]]
  cmp view.txt earlier.txt
  if dh2-compress -sphere 3 -wavenumber 1 >/dev/full; then false; fi
  # Room for two steps and a part of the third.
  if said=$(ulimit -f 80 && dh2-scatter -sphere 3 -wavenumber 1,1.1,1.2 -far_field far.csv 2>&1); then false; fi
  [[ $said == *'Cannot write far.csv'* && $(wc -l <far.csv) == 721 ]]
}

# The pipe holds the run up, so that it is killed before its end. A torn row stands for a kill within a write.
a_killed_sweep_is_resumed_to_the_same_files() {
  local line sweep=(dh2-scatter -sphere 6 -mat_dh2_leaf_size 16 -wavenumber 2:0.02:2.22 -far_field far.csv -radiation r.csv -velocity 1)
  mkdir whole
  (cd whole && "${sweep[@]}" -surface /dev/stdout -polar polar.svg >/dev/null)
  mkfifo lines
  "${sweep[@]}" -surface /dev/stdout -polar polar.svg >lines &
  {
    while read -r line && [[ $line != 'step     4 '* ]]; do :; done
    kill -KILL $!
    if wait $!; then false; fi
  } <lines
  [[ -f far.csv.resume && ! -f polar-2.22.svg ]]
  printf '2.1,0,0.5' >>far.csv
  fails_with 'other options or input files' "${sweep[@]}" -surface /dev/stdout -polar polar.svg -resume -bc impedance
  sed -i.kept '2s/^2,/3,/' r.csv
  fails_with 'r.csv has changed' "${sweep[@]}" -surface /dev/stdout -polar polar.svg -resume
  mv r.csv.kept r.csv
  "${sweep[@]}" -resume -polar polar.svg -surface /dev/stdout >output.txt
  grep -Eq '^resume +[3-7] of 12' output.txt
  if grep '^step     3 ' output.txt || [ -e far.csv.resume ]; then false; fi
  for file in whole/*; do cmp "$file" "${file#whole/}"; done
}

# A batch has at most 4096 waves.
waves_in_batches_give_what_each_gives_alone() {
  awk 'BEGIN { for (k = 0; k < 4200; k++) print cos(k) "," sin(k) "," cos(3 * k) }' >many.csv
  tail -n 2 many.csv >last.csv
  local run=(dh2-scatter -sphere 2 -wavenumber 1 -energy_balance no)
  on_ranks 2 "${run[@]}" -directions many.csv -monostatic many.out -report report.json
  "${run[@]}" -directions last.csv -monostatic last.out
  holds "$(wc -l <many.out) == 4201 && $(cell many.out 4200 wave) == 4199 && $(figure waves) == 4200"
  sed -n '1p;4200,$p' many.out >end.csv
  same_values end.csv last.out 1e-3
  "${run[@]}" -plane_waves many.csv -directions last.csv -far_field far.csv -vtk many.vtu -polar many.svg
  "${run[@]}" -plane_waves last.csv -directions last.csv -far_field last.out
  sed -n '1p;8398,$p' far.csv >end.csv
  same_values end.csv last.out 1e-3
  holds "$(grep -c 'Name="total_abs_' many.vtu) == 4200 && $(grep -c CellData many.vtu) == 2"
  grep -q 'Name="total_abs_4199"' many.vtu
}

too_little_address_space_is_no_hang() {
  local status limit
  for limit in 250000 330000 450000; do
    status=0
    (ulimit -v $limit && timeout 20 dh2-scatter -sphere 4 -wavenumber 2) || status=$?
    ((status != 124))
  done
}

the_log_names_each_condition() {
  write_cube
  dh2-scatter -mesh cube.obj -frequency 20 -group_velocity lid=1 -group_impedance walls=2-1i >output.txt
  grep -q 'group 1 walls, 10 triangles: impedance 2-1i$' output.txt
  grep -q 'group 2 lid, 2 triangles: hard, with a velocity$' output.txt
  fails_with 'give -bc' dh2-scatter -mesh cube.obj -frequency 20 -interior -point_source 0.5,0.5,0.5 -group_bc lid=hard
  fails_with 'beyond the limit' dh2-scatter -mesh cube.obj -frequency 20 -point_source 1e20,0,0
}

check no_output_names_an_input
check a_failed_write_fails_the_run_and_keeps_the_file
check a_killed_sweep_is_resumed_to_the_same_files
check_unless_small waves_in_batches_give_what_each_gives_alone
if [[ $(configured SANITIZE) == yes ]]; then skip too_little_address_space_is_no_hang; else check too_little_address_space_is_no_hang; fi
check the_log_names_each_condition
