/* A table is a preamble, which preamble.h reads, and then rows of numbers. */
#include "io/preamble.h"

#include <petscdh2study.h>

/* What the rows so far have shown. */
typedef struct {
  double factor[DH2_NO_COLUMN];
  bool hash_labels;                  /* a line like "#1,2,3,4" is a row */
  bool decimal_point, decimal_comma; /* whether a number has shown that the file uses it */
  DH2Span doubtful;                  /* the first number like 1,234 */
  int64_t doubtful_line;
  bool warned_of_comments;
} Rows;

/* A file keeps to one decimal mark. Beside decimal points, a comma would group thousands, and the other way round. */
static bool CheckMark(DH2TableReader *r, Rows *rows, DH2Span number)
{
  const char *comma = memchr(number.begin, ',', number.end - number.begin);
  const char *first = number.begin + (*number.begin == '-');
  if (memchr(number.begin, '.', number.end - number.begin)) rows->decimal_point = true;
  if (comma && (r->separator == ';' || number.end - comma != 4 || comma - first > 3 || *first == '0'))
    rows->decimal_comma = true;
  else if (comma && !rows->doubtful_line) {
    rows->doubtful = number;
    rows->doubtful_line = r->s->line;
  }
  return !rows->decimal_point || (!rows->decimal_comma && !rows->doubtful_line) ||
         DH2_SCAN_FAIL(r->s, "with \"%.*s\" the numbers have both points and commas; use one decimal mark only",
                       DH2_QUOTE(number));
}

/* The label of a spreadsheet's last row. */
static bool IsSummary(DH2Span field)
{
  if (!DH2SpanEmpty(field) && field.end[-1] == ':') field.end--;
  return DH2IsAmong(field, "total totals sum mean average ") || DH2SpanIs(field, "grand total");
}

/* Exact at the multiples of 90 degrees. */
static double Sine(double degrees)
{
  const double turn = remainder(degrees, 360);
  return sin((fabs(turn) > 90 ? copysign(180, turn) - turn : turn) * (PETSC_PI / 180));
}

static bool MakeCartesian(DH2TableReader *r, double row[])
{
  const DH2TableColumn height = r->field[DH2_COLATITUDE] < 0 ? DH2_ELEVATION : DH2_COLATITUDE;
  const double elevation = height == DH2_ELEVATION ? row[height] : 90 - row[height];
  const double radius = r->field[DH2_RADIUS] < 0 ? 1 : row[DH2_RADIUS];
  if (!(fabs(elevation) <= 90.01))
    return DH2_SCAN_FAIL(r->s, "%s is %g degrees, but must be from %s; check the columns' names and units",
                         DH2TableColumns[height].name, row[height], height == DH2_ELEVATION ? "-90 to 90" : "0 to 180");
  row[DH2_X] = radius * Sine(90 - elevation) * Sine(90 - row[DH2_AZIMUTH]) + 0.0;
  row[DH2_Y] = radius * Sine(90 - elevation) * Sine(row[DH2_AZIMUTH]) + 0.0;
  row[DH2_Z] = radius * Sine(elevation) + 0.0;
  return radius >= 0 || DH2_SCAN_FAIL(r->s, "the radius is negative");
}

static bool ReadNumber(DH2TableReader *r, Rows *rows, DH2TableColumn c, double *value)
{
  if (r->field[c] >= r->fields.count || DH2SpanEmpty(r->fields.field[r->field[c]]))
    return DH2_SCAN_FAIL(r->s, "the row \"%.*s\" has no value for %s", DH2_QUOTE(r->s->rest), DH2TableColumns[c].name);
  const DH2Span field = r->fields.field[r->field[c]];
  if (!DH2ParseReal(field, value) || !isfinite(*value *= rows->factor[c]))
    return DH2_SCAN_FAIL(r->s, "%s is \"%.*s\", not a plain, finite number", DH2TableColumns[c].name, DH2_QUOTE(field));
  if (fabs(*value) > DH2_MAX_COORDINATE && r->table->use != DH2_TABLE_IMPEDANCES)
    return DH2_SCAN_FAIL(r->s, "%s is %g, beyond the limit of %g", DH2TableColumns[c].name, *value, DH2_MAX_COORDINATE);
  return CheckMark(r, rows, field);
}

static bool AddRow(DH2TableReader *r, double row[])
{
  DH2Table *table = r->table;
  DH2_TRY(!table->notes.angles || MakeCartesian(r, row));
  row[DH2_LINE] = (double)r->s->line;
  for (int k = 0; k < table->columns; k++) DH2_TRY(DH2_APPEND(r->s->fault, table->values, row[k]));
  return true;
}

