/* The Stanford polygon format, as text or binary of either byte order. */
#include "mesh/draft.h"

typedef enum { X, Y, Z, CORNERS, OTHER } Meaning;

/* One field of a record, as the header declares it. */
typedef struct {
  Meaning meaning;
  DH2Storage count; /* of a list; DH2_TEXT for a single value */
  DH2Storage value;
} Property;

/* A kind of record. Its properties are those of the header from `first` to `end` - 1. */
typedef struct {
  bool vertices, faces;
  int64_t count, first, end; /* its records, and the range of its properties */
  unsigned meanings;         /* a bit for each that it has */
} Element;

/* The declarations, in the order of the file. DH2ReadPLY() frees both arrays. */
typedef struct {
  DH2_ARRAY(Element) elements;
  DH2_ARRAY(Property) properties;
} Header;

static bool ParseType(DH2Scanner *s, DH2Span word, DH2Storage *storage)
{
  static const struct {
    const char *name, *alias;
    DH2Storage storage;
  } types[] = {{"char", "int8", DH2_INT8},        {"uchar", "uint8", DH2_UINT8},    {"short", "int16", DH2_INT16},
               {"ushort", "uint16", DH2_UINT16},  {"int", "int32", DH2_INT32},      {"uint", "uint32", DH2_UINT32},
               {"int64", "int64", DH2_INT64},     {"uint64", "uint64", DH2_UINT64}, {"float", "float32", DH2_FLOAT32},
               {"double", "float64", DH2_FLOAT64}};
  for (size_t i = 0; i < sizeof types / sizeof *types; i++) {
    *storage = types[i].storage;
    if (DH2SpanIs(word, types[i].name) || DH2SpanIs(word, types[i].alias)) return true;
  }
  return DH2_SCAN_FAIL(s, "expected a type such as \"float\", found \"%.*s\"", DH2_QUOTE(word));
}

static bool ReadElement(DH2Scanner *s, Header *header)
{
  const DH2Span name = DH2ScanWord(s);
  Element element = {.vertices = DH2SpanIs(name, "vertex"),
                     .faces = DH2SpanIs(name, "face"),
                     .first = header->properties.n,
                     .end = header->properties.n};
  DH2_TRY(DH2ScanCount(s, DH2_TEXT,
                       element.vertices ? "vertices"
                       : element.faces  ? "faces"
                                        : "records",
                       element.vertices ? 3 : 1, &element.count));
  if (DH2SpanIs(name, "tristrips") && element.count)
    return DH2_SCAN_FAIL(s, "the faces are triangle strips; export the model with plain faces");
  return DH2_APPEND(s->fault, header->elements, element);
}

static bool ReadProperty(DH2Scanner *s, Header *header)
{
  if (!header->elements.n) return DH2_SCAN_FAIL(s, "a property comes before any element");
  Element *element = &header->elements.at[header->elements.n - 1];
  Property property = {.meaning = OTHER};
  DH2Span word = DH2ScanWord(s);
  if (DH2SpanIs(word, "list")) {
    DH2_TRY(ParseType(s, DH2ScanWord(s), &property.count));
    word = DH2ScanWord(s);
  }
  DH2_TRY(ParseType(s, word, &property.value));
  word = DH2ScanWord(s);
  if (element->vertices && !property.count)
    property.meaning = DH2SpanIs(word, "x") ? X : DH2SpanIs(word, "y") ? Y : DH2SpanIs(word, "z") ? Z : OTHER;
  if (element->faces && property.count && (DH2SpanIs(word, "vertex_indices") || DH2SpanIs(word, "vertex_index")))
    property.meaning = CORNERS;
  element->meanings |= 1u << property.meaning;
  element->end++;
  return DH2_APPEND(s->fault, header->properties, property);
}

