/* Reading a stored matrix. Every rank sees every record, checks it, and keeps what it owns. Checksums find damage; the
   checks here see to it that no file, however it was made, can lead a product astray. */
#include "stored/file.h"

/* The state of DH2MatrixLoad(). Each rank reads all records, and keeps the items that it owns. */
typedef struct {
  DH2Records *records;
  DH2Team team;
  DH2FileHeader header;
  DH2FileScales scales;
  double *unit[2];
  DH2Side sides[2];
  PetscLayout layout[2];
  DH2Matrix *A;
  DH2Extras *extras;
  int side, capacity;
  int64_t vector_entries, bases;
} Loader;

static void Require(DH2Worker *w, const Loader *loader, bool condition, const char *what)
{
  if (!condition) DH2Fail(w, PETSC_ERR_FILE_UNEXPECTED, "%s is corrupt: %s", loader->records->name, what);
}

static bool Within(int64_t value, int64_t low, int64_t high)
{
  return value >= low && value <= high;
}

static void TakeHeader(DH2Worker *w, int item, void *ctx)
{
  Loader *loader = ctx;
  DH2FileHeader *h = &loader->header;
  (void)item;
  Require(w, loader, loader->records->bytes == sizeof *h, "its header has the wrong size");
  memcpy(h, loader->records->data, sizeof *h);
  for (int e = 0; e < 2; e++)
    Require(w, loader, Within(h->size[e], 0, INT_MAX) && Within(h->nodes[e], 0, INT_MAX / 2), "a size is out of range");
  Require(w, loader,
          Within(h->symmetric, 0, loader->records->version == DH2_FILE_OF_MATRIX ? 1 : 2) &&
              Within(h->owning_side, 0, 1) && Within(h->vectors, 0, 15),
          "a flag is out of range");
  Require(w, loader, h->size[0] == h->size[1] || !(h->symmetric || h->vectors >> DH2_SHIFT), "it should be square");
  Require(w, loader,
          Within(h->clusters, 0, INT_MAX) && Within(h->near_blocks, 0, INT_MAX) && Within(h->far_blocks, 0, INT_MAX),
          "a count is out of range");
  Require(w, loader, h->rtol >= 0 && h->rtol < 1 && h->wavenumber >= 0 && isfinite(h->wavenumber),
          "its tolerance or its wave number is out of range");
}

static void TakeScales(DH2Worker *w, int item, void *ctx)
{
  Loader *loader = ctx;
  DH2FileScales *s = &loader->scales;
  (void)item;
  Require(w, loader, loader->records->bytes == sizeof *s, "its scales have the wrong size");
  memcpy(s, loader->records->data, sizeof *s);
  Require(w, loader,
          Within(s->units, 0, 1) && Within(s->one_basis, 0, !loader->header.symmetric) && s->ceiling > 0 &&
              isfinite(s->noise),
          "a scale is out of range");
}

static void TakeUnits(DH2Worker *w, int item, void *ctx)
{
  Loader *loader = ctx;
  const int64_t n = loader->header.size[loader->side];
  const double *unit = loader->records->data;
  (void)item;
  Require(w, loader, loader->records->bytes == n * sizeof *unit, "a list of units has the wrong size");
  for (int64_t i = 0; i < n; i++) Require(w, loader, unit[i] >= 1e-150 && unit[i] <= 1, "a unit is out of range");
  loader->unit[loader->side] = memcpy(DH2New(w, double, n), unit, n * sizeof *unit);
}

static void TakeIndex(DH2Worker *w, int item, void *ctx)
{
  Loader *loader = ctx;
  DH2Side *side = &loader->sides[loader->side];
  const int64_t n = loader->header.size[loader->side], *index = loader->records->data;
  (void)item;
  Require(w, loader, loader->records->bytes == n * sizeof *index, "a permutation has the wrong size");
  bool *seen = DH2Zeros(w, bool, n);
  side->n = (PetscInt)n;
  side->index = DH2New(w, PetscInt, n);
  for (int64_t p = 0; p < n; p++) {
    Require(w, loader, Within(index[p], 0, n - 1) && !seen[index[p]], "a permutation is none");
    side->index[p] = (PetscInt)index[p];
    seen[index[p]] = true;
  }
}

/* `user` has the last pair that had each node as a child, or 0. */
static bool ValidPair(const DH2Side *side, int i, const DH2FileNode *t, int user[])
{
  int64_t next = t->begin, rows = 0;
  for (int k = 0; k < 2; k++) {
    if (k && t->child[1] == -1) break;
    if (!Within(t->child[k], 0, i - 1)) return false;
    const DH2Node *child = &side->node[t->child[k]];
    if (child->begin != next || child->stage >= t->stage || !child->stage != (t->child[1] == -1)) return false;
    const int last = user[t->child[k]];
    if (last && (last != i - 1 || side->node[last].child[0] != t->child[0])) return false;
    user[t->child[k]] = i;
    next += child->span;
    rows += child->size;
  }
  return next - t->begin == t->span && t->size <= rows;
}

