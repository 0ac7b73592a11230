/* Gmsh's MSH format, versions 2 and 4.1, as text or binary. */
#include "mesh/gmsh.h"
#include "mesh/groups.h"

enum { MAX_GROUPS = 1000 }; /* of one surface */

/* The state of DH2ReadGmsh(), which frees its tables. */
typedef struct {
  DH2Scanner *s;
  DH2Draft *draft;
  DH2GmshElements elements;
  int version;     /* 2 or 4 */
  DH2Storage size; /* of counts, and of node and element numbers */
  DH2Keys surfaces, links;
  DH2_ARRAY(DH2Triangle)
  models;          /* with the groups of each surface; a cut between the partitions of a volume is derived */
  DH2Span read[2]; /* the bytes of the last sections of nodes and of elements */
} GmshReader;

static bool ReadInt(GmshReader *r, const char what[], int64_t least, int64_t most, int64_t *value)
{
  return DH2ScanInteger(r->s, DH2_INT32, what, least, most, value);
}

/* A negative number only reverses the surface within its group. */
static bool ReadGroup(GmshReader *r, DH2Storage storage, PetscInt *group)
{
  int64_t number;
  DH2_TRY(DH2ScanInteger(r->s, storage, "a physical group", -INT32_MAX, INT32_MAX, &number));
  *group = (PetscInt)llabs(number);
  return true;
}

static bool ReadFormat(GmshReader *r)
{
  DH2Scanner *s = r->s;
  double version;
  int64_t binary, size, one;
  DH2_TRY(DH2ScanLine(s, "the version") && DH2ScanReal(s, DH2_TEXT, "the version", &version));
  if (version != 4.1 && !(version >= 2 && version < 3))
    return DH2_SCAN_FAIL(s, "this is MSH version %g; save it as 4.1 or 2.2, as by `gmsh FILE -save -format msh41`",
                         version);
  DH2_TRY(DH2ScanInteger(s, DH2_TEXT, "the file type", 0, 1, &binary) &&
          DH2ScanInteger(s, DH2_TEXT, "the data size", 0, 16, &size));
  r->version = (int)version;
  r->size = r->version == 2 ? DH2_INT32 : size == 4 ? DH2_UINT32 : DH2_UINT64;
  if (!binary) return true;
  if (size != 8 && !(size == 4 && r->version == 4)) return DH2_SCAN_FAIL(s, "the data size is %d, not 8", (int)size);
  s->binary = true;
  s->big_endian = !*s->next;
  return ReadInt(r, "the mark of the byte order", 1, 1, &one);
}

static bool ReadNames(GmshReader *r)
{
  DH2Scanner *s = r->s;
  int64_t count, dimension;
  DH2_TRY(DH2ScanLine(s, "the number of names") && DH2ScanCount(s, DH2_TEXT, "names", 4, &count));
  while (count--) {
    DH2GroupName name = {0};
    DH2_TRY(DH2ScanLine(s, "a name") && DH2ScanInteger(s, DH2_TEXT, "a dimension", 0, INT32_MAX, &dimension));
    if (*s->rest.begin == '"') { /* version 2.0 gives no dimension */
      name.group = (PetscInt)dimension;
      dimension = 2;
    } else DH2_TRY(ReadGroup(r, DH2_TEXT, &name.group));
    DH2Span text = s->rest;
    const char *quote = DH2SpanStarts(text, "\"") ? memrchr(text.begin + 1, '"', text.end - text.begin - 1) : NULL;
    if (quote) text = (DH2Span){text.begin + 1, quote};
    DH2SpanCopy(text, name.text, sizeof name.text);
    if (dimension == 2) DH2_TRY(DH2_APPEND(s->fault, r->draft->surface.names, name));
    s->rest.begin = s->rest.end;
  }
  return true;
}

/* ---- Entities, which carry the physical groups in version 4 ---- */

static bool SkipList(GmshReader *r, const char items[])
{
  int64_t count;
  return DH2ScanCount(r->s, r->size, items, 2, &count) && DH2ScanSkip(r->s, DH2_INT32, items, count);
}

