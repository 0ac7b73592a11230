/* A table is a preamble, which preamble.h reads, and then rows of numbers. */
#include "io/table.h"
#include "io/preamble.h"

#include <stdarg.h>

/* The state of DH2TableScan(). `fields` are those of the current line. */
typedef struct {
  DH2Scanner *s;
  DH2Table *table;
  DH2Layout layout;
  DH2Fields fields;
  double factor[3];                  /* on each number; it makes angles degrees */
  bool hash_labels;                  /* a line like "#1,2,3,4" is a row */
  bool decimal_point, decimal_comma; /* whether a number has shown that the file uses it */
  DH2Span doubtful;                  /* the first number like 1,234 */
  int64_t doubtful_line;
  bool warned_of_comments;
} PointReader;

void DH2TableWarn(const DH2Scanner *s, DH2Table *table, const char format[], ...)
{
  DH2Fault fault = {0}; /* which places the message, and makes it safe to print */
  DH2Scanner place = *s;
  char cause[300];
  va_list arguments;
  if (table->notes.nwarnings == DH2_MAX_WARNINGS) return;
  va_start(arguments, format);
  vsnprintf(cause, sizeof cause, format, arguments);
  va_end(arguments);
  place.fault = &fault;
  DH2ScanFault(&place, "%s", cause);
  snprintf(table->notes.warnings[table->notes.nwarnings++], sizeof *table->notes.warnings, "%.599s", fault.message);
}

/* A file keeps to one decimal mark. Beside decimal points, a comma would group thousands, and the other way round. */
static bool CheckMark(PointReader *r, DH2Span number)
{
  const char *comma = memchr(number.begin, ',', number.end - number.begin);
  const char *first = number.begin + (*number.begin == '-');
  if (memchr(number.begin, '.', number.end - number.begin)) r->decimal_point = true;
  if (comma && (r->layout.separator == ';' || number.end - comma != 4 || comma - first > 3 || *first == '0'))
    r->decimal_comma = true;
  else if (comma && !r->doubtful_line) {
    r->doubtful = number;
    r->doubtful_line = r->s->line;
  }
  if (!r->decimal_point || (!r->decimal_comma && !r->doubtful_line)) return true;
  return DH2_SCAN_FAIL(r->s,
                       "with \"%.*s\" the numbers have both points and commas; use one decimal mark, and no "
                       "thousands separators",
                       DH2_QUOTE(number));
}

/* The label of a spreadsheet's last row. */
static bool IsSummary(DH2Span field)
{
  static const char *const labels[] = {"total", "totals", "grand total", "sum", "mean", "average"};
  if (!DH2SpanEmpty(field) && field.end[-1] == ':') field.end--;
  for (size_t i = 0; i < sizeof labels / sizeof *labels; i++)
    if (DH2SpanIs(field, labels[i])) return true;
  return false;
}

/* Exact at the multiples of 90 degrees. */
static double Sine(double degrees)
{
  const double turn = remainder(degrees, 360);
  return sin((fabs(turn) > 90 ? copysign(180, turn) - turn : turn) * (PETSC_PI / 180));
}

static bool MakeCartesian(PointReader *r, double x[3])
{
  const double azimuth = x[0], elevation = r->layout.from_pole ? 90 - x[1] : x[1],
               radius = r->layout.column[2] < 0 ? 1 : x[2];
  if (!(fabs(elevation) <= 90.01))
    return DH2_SCAN_FAIL(r->s, "%s is %g degrees, but must be from %s; check the columns' names and units",
                         DH2LayoutName(&r->layout, 1), x[1], r->layout.from_pole ? "0 to 180" : "-90 to 90");
  if (radius < 0) return DH2_SCAN_FAIL(r->s, "the radius is negative");
  x[0] = radius * Sine(90 - elevation) * Sine(90 - azimuth) + 0.0;
  x[1] = radius * Sine(90 - elevation) * Sine(azimuth) + 0.0;
  x[2] = radius * Sine(elevation) + 0.0;
  return true;
}

static bool ReadNumber(PointReader *r, int k, double *value)
{
  const int column = r->layout.column[k];
  const char *name = DH2LayoutName(&r->layout, k);
  if (column >= r->fields.count || DH2SpanEmpty(r->fields.field[column]))
    return DH2_SCAN_FAIL(r->s, "the row \"%.*s\" has no value for %s", DH2_QUOTE(r->s->rest), name);
  const DH2Span field = r->fields.field[column];
  if (!DH2ParseReal(field, value) || !isfinite(*value *= r->factor[k]))
    return DH2_SCAN_FAIL(r->s, "%s is \"%.*s\", not a plain, finite number", name, DH2_QUOTE(field));
  return CheckMark(r, field);
}

