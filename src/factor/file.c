/* Writes and reads a factorisation: first its structure, and then a record for each part, which is a step or a strip or
   pivot of the top. Every rank reads every record, so they all find the same faults. */
#include "factor/file.h"

#include "factor/build.h"

/* The records of the structure, as they lie in memory. */
typedef struct {
  int64_t size, symmetric, rounds, steps, top, in_blocks;
  double tolerance, accuracy, solve_accuracy;
} Header;

typedef struct {
  int64_t round, child[2], size, rank;
} FileStep;

/* ---- The arrays of a part ---- */

enum { MOST_ARRAYS = 6 };

/* A packed matrix of this shape, or else so many bytes. */
typedef struct {
  void **data;
  bool packed;
  int m, n;
  size_t bytes;
} Array;

typedef struct {
  int owner, arrays;
  Array array[MOST_ARRAYS];
} Part;

static int CountParts(const DH2Factor *factor)
{
  return factor->steps + (factor->block_top.count ? factor->block_top.count : DH2Strips(&factor->top));
}

static Part PartOfStep(const DH2Factor *factor, DH2Step *step)
{
  Part part = {.owner = step->owner};
  for (int e = 0; e < DH2FactorSides(factor); e++) {
    if (step->child[0] < 0)
      part.array[part.arrays++] = (Array){(void **)&step->scale[e], .bytes = step->size * sizeof(double)};
    part.array[part.arrays++] = (Array){(void **)&step->coarse[e], true, step->size, step->rank, 0};
    part.array[part.arrays++] = (Array){(void **)&step->fine[e], true, step->size, step->size - step->rank, 0};
  }
  return part;
}

static Part PartOfPivot(const DH2Factor *factor, int j)
{
  const DH2BlockLU *lu = &factor->block_top;
  DH2Pivot *pivot = &lu->pivot[j];
  Part part = {j % factor->team.ranks, 1, {{(void **)&pivot->inverse, true, pivot->size, pivot->size, 0}}};
  for (int e = 0; e < lu->sides; e++) {
    part.array[part.arrays++] = (Array){(void **)&pivot->earlier[e], true, pivot->size, DH2EarlierOf(lu, e, j, j).n, 0};
    part.array[part.arrays++] = (Array){(void **)&pivot->later[e], true, pivot->size, DH2LaterOf(lu, e, j).n, 0};
  }
  return part;
}

static Part PartOf(const DH2Factor *factor, int number)
{
  if (number < factor->steps) return PartOfStep(factor, &factor->step[number]);
  if (factor->block_top.count) return PartOfPivot(factor, number - factor->steps);
  const DH2LU *top = &factor->top;
  const int k = number - factor->steps, first = k * DH2_STRIP, width = DH2StripWidth(top, k);
  return (Part){k % top->ranks,
                3,
                {{(void **)&top->strip[k].above, true, first, width, 0},
                 {(void **)&top->strip[k].below, true, top->size - first - width, width, 0},
                 {(void **)&top->strip[k].diagonal, .bytes = sizeof(PetscScalar) * width * width}}};
}

/* SIZE_MAX if these data are no such array within the limit. */
static size_t BytesOf(const Array *array, const void *data, size_t limit)
{
  if (array->packed) return DH2PackedBytes((DH2Packed){array->m, array->n, false, data}, limit);
  return array->bytes <= limit ? array->bytes : SIZE_MAX;
}

/* ---- Writing ---- */

/* With `record` NULL it only counts the bytes. */
static size_t JoinArrays(const Part *part, char *record)
{
  size_t at = 0;
  for (const Array *array = part->array; array < part->array + part->arrays; array++) {
    const size_t bytes = BytesOf(array, *array->data, SIZE_MAX);
    if (record && bytes) memcpy(record + at, *array->data, bytes);
    at += DH2Padded(bytes);
  }
  return at;
}

static PetscErrorCode WritePart(const DH2Factor *factor, int number, int tag, DH2Records *records)
{
  const Part part = PartOf(factor, number);
  const int rank = factor->team.rank;
  uint64_t bytes = rank == part.owner ? JoinArrays(&part, NULL) : 0;
  char *record;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&bytes, 1, MPI_UINT64_T, part.owner, factor->comm));
  PetscCall(PetscCalloc1(bytes + 1, &record));
  const int words = (int)(bytes / 8);
  if (rank == part.owner) JoinArrays(&part, record);
  if (part.owner && rank == part.owner) PetscCallMPI(MPI_Send(record, words, MPI_INT64_T, 0, tag, factor->comm));
  if (part.owner && !rank)
    PetscCallMPI(MPI_Recv(record, words, MPI_INT64_T, part.owner, tag, factor->comm, MPI_STATUS_IGNORE));
  const PetscErrorCode code = DH2RecordWrite(records, record, bytes);
  PetscCall(PetscFree(record));
  PetscFunctionReturn(code);
}

