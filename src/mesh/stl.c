/* STL, as text or binary. The stored normals are often wrong, so only the order of the corners counts. */
#include "mesh/draft.h"

enum { HEADER_BYTES = 80, FACET_BYTES = 50 };

static bool ReadCorner(DH2Scanner *s, DH2Draft *draft, PetscInt *vertex)
{
  DH2Point point;
  return DH2ScanPoint(s, DH2_FLOAT32, &point) && DH2DraftPoint(draft, point, vertex);
}

/* The bytes of the solid that starts here, by its count, or -1 if no header fits. */
static int64_t SolidBytes(const char *start, const char *end)
{
  if (end - start < HEADER_BYTES + 4) return -1;
  const unsigned char *count = (const unsigned char *)start + HEADER_BYTES;
  return HEADER_BYTES + 4 + FACET_BYTES * (count[0] | count[1] << 8 | count[2] << 16 | (int64_t)count[3] << 24);
}

/* Gmsh writes a header for each surface if asked to. Then the counts lead exactly to the end of the file. */
static bool HasSeveralSolids(const DH2Scanner *s)
{
  int solids = 0;
  for (const char *c = s->data; c < s->end; solids++) {
    const int64_t bytes = SolidBytes(c, s->end);
    if (bytes < 0 || bytes > s->end - c) return false;
    c += bytes;
    if (bytes == HEADER_BYTES + 4 && !c[-bytes]) return false; /* mere padding */
  }
  return solids > 1;
}

/* The header is free text, and may well begin with "solid". Some writers pad the file. */
bool DH2IsBinarySTL(const DH2Scanner *s)
{
  const int64_t size = s->end - s->data, spare = size - SolidBytes(s->data, s->end);
  if (size < HEADER_BYTES + 4 + FACET_BYTES || !memcmp(s->data, "\xff\xfe\0\0", 4) ||
      !memcmp(s->data, "$MeshFormat", 11))
    return false;
  return (spare >= 0 && spare < FACET_BYTES) || HasSeveralSolids(s);
}

/* The last byte of the count is no printable ASCII, and text has no zero bytes. */
bool DH2ResemblesBinarySTL(const DH2Scanner *s)
{
  const int64_t size = s->end - s->data;
  if (size >= HEADER_BYTES + 4 && (signed char)s->data[HEADER_BYTES + 3] >= '\t') return false;
  return memchr(s->data, 0, PetscMin(size, HEADER_BYTES + 4 + FACET_BYTES));
}

/* If it is `named`, its header is the name of its group. */
static bool ReadBinarySolid(DH2Scanner *s, DH2Draft *draft, bool named)
{
  const char *header = s->next;
  PetscInt group = 0;
  int64_t count;
  DH2_TRY(DH2ScanSkip(s, DH2_UINT8, "the header", HEADER_BYTES) &&
          DH2ScanCount(s, DH2_UINT32, "facets", FACET_BYTES, &count));
  const DH2Span name = DH2SpanTrim((DH2Span){header, header + strnlen(header, HEADER_BYTES)});
  if (named && !DH2SpanEmpty(name)) DH2_TRY(DH2DraftGroup(draft, name, &group));
  while (count--) {
    DH2Triangle triangle = {.group = group, .label = draft->surface.triangles.n + 1};
    DH2_TRY(DH2ScanSkip(s, DH2_FLOAT32, "a normal", 3));
    for (int k = 0; k < 3; k++) DH2_TRY(ReadCorner(s, draft, &triangle.v[k]));
    DH2_TRY(DH2ScanSkip(s, DH2_UINT16, "an attribute", 1) && DH2SurfaceAddTriangle(&draft->surface, triangle));
  }
  return true;
}

bool DH2ReadBinarySTL(DH2Scanner *s, DH2Draft *draft)
{
  const bool several = HasSeveralSolids(s);
  s->binary = true;
  draft->surface.noun = "facet";
  do DH2_TRY(ReadBinarySolid(s, draft, several));
  while (several && s->next < s->end);
  for (const char *c = s->next; s->end - s->next >= FACET_BYTES && c < s->end; c++)
    if (*c)
      return DH2_SCAN_FAIL(s, "the file holds more than the %lld facets that its header says",
                           (long long)draft->surface.triangles.n);
  return true;
}

static bool NextKeyword(DH2Scanner *s, const char what[], DH2Span *word)
{
  DH2_TRY(DH2ScanRecord(s, what));
  *word = DH2ScanWord(s);
  return true;
}

static bool Misplaced(DH2Scanner *s, const char what[], DH2Span word)
{
  return DH2_SCAN_FAIL(s, "%sexpected %s, found \"%.*s\"", s->next == s->end ? "the file is cut off: " : "", what,
                       DH2_QUOTE(word));
}

static bool ReadFacet(DH2Scanner *s, DH2Draft *draft, PetscInt group)
{
  const DH2Triangle model = {.group = group, .label = s->line};
  PetscInt v[DH2_MAX_CORNERS];
  DH2Span word;
  int n = 0;
  while (NextKeyword(s, "\"endfacet\"", &word) && !DH2SpanIs(word, "endfacet")) {
    if (DH2SpanIs(word, "vertex") && n < DH2_MAX_CORNERS) DH2_TRY(ReadCorner(s, draft, &v[n++]));
    else if (DH2SpanIs(word, "normal"))
      for (int k = 0; k < 3; k++) DH2ScanWord(s);
    else if (!DH2SpanIs(word, "outer") && !DH2SpanIs(word, "loop") && !DH2SpanIs(word, "endloop"))
      return Misplaced(s, "\"vertex\" or \"endfacet\"", word);
  }
  if (n < 3) return DH2_SCAN_FAIL(s, "the facet has only %d of its 3 vertices", n);
  return !s->fault->code && DH2DraftPolygon(draft, n, v, model);
}

/* Each name of a solid is a group. */
bool DH2ReadTextSTL(DH2Scanner *s, DH2Draft *draft)
{
  draft->surface.noun = "the facet on line";
  while (DH2ScanNextLine(s)) {
    DH2Span word = DH2ScanWord(s);
    PetscInt group = 0;
    if (!DH2SpanStarts(word, "solid")) return Misplaced(s, "\"solid\"", word);
    if (!DH2SpanEmpty(s->rest)) DH2_TRY(DH2DraftGroup(draft, s->rest, &group));
    s->rest.begin = s->rest.end;
    while (NextKeyword(s, "\"endsolid\"", &word) && !DH2SpanStarts(word, "endsolid") && !DH2SpanIs(word, "end")) {
      if (DH2SpanIs(word, "facet")) DH2_TRY(ReadFacet(s, draft, group));
      else if (DH2SpanIs(word, "color")) s->rest.begin = s->rest.end;
      else return Misplaced(s, "\"facet\" or \"endsolid\"", word);
    }
    DH2_TRY(!s->fault->code);
  }
  return true;
}