static void TakeNodes(DH2Worker *w, int item, void *ctx)
{
  Loader *loader = ctx;
  DH2Side *side = &loader->sides[loader->side];
  const int count = (int)loader->header.nodes[loader->side];
  int64_t covered = 0;
  (void)item;
  Require(w, loader, loader->records->bytes == count * sizeof(DH2FileNode), "a list of nodes has the wrong size");
  int *user = DH2Zeros(w, int, count);
  side->nodes = count;
  side->node = DH2New(w, DH2Node, count);
  for (int i = 0; i < count; i++) {
    const DH2FileNode *t = (const DH2FileNode *)loader->records->data + i;
    const DH2Node before = i ? side->node[i - 1] : (DH2Node){0};
    Require(w, loader,
            Within(t->begin, 0, side->n) && Within(t->span, 1, side->n) && Within(t->size, 0, t->span) &&
                Within(t->level, 0, side->n) && Within(t->stage, before.stage, i ? before.stage + 1 : 0) &&
                Within(t->load_key, 0, UINT32_MAX),
            "a node is out of range");
    if (t->stage) Require(w, loader, ValidPair(side, i, t, user), "a pair does not fit its children");
    else {
      Require(w, loader,
              t->begin == covered && t->size == t->span && t->child[0] == -1 && t->child[1] == -1 &&
                  t->load_key >= before.load_key,
              "the leaves are out of order");
      covered += t->span;
      side->leaves++;
    }
    side->node[i] = (DH2Node){(PetscInt)t->begin,   (PetscInt)t->span, {(int)t->child[0], (int)t->child[1]},
                              (int)t->size,         (int)t->level,     (int)t->stage,
                              (uint32_t)t->load_key};
  }
  Require(w, loader, covered == side->n, "the leaves do not cover the matrix");
}

static PetscScalar **LoadedVector(Loader *loader, int which)
{
  return which == DH2_DIAGONAL ? &loader->A->diagonal : &loader->extras->vector[which];
}

static void AllocateMatrix(DH2Worker *w, int item, void *ctx)
{
  Loader *loader = ctx;
  DH2Matrix *A = loader->A;
  (void)item;
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    A->sides[e] = loader->sides[e];
    loader->sides[e] = (DH2Side){0};
    A->unit[e] = loader->unit[e];
    loader->unit[e] = NULL;
    A->basis[e] = DH2New(w, DH2Blob, A->sides[e].nodes);
    if (e < DH2MatrixBases(A)) loader->bases += A->sides[e].nodes - A->sides[e].leaves;
  }
  Require(w, loader,
          !A->one_basis || (A->sides[0].nodes == A->sides[1].nodes &&
                            !memcmp(A->sides[0].node, A->sides[1].node, A->sides[0].nodes * sizeof(DH2Node))),
          "one basis serves two sides that differ");
  A->basis[1] = A->basis[!A->symmetric];
  A->unit[1] = A->unit[!A->symmetric];
  A->clusters = (int)loader->header.clusters, A->near_blocks = (int)loader->header.near_blocks,
  A->far_blocks = (int)loader->header.far_blocks;
  for (int v = 0; v < DH2_VECTORS; v++) {
    if (!(loader->header.vectors >> v & 1)) continue;
    *LoadedVector(loader, v) = DH2New(w, PetscScalar, A->layout[v == DH2_RIGHT]->n);
    loader->vector_entries += A->layout[v == DH2_RIGHT]->N;
  }
}

static bool Fills(const DH2FileItem *item, DH2Packed first, DH2Packed second)
{
  first.data = (const uint8_t *)(item + 1);
  const size_t used = DH2PackedBytes(first, item->bytes);
  if (used == SIZE_MAX) return false;
  second.data = first.data + used;
  return DH2PackedBytes(second, item->bytes - used) == item->bytes - used;
}

