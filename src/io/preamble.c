#include "io/preamble.h"

enum { LAST_HEADER_LINE = 1000 };

/* The words for what re and im can be, and the unit that each takes. Letters count only in the header. */
static const struct {
  DH2TableUse use;
  DH2Quantity quantity;
  unsigned unit;
  const char *words, *letters;
} quantities[] = {
    {DH2_TABLE_VELOCITIES, DH2_AS_ASKED, DH2_SPEED, "velocity velocities vel ", "v vn "},
    {DH2_TABLE_VELOCITIES, DH2_DISPLACEMENTS, DH2_LENGTH, "displacement displacements disp displ ", "d "},
    {DH2_TABLE_VELOCITIES, DH2_ACCELERATIONS, DH2_ACCELERATION, "acceleration accelerations acc accel ", "a "},
    {DH2_TABLE_IMPEDANCES, DH2_AS_ASKED, DH2_NO_UNIT, "impedance impedances ", "z "},
    {DH2_TABLE_IMPEDANCES, DH2_ADMITTANCES, DH2_NO_UNIT, "admittance admittances adm admi ", "y beta "},
    {DH2_TABLE_IMPEDANCES, DH2_REFLECTIONS, DH2_NO_UNIT, "reflection ", "r "}};
enum { QUANTITIES = sizeof quantities / sizeof *quantities };

void DH2TableWarn(const DH2TableReader *r, DH2Span text, const char remark[])
{
  DH2Fault fault = {0}; /* which places the message, and makes it safe to print */
  DH2Scanner place = *r->s;
  DH2TableNotes *notes = &r->table->notes;
  place.fault = &fault;
  DH2ScanFault(&place, "\"%.*s\" %s", DH2_QUOTE(text), remark);
  if (notes->nwarnings < DH2_MAX_WARNINGS) snprintf(notes->warnings[notes->nwarnings++], 600, "%.599s", fault.message);
}

/* The fields of the next line that has any. If only comments follow, they may be rows with labels like "#1". */
static int NextWidth(DH2Scanner s)
{
  const DH2Scanner start = s;
  DH2Fields fields = {0};
  while (!fields.count && DH2ScanNextLine(&s)) DH2SplitBest(DH2WholeLine(&s), DH2_SEEK_NUMBERS, &fields);
  for (s = start; !fields.count && DH2ScanAnyLine(&s);) DH2SplitBest(DH2WholeLine(&s), DH2_SEEK_NUMBERS, &fields);
  return fields.count;
}

/* The current line without the marks of a comment, and without the start of one like "# columns: z y x". */
static DH2Span HeaderText(const DH2Scanner *s)
{
  DH2Span line = DH2WholeLine(s);
  if (!DH2IsTableComment(s)) return line;
  const char *colon = memchr(line.begin, ':', line.end - line.begin);
  line = DH2SpanTrim((DH2Span){colon ? colon : s->rest.begin, line.end});
  while (!DH2SpanEmpty(line) && strchr("#%/:", *line.begin)) line.begin++;
  return line;
}

/* ---- The header ---- */

/* Whether the current line is a header, and then the column of each field. Where a sentence could pass for a header, it
   must be as wide as the rows. */
static bool IsHeader(DH2TableReader *r, DH2TableColumn columns[])
{
  const char separator = DH2SplitBest(HeaderText(r->s), DH2_SEEK_NAMES_OF_POINTS + r->of_values, &r->fields);
  int count[DH2_NO_COLUMN + 1] = {0};
  if (!DH2ColumnsOfNames(&r->fields, r->of_values, columns)) return false;
  if (r->fields.count == 1 && NextWidth(*r->s) == 2) DH2SplitFields(HeaderText(r->s), ' ', &r->fields); /* "id x" */
  const int named = DH2ColumnsOfNames(&r->fields, r->of_values, columns);
  for (int i = 0; i < r->fields.count; i++) count[columns[i]]++;
  if (r->of_values) return count[DH2_RE] && count[DH2_IM];
  const int axes = count[DH2_X] + count[DH2_Y] + count[DH2_Z], angles = named - axes - count[DH2_RADIUS];
  const bool by_axes = axes > 1 || !angles, comment = DH2IsTableComment(r->s), several = (by_axes ? axes : named) > 1;
  for (int i = 0; i < r->fields.count; i++)
    if ((columns[i] <= DH2_Z) != by_axes) columns[i] = DH2_NO_COLUMN;
  if (by_axes ? !axes : DH2CountValues(&r->fields)) return false;
  if (several && !comment && separator != ' ') return true;
  return (several || (by_axes ? r->table->columns < 2 : !comment || r->fields.count == 1)) &&
         r->fields.count == (r->width ? r->width : NextWidth(*r->s));
}

