/* Wavefront OBJ. A first pass takes the vertices, since a face may use later ones, and a second pass the faces. */
#include "mesh/draft.h"

/* Of these statements, the first kind that gives the faces several names makes the groups. */
static const char *const namers[] = {"g", "usemtl", "o"};
enum { NNAMERS = sizeof namers / sizeof *namers };

/* A backslash continues a statement on the next line, unless it ends a comment or the Windows folder of "mtllib". The
   lines are joined in place, and their ends move behind the statement, which keeps the numbers of later lines. */
static void JoinLines(DH2Scanner s)
{
  if (!memchr(s.next, '\\', s.end - s.next)) return;
  while (DH2ScanNextLine(&s)) {
    char *out = (char *)s.rest.begin;
    int joined = 0;
    for (bool more = !DH2SpanStarts(s.rest, "mtllib"); more; joined += more) {
      DH2Scanner words = s;
      DH2Span last = {0};
      for (DH2Span word; !DH2SpanEmpty(word = DH2ScanWord(&words));) last = word;
      more = last.end && last.end == s.rest.end && last.end[-1] == '\\' && s.next < s.end;
      out = (char *)memmove(out, s.rest.begin, s.rest.end - s.rest.begin) + (s.rest.end - s.rest.begin);
      if (more) out[-1] = ' ';
      if (more) DH2ScanAnyLine(&s);
    }
    if (!joined) continue;
    const ptrdiff_t ends = DH2ScanIsUnended(&s) ? 0 : joined + 1;
    memset(out, ' ', s.next - out);
    memset((char *)s.next - ends, '\n', ends);
  }
}

static bool NextStatement(DH2Scanner *s, DH2Span *keyword)
{
  DH2_TRY(DH2ScanNextLine(s));
  *keyword = DH2ScanWord(s);
  return true;
}

static bool IsKeyword(DH2Span word)
{
  return (*word.begin | 32) >= 'a' && (*word.begin | 32) <= 'z' && !memchr(word.begin, 0, word.end - word.begin);
}

/* How one kind of statement would name the faces. */
typedef struct {
  DH2Span current, first; /* the name in force, and that of the first face */
  int rank;               /* 1 if the faces have one name, and 2 if they have several, or only some have one */
} Naming;

static void NameFace(Naming *naming, bool first_face)
{
  const ptrdiff_t length = naming->current.end - naming->current.begin;
  if (first_face) {
    naming->first = naming->current;
    naming->rank = length > 0;
  }
  if (length != naming->first.end - naming->first.begin ||
      (length && memcmp(naming->current.begin, naming->first.begin, length) != 0))
    naming->rank = 2;
}

static bool ReadVertices(DH2Scanner s, DH2Draft *draft, const char **namer)
{
  Naming namings[NNAMERS] = {0};
  int64_t faces = 0;
  int best = 0;
  for (DH2Span word; NextStatement(&s, &word);) {
    if (!IsKeyword(word))
      return DH2_SCAN_FAIL(&s, "expected a statement such as \"v\" or \"f\", found \"%.*s\"", DH2_QUOTE(word));
    if (DH2SpanIs(word, "surf")) return DH2_SCAN_FAIL(&s, "this is a free-form surface; export the model as polygons");
    if (DH2SpanIs(word, "v")) DH2_TRY(DH2DraftScanVertex(draft, &s, DH2_TEXT));
    const bool face = DH2SpanIs(word, "f");
    for (int i = 0; i < NNAMERS; i++) {
      if (face) NameFace(&namings[i], !faces);
      else if (DH2SpanIs(word, namers[i])) namings[i].current = s.rest;
    }
    faces += face;
  }
  for (int i = 1; i < NNAMERS; i++)
    if (namings[i].rank > namings[best].rank) best = i;
  *namer = namers[best];
  return true;
}

/* A corner is "v", "v/vt", "v//vn" or "v/vt/vn". A negative v counts back from the `seen` vertices so far. */
static bool ReadFace(DH2Scanner *s, DH2Draft *draft, int64_t seen, PetscInt group)
{
  const DH2Triangle model = {.group = group, .label = s->line};
  PetscInt v[DH2_MAX_CORNERS];
  int n = 0;
  for (DH2Span word; !DH2SpanEmpty(word = DH2ScanWord(s));) {
    const char *slash = memchr(word.begin, '/', word.end - word.begin);
    int64_t number;
    if (!DH2ParseInteger((DH2Span){word.begin, slash ? slash : word.end}, &number))
      return DH2_SCAN_FAIL(s, "expected a vertex number, found \"%.*s\"", DH2_QUOTE(word));
    if (!number || number < -seen || number > draft->surface.vertices.n)
      return DH2_SCAN_FAIL(s, "the face uses vertex %lld, but the vertices are numbered from 1 to %lld",
                           (long long)number, (long long)(number < 0 ? seen : draft->surface.vertices.n));
    if (n == DH2_MAX_CORNERS) return DH2_SCAN_FAIL(s, "the face has more corners than the limit of %d", n);
    v[n++] = (PetscInt)(number < 0 ? seen + number : number - 1);
  }
  if (DH2ScanIsUnended(s)) draft->surface.unended = model.label;
  return n < 3 ? DH2_SCAN_FAIL(s, "the face has only %d of at least 3 corners", n)
               : DH2DraftPolygon(draft, n, v, model);
}

static bool IsLastVertexUsed(const DH2Surface *surface)
{
  for (int64_t k = 0; k < 3 * surface->triangles.n; k++)
    if (surface->triangles.at[k / 3].v[k % 3] == surface->vertices.n - 1) return true;
  return false;
}

bool DH2ReadOBJ(DH2Scanner *s, DH2Draft *draft)
{
  const char *namer;
  PetscInt group = 0;
  int64_t seen = 0;
  draft->surface.noun = "the face on line";
  draft->surface.uncounted = true;
  JoinLines(*s);
  DH2_TRY(ReadVertices(*s, draft, &namer));
  for (DH2Span word; NextStatement(s, &word);) {
    seen += DH2SpanIs(word, "v");
    if (DH2SpanIs(word, "f")) DH2_TRY(ReadFace(s, draft, seen, group));
    else if (DH2SpanIs(word, namer) && DH2SpanEmpty(s->rest)) group = 0;
    else if (DH2SpanIs(word, namer)) DH2_TRY(DH2DraftGroup(draft, s->rest, &group));
    else if (DH2SpanStarts(word, "v") && DH2ScanIsUnended(s) && !IsLastVertexUsed(&draft->surface))
      return DH2_SCAN_FAIL(s, "vertices that no face uses end the file, " DH2_SEEMS_CUT_OFF);
  }
  for (int64_t i = 0; i < draft->surface.names.n; i++) draft->surface.names.at[i].is_list = namer == namers[0];
  return true;
}
