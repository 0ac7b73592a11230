#include "io/preamble.h"

/* The state of DH2ReadPreamble(). It borrows what it points to. */
typedef struct {
  DH2Scanner *s;
  DH2Table *table;
  DH2Layout *layout;
  DH2Fields fields;
  int64_t header_line;
} PreambleReader;

const char *DH2LayoutName(const DH2Layout *layout, int k)
{
  static const char *const names[2][3] = {{"x", "y", "z"}, {"the azimuth", "the elevation", "the radius"}};
  return layout->from_pole && k == 1 ? "the colatitude" : names[layout->spherical][k];
}

/* The number of fields in the next line that has any. If only comments follow, they may be rows with labels like
   "#1". */
static int NextWidth(DH2Scanner s)
{
  const DH2Scanner start = s;
  DH2Fields fields = {0};
  while (!fields.count && DH2ScanNextLine(&s)) DH2SplitBest(DH2WholeLine(&s), DH2IsValue, &fields);
  for (s = start; !fields.count && DH2ScanAnyLine(&s);) DH2SplitBest(DH2WholeLine(&s), DH2IsValue, &fields);
  return fields.count;
}

/* The current line without the marks of a comment, and without the start of one like "# columns: z y x". */
static DH2Span HeaderText(const DH2Scanner *s)
{
  DH2Span line = DH2WholeLine(s);
  if (!DH2IsTableComment(s->rest)) return line;
  const char *colon = memchr(line.begin, ':', line.end - line.begin);
  line = DH2SpanTrim((DH2Span){colon ? colon : s->rest.begin, line.end});
  while (!DH2SpanEmpty(line) && strchr("#%/:", *line.begin)) line.begin++;
  return line;
}

/* Whether the current line has as many fields as the rows, with any separator. */
static bool SplitLikeRows(PreambleReader *r)
{
  const char separators[] = {r->layout->separator, ',', ';', '\t', ' '};
  for (size_t k = 0; k < sizeof separators; k++) {
    DH2SplitFields(HeaderText(r->s), separators[k], &r->fields);
    if (r->fields.count == r->layout->width && r->fields.count <= DH2_MAX_FIELDS) return true;
  }
  return false;
}

/* ---- A header that names x, y and z ---- */

static void TakeHeader(PreambleReader *r)
{
  DH2Layout *layout = r->layout;
  for (int k = 0; k < 3; k++)
    if (layout->column[k] >= 0) layout->unit[k] = DH2UnitOfName(r->fields.field[layout->column[k]]);
  for (int i = 0; i < PetscMin(r->fields.count, DH2_MAX_FIELDS); i++)
    if (DH2SpanIs(r->fields.field[i], "unit") || DH2SpanIs(r->fields.field[i], "units"))
      DH2TableWarn(r->s, r->table,
                   "the column \"%.*s\" is not read; if it is that of the coordinates, write it behind their names, as "
                   "in \"x [mm]\"",
                   DH2_QUOTE(r->fields.field[i]));
  layout->width = r->fields.count;
  layout->has_header = true;
  r->header_line = r->s->line;
}

/* The number of sets of three names like "posX", "posY" and "posZ". The columns are those of the last. */
static int FindSiblings(const DH2Fields *fields, int column[3])
{
  const int count = PetscMin(fields->count, DH2_MAX_FIELDS);
  int sets = 0;
  for (int i = 0; i < count; i++) {
    int found[3] = {i, -1, -1};
    const DH2Span x = fields->field[i];
    if (!memchr(x.begin, 'x', x.end - x.begin) && !memchr(x.begin, 'X', x.end - x.begin)) continue;
    for (int k = 0; k < 2 * count; k++)
      if (DH2IsSiblingOfX(x, fields->field[k / 2], 1 + k % 2)) found[1 + k % 2] = k / 2;
    if (found[1] < 0 || found[2] < 0) continue;
    memcpy(column, found, sizeof found);
    sets++;
  }
  return sets;
}