static bool ReadSurfaceGroups(GmshReader *r, int64_t tag, bool cut)
{
  DH2Triangle model = {.derived = cut};
  int64_t count, number;
  DH2_TRY(DH2ScanInteger(r->s, r->size, "the number of a surface's physical groups", 0, MAX_GROUPS, &count));
  for (PetscInt group; count--;)
    DH2_TRY(ReadGroup(r, DH2_INT32, &group) && DH2JoinGroup(&r->draft->surface, &r->links, &model, group));
  DH2_TRY(DH2_ADD_KEY(r->s->fault, &r->surfaces, &tag, &number));
  return number < r->models.n || DH2_APPEND(r->s->fault, r->models, model);
}

static bool ReadEntity(GmshReader *r, int dimension, bool partitioned)
{
  int64_t tag, parent = dimension;
  DH2_TRY(DH2ScanRecord(r->s, "an entity") && ReadInt(r, "an entity's number", INT32_MIN, INT32_MAX, &tag));
  if (partitioned)
    DH2_TRY(ReadInt(r, "a dimension", 0, 3, &parent) && DH2ScanSkip(r->s, DH2_INT32, "the parent entity", 1) &&
            SkipList(r, "partitions"));
  DH2_TRY(DH2ScanSkip(r->s, DH2_FLOAT64, "the entity's place", dimension ? 6 : 3));
  DH2_TRY(dimension == 2 ? ReadSurfaceGroups(r, tag, parent == 3) : SkipList(r, "physical groups"));
  return !dimension || SkipList(r, "bounding entities");
}

static bool ReadEntities(GmshReader *r, bool partitioned)
{
  DH2Scanner *s = r->s;
  int64_t count[4], ghosts = 0;
  if (partitioned) {
    DH2_TRY(DH2ScanRecord(s, "the number of partitions") && DH2ScanSkip(s, r->size, "the number of partitions", 1));
    DH2_TRY(DH2ScanRecord(s, "the number of ghosts") && DH2ScanCount(s, r->size, "ghost entities", 4, &ghosts));
  }
  while (ghosts--) DH2_TRY(DH2ScanRecord(s, "a ghost entity") && DH2ScanSkip(s, DH2_INT32, "a ghost entity", 2));
  DH2_TRY(DH2ScanRecord(s, "the number of entities"));
  for (int d = 0; d < 4; d++) DH2_TRY(DH2ScanCount(s, r->size, "entities", 10, &count[d]));
  for (int d = 0; d < 4; d++)
    while (count[d]--) DH2_TRY(ReadEntity(r, d, partitioned));
  return true;
}

/* ---- Nodes and elements ---- */

static bool ReadElementType(GmshReader *r, DH2GmshType *type)
{
  int64_t number;
  DH2_TRY(ReadInt(r, "an element type", 1, INT32_MAX, &number));
  *type = DH2GmshTypeOf((int)number);
  return type->nodes || DH2_SCAN_FAIL(r->s, "element type %d is not known; save a mesh of lower order", (int)number);
}

static bool ReadElementNumber(GmshReader *r, int64_t *label)
{
  return DH2ScanRecord(r->s, "an element") && DH2ScanInteger(r->s, r->size, "an element number", 0, INT64_MAX, label);
}

static bool ReadNodes2(GmshReader *r, bool parametric)
{
  int64_t count, dimension;
  DH2_TRY(DH2ScanLine(r->s, "the number of nodes") && DH2ScanCount(r->s, DH2_TEXT, "nodes", 8, &count));
  while (count--) {
    DH2_TRY(DH2DraftScanNewNode(r->draft, r->s, DH2_INT32) && DH2DraftScanVertex(r->draft, r->s, DH2_FLOAT64));
    if (!parametric) continue;
    DH2_TRY(ReadInt(r, "a dimension", 0, 3, &dimension) && DH2ScanSkip(r->s, DH2_INT32, "an entity's number", 1));
    DH2_TRY(DH2ScanSkip(r->s, DH2_FLOAT64, "a parameter", dimension % 3));
  }
  return true;
}

