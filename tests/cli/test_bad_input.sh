#!/usr/bin/env bash
# A user's mistake gets a short message, status 1 and no file.
# shellcheck source=tests/cli/common.sh
. "$(dirname "$0")/common.sh"

# refused TEXT COMMAND...: also before any matrix is built.
refused() {
  fails_with "$@" -report report.json
  [ "$(wc -l <failure.txt)" -le 8 ]
  [ "$(grep -c '^dh2-' failure.txt)" = 1 ]
  if grep -e 'PETSC ERROR' -e '^matrix' failure.txt || find . -name '*report*' | grep .; then false; fi
}

sphere=(-sphere 3 -wavenumber 1)

options() {
  refused 'did you mean -far_field?' dh2-scatter "${sphere[@]}" -far_feild out.csv
  refused 'did you mean -mesh_scale?' dh2-scatter -sphere 3 -frequency 20000 -mesh_scal 0.001
  refused 'maybe' dh2-scatter "${sphere[@]}" -far_field out.csv -bem_compress_fields maybe
  refused '-ksp_rtoll is unknown' dh2-scatter "${sphere[@]}" -ksp_rtoll 1e-3
  refused '-mat_dh2_rtl is unknown' dh2-compress "${sphere[@]}" -mat_dh2_rtl 1e-3
  refused 'belongs to no option' dh2-scatter "${sphere[@]}" -plane_wave 1, 0, 0
  refused '-far_field needs a value' dh2-scatter "${sphere[@]}" -far_field
  refused 'not one of soft, hard, impedance or fluid' dh2-scatter "${sphere[@]}" -bc rigid
  refused 'dh2 or dense' dh2-scatter "${sphere[@]}" -mat_type aij
  refused 'missing.opts' dh2-compress -options_file missing.opts
  refused '-mesh FILE' dh2-scatter -wavenumber 1
  refused '-frequency HZ' dh2-compress -sphere 3
}

values() {
  refused 'no finite number' dh2-scatter -sphere 3 -wavenumber nan
  refused 'no finite number' dh2-scatter -sphere 3 -frequency 1kHz
  refused 'negative part' dh2-scatter -sphere 3 -wavenumber 1-1i
  refused 'steps' dh2-scatter -sphere 3 -wavenumber 1:0:2
  refused 'three finite numbers' dh2-scatter "${sphere[@]}" -point_source 1,2
  refused 'no direction' dh2-scatter "${sphere[@]}" -plane_wave 0,0,0
  refused 'rtol' dh2-compress "${sphere[@]}" -mat_dh2_rtol -1
  refused 'takes no velocity' dh2-scatter "${sphere[@]}" -bc soft -velocity 1
  refused 'needs -space p1' dh2-compress "${sphere[@]}" -operator hypersingular -space p0
}

hopeless_cases() {
  refused '-elements_per_wavelength 8' dh2-scatter -sphere 3 -frequency 20000
  refused 'GiB' dh2-scatter -sphere 3 -frequency 2e7 -elements_per_wavelength 8
  refused 'GiB' dh2-compress -sphere 1000000 -wavenumber 1
}

files() {
  write_cube
  refused 'missing.msh' dh2-scatter -mesh missing.msh -wavenumber 1
  refused 'missing.dat' dh2-compress -matrix missing.dat
  refused 'nowhere/out.csv' dh2-scatter "${sphere[@]}" -far_field nowhere/out.csv
  refused 'both name ./cube.obj' dh2-scatter -mesh cube.obj -wavenumber 1 -vtk ./cube.obj
  refused 'Cannot write nowhere/a.dh2' dh2-compress "${sphere[@]}" -mat_view binary:nowhere/a.dh2
  refused 'lid' dh2-scatter -mesh cube.obj -wavenumber 1 -group_bc top=hard
  printf '1,0,0\n0,0,0\n' >directions.csv
  refused 'directions.csv: direction 2' dh2-scatter "${sphere[@]}" -directions directions.csv -far_field out.csv
}

# Believed, this count would need gigabytes. The sanitizers cannot run under a cap on memory.
under_a_cap_on_memory_and_time() {
  printf 'OFF\n3 99999999 0\n0 0 0\n1 0 0\n0 1 0\n' >huge.off
  export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
  ulimit -v 3000000 -t 60
  refused 'huge.off, line 2: 99999999 faces cannot fit' dh2-scatter -mesh huge.off -wavenumber 1
  refused 'needs 6.0 GiB on one machine' dh2-compress -sphere 50 -wavenumber 1 -mat_type dense
}

on_several_ranks() {
  write_cube
  sed -i 's/^v 1 1 1/v 1 nan 1/' cube.obj
  refused 'cube.obj' on_ranks 3 dh2-scatter -mesh cube.obj -wavenumber 1
  refused 'abc' on_ranks 2 dh2-scatter "${sphere[@]}" -ksp_rtol abc
}

a_failed_solve_keeps_the_earlier_file() {
  echo earlier >far.csv
  fails_with 'did not converge' dh2-scatter "${sphere[@]}" -ksp_max_it 1 -far_field far.csv
  fails_with 'did not converge' dh2-scatter "${sphere[@]}" -ksp_type preonly -far_field far.csv
  [ "$(cat far.csv)" = earlier ]
}

# The first line shows that the command has started, and the sweep is far from its end.
a_closed_pipe_or_a_kill_is_no_crash() {
  local sweep=(dh2-scatter -sphere 3 -wavenumber 1:0.00001:1.5)
  "${sweep[@]}" 2>errors.txt | head -n 1 >first.txt || true
  grep -q '^mesh' first.txt
  mkfifo lines
  "${sweep[@]}" 2>>errors.txt >lines &
  { read -r && kill $! && cat >/dev/null; } <lines
  if wait $!; then false; fi
  if grep -e 'PETSC ERROR' -e MPI_ABORT errors.txt; then false; fi
}

# PETSc reads some of these only during the solve or at the end.
petscs_own_options_pass() {
  dh2-scatter "${sphere[@]}" -bc hard -ksp_converged_reason -ksp_converged_rate -ksp_monitor_true_residual -ksp_view \
    -ksp_view_final_residual -ksp_gmres_restart 20 -ksp_error_if_not_converged -mat_view ::ascii_info -mat_dh2_check \
    -dh2_error_eps_type krylovschur -dh2osrc_pc_type lu -log_view -options_left -options_view -memory_view -malloc_dump >output.txt
  grep -q CONVERGED_RTOL output.txt
  if grep -E '^\[ *0\] *[0-9]+ bytes' output.txt; then false; fi
}

help_lists_the_options() {
  dh2-scatter -help >help.txt
  grep -q -- -far_field help.txt
  grep -q -- -mat_dh2_rtol help.txt
}

check options
check values
check hopeless_cases
check files
if [[ $(configured SANITIZE) == yes ]]; then skip under_a_cap_on_memory_and_time; else check under_a_cap_on_memory_and_time; fi
check on_several_ranks
check a_failed_solve_keeps_the_earlier_file
check a_closed_pipe_or_a_kill_is_no_crash
check petscs_own_options_pass
check help_lists_the_options