/* "x" and "X [m]" go before "dx" and "normal_x". */
static bool IsPlain(DH2Span name)
{
  const DH2Span unit = DH2SpanTrim((DH2Span){name.begin + 1, name.end});
  return DH2SpanEmpty(unit) || strchr("[(/", *unit.begin);
}

static bool CheckColumnsOfPoints(DH2TableReader *r, int named)
{
  int *field = r->field, *columns = &r->table->columns;
  const bool angles = r->table->notes.angles = field[DH2_X] < 0 && field[DH2_Y] < 0 && field[DH2_Z] < 0;
  if (!*columns) *columns = angles || field[DH2_Z] >= 0 ? 3 : field[DH2_Y] >= 0 ? 2 : 1;
  for (int axis = DH2_X; axis <= DH2_Z && !angles; axis++) {
    if (axis >= *columns) field[axis] = -1;
    else if (field[axis] < 0) return DH2_SCAN_FAIL(r->s, "the header names no column %c", 'x' + axis);
  }
  if (!angles) return true;
  /* Without an elevation the points lie in the plane z = 0, unless another column may be just that. */
  const int heights = (field[DH2_ELEVATION] >= 0) + (field[DH2_COLATITUDE] >= 0);
  if (r->table->use == DH2_TABLE_DIRECTIONS) field[DH2_RADIUS] = -1;
  DH2TableColumn missing = field[DH2_RADIUS] < 0 && r->table->use != DH2_TABLE_DIRECTIONS ? DH2_RADIUS : DH2_NO_COLUMN;
  if (!heights && named < r->fields.count) missing = DH2_ELEVATION;
  if (field[DH2_AZIMUTH] < 0) missing = DH2_AZIMUTH;
  if (missing != DH2_NO_COLUMN)
    return DH2_SCAN_FAIL(r->s, "the columns hold angles, but none is named as %s", DH2TableColumns[missing].name);
  if (heights > 1) return DH2_SCAN_FAIL(r->s, "the columns hold both an elevation and a colatitude; keep one");
  return *columns == 3 || DH2_SCAN_FAIL(r->s, "the columns hold angles; give Cartesian coordinates");
}

static bool ReadQuantity(DH2TableReader *r, DH2Span name)
{
  bool own = false, foreign = DH2HasWord(name, "p pressure force volume flow absorption alpha ");
  for (int k = 0; k < QUANTITIES; k++) {
    const bool named = DH2HasWord(name, quantities[k].words), usable = quantities[k].use == r->table->use;
    foreign = foreign || (named && !usable);
    if (!usable || (!named && (own || !DH2HasWord(name, quantities[k].letters)))) continue;
    foreign = foreign || (r->names_quantity && r->table->quantity != quantities[k].quantity);
    own = r->names_quantity = true;
    r->table->quantity = quantities[k].quantity;
  }
  const char *wanted = r->table->use == DH2_TABLE_VELOCITIES ? "normal velocities" : "impedances or admittances";
  return !foreign || DH2_SCAN_FAIL(r->s, "\"%.*s\" names another quantity; give %s", DH2_QUOTE(name), wanted);
}

