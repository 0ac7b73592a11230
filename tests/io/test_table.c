/* ranks: 1 2 */
#include "io/table.h"
#include "support/scratch.h"
#include "support/testing.h"

static const double points[] = {1.5, 0, -2.25, 0.125, 1234.5, 3};

static void Expect(const char *path, PetscInt wanted, PetscInt columns, PetscInt rows, const double expected[])
{
  PetscInt found;
  PetscReal *values;
  OK(DH2TableRead(PETSC_COMM_WORLD, path, DH2_TABLE_OWN_UNIT, &wanted, &found, &values, NULL));
  assert_int_equal(wanted, columns);
  assert_int_equal(found, rows);
  assert_memory_equal(values, expected, columns * rows * sizeof *values);
  OK(PetscFree(values));
}

TEST(tables_as_people_save_them_give_the_same_points)
{
  const char *const texts[] = {
      "1.5,0,-2.25\n0.125,1234.5,3",
      "\xef\xbb\xbfx,y,z\r\n1.5,0,-2.25\r\n\r\n0.125,1234.5,3\r\n,,\r\n\x1a",
      "X ; Y ; Z\r1,5;0;-2,25\r0,125;1234,5;3;\r",
      "1,5;0;-2,25\n0,125;1234,5;3\n",
      "1,5 0 -2,25\n0,125\t1234,5\t3\n",
      "\"1,5\",\"0\",\"-2,25\"\n\"0,125\",\"1234,5\",\"3\"\n",
      "sep=;\nMicrophones of 2024\nRange;0;10\n\nz [m];name;x [m];y [m]\n-2.25;\"a;b\";1.5;0\n3;no #2;.125;1234.5\n",
      "Points in x y z\n  1.5   0\t\t-2.25 # caf\xe9\n% remark\n1.25D-1 +1.2345e3 3.\n",
      "\t1.5\t\t0\t-2.25\n\t0.125\t1234.5\t3\n",
      "# z y x\n-2.25 0 1.5\n3 1234.5 0.125\n",
      "# columns: y, x, z\n0, 1.5, \u22122.25\n1234.5, 0.125, 3\n",
      "# the points in x y z order\n1.5 0 -2.25\n0.125 1234.5 3\n",
      "y (m) x (m) z (m)\n0 1.5 -2.25\n1234.5 0.125 3\n",
      "x,y,z\nm,m,m\n1.5,0,-2.25\n0.125,1234.5,3\n",
      ",x,y,z,note\n0,1.5,0,-2.25,\n1,0.125,1234.5,3,far away\n",
      "\tname\tx\ty\tz\n\tleft ear\t1.5\t0\t-2.25\n1\t\t0.125\t1234.5\t3\n",
      "normal_x,dz,dy,x\n9,-2.25,0,1.5\n9,3,1234.5,0.125\n",
      "\"Points:2\",\"Points:1\",\"Points:0\"\n-2.25,0,1.5\n3,1234.5,0.125\n",
      "posZ,posX,posY\n-2.25,1.5,0\n3,0.125,1234.5\n",
      "# id Ycoord Zcoord Xcoord\na 0 -2.25 1.5\nb 1234.5 3 0.125\n",
      "mic,x,y,z\n#1,1.5,0,-2.25\n# spare\n#2,0.125,1234.5,3\n",
      "# x y z\n1.5 0 -2.25\n# x y z\n0.125 1234.5 3\n",
      "Rows,2\nV1,V2,V3\n1.5,0,-2.25\n0.125,1234.5,3\n",
      "```csv\n1.5,0,-2.25\n0.125,1234.5,3\n```\n",
  };
  for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
    Expect(ScratchText("points.csv", texts[i]), 3, 3, 2, points);
    Expect("points.csv", PETSC_DETERMINE, 3, 2, points);
  }
}

TEST(wide_encodings_are_read_with_and_without_a_mark)
{
  const uint32_t text[] = U"\ufeffx\ty\tz\t\u00e9\r\n1.5\t0\t\u22122.25\r\n0.125\t1234.5\t3\r\n";
  for (int form = 0; form < 8; form++) {
    const int width = form & 1 ? 4 : 2, big_endian = form & 2;
    char bytes[sizeof text], *out = bytes;
    for (const uint32_t *c = text + form / 4; *c; c++)
      for (int i = 0; i < width; i++) *out++ = (char)(*c >> 8 * (big_endian ? width - 1 - i : i));
    Expect(ScratchBytes("wide.txt", bytes, out - bytes), 3, 3, 2, points);
  }
}

