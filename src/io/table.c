/* A table is a preamble (titles, perhaps a header that names x, y and z, perhaps units) and then rows of numbers. */
#include "io/table.h"
#include "io/fields.h"

typedef struct {
  DH2Scanner *s;
  DH2Table *table;
  DH2Fields fields;
  char separator;
  int width;     /* the number of fields in the header, or else in the first row */
  int column[3]; /* the fields that hold x, y and z */
  bool has_header;
  bool decimal_point, decimal_comma; /* whether a number has shown that the file uses it */
  DH2Span doubtful;                  /* the first number like 1,234 */
  int64_t doubtful_line;
} Reader;

/* The current line with the blanks at its start, since a tab there ends an empty field. */
static DH2Span WholeLine(const DH2Scanner *s)
{
  DH2Span line = s->rest;
  while (line.begin > s->data && (line.begin[-1] == '\t' || line.begin[-1] == ' ')) line.begin--;
  return line;
}

/* The number of fields in the next line that has any. */
static int NextWidth(DH2Scanner s)
{
  DH2Fields fields = {0};
  while (!fields.count && DH2ScanNextLine(&s)) DH2SplitBest(WholeLine(&s), DH2IsValue, &fields);
  return fields.count;
}

/* Takes the columns from fields that name at least one axis. A plain name goes before another one. */
static bool UseHeader(Reader *r)
{
  int rank[3] = {0}, ties[3] = {0};
  for (int i = 0; i < PetscMin(r->fields.count, DH2_MAX_FIELDS); i++) {
    bool plain;
    const int axis = DH2AxisOfName(r->fields.field[i], &plain);
    if (axis < 0 || 1 + plain < rank[axis]) continue;
    ties[axis] = 1 + plain == rank[axis];
    rank[axis] = 1 + plain;
    r->column[axis] = i;
  }
  if (!r->table->columns) r->table->columns = rank[2] ? 3 : rank[1] ? 2 : 1;
  for (int axis = 0; axis < r->table->columns; axis++) {
    if (!rank[axis]) return DH2_SCAN_FAIL(r->s, "the header names no column %c", 'x' + axis);
    if (ties[axis])
      return DH2_SCAN_FAIL(r->s, "several columns could be %c; keep one, or name just one so", 'x' + axis);
  }
  r->width = r->fields.count;
  r->has_header = true;
  return true;
}

/* Whether the current line is a header. Where a sentence could pass for one, it must match the row below it. */
static bool IsHeader(Reader *r)
{
  DH2Span line = WholeLine(r->s);
  const bool comment = DH2IsComment(r->s->rest) || DH2SpanStarts(r->s->rest, "%");
  if (comment) {
    const char *colon = memchr(line.begin, ':', line.end - line.begin); /* as in "# columns: z y x" */
    line = DH2SpanTrim((DH2Span){colon ? colon : r->s->rest.begin, line.end});
    while (!DH2SpanEmpty(line) && strchr("#%/:", *line.begin)) line.begin++;
  }
  const char separator = DH2SplitBest(line, DH2IsAxisName, &r->fields);
  const int axes = DH2CountFields(&r->fields, DH2IsAxisName);
  if (!axes) return false;
  if (axes > 1 && !comment && separator != ' ') return true;
  const int width = NextWidth(*r->s);
  if (r->fields.count == 1 && width == 2) DH2SplitFields(line, ' ', &r->fields); /* "id x" also passes for one name */
  return (axes > 1 || r->table->columns < 2) && width == r->fields.count;
}

/* Goes to the header if there is one before the first line of numbers alone; else stays. */
static bool FindHeader(Reader *r)
{
  const DH2Scanner start = *r->s;
  while (r->s->line < 1000 && DH2ScanAnyLine(r->s)) {
    DH2SplitBest(r->s->rest, DH2IsValue, &r->fields);
    if (r->fields.count && DH2CountFields(&r->fields, DH2IsValue) == r->fields.count) break;
    if (IsHeader(r)) return UseHeader(r);
  }
  *r->s = start;
  return true;
}

/* A damaged first row must not pass for a title, so any line that resembles the rows starts them. */
static bool StartsRows(Reader *r)
{
  const int values = DH2CountFields(&r->fields, DH2IsValue);
  if (!values || DH2SpanStarts(r->s->rest, "%")) return false;
  return r->has_header || DH2IsValue(r->fields.field[0]) || 2 * values > r->fields.count ||
         (r->separator != ' ' && NextWidth(*r->s) == r->fields.count);
}

static bool FindFirstRow(Reader *r)
{
  int skipped = 0;
  while (DH2ScanNextLine(r->s)) {
    r->separator = DH2SplitBest(WholeLine(r->s), DH2IsValue, &r->fields);
    if (StartsRows(r)) return true;
    if (DH2SpanStarts(r->s->rest, "%")) continue;
    if (r->has_header && r->fields.count && skipped++) return true; /* only a row of units may come between */
    DH2SplitBest(r->s->rest, DH2IsAngleName, &r->fields);
    const int angles = DH2CountFields(&r->fields, DH2IsAngleName);
    if (!r->has_header && angles && NextWidth(*r->s) == r->fields.count)
      return DH2_SCAN_FAIL(r->s, "the columns hold angles; give Cartesian x, y and z");
  }
  r->s->line = 0;
  return DH2_SCAN_FAIL(r->s, "found no row of numbers");
}

