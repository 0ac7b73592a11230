/* STL, as text or binary. The stored normals are often wrong, so only the order of the corners counts. */
#include "bem/mesh/draft.h"

enum { HEADER_BYTES = 80, FACET_BYTES = 50 };

static bool ReadCorner(DH2Scanner *s, DH2Draft *draft, PetscInt *vertex)
{
  DH2Point point;
  return DH2ScanPoint(s, DH2_FLOAT32, &point) && DH2DraftPoint(draft, point, vertex);
}

/* The header is free text, and may well begin with "solid". Some writers pad the file. */
bool DH2IsBinarySTL(const DH2Scanner *s)
{
  const unsigned char *count = (const unsigned char *)s->data + HEADER_BYTES;
  const int64_t bytes = s->end - s->data - HEADER_BYTES - 4;
  if (bytes < FACET_BYTES || !memcmp(s->data, "\xff\xfe\0\0", 4) || !memcmp(s->data, "$MeshFormat", 11)) return false;
  return bytes / FACET_BYTES == (count[0] | count[1] << 8 | count[2] << 16 | (int64_t)count[3] << 24);
}

/* The last byte of the count is no printable ASCII, and text has no zero bytes. */
bool DH2ResemblesBinarySTL(const DH2Scanner *s)
{
  const int64_t size = s->end - s->data;
  if (size >= HEADER_BYTES + 4 && (signed char)s->data[HEADER_BYTES + 3] >= '\t') return false;
  return memchr(s->data, 0, PetscMin(size, HEADER_BYTES + 4 + FACET_BYTES));
}

bool DH2ReadBinarySTL(DH2Scanner *s, DH2Draft *draft)
{
  int64_t count;
  s->binary = true;
  draft->surface.noun = "facet";
  DH2_TRY(DH2ScanSkip(s, DH2_UINT8, "the header", HEADER_BYTES) &&
          DH2ScanCount(s, DH2_UINT32, "facets", FACET_BYTES, &count));
  for (int64_t i = 1; i <= count; i++) {
    DH2Triangle triangle = {.label = i};
    DH2_TRY(DH2ScanSkip(s, DH2_FLOAT32, "a normal", 3));
    for (int k = 0; k < 3; k++) DH2_TRY(ReadCorner(s, draft, &triangle.v[k]));
    DH2_TRY(DH2ScanSkip(s, DH2_UINT16, "an attribute", 1) && DH2SurfaceAddTriangle(&draft->surface, triangle));
  }
  for (const char *c = s->next; s->end - s->next >= FACET_BYTES && c < s->end; c++)
    if (*c) return DH2_SCAN_FAIL(s, "the file holds more than the %lld facets that its header says", (long long)count);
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