TEST(the_number_of_columns_is_found)
{
  Expect(ScratchText("line.txt", "Distance along the rail\n1.5\n0\n-2.25\n"), PETSC_DETERMINE, 1, 3, points);
  Expect(ScratchText("line.txt", "id;x\n7;1,5\n8;0\n"), PETSC_DETERMINE, 1, 2, points);
  Expect(ScratchText("line.txt", "id x\n7 1.5\n8 0\n"), PETSC_DETERMINE, 1, 2, points);
  Expect(ScratchText("plane.txt", "y,x\n0,1.5\n0.125,-2.25\n"), PETSC_DETERMINE, 2, 2, points);
  Expect(ScratchText("plane.txt", "Distance along x\n1.5 0\n-2.25 0.125\n"), PETSC_DETERMINE, 2, 2, points);
}

TEST(damaged_and_ambiguous_tables_are_refused_with_line_and_cause)
{
  const char *const cases[][2] = {
      {"", "bad.csv: the file is empty"},
      {"x,y,z\n", "bad.csv: found no row of numbers"},
      {"x,y\n1,2\n", "line 1: the header names no column z"},
      {"x,y,z,X\n1,2,3,4\n", "line 1: several columns could be x"},
      {"1,2\n3,4\n", "line 1: expected 3 numbers, found 2"},
      {"1 2 3 4\n", "line 1: expected 3 numbers, found 4"},
      {"1,2,3\n4,5\n", "line 2: the row \"4,5\" has no value for z"},
      {"1,2,3\n\n4,,6\n", "line 3: the row \"4,,6\" has no value for y"},
      {"1,2,3\n4,NaN,6\n", "line 2: y is \"NaN\""},
      {"n;x;y;z\na;1.500,5;2,5;3.000,5\n", "line 2: x is \"1.500,5\""},
      {"1,2,1e31\n", "line 1: z is 1e+31, beyond the limit of 1e+30"},
      {"x [km],y [m],z [m]\n1,2,0x10\n", "line 2: z is \"0x10\""},
      {"1,2,1e999\n", "line 1: z is \"1e999\""},
      {"about 1,2,3\n4,5,6\n", "line 1: x is \"about 1\""},
      {"x,y,z\nn/a,n/a,n/a\n4,5,6\n", "line 2: x is \"n/a\""},
      {"1,2,3\n#DIV/0!,5,6\n", "line 2: x is \"#DIV/0!\""},
      {"1,2,3\nTotal,2,3\n", "line 2: \"Total\" seems to sum up"},
      {"name;x;y;z\na;1;2;3\nb;1;2;3\nSUM:;2;4;6\n", "line 4: \"SUM:\" seems to sum up"},
      {"x,y,z\n1,5,2,5,3,5\n", "line 2: the row has 6 fields, but the header has 3; with decimal commas"},
      {"x y z w\n1 2 3 4\n2 3 4\n", "line 3: the row has 3 fields"},
      {"1.5;2;3\n1,234;5;6\n", "line 2: with \"1,234\" the numbers have both points and commas"},
      {"1,2,3\n\"1,234\",5,6\n7,8,9\n", "line 2: the comma in \"1,234\" could mark decimals or thousands"},
      {"azimuth,elevation,r\n90,0,1\n", "line 1: the columns hold angles, but the azimuth has no unit"},
      {"# az el dist\n90 0 1\n", "line 1: the columns hold angles"},
      {"r,theta [deg],phi [deg]\n1,90,0\n", "\"theta [deg]\" has several conventions"},
      {"a,b,c\ndeg,deg,m\n90,0,1\n", "the columns hold angles in \"deg\""},
      {"x,y,z\nrad,rad,m\n1,0,1\n", "the columns hold angles in \"rad\""},
      {"az [deg],el [deg]\n90,0\n", "none is named as the radius"},
      {"az [deg],height,r\n90,0,1\n", "none is named as the elevation"},
      {"az [deg],el [deg],r\n0,0,1\n0,120,1\n", "line 3: the elevation is 120 degrees"},
      {"x [mm],y [mm],z [mm]\nm,m,m\n1,2,3\n", "line 2: x has the two units \"mm\" and \"m\""},
      {"x [mm],y,z\n1,2,3\n", "a column is in mm, but y has no unit"},
      {"mic,x,y,z\n#a,1,2,3\n", "only comments; a label must not start with #"},
      {"px,py,pz,nx,ny,nz\n1,2,3,0,0,1\n", "several columns could be x"},
      {"# x y z\n1 2 3\n# z y x\n3 2 1\n", "line 3: a second header gives other columns"},
      {"1,2,3\n\033[2J,5,6\n", "x is \"?[2J\""},
      {"1,2,3\ncaf\xe9\x9b,5,6\n", "x is \"caf\u00e9\u00bf\""},
      {"PK\x03\x04", "a zip archive or a workbook"},
  };
  PetscInt columns = 3, rows;
  PetscReal *values;
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
    FAILS_WITH(cases[i][1], DH2TableRead(PETSC_COMM_WORLD, ScratchText("bad.csv", cases[i][0]), DH2_TABLE_OWN_UNIT,
                                         &columns, &rows, &values, NULL));
  FAILS_WITH("Cannot read none.csv: No such file",
             DH2TableRead(PETSC_COMM_WORLD, "none.csv", DH2_TABLE_OWN_UNIT, &columns, &rows, &values, NULL));
  FAILS_WITH("Cannot read .: Is a directory",
             DH2TableRead(PETSC_COMM_WORLD, ".", DH2_TABLE_OWN_UNIT, &columns, &rows, &values, NULL));
}