static bool TakeHeader(DH2TableReader *r, const DH2TableColumn columns[])
{
  const DH2Span *name = r->fields.field;
  int named = 0;
  r->width = r->fields.count;
  r->header_line = r->s->line;
  for (int i = 0; i < r->width; i++) {
    const DH2TableColumn c = columns[i];
    if (DH2SpanIs(name[i], "unit") || DH2SpanIs(name[i], "units"))
      DH2TableWarn(r, name[i], "is a column that is not read; write a unit behind its column's name, as in \"x [mm]\"");
    if (c == DH2_UNCLEAR_ANGLE)
      return DH2_SCAN_FAIL(r->s, "the angle \"%.*s\" has several conventions; give azimuth and elevation, or x, y, z",
                           DH2_QUOTE(name[i]));
    if (c != DH2_NO_COLUMN && (named++, r->field[c] < 0 || (c <= DH2_Z && IsPlain(name[i])))) r->field[c] = i;
  }
  for (int i = 0; i < r->width; i++) {
    const DH2TableColumn c = columns[i];
    if (c != DH2_NO_COLUMN && r->field[c] != i && (c > DH2_Z || IsPlain(name[i]) == IsPlain(name[r->field[c]])))
      return DH2_SCAN_FAIL(r->s, "several columns could be %s, \"%.*s\" and \"%.*s\"; keep one, or name just one so",
                           DH2TableColumns[c].name, DH2_QUOTE(name[i]), DH2_QUOTE(name[r->field[c]]));
  }
  DH2_TRY(r->of_values || CheckColumnsOfPoints(r, named));
  DH2_FOR_EACH_COLUMN(c, r) {
    const DH2Span own = name[r->field[c]];
    const DH2Unit unit = DH2UnitOfName(own);
    const bool value = c == DH2_RE || c == DH2_IM, number = c >= DH2_TRIANGLE_PLACE && c <= DH2_NODE_NUMBER;
    /* "Re(v)" and "Re Z/Z0" have no unit. */
    const bool in_name = value && unit.kind == DH2_UNKNOWN_UNIT && own.end[-1] != ']' &&
                         !(own.end[-1] == ')' && unit.text.begin - own.begin > 1 && strchr(" _", unit.text.begin[-2]));
    if (!number && !in_name) r->unit[c] = unit;
    if (value) DH2_TRY(ReadQuantity(r, unit.kind && !in_name ? (DH2Span){own.begin, unit.text.begin} : own));
    for (int first = 0; first < 2 && number; first++)
      r->table->counts_from[first] = DH2HasWord(own, first ? "1 " : "0 ");
  }
  return true;
}

/* Goes to the header if there is one; else stays. Points need none, so a line of numbers alone ends their search. */
static bool FindHeader(DH2TableReader *r)
{
  DH2TableColumn columns[DH2_MAX_FIELDS + 1];
  const DH2Scanner start = *r->s;
  while (r->s->line < LAST_HEADER_LINE && DH2ScanAnyLine(r->s)) {
    DH2SplitBest(r->s->rest, DH2_SEEK_NUMBERS, &r->fields);
    if (!r->of_values && r->fields.count && DH2CountValues(&r->fields) == r->fields.count) break;
    if (IsHeader(r, columns)) return TakeHeader(r, columns);
  }
  *r->s = start;
  return !r->of_values ||
         DH2_SCAN_FAIL(r->s, "found no header with the columns re and im, such as %s",
                       r->table->use == DH2_TABLE_VELOCITIES ? "element,re,im or x,y,z,re,im" : "frequency,re,im");
}

/* ---- The first row ---- */

/* A damaged first row must not pass for a title, so any line that resembles the rows starts them. A comment may be a
   row with a label like "#1". Only a row of units may come between a header and the rows. */
static bool FindFirstRow(DH2TableReader *r)
{
  int columns = 0;
  bool labelled = r->header_line, found = false;
  DH2_FOR_EACH_COLUMN(c, r) labelled = ++columns && labelled && r->field[c];
  for (int skipped = 0; !found && DH2ScanAnyLine(r->s);) {
    DH2SplitFields(DH2WholeLine(r->s), r->separator = ';', &r->fields); /* which is in no number, unlike a comma */
    if (r->width < 2 || r->fields.count != r->width)
      r->separator = DH2SplitBest(DH2WholeLine(r->s), DH2_SEEK_NUMBERS, &r->fields);
    const int count = r->fields.count, values = DH2CountValues(&r->fields);
    if (DH2IsTableComment(r->s)) found = labelled && count == r->width && values >= columns;
    else if (r->header_line) found = count && (values || skipped++);
    else if (values)
      found =
          DH2IsValue(r->fields.field[0]) || 2 * values > count || (r->separator != ' ' && NextWidth(*r->s) == count);
  }
  if (!found) r->s->line = 0;
  return found || DH2_SCAN_FAIL(r->s, "found no row of numbers");
}