/* Takes the columns from fields that name at least one axis. A plain name goes before another one. */
static bool UseAxes(PreambleReader *r)
{
  int rank[3] = {0}, ties[3] = {0}, *column = r->layout->column;
  for (int i = 0; i < PetscMin(r->fields.count, DH2_MAX_FIELDS); i++) {
    bool plain;
    const int axis = DH2AxisOfName(r->fields.field[i], &plain);
    if (axis < 0 || 1 + plain < rank[axis]) continue;
    ties[axis] = 1 + plain == rank[axis];
    rank[axis] = 1 + plain;
    column[axis] = i;
  }
  const int sets = rank[0] && rank[1] && rank[2] ? 0 : FindSiblings(&r->fields, column);
  for (int axis = 0; sets && axis < 3; axis++) {
    rank[axis] = 1;
    ties[axis] = sets > 1;
  }
  if (!r->table->columns) r->table->columns = rank[2] ? 3 : rank[1] ? 2 : 1;
  for (int axis = 0; axis < 3; axis++) {
    if (axis >= r->table->columns) column[axis] = -1;
    else if (!rank[axis]) return DH2_SCAN_FAIL(r->s, "the header names no column %c", 'x' + axis);
    else if (ties[axis])
      return DH2_SCAN_FAIL(r->s, "several columns could be %c; keep one, or name just one so", 'x' + axis);
  }
  TakeHeader(r);
  return true;
}

/* Splits the current line where it shows the most names of axes, and returns their number. */
static int SplitAtAxes(PreambleReader *r, char *separator)
{
  const DH2Span line = HeaderText(r->s);
  int column[3];
  *separator = DH2SplitBest(line, DH2IsAxisName, &r->fields);
  const int axes = DH2CountFields(&r->fields, DH2IsAxisName);
  for (const char *other = ",;\t "; axes < 3 && *other; other++) {
    DH2SplitFields(line, *other, &r->fields);
    if (!FindSiblings(&r->fields, column)) continue;
    *separator = *other;
    return 3;
  }
  DH2SplitFields(line, *separator, &r->fields);
  return axes;
}

/* Whether the current line is a header. Where a sentence could pass for one, it must match the row below it. */
static bool NamesAxes(PreambleReader *r)
{
  char separator;
  const int axes = SplitAtAxes(r, &separator);
  if (!axes) return false;
  if (axes > 1 && !DH2IsTableComment(r->s->rest) && separator != ' ') return true;
  const int width = NextWidth(*r->s);
  if (r->fields.count == 1 && width == 2)
    DH2SplitFields(HeaderText(r->s), ' ', &r->fields); /* "id x" passes for one name */
  return (axes > 1 || r->table->columns < 2) && width == r->fields.count;
}

/* Goes to the header if there is one before the first line of numbers alone; else stays. */
static bool FindAxes(PreambleReader *r)
{
  const DH2Scanner start = *r->s;
  while (r->s->line < 1000 && DH2ScanAnyLine(r->s)) {
    DH2SplitBest(r->s->rest, DH2IsValue, &r->fields);
    if (r->fields.count && DH2CountFields(&r->fields, DH2IsValue) == r->fields.count) break;
    if (NamesAxes(r)) return UseAxes(r);
  }
  *r->s = start;
  return true;
}

/* ---- The first row ---- */

/* A damaged first row must not pass for a title, so any line that resembles the rows starts them. */
static bool StartsRows(PreambleReader *r)
{
  const int values = DH2CountFields(&r->fields, DH2IsValue);
  return values && (r->layout->has_header || DH2IsValue(r->fields.field[0]) || 2 * values > r->fields.count ||
                    (r->layout->separator != ' ' && NextWidth(*r->s) == r->fields.count));
}

static bool FindFirstRow(PreambleReader *r)
{
  DH2Layout *layout = r->layout;
  for (int skipped = 0; DH2ScanAnyLine(r->s);) {
    layout->separator = DH2SplitBest(DH2WholeLine(r->s), DH2IsValue, &r->fields);
    if (DH2IsTableComment(r->s->rest)) {
      /* It may be a row with a label like "#1". */
      if (layout->has_header && layout->column[0] && layout->column[1] && layout->column[2] &&
          r->fields.count == layout->width && DH2CountFields(&r->fields, DH2IsValue) >= r->table->columns)
        return true;
      continue;
    }
    if (StartsRows(r)) return true;
    if (layout->has_header && r->fields.count && skipped++) return true; /* only a row of units may come between */
  }
  r->s->line = 0;
  return DH2_SCAN_FAIL(r->s, "found no row of numbers");
}

/* ---- A header that names angles ---- */

/* One angle among other words is no header in a comment, or in a sentence. */
static bool NamesAngles(PreambleReader *r)
{
  if (!SplitLikeRows(r)) { /* the first row may leave its last fields empty */
    DH2SplitFields(HeaderText(r->s), r->layout->separator, &r->fields);
    if (r->layout->separator == ' ' || r->fields.count < r->layout->width || r->fields.count > DH2_MAX_FIELDS)
      return false;
  }
  if (DH2CountFields(&r->fields, DH2IsValue)) return false;
  const int angles = DH2CountFields(&r->fields, DH2IsAngleName);
  int radii = 0;
  for (int i = 0; i < r->fields.count; i++) radii += DH2SphericalOfName(r->fields.field[i]) == DH2_RADIUS;
  return angles && (angles + radii >= PetscMin(2, r->fields.count) || !DH2IsTableComment(r->s->rest));
}

