# shellcheck shell=bash
# For the tests of the commands.
# shellcheck source=tests/support/check.sh
. "$(dirname "${BASH_SOURCE[0]}")/../support/check.sh"
PATH=$BUILD/bin:$PATH

# A failure inside "$(...)" is lost, so this also spoils the expression that it stands in.
missing() {
  echo nan
  false
}

# figure KEY [FILE]: a number of the report.
figure() {
  sed -n "s/^ *\"$1\": \([^,]*\).*/\1/p" "${2:-report.json}" | grep -E '^-?[0-9]' || missing
}

# holds EXPRESSION: in awk's arithmetic, to which a NaN would be an unset variable, and so 0.
holds() {
  [[ $1 != *nan* && $1 != *inf* ]] || return 1
  awk "function abs(x) { return x < 0 ? -x : x } BEGIN { exit !($1) }"
}

# cell FILE ROW COLUMN: rows count from 1 below the header.
cell() {
  awk -F, -v row="$2" -v name="$3" 'NR == 1 { for (k = 1; k <= NF; k++) at[$k] = k } NR == row + 1 { print $at[name] }' "$1" |
    grep . || missing
}

# same_values A.csv B.csv BOUND: the relative difference of the columns re and im, which come last but for db.
same_values() {
  [ "$(wc -l <"$1")" = "$(wc -l <"$2")" ] || return 1
  if grep -q nan "$1" "$2"; then return 1; fi
  paste -d, <(awk -F, '{ print $(NF - 2) "," $(NF - 1) }' "$1") <(awk -F, '{ print $(NF - 2) "," $(NF - 1) }' "$2") |
    awk -F, -v bound="$3" 'NR > 1 { d += ($1 - $3)^2 + ($2 - $4)^2; n += $3^2 + $4^2 } END { exit !(n > 0 && sqrt(d / n) <= bound) }'
}

on_ranks() {
  "${MPIEXEC:-mpiexec}" -n "$@"
}

# A unit cube of six squares in OBJ format, whose top is the group "lid".
write_cube() {
  printf 'v %s\n' '0 0 0' '1 0 0' '1 1 0' '0 1 0' '0 0 1' '1 0 1' '1 1 1' '0 1 1' >cube.obj
  printf '%s\n' 'g walls' 'f 1 4 3 2' 'f 1 2 6 5' 'f 2 3 7 6' 'f 3 4 8 7' 'f 4 1 5 8' 'g lid' 'f 5 6 7 8' >>cube.obj
}