static bool UsePositions(DH2TableReader *r)
{
  const int wanted = r->table->columns, width = r->width = r->fields.count;
  if (width > 3 || (wanted && width != wanted))
    return DH2_SCAN_FAIL(r->s, "expected %s numbers, found %d%s", (const char *[]){"1 to 3", "1", "2", "3"}[wanted],
                         width,
                         width > PetscMax(wanted, 1) ? "; a header that names x, y and z chooses among columns"
                         : width == 2 ? "; angles need a header such as \"azimuth [deg],elevation [deg]\""
                                      : "");
  r->table->columns = width;
  for (int k = 0; k < width; k++) r->field[k] = k;
  return true;
}

/* ---- Units, and all other lines ---- */

/* Whether the current line has as many fields as the rows, with any separator. */
static bool SplitLikeRows(DH2TableReader *r)
{
  for (const char *separator = (char[]){r->separator, ',', ';', '\t', ' ', r->separator, 0}; *separator; separator++) {
    DH2SplitFields(HeaderText(r->s), *separator, &r->fields);
    if (r->fields.count == r->width) return true;
  }
  return false;
}

/* Whether the current line has a unit under some column that is read. Empty fields may end it. */
static bool IsRowOfUnits(DH2TableReader *r)
{
  int units = 0, others = 0;
  if (!SplitLikeRows(r) && (r->fields.count > r->width || r->separator == ' ')) return false;
  DH2_FOR_EACH_COLUMN(c, r) {
    const bool present = r->field[c] < r->fields.count;
    units += present && DH2IsUnit(r->fields.field[r->field[c]]);
    others += !present || DH2ParseUnit(r->fields.field[r->field[c]]).kind == DH2_UNKNOWN_UNIT;
  }
  return (units && !others) || (r->header_line && r->s->line > r->header_line && !DH2IsTableComment(r->s));
}

static bool ReadRowOfUnits(DH2TableReader *r)
{
  DH2_FOR_EACH_COLUMN(c, r) {
    if (r->field[c] >= r->fields.count || (c >= DH2_TRIANGLE_PLACE && c <= DH2_NODE_NUMBER)) continue;
    const DH2Unit unit = DH2ParseUnit(r->fields.field[r->field[c]]), known = r->unit[c];
    if (known.kind >= DH2_LENGTH && unit.kind >= DH2_LENGTH && (known.kind != unit.kind || known.size != unit.size))
      return DH2_SCAN_FAIL(r->s, "%s has the two units \"%.*s\" and \"%.*s\"", DH2TableColumns[c].name,
                           DH2_QUOTE(known.text), DH2_QUOTE(unit.text));
    if (unit.kind > known.kind) r->unit[c] = unit;
  }
  return true;
}

static bool HasDigit(DH2Span text)
{
  while (text.begin < text.end && (*text.begin < '0' || *text.begin > '9')) text.begin++;
  return text.begin < text.end;
}

/* Among values of several kinds, it would be a guess which columns a title speaks of. */
static bool CheckTitleOfValues(DH2TableReader *r)
{
  bool stated = false, other = false, own = r->names_quantity;
  DH2_FOR_EACH_COLUMN(c, r) stated = stated || r->unit[c].kind;
  if (!stated && DH2HasWord(r->s->rest, "mm cm um \xc2\xb5m \xce\xbcm millimetres millimeters inches khz rayl rayls "))
    return DH2_SCAN_FAIL(r->s, "\"%.*s\" speaks of a unit, but the header has none; write it as in re [mm/s]",
                         DH2_QUOTE(r->s->rest));
  for (int k = 0; k < QUANTITIES; k++)
    if (quantities[k].use == r->table->use && DH2HasWord(r->s->rest, quantities[k].words))
      *(quantities[k].quantity ? &other : &own) = true;
  return own || !other || r->unit[DH2_RE].kind ||
         DH2_SCAN_FAIL(r->s, "\"%.*s\" speaks of another quantity; name the columns as in velocity_re",
                       DH2_QUOTE(r->s->rest));
}

/* A title may state the unit of the columns that have none: "in mm", "units: mm", "[mm]". After a number, as in
   "a 50 mm sphere", a unit says nothing of the columns. */
