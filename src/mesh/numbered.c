#include "mesh/numbered.h"

#include "mesh/keys.h"

/* One way to read the numbers: each stands for a vertex, or for the triangles of one face. */
typedef struct {
  enum { VERTICES, NODES, TRIANGLES, FACES, ELEMENTS } counted;
  int first; /* is subtracted from each number */
} Counting;

/* The state of DH2TransferFromNumbers(), which frees its arrays. */
typedef struct {
  const DH2Surface *given;
  const DH2Table *table;
  DH2TableColumn column;
  const char *path;
  DH2Keys parts;  /* the sets of triangles that are in the same groups */
  DH2Keys labels; /* of the faces, in their order */
  int64_t *part;  /* of each triangle */
  bool *partial;  /* for each part: one of its triangles has no value */
} Placing;

/* What one counting makes of the table. An item is a vertex, a triangle, a face or an element. */
typedef struct {
  Counting counting;
  DH2Fault fault;
  DH2Keys numbers; /* of the items, if they have their own */
  int64_t items;
  const double **row; /* of each item, or NULL */
  DH2CornerValues *corners;
} Attempt;

/* The item that gives the value at a triangle's corner. */
static int64_t ItemOf(const Placing *p, const Attempt *a, int64_t t, int k)
{
  const DH2Triangle *triangle = &p->given->triangles.at[t];
  if (a->counting.counted <= NODES) return triangle->v[k];
  if (a->counting.counted == TRIANGLES) return t;
  return DH2KeysFind(a->counting.counted == FACES ? &p->labels : &a->numbers, &triangle->label);
}

static bool ListItems(const Placing *p, Attempt *a)
{
  const DH2Surface *given = p->given;
  const int64_t counts[] = {given->vertices.n, given->nodes.n, given->triangles.n, p->labels.n, given->elements.n};
  const int64_t *own = a->counting.counted == NODES      ? given->nodes.at
                       : a->counting.counted == ELEMENTS ? given->elements.at
                                                         : NULL;
  a->items = counts[a->counting.counted];
  for (int64_t i = 0; own && i < a->items; i++) DH2_TRY(DH2_ADD_KEY(&a->fault, &a->numbers, &own[i], &(int64_t){0}));
  return DH2_ALLOCATE(&a->fault, a->row, a->items) && DH2_ALLOCATE(&a->fault, a->corners, given->triangles.n);
}

static bool PlaceRows(const Placing *p, Attempt *a)
{
  const char *noun = DH2TableColumns[p->column].name;
  for (const double *row = p->table->values.at; row < p->table->values.at + p->table->values.n;
       row += p->table->columns) {
    const double number = row[p->column] - a->counting.first;
    int64_t item = number == floor(number) && fabs(number) < 0x1p53 ? (int64_t)number : -1;
    if (a->numbers.n) item = DH2KeysFind(&a->numbers, &item);
    if (item < 0 || item >= a->items)
      return DH2_FAIL(&a->fault, PETSC_ERR_USER_INPUT,
                      "%.400s, line %.0f: the velocities do not fit the mesh, which has no %s %.15g among its %lld",
                      p->path, row[DH2_LINE], noun, row[p->column], (long long)a->items);
    if (a->row[item])
      return DH2_FAIL(&a->fault, PETSC_ERR_USER_INPUT, "%.400s, line %.0f: %s %.15g has a velocity already", p->path,
                      row[DH2_LINE], noun, row[p->column]);
    a->row[item] = row;
  }
  return true;
}

/* A triangle that the repair has kept takes its values from any of its copies. */
static bool SetCorners(const Placing *p, Attempt *a)
{
  for (int64_t t = 0; t < p->given->triangles.n; t++) {
    const PetscInt kept = p->given->triangles.at[t].origin;
    const double *row[3];
    for (int k = 0; k < 3; k++) row[k] = a->row[ItemOf(p, a, t, k)];
    if (kept < 0 || !row[0] || !row[1] || !row[2]) continue;
    DH2CornerValues *corners = &a->corners[kept];
    if (corners->given && a->counting.counted > NODES && corners->at[0] != DH2RowValue(row[0]))
      return DH2_FAIL(&a->fault, PETSC_ERR_USER_INPUT,
                      "%.400s, line %.0f: %s %.15g is a copy of one that has another velocity", p->path,
                      row[0][DH2_LINE], DH2TableColumns[p->column].name, row[0][p->column]);
    for (int k = 0; k < 3 && !corners->given; k++) {
      int same = 0; /* a copy may list its corners in another order */
      for (int j = 1; j < 3; j++)
        if (Distance(Corner(p->given, t, j), Corner(p->given, kept, k)) <
            Distance(Corner(p->given, t, same), Corner(p->given, kept, k)))
          same = j;
      corners->at[k] = DH2RowValue(row[same]);
    }
    corners->given = true;
  }
  return true;
}

/* The vertices of a whole group may lie on the border of another. Any other row of a group that lacks some is a fault.
 */
static bool KeepWholeGroups(const Placing *p, Attempt *a)
{
  const DH2Triangle *triangles = p->given->triangles.at;
  const int64_t n = p->given->triangles.n;
  bool any = false;
  memset(p->partial, 0, p->parts.n * sizeof *p->partial);
  for (int64_t t = 0; t < n; t++) p->partial[p->part[t]] |= triangles[t].origin == t && !a->corners[t].given;
  for (int whole = 1; whole >= 0; whole--)
    for (int64_t t = 0; t < n; t++) {
      if (triangles[t].origin < 0 || p->partial[p->part[triangles[t].origin]] == whole) continue;
      any = any || whole;
      a->corners[t].given = whole;
      for (int k = 0; k < 3; k++) {
        const double **row = &a->row[ItemOf(p, a, t, k)];
        if (*row && !whole)
          return DH2_FAIL(&a->fault, PETSC_ERR_USER_INPUT,
                          "%.400s, line %.0f: the velocities do not fit the mesh: %s %.15g is in group %" PetscInt_FMT
                          ", which has them only in part; list whole groups, with 0 for what is at rest",
                          p->path, (*row)[DH2_LINE], DH2TableColumns[p->column].name, (*row)[p->column],
                          triangles[t].group);
        *row = NULL;
      }
    }
  return any || DH2_FAIL(&a->fault, PETSC_ERR_USER_INPUT, "%.400s: none of the velocities is on the surface", p->path);
}