static bool UseAngles(PreambleReader *r)
{
  DH2Layout *layout = r->layout;
  const bool directions = r->table->use == DH2_TABLE_DIRECTIONS;
  int *column = layout->column;
  for (int i = 0; i < r->fields.count; i++) {
    const DH2Spherical role = DH2SphericalOfName(r->fields.field[i]);
    const int k = role == DH2_AZIMUTH ? 0 : role == DH2_RADIUS ? 2 : 1;
    if (role == DH2_UNCLEAR_ANGLE)
      return DH2_SCAN_FAIL(
          r->s,
          "the columns hold angles, but \"%.*s\" has several conventions; name them \"azimuth [deg]\" and "
          "\"elevation [deg]\", or give x, y and z",
          DH2_QUOTE(r->fields.field[i]));
    if (!role) continue;
    if (column[k] >= 0)
      return DH2_SCAN_FAIL(r->s, "the columns hold angles, and \"%.*s\" repeats one of them",
                           DH2_QUOTE(r->fields.field[i]));
    column[k] = i;
    if (role == DH2_COLATITUDE) layout->from_pole = true;
  }
  layout->spherical = true;
  const int named = (column[0] >= 0) + (column[1] >= 0) + (column[2] >= 0);
  /* Without an elevation the points lie in the plane z = 0, unless another column may be just that. */
  const int missing = column[0] < 0                              ? 0
                      : column[1] < 0 && named < r->fields.count ? 1
                      : column[2] < 0 && !directions             ? 2
                                                                 : -1;
  if (missing >= 0)
    return DH2_SCAN_FAIL(r->s, "the columns hold angles, but none is named as %s", DH2LayoutName(layout, missing));
  if (r->table->columns && r->table->columns != 3)
    return DH2_SCAN_FAIL(r->s, "the columns hold angles; give Cartesian coordinates");
  if (directions) column[2] = -1;
  r->table->columns = 3;
  TakeHeader(r);
  return true;
}

static bool UsePositions(PreambleReader *r)
{
  const int wanted = r->table->columns, width = r->layout->width;
  if (width > 3 || (wanted && width != wanted))
    return DH2_SCAN_FAIL(r->s, "expected %s numbers, found %d%s",
                         wanted ? (const char *[]){"1", "2", "3"}[wanted - 1] : "1 to 3", width,
                         width > PetscMax(wanted, 1) ? "; a header that names x, y and z chooses among columns"
                         : width == 2 ? "; angles need a header such as \"azimuth [deg],elevation [deg]\""
                                      : "");
  r->table->columns = width;
  for (int k = 0; k < width; k++) r->layout->column[k] = k;
  return true;
}

/* ---- Units, and all other lines ---- */

static bool SetUnit(PreambleReader *r, int k, DH2Unit unit)
{
  DH2Unit *known = &r->layout->unit[k];
  if (known->kind >= DH2_LENGTH && unit.kind >= DH2_LENGTH && (known->kind != unit.kind || known->size != unit.size))
    return DH2_SCAN_FAIL(r->s, "%s has the two units \"%.*s\" and \"%.*s\"", DH2LayoutName(r->layout, k),
                         DH2_QUOTE(known->text), DH2_QUOTE(unit.text));
  if (unit.kind > known->kind) *known = unit;
  return true;
}

/* Whether the current line has a unit under some column that is read. Empty fields may end it. */
static bool IsRowOfUnits(PreambleReader *r)
{
  const DH2Layout *layout = r->layout;
  int units = 0, others = 0;
  if (!SplitLikeRows(r)) DH2SplitFields(HeaderText(r->s), layout->separator, &r->fields);
  if (r->fields.count > PetscMin(layout->width, DH2_MAX_FIELDS) ||
      (layout->separator == ' ' && r->fields.count != layout->width))
    return false;
  for (int k = 0; k < 3; k++) {
    if (layout->column[k] < 0) continue;
    if (layout->column[k] >= r->fields.count) return false;
    const DH2Unit unit = DH2ParseUnit(r->fields.field[layout->column[k]]);
    units += unit.kind >= DH2_LENGTH;
    others += unit.kind == DH2_UNKNOWN_UNIT;
  }
  return (units && !others) || (layout->has_header && r->s->line > r->header_line && !DH2IsTableComment(r->s->rest));
}