/* In text each element has its type and its number of tags; in binary a run of elements shares them. */
static bool ReadElements2(GmshReader *r)
{
  DH2Scanner *s = r->s;
  DH2GmshType type = {0};
  int64_t count, run = 0, tags = 0, label;
  DH2_TRY(DH2ScanLine(s, "the number of elements") && DH2ScanCount(s, DH2_TEXT, "elements", 8, &count));
  for (; count; count--, run--) {
    PetscInt group = 0;
    while (s->binary && !run)
      DH2_TRY(ReadElementType(r, &type) && ReadInt(r, "the length of a run of elements", 0, count, &run) &&
              ReadInt(r, "the number of tags", 0, INT32_MAX, &tags));
    DH2_TRY(ReadElementNumber(r, &label));
    if (!s->binary) DH2_TRY(ReadElementType(r, &type) && ReadInt(r, "the number of tags", 0, INT32_MAX, &tags));
    if (tags) DH2_TRY(ReadGroup(r, DH2_INT32, &group) && DH2ScanSkip(s, DH2_INT32, "a tag", tags - 1));
    DH2_TRY(DH2GmshScanElement(&r->elements, s, r->size, type, (DH2Triangle){.group = group, .label = label}));
  }
  return true;
}

static bool ReadNodeBlock(GmshReader *r, int64_t dimension, int64_t entity, int64_t *count)
{
  DH2Scanner *s = r->s;
  int64_t parametric;
  (void)entity;
  DH2_TRY(ReadInt(r, "the flag for parameters", 0, 1, &parametric) && DH2ScanCount(s, r->size, "nodes", 8, count));
  for (int64_t i = 0; i < *count; i++) DH2_TRY(DH2DraftScanNewNode(r->draft, s, r->size));
  for (int64_t i = 0; i < *count; i++) {
    DH2_TRY(DH2ScanRecord(s, "a coordinate") && DH2DraftScanVertex(r->draft, s, DH2_FLOAT64));
    DH2_TRY(DH2ScanSkip(s, DH2_FLOAT64, "a parameter", parametric * dimension));
  }
  return true;
}

static bool ReadElementBlock(GmshReader *r, int64_t dimension, int64_t entity, int64_t *count)
{
  const int64_t surface = dimension == 2 ? DH2KeysFind(&r->surfaces, &entity) : -1;
  DH2Triangle model = surface >= 0 && r->models.at ? r->models.at[surface] : (DH2Triangle){0};
  DH2GmshType type;
  DH2_TRY(ReadElementType(r, &type) && DH2ScanCount(r->s, r->size, "elements", 4, count));
  for (int64_t i = 0; i < *count; i++)
    DH2_TRY(ReadElementNumber(r, &model.label) && DH2GmshScanElement(&r->elements, r->s, r->size, type, model));
  return true;
}

static bool ReadBlocks(GmshReader *r, const char items[], bool (*read_block)(GmshReader *, int64_t, int64_t, int64_t *))
{
  DH2Scanner *s = r->s;
  int64_t blocks, stated, total = 0, dimension, entity, count;
  DH2_TRY(DH2ScanRecord(s, "the number of blocks") && DH2ScanCount(s, r->size, "blocks", 8, &blocks));
  DH2_TRY(DH2ScanCount(s, r->size, items, 4, &stated) && DH2ScanSkip(s, r->size, "the range of numbers", 2));
  while (blocks--) {
    DH2_TRY(DH2ScanRecord(s, "a block") && ReadInt(r, "a dimension", 0, 3, &dimension));
    DH2_TRY(ReadInt(r, "an entity's number", INT32_MIN, INT32_MAX, &entity) &&
            read_block(r, dimension, entity, &count));
    total += count;
  }
  return total == stated || DH2_SCAN_FAIL(s, "the blocks hold %lld %s, but their section says %lld", (long long)total,
                                          items, (long long)stated);
}

/* ---- Sections ---- */

static bool IsEndOf(DH2Span word, DH2Span name)
{
  return DH2SpanStarts(word, "$end") && word.end - word.begin == name.end - name.begin + 3 &&
         !strncasecmp(word.begin + 4, name.begin + 1, name.end - name.begin - 1);
}

/* The end mark may follow binary data with no line end between them. */
static bool SkipSection(DH2Scanner *s, DH2Span name)
{
  while (DH2ScanAnyLine(s)) {
    const char *mark = s->binary ? memrchr(s->rest.begin, '$', s->rest.end - s->rest.begin) : NULL;
    if (mark) s->rest.begin = mark;
    if (IsEndOf(DH2SpanWord(&s->rest), name)) return true;
  }
  return DH2_SCAN_FAIL(s, "the file is cut off: the section %.*s has no end", DH2_QUOTE(name));
}