/* Checks a basis or a block, and returns whether this rank owns it. */
static bool CheckItem(DH2Worker *w, const Loader *loader, const DH2FileItem *item)
{
  const DH2Matrix *A = loader->A;
  const int64_t *key = item->key;
  if (item->kind == DH2_ITEM_BASIS) {
    Require(w, loader,
            Within(key[0], 0, DH2MatrixBases(A) - 1) &&
                Within(key[1], A->side[key[0]]->leaves, A->side[key[0]]->nodes - 1),
            "a basis has no node");
    const DH2Side *side = A->side[key[0]];
    const int node = (int)key[1], rank = side->node[node].size;
    Require(w, loader,
            Fills(item, (DH2Packed){.m = DH2ChildSize(side, node, 0), .n = rank},
                  (DH2Packed){.m = DH2ChildSize(side, node, 1), .n = rank}),
            "a basis is malformed");
    return DH2Owns(A, (int)key[0], node);
  }
  Require(w, loader,
          item->kind == DH2_ITEM_BLOCK && Within(key[0], 0, A->side[0]->nodes - 1) &&
              Within(key[1], 0, A->side[1]->nodes - 1),
          "a block has no nodes");
  const int m = A->side[0]->node[key[0]].size, n = A->side[1]->node[key[1]].size, rank = (int)key[2];
  Require(w, loader,
          Within(key[2], m == n ? DH2_LOWER : DH2_DENSE, PetscMin(m, n)) &&
              (rank < 0 ? Fills(item, (DH2Packed){m, n, rank == DH2_LOWER, NULL}, (DH2Packed){0})
                        : Fills(item, (DH2Packed){.m = n, .n = rank}, (DH2Packed){.m = m, .n = rank})),
          "a block is malformed");
  return DH2Owns(A, A->owning_side, (int)key[A->owning_side]);
}

static void TakeVector(DH2Worker *w, Loader *loader, const DH2FileItem *item)
{
  const int64_t which = item->key[0], first = item->key[1], count = item->bytes / (int64_t)sizeof(PetscScalar);
  Require(w, loader, Within(which, 0, DH2_VECTORS - 1) && loader->header.vectors >> which & 1,
          "a vector is not announced");
  PetscLayout layout = loader->A->layout[which == DH2_RIGHT];
  Require(w, loader, Within(first, 0, layout->N - count), "a vector is too long");
  const int64_t begin = PetscMax(first, layout->rstart), end = PetscMin(first + count, layout->rend);
  if (begin < end)
    memcpy(*LoadedVector(loader, (int)which) + begin - layout->rstart,
           (const char *)(item + 1) + (begin - first) * sizeof(PetscScalar), (end - begin) * sizeof(PetscScalar));
  loader->vector_entries -= count;
}

static void KeepItem(DH2Worker *w, Loader *loader, const DH2FileItem *item, uint8_t *memory)
{
  DH2Matrix *A = loader->A;
  const DH2Blob blob = {memcpy(memory, item + 1, item->bytes), item->bytes};
  if (item->kind == DH2_ITEM_BASIS) {
    Require(w, loader, !A->basis[item->key[0]][item->key[1]].data, "a basis is there twice");
    A->basis[item->key[0]][item->key[1]] = blob;
    return;
  }
  Require(w, loader, A->blocks < INT_MAX / 4, "it has too many blocks");
  if (A->blocks == loader->capacity)
    A->block = DH2Resize(w, A->block, (size_t)(loader->capacity = 2 * A->blocks + 64) * sizeof *A->block);
  A->block[A->blocks++] = (DH2Block){{(int)item->key[0], (int)item->key[1]}, (int)item->key[2], blob};
}

static void TakeItems(DH2Worker *w, int unused, void *ctx)
{
  Loader *loader = ctx;
  const size_t total = loader->records->bytes;
  const DH2FileItem **own = DH2Scratch(w, const DH2FileItem *, total / sizeof(DH2FileItem));
  size_t count = 0, bytes = 0;
  (void)unused;
  for (size_t at = 0; at < total;) {
    const DH2FileItem *item = (const DH2FileItem *)((const char *)loader->records->data + at);
    Require(w, loader, total - at >= sizeof *item && Within(item->bytes, 0, (int64_t)(total - at - sizeof *item)),
            "an item is too long");
    if (item->kind == DH2_ITEM_VECTOR) TakeVector(w, loader, item);
    else if (CheckItem(w, loader, item)) {
      own[count++] = item;
      bytes += item->bytes;
    }
    loader->bases -= item->kind == DH2_ITEM_BASIS;
    at += sizeof *item + DH2Padded(item->bytes);
  }
  uint8_t *memory = count ? DH2MatrixAllocate(w, loader->A, bytes) : NULL;
  for (size_t i = 0; i < count; memory += own[i++]->bytes) KeepItem(w, loader, own[i], memory);
  if (total) return;
  Require(w, loader, !loader->bases && !loader->vector_entries, "a part is missing");
  loader->A->block = DH2Resize(w, loader->A->block, loader->A->blocks * sizeof(DH2Block));
}