static bool HasDigit(DH2Span text)
{
  while (text.begin < text.end && (*text.begin < '0' || *text.begin > '9')) text.begin++;
  return text.begin < text.end;
}

/* A title may state the unit of the columns that have none: "in mm", "units: mm", "[mm]". After a number, as in
   "a 50 mm sphere", a unit says nothing of the columns. */
static bool ReadUnitsOfTitle(PreambleReader *r)
{
  DH2Layout *layout = r->layout;
  DH2Span rest = r->s->rest, previous = {rest.begin, rest.begin};
  for (DH2Span word; !DH2SpanEmpty(word = DH2TakeName(&rest)); previous = word) {
    const DH2Unit unit = DH2ParseUnit(word);
    const bool bracketed = word.begin > r->s->rest.begin && (word.begin[-1] == '[' || word.begin[-1] == '(');
    const bool stated = bracketed || DH2SpanIs(previous, "in") || DH2SpanStarts(previous, "unit");
    if (unit.kind < DH2_LENGTH || (!stated && HasDigit(previous))) continue;
    if (DH2SpanIs(word, "in") &&
        !(bracketed ? word.end < rest.end && strchr("])", *word.end) : stated && DH2SpanEmpty(rest)))
      continue;
    for (int k = 0; k < 3; k++) {
      const bool fits = (unit.kind == DH2_ANGLE) == (layout->spherical && k < 2);
      if (layout->column[k] < 0 || layout->unit[k].kind >= DH2_LENGTH) continue;
      if (fits && stated && !HasDigit(rest)) layout->unit[k] = unit;
      else if (unit.kind == DH2_LENGTH ? fits && unit.size != 1 : !layout->has_header) {
        DH2TableWarn(r->s, r->table,
                     "\"%.*s\" is not taken as the columns' unit; if it is, give a header such as \"%s [%.*s]\"",
                     DH2_QUOTE(word), unit.kind == DH2_ANGLE ? "azimuth" : "x", DH2_QUOTE(word));
        break;
      }
    }
  }
  return true;
}

/* Whether a sentence names an angle, or the axes in another order. */
static bool HintsAtColumns(DH2Span text)
{
  int last = -1;
  for (DH2Span word; !DH2SpanEmpty(word = DH2TakeName(&text));) {
    bool plain;
    const int axis = DH2AxisOfName(word, &plain);
    if (DH2IsAngleName(word) || DH2SpanIs(word, "spherical") || DH2SpanIs(word, "cylindrical")) return true;
    if (axis >= 0 && axis < last) return true;
    last = PetscMax(last, axis);
  }
  return false;
}

static bool ReadOtherLine(PreambleReader *r)
{
  DH2Layout *layout = r->layout;
  if (IsRowOfUnits(r)) {
    for (int k = 0; k < 3; k++)
      if (layout->column[k] >= 0) DH2_TRY(SetUnit(r, k, DH2ParseUnit(r->fields.field[layout->column[k]])));
    return true;
  }
  const bool unnamed = !layout->has_header, fits = SplitLikeRows(r) && !DH2CountFields(&r->fields, DH2IsValue);
  if (unnamed && (HintsAtColumns(r->s->rest) || (fits && layout->width > 1)))
    DH2TableWarn(r->s, r->table, "\"%.*s\" is not understood as a header, so the columns are taken as x, y and z",
                 DH2_QUOTE(r->s->rest));
  else if (!unnamed && r->s->line > r->header_line && !DH2IsTableComment(r->s->rest))
    DH2TableWarn(r->s, r->table, "\"%.*s\" is neither a row of units nor one of numbers, and is left out",
                 DH2_QUOTE(r->s->rest));
  for (int k = 0; unnamed && fits && k < layout->width; k++) {
    const DH2Unit unit = DH2UnitOfName(r->fields.field[k]);
    if (unit.kind >= DH2_LENGTH && layout->unit[k].kind < DH2_LENGTH) layout->unit[k] = unit;
  }
  return ReadUnitsOfTitle(r);
}

/* In "x y z [mm]", the unit is that of all three. */
static void SpreadLastUnit(DH2Layout *layout)
{
  int last = 0, stated = 0;
  for (int k = 0; k < 3; k++) {
    if (layout->column[k] > layout->column[last]) last = k;
    stated += layout->unit[k].kind != DH2_NO_UNIT;
  }
  if (layout->spherical || stated != 1 || layout->unit[last].kind != DH2_LENGTH) return;
  for (int k = 0; k < 3; k++)
    if (layout->column[k] >= 0) layout->unit[k] = layout->unit[last];
}