/* The table must give this one point first, and a warning with this text, or none. */
static void ExpectPoint(const char text[], DH2TableUse use, PetscInt rows, const double point[3], const char warning[])
{
  PetscInt columns = 3, found;
  DH2TableNotes notes;
  PetscReal *values;
  OK(DH2TableRead(PETSC_COMM_WORLD, ScratchText("one.csv", text), use, &columns, &found, &values, &notes));
  if (warning ? !notes.nwarnings || !strstr(notes.warnings[0], warning) : notes.nwarnings)
    fail_msg("%s gives %d warnings: %s", text, notes.nwarnings, notes.warnings[0]);
  assert_int_equal(found, rows);
  for (int k = 0; k < 3; k++) AT_MOST(fabs(values[k] - point[k]), 1e-14);
  OK(PetscFree(values));
}

TEST(stated_units_are_converted)
{
  const char *const texts[] = {"x [mm],y [mm],z [mm]\n254,0,-508\n",
                               "Z (cm);X (in);Y (km)\n-50,8;10;0\n",
                               "x / mm y / mm z / mm\n254 0 -508\n",
                               "x mm y mm z mm\n254 0 -508\n",
                               "name,x_mm,y_mm,z_mm\nleft,254,0,-508\n",
                               "x in mm\ty in mm\tz in mm\n254\t0\t-508\n",
                               "id,x,y,z\n,mm,mm,mm\n1,254,0,-508\n",
                               "# x y z\n# [\u00b5m] [\u00b5m] [\u00b5m]\n254000 0 -508000\n",
                               "mm,mm,mm\n254,0,-508\n",
                               "# x y z (mm)\n254 0 -508\n",
                               "Xmm,Ymm,Zmm\n254,0,-508\n",
                               "mic mm_x mm_y mm_z\n#1 254 0 -508\n",
                               "posZ[mm],posY[mm],posX[mm]\n-508,0,254\n",
                               "Positions in mm\nx,y,z\n254,0,-508\n",
                               "# Units: inches\n10,0,-20\n",
                               "Positions of the microphones in millimetres\nx,y,z\n254,0,-508\n",
                               "# round a 50 mm ball\n0.254,0,-0.508\n"};
  for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
    ExpectPoint(texts[i], DH2_TABLE_METRES, 1, (double[]){0.254, 0, -0.508}, NULL);
  ExpectPoint("x [cm],y [mm],z [m]\n1,20,0.03\n", DH2_TABLE_OWN_UNIT, 1, (double[]){1, 2, 3}, NULL);
}

TEST(angles_with_clear_names_and_units_give_points)
{
  const char *const texts[] = {"azimuth [deg],elevation [deg],radius\n120,30,4\n",
                               "azimuth,elevation,radius\ndeg,deg,m\n-240,30,4\n",
                               "# Distance (mm) Elevation (\u00b0) Azimuth (\u00b0)\n4000 30 120\n",
                               "name;az_deg;el_rad;r\nleft;120;0,52359877559829887;4\n",
                               "# angles in degrees\nAzimuth angle,Zenith angle,Range\n120,60,4\n",
                               "az [deg],el [deg],r,remark\n120,30,4,\n",
                               "mic\taz [deg]\tel [deg]\tr\nleft ear\t120\t30\t4\n",
                               "azimuthDeg,elevationDeg,radiusCm\n120,30,400\n",
                               "az\xb0,el\xb0,r\n120,30,4\n"};
  for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
    ExpectPoint(texts[i], DH2_TABLE_METRES, 1, (double[]){-sqrt(3), 3, 2}, NULL);
    ExpectPoint(texts[i], DH2_TABLE_DIRECTIONS, 1, (double[]){-sqrt(3) / 4, 0.75, 0.5}, NULL);
  }
  ExpectPoint("azimuth [deg]\n270\n", DH2_TABLE_DIRECTIONS, 1, (double[]){0, -1, 0}, NULL);
  ExpectPoint("az [deg],el [deg],z,y,x\n0,0,3,2,1\n", DH2_TABLE_DIRECTIONS, 1, (double[]){1, 2, 3}, NULL);
}