static bool UseFirstRow(Reader *r)
{
  const int wanted = r->table->columns;
  r->width = r->fields.count;
  if (r->width > 3 || (wanted && r->width != wanted))
    return DH2_SCAN_FAIL(
        r->s, "expected %s numbers, found %d%s", wanted ? (const char *[]){"1", "2", "3"}[wanted - 1] : "1 to 3",
        r->width, r->width > PetscMax(wanted, 1) ? "; a header that names x, y and z chooses among columns" : "");
  r->table->columns = r->width;
  for (int axis = 0; axis < 3; axis++) r->column[axis] = axis;
  return true;
}

/* A file keeps to one decimal mark. Beside decimal points, a comma would group thousands, and the other way round. */
static bool CheckMark(Reader *r, DH2Span number)
{
  const char *comma = memchr(number.begin, ',', number.end - number.begin);
  const char *first = number.begin + (*number.begin == '-');
  if (memchr(number.begin, '.', number.end - number.begin)) r->decimal_point = true;
  if (comma && (r->separator == ';' || number.end - comma != 4 || comma - first > 3 || *first == '0'))
    r->decimal_comma = true;
  else if (comma && !r->doubtful_line) r->doubtful = number, r->doubtful_line = r->s->line;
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

static bool ReadRow(Reader *r)
{
  const DH2Fields *row = &r->fields;
  if (r->table->values.n && IsSummary(row->field[0]))
    return DH2_SCAN_FAIL(r->s, "\"%.*s\" seems to sum up the rows above; remove it, or rename it if it is a point",
                         DH2_QUOTE(row->field[0]));
  if (r->table->values.n >= (int64_t)DH2_MAX_COUNT * r->table->columns)
    return DH2_SCAN_FAIL(r->s, "there are more rows than the limit of %d", DH2_MAX_COUNT);
  if (row->count > r->width)
    return DH2_SCAN_FAIL(r->s, "the row has %d fields, but the %s has %d%s", row->count,
                         r->has_header ? "header" : "first row", r->width,
                         r->separator == ',' ? "; with decimal commas, separate by semicolons" : "");
  for (int axis = 0; axis < r->table->columns; axis++) {
    double value;
    if (r->column[axis] >= row->count || DH2SpanEmpty(row->field[r->column[axis]]))
      return DH2_SCAN_FAIL(r->s, "the row \"%.*s\" has no value for %c", DH2_QUOTE(r->s->rest), 'x' + axis);
    const DH2Span field = row->field[r->column[axis]];
    if (!DH2ParseReal(field, &value) || !isfinite(value))
      return DH2_SCAN_FAIL(r->s, "%c is \"%.*s\", not a plain, finite number", 'x' + axis, DH2_QUOTE(field));
    DH2_TRY(CheckMark(r, field) && DH2_APPEND(r->s->fault, r->table->values, value));
  }
  /* Among blanks, a missing value shifts the others. */
  return r->separator != ' ' || row->count == r->width ||
         DH2_SCAN_FAIL(r->s, "the row has %d fields, but the header has %d", row->count, r->width);
}

bool DH2TableScan(DH2Scanner *s, DH2Table *table)
{
  Reader r = {.s = s, .table = table};
  DH2_TRY(DH2ScanDecode(s) && FindHeader(&r) && FindFirstRow(&r));
  /* Without names for the columns, tabs may as well serve to align them. */
  if (r.separator == '\t' && (!r.has_header || r.fields.count > r.width))
    DH2SplitFields(s->rest, r.separator = ' ', &r.fields);
  DH2_TRY(r.has_header || UseFirstRow(&r));
  do {
    DH2SplitFields(WholeLine(s), r.separator, &r.fields);
    if (r.fields.count && !DH2SpanStarts(s->rest, "%")) DH2_TRY(ReadRow(&r));
  } while (DH2ScanNextLine(s));
  s->line = r.doubtful_line;
  if (r.doubtful_line && !r.decimal_comma)
    return DH2_SCAN_FAIL(
        s,
        "the comma in \"%.*s\" could mark decimals or thousands; use decimal points, or semicolons between the fields",
        DH2_QUOTE(r.doubtful));
  return table->values.n || DH2_SCAN_FAIL(s, "found no row of numbers");
}

static PetscErrorCode Share(MPI_Comm comm, DH2Fault *fault, const DH2Table *table, PetscInt *columns, PetscInt *rows,
                            PetscReal *values[])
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

PetscErrorCode DH2TableRead(MPI_Comm comm, const char path[], PetscInt *columns, PetscInt *rows, PetscReal *values[])
{
  DH2Fault fault = {0};
  DH2Scanner s = {0};
  DH2Table table = {.columns = (int)PetscMax(*columns, 0)};
  PetscMPIInt rank;

  PetscFunctionBegin;
  *values = NULL;
  PetscCheck(*columns <= 3, comm, PETSC_ERR_ARG_OUTOFRANGE, "A table has at most 3 columns, not %" PetscInt_FMT,
             *columns);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank && DH2ScanOpen(&s, path, &fault)) DH2TableScan(&s, &table);
  DH2ScanClose(&s);
  const PetscErrorCode code = Share(comm, &fault, &table, columns, rows, values);
  free(table.values.at);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