static void FreeAttempt(Attempt *a)
{
  DH2KeysFree(&a->numbers);
  free(a->row);
  free(a->corners);
}

/* In the order of their likelihood. A file's own numbers need no guess. */
static int ListCountings(const Placing *p, Counting countings[4])
{
  const DH2Surface *given = p->given;
  const bool numbered = given->nodes.n && p->column >= DH2_ELEMENT_NUMBER, exact = numbered && !given->positions;
  const bool *stated = p->table->counts_from;
  const int64_t rows = p->table->values.n / p->table->columns;
  bool polygons = false;
  int count = 0;
  for (const DH2Triangle *t = given->triangles.at + 1; t < given->triangles.at + given->triangles.n; t++)
    polygons = polygons || (!t->derived && t->origin == t - given->triangles.at && t->label == t[-1].label);
  for (int first = 0; first < 2 - exact; first++) {
    if (!exact && stated[!first] && !stated[first]) continue;
    if (p->column == DH2_VERTEX_PLACE || p->column == DH2_NODE_NUMBER)
      countings[count++] = (Counting){numbered ? NODES : VERTICES, first};
    else if (p->column == DH2_ELEMENT_NUMBER) countings[count++] = (Counting){numbered ? ELEMENTS : FACES, first};
    else {
      /* Polygons may count as one, and do if each has a row. */
      if (!polygons || rows != p->labels.n) countings[count++] = (Counting){TRIANGLES, first};
      if (polygons) countings[count++] = (Counting){FACES, first};
    }
  }
  return count;
}

static bool Differ(const Placing *p, const DH2CornerValues a[], const DH2CornerValues b[])
{
  for (int64_t t = 0; t < 3 * p->given->triangles.n; t++)
    if (a[t / 3].given != b[t / 3].given || (a[t / 3].given && a[t / 3].at[t % 3] != b[t / 3].at[t % 3])) return true;
  return false;
}

/* Only the triangles that the repair has kept take part. */
static bool Transfer(const DH2Surface *given, DH2CornerValues corners[], const DH2Surface *to, DH2CornerValues result[])
{
  DH2Surface kept = {.fault = to->fault, .vertices = given->vertices};
  bool ok = true;
  for (int64_t t = 0; ok && t < given->triangles.n; t++) {
    if (given->triangles.at[t].origin != t) continue;
    corners[kept.triangles.n] = corners[t];
    ok = DH2_APPEND(to->fault, kept.triangles, given->triangles.at[t]);
  }
  ok = ok && DH2TransferFromSurface(&kept, corners, to, result);
  free(kept.triangles.at);
  return ok;
}

static bool Place(const Placing *p, const DH2Surface *to, DH2CornerValues result[])
{
  const char *noun = DH2TableColumns[p->column].name;
  Counting countings[4];
  Attempt attempts[4] = {0}, *fits = NULL;
  const int count = ListCountings(p, countings);
  for (Attempt *a = attempts; a < attempts + count; a++) {
    *a = (Attempt){countings[a - attempts], .numbers.width = 1};
    if (!ListItems(p, a) || !PlaceRows(p, a) || !SetCorners(p, a) || !KeepWholeGroups(p, a)) continue;
    if (!fits) fits = a;
    if (a == fits || !Differ(p, fits->corners, a->corners)) continue;
    if (a->counting.first != fits->counting.first)
      DH2SurfaceFault(to, -1, -1,
                      "the numbers fit the mesh if they count from 0, and also from 1; name the column "
                      "%s_from_0 or %s_from_1",
                      noun, noun);
    else
      DH2SurfaceFault(to, -1, -1,
                      "the numbers fit the mesh's polygons, and also their triangles; give a row for each polygon, in "
                      "a column named element");
  }
  if (!fits) DH2FaultSet(to->fault, attempts->fault.code, "%s", attempts->fault.message);
  const bool ok = fits && !to->fault->code && Transfer(p->given, fits->corners, to, result);
  for (int k = 0; k < count; k++) FreeAttempt(&attempts[k]);
  return ok;
}

bool DH2TransferFromNumbers(const DH2Surface *given, const DH2Table *table, const DH2Surface *to,
                            DH2CornerValues result[])
{
  Placing p = {given, table, DH2_TRIANGLE_PLACE, to->source, .parts.width = 2, .labels.width = 1};
  while (!table->has[p.column]) p.column++;
  bool ok = DH2_ALLOCATE(to->fault, p.part, given->triangles.n);
  for (int64_t t = 0; ok && t < given->triangles.n; t++) {
    const DH2Triangle *triangle = &given->triangles.at[t];
    ok = DH2_ADD_KEY(to->fault, &p.parts, (int64_t[]){triangle->group, triangle->overlap}, &p.part[t]) &&
         DH2_ADD_KEY(to->fault, &p.labels, &triangle->label, &(int64_t){0});
  }
  ok = ok && DH2_ALLOCATE(to->fault, p.partial, p.parts.n) && Place(&p, to, result);
  DH2KeysFree(&p.parts);
  DH2KeysFree(&p.labels);
  free(p.part);
  free(p.partial);
  return ok;
}