static bool ReadRow(PointReader *r)
{
  const DH2Layout *layout = &r->layout;
  const DH2Fields *row = &r->fields;
  double x[3] = {0};
  if (r->table->values.n && IsSummary(row->field[0]))
    return DH2_SCAN_FAIL(r->s, "\"%.*s\" seems to sum up the rows above; remove it, or rename it if it is a point",
                         DH2_QUOTE(row->field[0]));
  if (r->table->values.n >= (int64_t)DH2_MAX_COUNT * r->table->columns)
    return DH2_SCAN_FAIL(r->s, "there are more rows than the limit of %d", DH2_MAX_COUNT);
  if (row->count > layout->width)
    return DH2_SCAN_FAIL(r->s, "the row has %d fields, but the %s has %d%s", row->count,
                         layout->has_header ? "header" : "first row", layout->width,
                         layout->separator == ',' ? "; with decimal commas, separate by semicolons" : "");
  for (int k = 0; k < 3; k++)
    if (layout->column[k] >= 0) DH2_TRY(ReadNumber(r, k, &x[k]));
  DH2_TRY(!layout->spherical || MakeCartesian(r, x));
  for (int k = 0; k < r->table->columns; k++) DH2_TRY(DH2_APPEND(r->s->fault, r->table->values, x[k]));
  /* Among blanks, a missing value shifts the others. */
  return layout->separator != ' ' || row->count == layout->width ||
         DH2_SCAN_FAIL(r->s, "the row has %d fields, but the header has %d", row->count, layout->width);
}

/* ---- Comments among the rows ---- */

/* Whether the fields are a label and then a row's numbers. */
static bool IsLabelledRow(const PointReader *r)
{
  for (int k = 0; k < 3; k++) {
    const int column = r->layout.column[k];
    double value;
    if (column >= 0 && (!column || column >= r->fields.count || !DH2ParseReal(r->fields.field[column], &value)))
      return false;
  }
  return r->fields.count <= r->layout.width;
}

static bool IsHashLabel(DH2Span field)
{
  return field.end - field.begin > 1 && *field.begin == '#' && field.begin[1] >= '0' && field.begin[1] <= '9';
}

/* Where other rows are labelled with plain numbers, "#1" is such a row that has been commented out. */
static bool HasNumberedRows(PointReader *r)
{
  DH2Scanner s = *r->s;
  double number;
  for (int rows = 0; rows < 1000; rows++) {
    DH2SplitFields(DH2WholeLine(&s), r->layout.separator, &r->fields);
    if (r->fields.count && DH2ParseReal(r->fields.field[0], &number)) return true;
    if (!DH2ScanNextLine(&s)) break;
  }
  return false;
}

static bool ReadComment(PointReader *r)
{
  if (!IsLabelledRow(r)) return DH2CheckLaterComment(r->s, r->table, &r->layout);
  if (r->hash_labels && IsHashLabel(r->fields.field[0])) return ReadRow(r);
  if (!r->warned_of_comments)
    DH2TableWarn(r->s, r->table, "\"%.*s\" has the shape of a row, but is a comment; it and any like it are left out",
                 DH2_QUOTE(r->s->rest));
  r->warned_of_comments = true;
  return true;
}

/* ---- The whole table ---- */

static void ChooseFactors(PointReader *r)
{
  const DH2Layout *layout = &r->layout;
  double unit = 0; /* of the result */
  for (int k = 0; k < 3; k++) {
    const DH2Unit own = layout->unit[k];
    r->factor[k] = own.kind == DH2_ANGLE ? own.size : 1;
    if (own.kind != DH2_LENGTH) continue;
    if (unit == 0) unit = r->table->use == DH2_TABLE_METRES ? 1 : own.size;
    r->factor[k] = own.size / unit;
    if (own.size != 1 && !*r->table->notes.unit)
      DH2SpanCopy(own.text, r->table->notes.unit, sizeof r->table->notes.unit);
  }
  r->table->notes.angles = layout->spherical;
}