/* With each view that Gmsh appends to a file, it writes the mesh again. */
static bool IsRepeat(const DH2Scanner *s, DH2Span earlier)
{
  const char *c = s->next;
  for (const char *e = earlier.begin; e < earlier.end; e++) {
    if (!s->binary && (*e == '\r' || *e == '\n')) continue; /* another system may have appended it */
    while (!s->binary && c < s->end && (*c == '\r' || *c == '\n')) c++;
    if (c == s->end || *c++ != *e) return false;
  }
  return !DH2SpanEmpty(earlier);
}

static bool ReadSection(GmshReader *r, DH2Span name)
{
  DH2Scanner *s = r->s;
  const bool nodes = DH2SpanIs(name, "$nodes"), elements = DH2SpanIs(name, "$elements");
  const char *start = s->next;
  s->rest.begin = s->rest.end;
  if ((nodes || elements) && IsRepeat(s, r->read[elements])) return SkipSection(s, name);
  if (DH2SpanIs(name, "$positions")) r->draft->surface.positions = true; /* written by the Python package */
  if (DH2SpanIs(name, "$meshformat")) DH2_TRY(ReadFormat(r));
  else if (!r->version && (nodes || elements || DH2SpanIs(name, "$nod")))
    return DH2_SCAN_FAIL(s, "no $MeshFormat comes before %.*s; save the mesh as MSH 4.1 or 2.2", DH2_QUOTE(name));
  else if (DH2SpanIs(name, "$physicalnames")) DH2_TRY(ReadNames(r));
  else if (r->version == 2 && (nodes || DH2SpanIs(name, "$parametricnodes"))) DH2_TRY(ReadNodes2(r, !nodes));
  else if (r->version == 2 && elements) DH2_TRY(ReadElements2(r));
  else if (r->version == 4 && DH2SpanIs(name, "$entities")) DH2_TRY(ReadEntities(r, false));
  else if (r->version == 4 && DH2SpanIs(name, "$partitionedentities")) DH2_TRY(ReadEntities(r, true));
  else if (nodes) DH2_TRY(ReadBlocks(r, "nodes", ReadNodeBlock));
  else if (elements) DH2_TRY(ReadBlocks(r, "elements", ReadElementBlock));
  else return SkipSection(s, name);

  DH2_TRY(s->binary ? DH2ScanLine(s, "the end of the section") : DH2ScanRecord(s, "the end of the section"));
  const DH2Span word = DH2ScanWord(s);
  if (nodes || elements) r->read[elements] = (DH2Span){start, word.end};
  if (IsEndOf(word, name)) return true;
  if (s->next == s->end) return DH2_SCAN_FAIL(s, "the file is cut off: the section %.*s has no end", DH2_QUOTE(name));
  return DH2_SCAN_FAIL(s, "the section %.*s holds more than its counts say", DH2_QUOTE(name));
}

static bool ReadSections(GmshReader *r)
{
  while (DH2ScanNextLine(r->s)) {
    const DH2Span name = DH2ScanWord(r->s);
    if (DH2SpanStarts(name, "$")) DH2_TRY(ReadSection(r, name)); /* as Gmsh does, pass over text between sections */
  }
  if (!r->version) return DH2_REFUSE(&r->draft->surface, -1, -1, "this is no Gmsh file: it has no $MeshFormat");
  DH2_TRY(DH2GmshFinishElements(&r->elements));
  return r->draft->surface.triangles.n ||
         DH2_REFUSE(&r->draft->surface, -1, -1,
                    "there are no surface or volume elements; mesh with `gmsh -2`, and if the model has physical "
                    "groups, give it a Physical Surface");
}

bool DH2ReadGmsh(DH2Scanner *s, DH2Draft *draft)
{
  GmshReader r = {
      .s = s, .draft = draft, .elements = {.draft = draft, .edges.width = 2}, .surfaces.width = 1, .links.width = 2};
  const bool ok = ReadSections(&r);
  DH2KeysFree(&r.elements.edges);
  free(r.elements.middles.at);
  DH2KeysFree(&r.surfaces);
  DH2KeysFree(&r.links);
  free(r.models.at);
  return ok;
}