static bool CheckUnits(PreambleReader *r)
{
  const DH2Layout *layout = r->layout;
  for (int k = 0; k < 3; k++) {
    const DH2Unit unit = layout->unit[k];
    const bool angle = layout->spherical && k < 2;
    if (layout->column[k] < 0) continue;
    if (angle && unit.kind != DH2_ANGLE)
      return DH2_SCAN_FAIL(r->s,
                           "the columns hold angles, but %s has no unit of one; write [deg] or [rad] behind its name",
                           DH2LayoutName(layout, k));
    if (!angle && unit.kind == DH2_ANGLE)
      return DH2_SCAN_FAIL(r->s,
                           "the columns hold angles in \"%.*s\"; name them azimuth and elevation, or give x, y and z",
                           DH2_QUOTE(unit.text));
    if (unit.kind != DH2_UNKNOWN_UNIT) continue;
    DH2TableWarn(r->s, r->table, "\"%.*s\" is no known unit, so %s is taken as it stands", DH2_QUOTE(unit.text),
                 DH2LayoutName(layout, k));
  }
  return true;
}

/* Goes to the next line before the first row that has any field and is not the header. */
static bool NextOtherLine(PreambleReader *r, int64_t first_row)
{
  while (r->s->line + 1 < first_row && DH2ScanAnyLine(r->s)) {
    DH2Span rest = r->s->rest;
    if (r->s->line != r->header_line && !DH2SpanEmpty(DH2TakeName(&rest))) return true;
  }
  return false;
}

/* Looks from the start up to the current line, the first row, and stays there. */
static bool FindAngles(PreambleReader *r, DH2Scanner start)
{
  const DH2Scanner first_row = *r->s;
  if (r->layout->has_header) return true;
  DH2SplitFields(DH2WholeLine(r->s), r->layout->separator, &r->fields);
  r->layout->width = r->fields.count;
  for (*r->s = start; !r->layout->has_header && NextOtherLine(r, first_row.line);)
    if (NamesAngles(r)) DH2_TRY(UseAngles(r));
  *r->s = first_row;
  return true;
}

bool DH2ReadPreamble(DH2Scanner *s, DH2Table *table, DH2Layout *layout)
{
  const DH2Scanner start = *s;
  PreambleReader r = {.s = s, .table = table, .layout = layout};
  *layout = (DH2Layout){.column = {-1, -1, -1}};
  DH2_TRY(FindAxes(&r) && FindFirstRow(&r));
  const DH2Scanner first_row = *s;
  const int first_width = r.fields.count;
  DH2_TRY(FindAngles(&r, start));
  /* Without names for the columns, tabs may as well serve to align them. */
  if (layout->separator == '\t' && (!layout->has_header || first_width > layout->width)) {
    layout->separator = ' ';
    DH2_TRY(FindAngles(&r, start));
  }
  DH2_TRY(layout->has_header || UsePositions(&r));
  for (*s = start; NextOtherLine(&r, first_row.line);) DH2_TRY(ReadOtherLine(&r));
  s->line = r.header_line;
  SpreadLastUnit(layout);
  DH2_TRY(CheckUnits(&r));
  *s = first_row;
  return true;
}

bool DH2CheckLaterComment(DH2Scanner *s, DH2Table *table, const DH2Layout *layout)
{
  DH2Fault ignored = {0};
  DH2Scanner line = *s;
  DH2Table copy = {.columns = table->columns, .use = table->use};
  DH2Layout later = {.separator = layout->separator, .width = layout->width, .column = {-1, -1, -1}};
  PreambleReader r = {.s = &line, .table = &copy, .layout = &later};
  char separator;
  line.fault = &ignored;
  const bool axes = SplitAtAxes(&r, &separator) >= 3 && r.fields.count == layout->width;
  const bool header = axes ? UseAxes(&r) : NamesAngles(&r) && UseAngles(&r);
  if (!header) {
    later = *layout;
    memset(later.unit, 0, sizeof later.unit);
    ReadUnitsOfTitle(&r);
  }
  bool same = later.spherical == layout->spherical && later.from_pole == layout->from_pole;
  for (int k = 0; k < 3; k++) {
    const double size = layout->unit[k].kind ? layout->unit[k].size : 1;
    same =
        same && later.column[k] == layout->column[k] && (later.unit[k].kind < DH2_LENGTH || later.unit[k].size == size);
  }
  if (!same && header)
    return DH2_SCAN_FAIL(s, "a second header gives other columns or units; make two files, or one order");
  if (!same) DH2TableWarn(s, table, "\"%.*s\" states a unit, which counts only above the rows", DH2_QUOTE(s->rest));
  return true;
}