/* The caller's index at each position, which only the first gather remembers. `index` starts with zeros. */
static PetscErrorCode FindIndices(const DH2Factor *factor, int64_t index[])
{
  const PetscInt *range = factor->layout->range, N = factor->layout->N;
  const PetscSFNode *source;
  PetscInt at = 0;

  PetscFunctionBegin;
  PetscCall(PetscSFGetGraph(factor->rounds ? factor->round[0].gather : factor->top_gather, NULL, NULL, NULL, &source));
  for (; !factor->rounds && at < N; at++) index[at] = range[source[at].rank] + source[at].index;
  for (const DH2Step *leaf = factor->step; at < N; at += leaf++->size)
    for (int i = 0; leaf->owner == factor->team.rank && i < leaf->size; i++)
      index[at + i] = range[source[leaf->slot + i].rank] + source[leaf->slot + i].index;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, index, (int)N, MPI_INT64_T, MPI_MAX, factor->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteStructure(const DH2Factor *factor, FileStep steps[], int64_t wide[], DH2Records *records)
{
  const DH2LU *top = &factor->top;
  const DH2BlockLU *blocks = &factor->block_top;
  const Header header = {factor->layout->N, factor->symmetric, factor->rounds,   factor->steps,         top->size,
                         blocks->count > 0, factor->tolerance, factor->accuracy, factor->solve_accuracy};

  PetscFunctionBegin;
  PetscCall(DH2RecordWrite(records, &header, sizeof header));
  for (int r = 0; r < factor->rounds; r++)
    for (int s = factor->round[r].first; s < factor->round[r].end; s++) {
      const DH2Step *step = &factor->step[s];
      steps[s] = (FileStep){r, {step->child[0], step->child[1]}, step->size, step->rank};
    }
  PetscCall(DH2RecordWrite(records, steps, factor->steps * sizeof *steps));
  PetscCall(FindIndices(factor, wide));
  PetscCall(DH2RecordWrite(records, wide, factor->layout->N * sizeof *wide));
  for (int e = 0; e < blocks->sides; e++) {
    int count = 0;
    for (int j = 0; j < blocks->count; j++)
      for (int i = j + 1; i < blocks->count; i++) wide[count++] = DH2BlockRank(blocks, e, j, i);
    PetscCall(DH2RecordWrite(records, wide, count * sizeof *wide));
  }
  if (blocks->count) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < top->size; i++) wide[i] = top->pivot[i] - 1;
  PetscCall(DH2RecordWrite(records, wide, top->size * sizeof *wide));
  for (int e = 0; e < 2; e++) PetscCall(DH2RecordWrite(records, top->scale[e], top->size * sizeof(double)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactorSave(const DH2Factor *factor, DH2Records *records)
{
  FileStep *steps;
  int64_t *wide;
  int tag;

  PetscFunctionBegin;
  PetscCall(PetscCommGetNewTag(factor->comm, &tag));
  PetscCall(PetscCalloc2(factor->steps + 1, &steps, factor->layout->N + PetscSqr(factor->block_top.count) + 1, &wide));
  const PetscErrorCode code = WriteStructure(factor, steps, wide, records);
  PetscCall(PetscFree2(steps, wide));
  PetscCall(code);
  for (int number = 0; number < CountParts(factor); number++) PetscCall(WritePart(factor, number, tag, records));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Reading ---- */

/* The state of DH2FactorLoad(). The builder and its problem have only what places the rounds. */
typedef struct {
  DH2Records *records;
  Header header;
  DH2FactorProblem problem;
  DH2Builder builder;
} Loader;

static void Require(DH2Worker *w, const Loader *loader, bool condition, const char what[])
{
  if (!condition) DH2Fail(w, PETSC_ERR_FILE_UNEXPECTED, "%s is corrupt: %s", loader->records->name, what);
}

static const void *Payload(DH2Worker *w, const Loader *loader, int64_t count, size_t size)
{
  Require(w, loader, loader->records->bytes == (size_t)count * size, "a record has the wrong size");
  return loader->records->data;
}

static void TakeHeader(DH2Worker *w, int item, void *ctx)
{
  Loader *loader = ctx;
  DH2Factor *factor = loader->builder.factor;
  const Header h = loader->header = *(const Header *)Payload(w, loader, 1, sizeof h);
  (void)item;
  if (h.size != factor->layout->N)
    DH2Fail(w, PETSC_ERR_ARG_SIZ, "%s holds the factorisation of a matrix with %lld rows, not %lld",
            loader->records->name, (long long)h.size, (long long)factor->layout->N);
  Require(w, loader, 0 <= h.rounds && h.rounds <= h.steps && h.steps < INT_MAX / 2 && 0 <= h.top && h.top <= h.size,
          "a count is out of range");
  Require(w, loader,
          !((h.symmetric | h.in_blocks) & ~1) && h.in_blocks <= h.rounds && h.tolerance >= 0 && h.accuracy >= 0 &&
              h.solve_accuracy >= 0,
          "a setting is out of range");
  factor->symmetric = h.symmetric;
  factor->tolerance = h.tolerance;
  factor->accuracy = h.accuracy;
  factor->solve_accuracy = h.solve_accuracy;
}

/* A step above the leaves joins two neighbours of earlier rounds, which no other step has taken. */
static void JoinChildren(DH2Worker *w, const Loader *loader, const FileStep *given, int number)
{
  const DH2Factor *factor = loader->builder.factor;
  DH2Step *step = &factor->step[number], *child[2];
  for (int k = 0; k < 2; k++) {
    Require(w, loader, 0 <= given->child[k] && given->child[k] < factor->round[given->round].first,
            "a step has no child");
    child[k] = &factor->step[step->child[k] = (int)given->child[k]];
    Require(w, loader, child[k]->parent < 0, "a step has two parents");
    child[k]->parent = number;
    step->leaf[k] = child[k]->leaf[k];
  }
  Require(w, loader, child[0]->leaf[1] == child[1]->leaf[0] && given->size == child[0]->rank + child[1]->rank,
          "a step does not fit its children");
}

static void TakeSteps(DH2Worker *w, int item, void *ctx)
{
  Loader *loader = ctx;
  const Header h = loader->header;
  const FileStep *given = Payload(w, loader, h.steps, sizeof *given);
  DH2Factor *factor = loader->builder.factor;
  DH2Leaves *leaves = &loader->problem.leaves;
  int round = -1;
  (void)item;
  factor->step = DH2New(w, DH2Step, h.steps);
  factor->round = DH2New(w, DH2Round, h.rounds);
  leaves->start = DH2New(w, PetscInt, h.steps + 1);
  for (int s = 0; s < h.steps; s++) {
    if (given[s].round == round + 1 && round + 1 < h.rounds) factor->round[++round].first = s;
    Require(w, loader, round >= 0 && given[s].round == round, "the rounds are out of order");
    factor->round[round].end = s + 1;
    const int64_t most = round ? h.size : h.size - leaves->start[s];
    Require(w, loader, 0 <= given[s].rank && given[s].rank <= given[s].size && given[s].size <= most,
            "a step's size is out of range");
    factor->step[s] = (DH2Step){.leaf = {s, s + 1}, .child = {-1, -1}, .parent = -1, .rank = (int)given[s].rank};
    if (round) JoinChildren(w, loader, &given[s], s);
    else leaves->start[++leaves->leaves] = leaves->start[s] + (PetscInt)given[s].size;
  }
  Require(w, loader, round + 1 == h.rounds && (!h.rounds || leaves->start[leaves->leaves] == h.size),
          "its leaves do not cover the matrix");
  for (int s = 0; s < h.steps; s++) factor->step[s].owner = DH2OwnerOfLeaves(leaves, factor->step[s].leaf, w->team);
}

static void TakeIndices(DH2Worker *w, int item, void *ctx)
{
  Loader *loader = ctx;
  const int64_t size = loader->header.size, *given = Payload(w, loader, size, sizeof *given);
  bool *seen = DH2Zeros(w, bool, size);
  (void)item;
  loader->problem.leaves.index = DH2New(w, PetscInt, size);
  for (int64_t p = 0; p < size; p++) {
    Require(w, loader, 0 <= given[p] && given[p] < size && !seen[given[p]], "its indices are no permutation");
    seen[given[p]] = true;
    loader->problem.leaves.index[p] = (PetscInt)given[p];
  }
}

static void ListGroups(DH2Worker *w, int item, void *ctx)
{
  DH2Builder *builder = ctx;
  (void)item;
  builder->group = DH2New(w, int, builder->factor->steps);
  builder->offset = DH2New(w, int, builder->factor->steps);
  DH2ListGroups(w, builder);
}

static void TakePivots(DH2Worker *w, int item, void *ctx)
{
  const Loader *loader = ctx;
  DH2LU *top = &loader->builder.factor->top;
  const int64_t *given = Payload(w, loader, top->size, sizeof *given);
  (void)item;
  DH2LUAllocate(w, top);
  for (int i = 0; i < top->size; i++) {
    Require(w, loader, i <= given[i] && given[i] < top->size, "a pivot is out of range");
    top->pivot[i] = (PetscBLASInt)given[i] + 1;
  }
}

/* Only a record of the right size may have the table made. */
static void TakeRanks(DH2Worker *w, int side, void *ctx)
{
  Loader *loader = ctx;
  const DH2BlockLU *lu = &loader->builder.factor->block_top;
  const int64_t count = loader->builder.groups, *given = Payload(w, loader, count * (count - 1) / 2, sizeof *given);
  Require(w, loader, count * count < INT_MAX, "its top has too many blocks");
  if (!side) DH2StartBlockTop(w, 0, &loader->builder);
  for (int j = 0, *start = lu->start[side]; j < count; j++)
    for (int i = 0; i < count; i++, start++) {
      const int64_t rank = i > j ? *given++ : 0;
      Require(w, loader, 0 <= rank && rank < lu->pivot[i].size + DH2_PANEL && *start + rank < INT_MAX / 4,
              "a block's rank is out of range");
      start[1] = *start + (int)rank;
    }
}

static void TakeScales(DH2Worker *w, int side, void *ctx)
{
  const Loader *loader = ctx;
  const DH2LU *top = &loader->builder.factor->top;
  memcpy(top->scale[side], Payload(w, loader, top->size, sizeof(double)), top->size * sizeof(double));
}

static void TakePart(DH2Worker *w, int number, void *ctx)
{
  const Loader *loader = ctx;
  DH2Factor *factor = loader->builder.factor;
  const Part part = PartOf(factor, number);
  const char *next = loader->records->data, *end = next + loader->records->bytes;
  for (const Array *array = part.array; array < part.array + part.arrays; array++) {
    const size_t bytes = BytesOf(array, next, end - next);
    Require(w, loader, bytes != SIZE_MAX, "an array does not fit its record");
    if (part.owner == w->team->rank) {
      /* The kernels read a little behind a packed matrix, and BLAS a column behind a dense one. */
      const size_t room = bytes + (array->packed ? DH2_READABLE : number < factor->steps ? 0 : 16 * DH2_STRIP);
      *array->data = memcpy(DH2New(w, char, room), next, bytes);
      *(number < factor->steps ? &factor->step[number].bytes : &factor->top.bytes) += bytes;
    }
    next += DH2Padded(bytes);
  }
  Require(w, loader, next == end, "a record is longer than its arrays");
}

static PetscErrorCode ReadRecord(Loader *loader, DH2TaskFn *take, int item)
{
  PetscFunctionBegin;
  PetscCall(DH2RecordRead(loader->records));
  PetscCall(DH2TeamRun(&loader->builder.factor->team, item, item + 1, take, loader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadAll(Loader *loader)
{
  DH2Builder *builder = &loader->builder;

  PetscFunctionBegin;
  PetscCall(ReadRecord(loader, TakeHeader, 0));
  PetscCall(ReadRecord(loader, TakeSteps, 0));
  PetscCall(ReadRecord(loader, TakeIndices, 0));
  while (builder->factor->rounds < loader->header.rounds) PetscCall(DH2PlaceRound(builder));
  PetscCall(DH2TeamRunOnce(&builder->factor->team, ListGroups, builder));
  PetscCall(DH2PlaceTop(builder));
  PetscCheck(builder->factor->top.size == loader->header.top, builder->factor->comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is corrupt: its top does not fit its steps", loader->records->name);
  if (loader->header.in_blocks)
    for (int side = 0; side < DH2FactorSides(builder->factor); side++) PetscCall(ReadRecord(loader, TakeRanks, side));
  else {
    PetscCall(ReadRecord(loader, TakePivots, 0));
    for (int side = 0; side < 2; side++) PetscCall(ReadRecord(loader, TakeScales, side));
  }
  for (int number = 0; number < CountParts(builder->factor); number++) PetscCall(ReadRecord(loader, TakePart, number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactorLoad(DH2Records *records, PetscLayout layout, DH2Factor **result)
{
  Loader loader = {.records = records, .builder.problem = &loader.problem};

  PetscFunctionBegin;
  PetscCall(DH2FactorStart(layout, &loader.builder.factor));
  const PetscErrorCode code = ReadAll(&loader);
  void *const arrays[] = {loader.problem.leaves.start, loader.problem.leaves.index, loader.builder.group,
                          loader.builder.offset};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
  if (code) PetscCall(DH2FactorDestroy(&loader.builder.factor));
  *result = loader.builder.factor;
  PetscFunctionReturn(code);
}