/* A unit that only some columns state would be a guess for the others. */
static bool CheckPartialUnits(PointReader *r)
{
  for (int k = 0; !r->layout.spherical && *r->table->notes.unit && k < r->table->columns; k++)
    if (r->layout.unit[k].kind != DH2_LENGTH)
      return DH2_SCAN_FAIL(r->s, "a column is in %s, but %s has no unit; give each its own", r->table->notes.unit,
                           DH2LayoutName(&r->layout, k));
  return true;
}

/* pandas writes the numbers of unnamed columns as a header. */
static void WarnOfColumnNumbers(PointReader *r)
{
  DH2Scanner ahead = *r->s;
  DH2SplitFields(DH2WholeLine(r->s), r->layout.separator, &r->fields);
  if (r->layout.has_header || r->fields.count < 2 || !DH2ScanNextLine(&ahead)) return;
  for (int i = 0; i < r->fields.count; i++)
    if (!DH2SpanIs(r->fields.field[i], (char[]){(char)('0' + i), 0})) return;
  DH2TableWarn(r->s, r->table,
               "\"%.*s\" is read as a point; if it is a header of column numbers, as pandas writes, change it to x,y,z",
               DH2_QUOTE(r->s->rest));
}

bool DH2TableScan(DH2Scanner *s, DH2Table *table)
{
  PointReader r = {.s = s, .table = table};
  DH2_TRY(DH2ScanDecode(s) && DH2ReadPreamble(s, table, &r.layout));
  ChooseFactors(&r);
  DH2_TRY(CheckPartialUnits(&r));
  WarnOfColumnNumbers(&r);
  r.hash_labels = !HasNumberedRows(&r);
  do {
    DH2SplitFields(DH2WholeLine(s), r.layout.separator, &r.fields);
    if (r.fields.count) DH2_TRY(DH2IsTableComment(s->rest) ? ReadComment(&r) : ReadRow(&r));
  } while (DH2ScanAnyLine(s));
  s->line = r.doubtful_line;
  if (r.doubtful_line && !r.decimal_comma)
    return DH2_SCAN_FAIL(
        s,
        "the comma in \"%.*s\" could mark decimals or thousands; use decimal points, or semicolons between the fields",
        DH2_QUOTE(r.doubtful));
  return table->values.n || DH2_SCAN_FAIL(s, "found no row of numbers%s",
                                          r.warned_of_comments ? ", only comments; a label must not start with #" : "");
}

static PetscErrorCode BroadcastTable(MPI_Comm comm, DH2Fault *fault, const DH2Table *table, PetscInt *columns,
                                     PetscInt *rows, PetscReal *values[])
{
  PetscInt size[2] = {table->columns, table->values.n};

  PetscFunctionBegin;
  PetscCall(DH2FaultRaise(comm, fault));
  PetscCall(DH2Broadcast(comm, size, sizeof size));
  PetscCall(PetscMalloc1(size[1], values));
  if (table->values.at) PetscCall(PetscArraycpy(*values, table->values.at, size[1]));
  PetscCall(DH2Broadcast(comm, *values, size[1] * sizeof **values));
  *columns = size[0];
  *rows = size[1] / size[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2TableReadAs(MPI_Comm comm, const char path[], DH2TableUse use, PetscInt *columns, PetscInt *rows,
                              PetscReal *values[], DH2TableNotes *notes)
{
  DH2Fault fault = {0};
  DH2Scanner s = {0};
  DH2Table table = {.columns = (int)PetscMax(*columns, 0), .use = use};
  PetscMPIInt rank;

  PetscFunctionBegin;
  *values = NULL;
  PetscCheck(*columns <= 3, comm, PETSC_ERR_ARG_OUTOFRANGE, "A table has at most 3 columns, not %" PetscInt_FMT,
             *columns);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank && DH2ScanOpen(&s, path, &fault)) DH2TableScan(&s, &table);
  DH2ScanClose(&s);
  const PetscErrorCode code = BroadcastTable(comm, &fault, &table, columns, rows, values);
  free(table.values.at);
  PetscCall(code);
  *notes = table.notes;
  PetscCall(DH2Broadcast(comm, notes, sizeof *notes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2TableRead(MPI_Comm comm, const char path[], PetscInt *columns, PetscInt *rows, PetscReal *values[])
{
  DH2TableNotes notes = {0};

  PetscFunctionBegin;
  PetscCall(DH2TableReadAs(comm, path, DH2_TABLE_OWN_UNIT, columns, rows, values, &notes));
  for (int k = 0; k < notes.nwarnings; k++) PetscCall(PetscInfo(NULL, "%s\n", notes.warnings[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