static bool CheckHeader(DH2Scanner *s, const Header *header)
{
  for (int64_t e = 0; e < header->elements.n; e++) {
    const Element *element = &header->elements.at[e];
    for (int k = X; k <= Z; k++)
      if (element->vertices && !(element->meanings >> k & 1))
        return DH2_SCAN_FAIL(s, "the vertices have no property %c", 'x' + k);
    if (element->faces && element->count && !(element->meanings >> CORNERS & 1))
      return DH2_SCAN_FAIL(s, "the faces have no list vertex_indices");
  }
  return true;
}

static bool ReadHeader(DH2Scanner *s, Header *header)
{
  DH2Span word, format = {0};
  DH2_TRY(DH2ScanLine(s, "\"ply\""));
  if (!DH2SpanIs(DH2ScanWord(s), "ply")) return DH2_SCAN_FAIL(s, "this is no PLY file: it does not start with \"ply\"");
  while (DH2ScanLine(s, "\"end_header\"") && !DH2SpanIs(word = DH2ScanWord(s), "end_header")) {
    if (DH2SpanIs(word, "format")) format = DH2ScanWord(s);
    else if (DH2SpanIs(word, "element")) DH2_TRY(ReadElement(s, header));
    else if (DH2SpanIs(word, "property")) DH2_TRY(ReadProperty(s, header));
  }
  DH2_TRY(!s->fault->code && CheckHeader(s, header));
  s->big_endian = DH2SpanIs(format, "binary_big_endian");
  s->binary = s->big_endian || DH2SpanIs(format, "binary_little_endian");
  return s->binary || DH2SpanIs(format, "ascii") ||
         DH2_SCAN_FAIL(s, "the header's format is none of ascii, binary_little_endian and binary_big_endian");
}

static bool SkipProperty(DH2Scanner *s, const Property *property)
{
  int64_t count = 1;
  if (property->count) DH2_TRY(DH2ScanInteger(s, property->count, "the length of a list", 0, INT64_MAX, &count));
  return DH2ScanSkip(s, property->value, "a property", count);
}

/* With no draft, it only passes over the records. */
static bool ReadRecords(DH2Scanner *s, const Header *header, const Element *element, DH2Draft *draft)
{
  for (int64_t i = 0; i < element->count && element->first < element->end; i++) {
    DH2Point point = {{0}};
    DH2_TRY(DH2ScanRecord(s, element->vertices ? "a vertex" : element->faces ? "a face" : "a record"));
    for (int64_t j = element->first; j < element->end; j++) {
      const Property *p = &header->properties.at[j];
      if (!draft || p->meaning == OTHER) DH2_TRY(SkipProperty(s, p));
      else if (p->meaning == CORNERS)
        DH2_TRY(DH2DraftScanPolygon(draft, s, p->count, p->value, false, s->binary ? i : s->line));
      else DH2_TRY(DH2ScanCoordinate(s, p->value, &point.x[p->meaning]));
    }
    if (!s->binary && !DH2SpanEmpty(DH2ScanWord(s)))
      return DH2_SCAN_FAIL(s, "the line has more values than the header says; check its counts and properties");
    if (draft && element->vertices) DH2_TRY(DH2SurfaceAddVertex(&draft->surface, point));
  }
  return true;
}

/* Faces may come before vertices, so they are read in a second pass. */
static bool ReadBody(DH2Scanner *s, const Header *header, DH2Draft *draft)
{
  const DH2Scanner start = *s;
  draft->surface.noun = s->binary ? "face" : "the face on line";
  for (int pass = 0; pass < 2; pass++) {
    *s = start;
    for (int64_t e = 0; e < header->elements.n; e++) {
      const Element *element = &header->elements.at[e];
      DH2_TRY(ReadRecords(s, header, element, (pass ? element->faces : element->vertices) ? draft : NULL));
    }
  }
  return !DH2ScanNextLine(s) || DH2_SCAN_FAIL(s, "the file holds more than its header says");
}

bool DH2ReadPLY(DH2Scanner *s, DH2Draft *draft)
{
  Header header = {0};
  const bool ok = ReadHeader(s, &header) && ReadBody(s, &header, draft);
  free(header.elements.at);
  free(header.properties.at);
  return ok;
}