static bool ReadRow(DH2TableReader *r, Rows *rows)
{
  DH2Table *table = r->table;
  const int count = r->fields.count;
  double row[DH2_NO_COLUMN] = {0};
  if (table->values.n && IsSummary(r->fields.field[0]))
    return DH2_SCAN_FAIL(r->s, "\"%.*s\" seems to sum up the rows above; remove it, or rename it if it is a row",
                         DH2_QUOTE(r->fields.field[0]));
  if (table->values.n >= (int64_t)DH2_MAX_COUNT * table->columns)
    return DH2_SCAN_FAIL(r->s, "there are more rows than the limit of %d", DH2_MAX_COUNT);
  DH2_FOR_EACH_COLUMN(c, r) DH2_TRY(count > r->width || ReadNumber(r, rows, c, &row[c]));
  /* Among blanks, a missing value shifts the others. */
  if (count > r->width || (r->separator == ' ' && count < r->width))
    return DH2_SCAN_FAIL(r->s, "the row has %d fields, but the %s has %d%s", count,
                         r->header_line ? "header" : "first row", r->width,
                         r->separator == ',' ? "; with decimal commas, separate by semicolons" : "");
  return AddRow(r, row);
}

/* Where other rows are labelled with plain numbers, "#1" is such a row that has been commented out. */
static bool HasNumberedRows(DH2TableReader *r)
{
  DH2Scanner s = *r->s;
  for (int rows = 0; rows < 1000; rows++) {
    DH2SplitFields(DH2WholeLine(&s), r->separator, &r->fields);
    if (r->fields.count && DH2ParseReal(r->fields.field[0], &(double){0})) return true;
    if (!DH2ScanNextLine(&s)) break;
  }
  return false;
}

static bool ReadComment(DH2TableReader *r, Rows *rows)
{
  const DH2Span *field = r->fields.field;
  bool labelled = r->fields.count <= r->width; /* the fields are a label and then a row's numbers */
  DH2_FOR_EACH_COLUMN(c, r) labelled &= r->field[c] && r->field[c] < r->fields.count && DH2IsValue(field[r->field[c]]);
  if (!labelled) return DH2CheckLaterComment(r);
  if (rows->hash_labels && *field->begin == '#' && field->begin[1] >= '0' && field->begin[1] <= '9')
    return ReadRow(r, rows);
  if (!rows->warned_of_comments && !r->of_values)
    DH2TableWarn(r, r->s->rest, "has the shape of a row, but is a comment; it and any like it are left out");
  return rows->warned_of_comments = true;
}

static void ChooseFactors(const DH2TableReader *r, Rows *rows)
{
  DH2TableNotes *notes = &r->table->notes;
  double length = r->table->use == DH2_TABLE_METRES || r->of_values; /* the unit of the result, once it is known */
  DH2_FOR_EACH_COLUMN(c, r) {
    const DH2Unit own = r->unit[c];
    if (own.kind == DH2_LENGTH && length == 0) length = own.size;
    rows->factor[c] = own.kind == DH2_LENGTH ? own.size / length : own.kind ? own.size : 1;
    if (own.kind == DH2_LENGTH && own.size != 1 && !*notes->unit)
      DH2SpanCopy(own.text, notes->unit, sizeof notes->unit);
  }
}

static bool ReadHeader(DH2TableReader *r, Rows *rows)
{
  r->of_values = r->table->use >= DH2_TABLE_VELOCITIES;
  if (r->of_values) r->table->columns = DH2_LINE + 1;
  DH2_TRY(DH2ReadPreamble(r));
  /* The library has no one to warn, and values in a doubtful unit could be wrong by any factor. */
  const char *doubt = r->table->notes.warnings[0];
  if (r->of_values && *doubt) return DH2_FAIL(r->s->fault, PETSC_ERR_USER_INPUT, "%s", doubt);
  ChooseFactors(r, rows);
  return true;
}