static bool ReadTitle(DH2TableReader *r)
{
  DH2Span rest = r->s->rest, previous = {rest.begin, rest.begin};
  if (r->of_values) return CheckTitleOfValues(r);
  for (DH2Span word; !DH2SpanEmpty(word = DH2TakeName(&rest)); previous = word) {
    const DH2Unit unit = DH2ParseUnit(word);
    const bool bracketed = word.begin > r->s->rest.begin && (word.begin[-1] == '[' || word.begin[-1] == '(');
    const bool stated = bracketed || DH2SpanIs(previous, "in") || DH2SpanStarts(previous, "unit");
    if ((unit.kind != DH2_LENGTH && unit.kind != DH2_ANGLE) || (!stated && HasDigit(previous))) continue;
    if (DH2SpanIs(word, "in") &&
        !(bracketed ? word.end < rest.end && strchr("])", *word.end) : stated && DH2SpanEmpty(rest)))
      continue;
    bool doubtful = false;
    DH2_FOR_EACH_COLUMN(c, r) {
      const bool fits = (unit.kind == DH2_ANGLE) == (c >= DH2_AZIMUTH && c < DH2_RADIUS);
      if (r->unit[c].kind >= DH2_LENGTH) continue;
      if (fits && stated && !HasDigit(rest)) r->unit[c] = unit;
      else doubtful = doubtful || (unit.kind == DH2_LENGTH ? fits && unit.size != 1 : !r->header_line);
    }
    if (doubtful) DH2TableWarn(r, word, "is not taken as the columns' unit; if it is, write it as in \"x [mm]\"");
  }
  return true;
}

/* Whether a sentence names an angle, or the axes in another order. */
static bool HintsAtColumns(DH2Span text)
{
  DH2TableColumn last = DH2_X;
  for (DH2Span word; !DH2SpanEmpty(word = DH2TakeName(&text));) {
    const DH2TableColumn c = DH2ColumnOfName(word, false);
    if (c < last || (c > DH2_Z && c != DH2_RADIUS && c != DH2_NO_COLUMN) || DH2HasWord(word, "spherical cylindrical "))
      return true;
    if (c <= DH2_Z) last = c;
  }
  return false;
}

static bool ReadOtherLine(DH2TableReader *r)
{
  if (!r->header_line && r->s->line > LAST_HEADER_LINE && IsHeader(r, (DH2TableColumn[DH2_MAX_FIELDS + 1]){0}))
    return DH2_SCAN_FAIL(r->s, "the header must be within the first %d lines", LAST_HEADER_LINE);
  if (IsRowOfUnits(r)) return ReadRowOfUnits(r);
  const bool like_header = r->width > 1 && SplitLikeRows(r) && !DH2CountValues(&r->fields);
  if (!r->header_line && (HintsAtColumns(r->s->rest) || like_header))
    DH2TableWarn(r, r->s->rest, "is not understood as a header, so the columns are taken as x, y and z");
  else if (r->header_line && r->s->line > r->header_line && !DH2IsTableComment(r->s))
    DH2TableWarn(r, r->s->rest, "is neither a row of units nor one of numbers, and is left out");
  return ReadTitle(r);
}

/* In "x y z [mm]", the unit is that of all three. Elsewhere it would be a guess for the columns without one. */
static bool ShareUnit(DH2TableReader *r, DH2TableColumn first, DH2TableColumn end)
{
  DH2TableColumn last = first, scaled = end, lacking = end;
  int stated = 0, plain = 0;
  for (DH2TableColumn c = first; c < end && r->field[c] >= 0; c++) {
    if (r->field[c] > r->field[last]) last = c;
    if (r->unit[c].kind < DH2_LENGTH) lacking = PetscMin(lacking, c);
    else if (r->unit[c].size != 1) scaled = c;
    else plain++;
    stated += r->unit[c].kind != DH2_NO_UNIT;
  }
  const bool shared = stated == 1 && r->unit[last].kind >= DH2_LENGTH;
  for (DH2TableColumn c = first; c < end && shared; c++) r->unit[c] = r->unit[last];
  return shared || scaled == end || lacking == end || (plain && r->of_values) || r->unit[scaled].kind == DH2_ANGLE ||
         DH2_SCAN_FAIL(r->s, "a column is in %.*s, but %s has no unit; give each its own",
                       DH2_QUOTE(r->unit[scaled].text), DH2TableColumns[lacking].name);
}

