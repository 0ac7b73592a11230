/* Geomview's object file format, as text. Normals, colours and texture coordinates end a line, and are passed over. */
#include "mesh/draft.h"

/* The keyword [ST][C][N]OFF is optional, and some collections run it together with the first count. */
static bool ReadKeyword(DH2Scanner *s)
{
  DH2Span rest = s->rest;
  const DH2Span word = DH2SpanWord(&rest);
  const char *off = memmem(word.begin, word.end - word.begin, "OFF", 3);
  if (!off && DH2SpanStarts(word, "off")) off = word.begin;
  if (!off) return true;
  if (strspn(word.begin, "STCN") < (size_t)(off - word.begin) || DH2SpanStarts(rest, "binary"))
    return DH2_SCAN_FAIL(s, "\"%.*s\" is not supported; save the mesh as plain OFF text", DH2_QUOTE(s->rest));
  s->rest = DH2SpanTrim((DH2Span){off + 3, s->rest.end});
  return true;
}

/* The format has no lines: a vertex or a face may go on in the next one. */
static bool ReadVertex(DH2Scanner *s, DH2Draft *draft)
{
  DH2Point point;
  DH2_TRY(DH2ScanLine(s, "a vertex"));
  for (int k = 0; k < 3; k++) DH2_TRY(DH2ScanRecord(s, "a coordinate") && DH2ScanCoordinate(s, DH2_TEXT, &point.x[k]));
  return DH2SurfaceAddVertex(&draft->surface, point);
}

static bool ReadCounts(DH2Scanner *s, int64_t *nvertices, int64_t *nfaces)
{
  DH2_TRY(DH2ScanRecord(s, "the number of vertices") && DH2ScanCount(s, DH2_TEXT, "vertices", 6, nvertices));
  const bool apart = DH2SpanEmpty(s->rest);
  DH2_TRY(DH2ScanRecord(s, "the number of faces") && DH2ScanCount(s, DH2_TEXT, "faces", 2, nfaces));
  return !apart || DH2ScanRecord(s, "the number of edges");
}

bool DH2ReadOFF(DH2Scanner *s, DH2Draft *draft)
{
  int64_t nvertices, nfaces;
  draft->surface.noun = "the face on line";
  DH2_TRY(DH2ScanLine(s, "\"OFF\"") && ReadKeyword(s) && ReadCounts(s, &nvertices, &nfaces));
  while (nvertices--) DH2_TRY(ReadVertex(s, draft));
  while (nfaces--)
    DH2_TRY(DH2ScanLine(s, "a face") && DH2DraftScanPolygon(draft, s, DH2_TEXT, DH2_TEXT, true, s->line));
  while (DH2ScanNextLine(s)) { /* some writers list the edges here */
    for (int i = 0; i < 3; i++) DH2ScanWord(s);
    if (!DH2SpanEmpty(DH2ScanWord(s))) return DH2_SCAN_FAIL(s, "the file holds more than its counts say");
  }
  return true;
}