static bool Scan(DH2Scanner *s, DH2Table *table)
{
  DH2TableReader r = {.s = s, .table = table};
  Rows rows = {0};
  DH2_TRY(DH2ScanDecode(s) && ReadHeader(&r, &rows));
  rows.hash_labels = !HasNumberedRows(&r);
  if (!r.header_line && s->next < s->end && DH2IsAmong(s->rest, "0,1 0,1,2 0;1;2 0\t1\t2 \"0\",\"1\",\"2\" "))
    DH2TableWarn(&r, s->rest, "is read as a point; if it numbers the columns, as pandas writes, change it to x,y,z");
  do {
    DH2SplitFields(DH2WholeLine(s), r.separator, &r.fields);
    if (r.fields.count) DH2_TRY((DH2IsTableComment(s) ? ReadComment : ReadRow)(&r, &rows));
  } while (DH2ScanAnyLine(s));
  s->line = rows.doubtful_line;
  if (rows.doubtful_line && !rows.decimal_comma)
    return DH2_SCAN_FAIL(s, "the comma in \"%.*s\" could mark decimals or thousands; use points, or semicolons",
                         DH2_QUOTE(rows.doubtful));
  return table->values.n ||
         DH2_SCAN_FAIL(s, "found no row of numbers%s",
                       rows.warned_of_comments ? ", only comments; a label must not start with #" : "");
}

/* ---- Tables in memory ---- */

typedef struct {
  const char *name, *header;
  PetscInt rows;
  const double *values;
} Named;
static DH2_ARRAY(Named) named;

static Named *FindNamed(const char name[])
{
  for (int64_t k = 0; name && k < named.n; k++)
    if (!strcmp(named.at[k].name, name)) return &named.at[k];
  return NULL;
}

PetscErrorCode DH2NameTable(const char name[], const char header[], PetscInt rows, const PetscReal values[])
{
  Named *old = FindNamed(name);
  PetscFunctionBegin;
  if (old) *old = named.at[--named.n];
  PetscCheck(!values || (name && header && rows > 0), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "a table needs a name, a header and a row");
  if (values) DH2CheckAllocated(DH2_PUSH(named, (Named){name, header, rows, values}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The header is read as that of a file with one row of zeros. */
static bool TakeNamed(const Named *from, DH2Scanner *s, DH2Table *table)
{
  DH2TableReader r = {.s = s, .table = table};
  Rows rows = {0};
  DH2_TRY(DH2_ALLOCATE(s->fault, s->data, 3 * strlen(from->header) + 5));
  char *end = stpcpy(stpcpy(s->data, from->header), "\n0");
  for (const char *comma = from->header; (comma = strchr(comma, ',')); comma++) end = stpcpy(end, ",0");
  *s = (DH2Scanner){s->fault, s->path, s->data, s->data, stpcpy(end, "\n"), {s->data, s->data}, .line = 0};
  DH2_TRY(ReadHeader(&r, &rows));
  for (PetscInt i = 0; i < from->rows; i++) {
    double row[DH2_NO_COLUMN] = {0};
    s->line = i + 1;
    DH2_FOR_EACH_COLUMN(c, &r) {
      row[c] = from->values[(size_t)i * r.width + r.field[c]] * rows.factor[c];
      if (!(fabs(row[c]) <= DH2_MAX_COORDINATE))
        return DH2_SCAN_FAIL(s, "%s is %g, which is not finite or too large", DH2TableColumns[c].name, row[c]);
    }
    DH2_TRY(AddRow(&r, row));
  }
  return true;
}

bool DH2TableLoad(const char path[], DH2Fault *fault, DH2Table *table)
{
  DH2Scanner s = {.fault = fault, .path = path};
  const bool ok =
      FindNamed(path) ? TakeNamed(FindNamed(path), &s, table) : DH2ScanOpen(&s, path, fault) && Scan(&s, table);
  DH2ScanClose(&s);
  return ok;
}

PetscErrorCode DH2TableRead(MPI_Comm comm, const char path[], DH2TableUse use, PetscInt *columns, PetscInt *rows,
                            PetscReal *values[], DH2TableNotes *notes)
{
  DH2Fault fault = {0};
  DH2Table table = {.use = use, .columns = (int)PetscClipInterval(*columns, 0, 3)};
  PetscMPIInt rank;

  PetscFunctionBegin;
  *values = NULL;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) DH2TableLoad(path, &fault, &table);
  double *own = table.values.at;
  PetscErrorCode code = DH2FaultRaise(comm, &fault);
  if (!code) code = DH2Broadcast(comm, &table, sizeof table);
  if (!code) code = PetscMalloc1(table.values.n, values);
  if (!code && own && *values) memcpy(*values, own, table.values.n * sizeof *own);
  free(own);
  PetscCall(code);
  PetscCall(DH2Broadcast(comm, *values, table.values.n * sizeof **values));
  *columns = table.columns;
  *rows = (PetscInt)(table.values.n / PetscMax(table.columns, 1));
  if (notes) *notes = table.notes;
  for (int k = 0; k < table.notes.nwarnings && !notes; k++) PetscCall(PetscInfo(NULL, "%s\n", table.notes.warnings[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