static bool CheckUnit(DH2TableReader *r, DH2TableColumn c)
{
  const DH2Unit unit = r->unit[c];
  unsigned expected = c == DH2_FREQUENCY ? DH2_HERTZ : c >= DH2_AZIMUTH && c < DH2_RADIUS ? DH2_ANGLE : DH2_LENGTH;
  if (unit.kind == DH2_ACCELERATION && !r->names_quantity) r->table->quantity = DH2_ACCELERATIONS;
  for (int k = 0; k < QUANTITIES && (c == DH2_RE || c == DH2_IM); k++)
    if (quantities[k].use == r->table->use && quantities[k].quantity == r->table->quantity)
      expected = quantities[k].unit;
  if (expected == DH2_ANGLE && unit.kind != DH2_ANGLE)
    return DH2_SCAN_FAIL(r->s, "the columns hold angles, but %s has no unit; add [deg] or [rad]",
                         DH2TableColumns[c].name);
  if (unit.kind == DH2_NO_UNIT || unit.kind == expected) return true;
  if (unit.kind == DH2_ANGLE && !r->of_values)
    return DH2_SCAN_FAIL(r->s, "the columns hold angles in \"%.*s\"; name them azimuth and elevation",
                         DH2_QUOTE(unit.text));
  if (r->of_values)
    return DH2_SCAN_FAIL(r->s, "the unit \"%.*s\" does not fit %s; %s", DH2_QUOTE(unit.text), DH2TableColumns[c].name,
                         expected ? "use Hz, m, m/s or the like" : "divide impedances by that of the fluid");
  DH2TableWarn(r, unit.text, "is no known unit of length, so its column is taken as it stands");
  r->unit[c] = (DH2Unit){0};
  return true;
}

bool DH2ReadPreamble(DH2TableReader *r)
{
  DH2Scanner *s = r->s;
  const DH2Scanner start = *s;
  memset(r->field, -1, sizeof r->field);
  DH2_TRY(FindHeader(r) && FindFirstRow(r));
  if (PetscMax(r->width, r->fields.count) > DH2_MAX_FIELDS)
    return DH2_SCAN_FAIL(s, "there are more columns than the limit of %d", DH2_MAX_FIELDS);
  /* Without names for the columns, tabs may as well serve to align them. */
  if (r->separator == '\t' && r->fields.count > r->width)
    DH2SplitFields(DH2WholeLine(s), r->separator = ' ', &r->fields);
  DH2_TRY(r->header_line || UsePositions(r));
  const DH2Scanner first_row = *s;
  for (int pass = 0; pass < 2; pass++) /* what follows the header goes first, since it may hold the units */
    for (*s = start; s->line + 1 < first_row.line && DH2ScanAnyLine(s);) {
      DH2Span rest = s->rest;
      if ((pass ? s->line < r->header_line : s->line > r->header_line) && !DH2SpanEmpty(DH2TakeName(&rest)))
        DH2_TRY(ReadOtherLine(r));
    }
  s->line = r->header_line;
  DH2_TRY(ShareUnit(r, DH2_X, DH2_Z + 1) && ShareUnit(r, DH2_RE, DH2_IM + 1));
  DH2_FOR_EACH_COLUMN(c, r) DH2_TRY(r->table->has[c] = CheckUnit(r, c));
  *s = first_row;
  return true;
}

bool DH2CheckLaterComment(DH2TableReader *r)
{
  DH2TableColumn columns[DH2_MAX_FIELDS + 1];
  DH2Scanner line = *r->s;
  DH2Table copy = {.use = r->table->use, .columns = r->table->columns};
  DH2TableReader later = {.s = &line, .table = &copy, .of_values = r->of_values, .width = r->width};
  line.fault = &(DH2Fault){0};
  memset(later.field, -1, sizeof later.field);
  const bool header = IsHeader(&later, columns) && TakeHeader(&later, columns);
  if (!header && r->of_values) return CheckTitleOfValues(r);
  if (!header) {
    memcpy(later.field, r->field, sizeof later.field);
    ReadTitle(&later);
  }
  bool same = !memcmp(later.field, r->field, sizeof later.field) &&
              (!later.names_quantity || copy.quantity == r->table->quantity);
  DH2_FOR_EACH_COLUMN(c, r)
    same = same && (later.unit[c].kind < DH2_LENGTH || later.unit[c].size == (r->unit[c].kind ? r->unit[c].size : 1));
  if (!same && !header) DH2TableWarn(r, r->s->rest, "states a unit, which counts only above the rows");
  return same || !header || DH2_SCAN_FAIL(r->s, "a second header gives other columns or units; make two files");
}