static PetscErrorCode Take(Loader *loader, DH2TaskFn *task)
{
  PetscFunctionBegin;
  PetscCall(DH2RecordRead(loader->records));
  PetscCall(DH2TeamRunOnce(&loader->team, task, loader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a debugging PETSc checks that local sizes add up to the global one. */
PetscErrorCode DH2CreateFileLayouts(const char name[], const int64_t size[2], const PetscLayout wanted[2],
                                    PetscLayout layout[2])
{
  int64_t sum[2] = {wanted[0]->n, wanted[1]->n};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, 2, MPI_INT64_T, MPI_SUM, wanted[0]->comm));
  for (int e = 0; e < 2; e++)
    PetscCheck((wanted[e]->N < 0 || wanted[e]->N == size[e]) && (sum[e] < 0 || sum[e] == size[e]), wanted[e]->comm,
               PETSC_ERR_FILE_UNEXPECTED, "The matrix in %s is %lld x %lld, unlike the one to load it into", name,
               (long long)size[0], (long long)size[1]);
  for (int e = 0; e < 2; e++) {
    const PetscInt n = e && wanted[1]->n < 0 && size[0] == size[1] ? layout[0]->n : wanted[e]->n;
    PetscInt block;
    PetscCall(PetscLayoutGetBlockSize(wanted[e], &block));
    PetscCall(PetscLayoutCreateFromSizes(wanted[e]->comm, n, (PetscInt)size[e], block, &layout[e]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateLayouts(Loader *loader, const PetscLayout wanted[2])
{
  const DH2FileHeader *h = &loader->header;
  PetscLayout *layout = loader->layout;
  PetscBool congruent;

  PetscFunctionBegin;
  PetscCall(DH2CreateFileLayouts(loader->records->name, h->size, wanted, layout));
  PetscCall(PetscLayoutCompare(layout[0], layout[1], &congruent));
  PetscCheck(congruent || !(h->symmetric || h->vectors >> DH2_SHIFT), layout[0]->comm, PETSC_ERR_ARG_SIZ,
             "The matrix in %s needs the same layout for its rows and its columns", loader->records->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadParts(Loader *loader, const PetscLayout wanted[2])
{
  const DH2FileHeader *h = &loader->header;

  PetscFunctionBegin;
  PetscCall(DH2TeamCreate(wanted[0]->comm, &loader->team));
  PetscCall(Take(loader, TakeHeader));
  const int sides = h->symmetric ? 1 : 2;
  if (loader->records->version >= DH2_FILE_WITH_UNITS) PetscCall(Take(loader, TakeScales));
  for (loader->side = 0; loader->scales.units && loader->side < sides; loader->side++)
    PetscCall(Take(loader, TakeUnits));
  for (loader->side = 0; loader->side < sides; loader->side++) {
    PetscCall(Take(loader, TakeIndex));
    PetscCall(Take(loader, TakeNodes));
  }
  PetscCall(CreateLayouts(loader, wanted));
  PetscCall(DH2MatrixCreate(loader->layout[0], loader->layout[1], h->symmetric, (int)h->owning_side, &loader->A));
  loader->A->hermitian = h->symmetric == 2;
  loader->A->one_basis = loader->scales.one_basis;
  loader->A->ceiling = loader->scales.ceiling;
  loader->A->noise = loader->scales.noise;
  PetscCall(DH2TeamRunOnce(&loader->team, AllocateMatrix, loader));
  do PetscCall(Take(loader, TakeItems));
  while (loader->records->bytes);
  DH2MatrixMirrorBasis(loader->A);
  PetscCall(DH2PlanCreate(&loader->team, loader->A));
  loader->extras->scale = PetscCMPLX(h->scale[0], h->scale[1]);
  loader->extras->rtol = h->rtol;
  loader->extras->wavenumber = h->wavenumber;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MatrixLoad(DH2Records *records, const PetscLayout wanted[2], DH2Matrix **A, DH2Extras *extras)
{
  Loader loader = {.records = records, .extras = extras, .scales = {.ceiling = INFINITY, .noise = -1}};

  PetscFunctionBegin;
  const PetscErrorCode code = LoadParts(&loader, wanted);
  for (int e = 0; e < 2; e++) {
    free(loader.sides[e].index);
    free(loader.sides[e].node);
    free(loader.unit[e]);
  }
  DH2TeamDestroy(&loader.team);
  for (int e = 0; e < 2; e++) PetscCall(PetscLayoutDestroy(&loader.layout[e]));
  if (code) PetscCall(DH2MatrixRelease(&loader.A));
  PetscCall(code);
  *A = loader.A;
  PetscFunctionReturn(PETSC_SUCCESS);
}