TEST(what_is_not_understood_is_named)
{
  const char *const cases[][2] = {
      {"north,east,down\n0,1,2\n", "line 1: \"north,east,down\" is not understood as a header"},
      {"x,y,z,unit\n0,1,2,mm\n", "\"unit\" is a column that is not read"},
      {"x,y,z\n0,1,2\n# all in mm\n", "line 3: \"# all in mm\" states a unit"},
      {"# spherical coordinates\n0 1 2\n", "not understood as a header"},
      {"# x1 x2 x3\n0 1 2\n", "not understood as a header"},
      {"# the columns are z, then x and y\n0,1,2\n", "not understood as a header"},
      {"# a sweep of the azimuth\n0,1,2\n", "not understood as a header"},
      {"x [furlong],y [furlong],z [furlong]\n0,1,2\n", "\"furlong\" is no known unit"},
      {"x,y,z\nleft,up,back\n0,1,2\n", "\"left\" is no known unit"},
      {"# wavelength in mm: 34\nx,y,z\n0,1,2\n", "\"mm\" is not taken as the columns' unit"},
      {"mic,x,y,z\na,0,1,2\n#b,3,4,5\n", "line 3: \"#b,3,4,5\" has the shape of a row"},
      {"mic,x,y,z\n#b,3,4,5\na,0,1,2\n", "line 2: \"#b,3,4,5\" has the shape of a row"},
      {"mic,x,y,z\n#1,3,4,5\n2,0,1,2\n", "has the shape of a row"},
  };
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
    ExpectPoint(cases[i][0], DH2_TABLE_METRES, 1, (double[]){0, 1, 2}, cases[i][1]);
  ExpectPoint("0,1,2\n3,4,5\n", DH2_TABLE_METRES, 2, (double[]){0, 1, 2}, "as pandas writes");
  ExpectPoint("# two microphones\n0,1,2.0\n#3,4,5\n6,7,8\n", DH2_TABLE_METRES, 2, (double[]){0, 1, 2}, NULL);
}

TEST(the_limits_on_columns_and_lines_hold)
{
  char text[4000] = "x,y,z";
  PetscInt columns = 3, rows;
  PetscReal *values;
  for (int k = 0; k < 300; k++) strcat(text, ",a");
  strcat(text, "\n1,2,3\n");
  FAILS_WITH("more columns than the limit of 256", DH2TableRead(PETSC_COMM_WORLD, ScratchText("a.csv", text),
                                                                DH2_TABLE_METRES, &columns, &rows, &values, NULL));
  strcpy((char *)memset(text, '\n', 1000) + 1000, "z,y,x\n1,2,3\n");
  FAILS_WITH("within the first 1000 lines", DH2TableRead(PETSC_COMM_WORLD, ScratchText("a.csv", text), DH2_TABLE_METRES,
                                                         &columns, &rows, &values, NULL));
}

TEST(numbers_are_rounded_as_the_c_library_rounds_them)
{
  srand48(1);
  for (int i = 0; i < 20000; i++) {
    char text[400];
    double value;
    const double exact = (drand48() - 0.5) * pow(10, i % 7 ? 60 * drand48() - 30 : 620 * drand48() - 320);
    const int length = snprintf(text, sizeof text, i % 3 ? "%.*e" : "%.*f", i % 20, exact);
    assert_true(DH2ParseReal((DH2Span){text, text + length}, &value));
    assert_true(value == strtod(text, NULL));
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(tables_as_people_save_them_give_the_same_points),
      cmocka_unit_test(wide_encodings_are_read_with_and_without_a_mark),
      cmocka_unit_test(the_number_of_columns_is_found),
      cmocka_unit_test(damaged_and_ambiguous_tables_are_refused_with_line_and_cause),
      cmocka_unit_test(stated_units_are_converted),
      cmocka_unit_test(angles_with_clear_names_and_units_give_points),
      cmocka_unit_test(what_is_not_understood_is_named),
      cmocka_unit_test(the_limits_on_columns_and_lines_hold),
      cmocka_unit_test(numbers_are_rounded_as_the_c_library_rounds_them),
  };
  return RUN_TESTS(argc, argv, tests);
}
