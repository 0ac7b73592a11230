/* The product: forward transformation, coupling and nearfield, backward transformation. */
#include "stored/plan.h"

/* One product y = A x or A^T x. It borrows the caller's vectors and the plan's work space. */
typedef struct {
  const DH2Matrix *A;
  const DH2Plan *plan;
  const DH2Kernels *kernels;
  int from, to;           /* the sides of x and y */
  bool plain, transposed; /* whether a pass over the blocks applies B, and B^T */
  int vectors, width;     /* width is 1, or the vectors rounded up to DH2_LANES */
  bool single;            /* the work vectors hold floats, though they are addressed as doubles */
  size_t group;           /* its doubles */
  double *in, *out, *thread_work;
  size_t thread_doubles;
  PetscScalar *staging; /* this rank's positions, on more than one rank */
  const PetscScalar *x;
  PetscScalar *y;
  PetscInt ldx, ldy;
  /* Powers of two that bring floats into their range: for the blocks, for each x, and to undo both for each y. */
  double block_factor, x_factor[DH2_MAX_WIDTH], y_factor[DH2_MAX_WIDTH];
  double *largest; /* of each x */
} Sweep;

typedef void ThreadFn(const Sweep *s, int list, int thread);

/* Runs the lists of all threads for one stage or phase. */
static void RunThreads(const Sweep *s, int stage, ThreadFn *run)
{
  const int threads = s->plan->threads;
#pragma omp parallel for schedule(static) num_threads(threads) if (threads > 1)
  for (int thread = 0; thread < threads; thread++) run(s, stage * threads + thread, thread);
}

static void Clear(const Sweep *s, double *vector, size_t at, size_t groups)
{
  memset(vector + at * s->group, 0, groups * s->group * sizeof *vector);
}

/* Number i of a work vector. */
static inline double Get(const Sweep *s, const double *vector, size_t i)
{
  return s->single ? ((const float *)vector)[i] : vector[i];
}

static inline void Put(const Sweep *s, double *vector, size_t i, double value)
{
  if (s->single) ((float *)vector)[i] = (float)value;
  else vector[i] = value;
}

static void Conjugate(const Sweep *s, double *vector, size_t at, size_t groups)
{
  vector += at * s->group;
  for (size_t i = s->width; i < 8 * groups * s->width; i += (size_t)2 * s->width)
    for (int k = 0; k < s->width; k++) Put(s, vector, i + k, -Get(s, vector, i + k));
}

/* y += factor P x and v += factor P^T u, as by DH2ApplyFn. The factor is 1 in double precision. */
static inline const uint8_t *Apply(const Sweep *s, const DH2Packed *P, double factor, const double *x, double *y,
                                   const double *u, double *v)
{
  if (s->width == 1) return s->kernels->apply(P, x, y, u, v);
  return (s->single ? s->kernels->apply_wide_in_single : s->kernels->apply_wide)(P, factor, s->width, x, y, u, v);
}

/* Some positions of a leaf: their rows in the caller's or the staged vectors, and their units. The vectors are copied
   one after the other, because their distance is often a power of two, and then they would evict each other. */
enum { RUN = 64 };
typedef struct {
  int count;
  PetscInt row[RUN];
  double unit[RUN];
} Run;

static void FindRun(const Sweep *s, int side, const DH2Node *leaf, PetscInt done, Run *run)
{
  run->count = (int)PetscMin(RUN, leaf->span - done);
  for (int i = 0; i < run->count; i++) {
    const PetscInt p = leaf->begin + done + i;
    run->row[i] = s->staging ? p - s->plan->side[side]->begin : s->A->side[side]->index[p];
    run->unit[i] = DH2UnitAt(s->A, side, p);
  }
}

/* Also raises `largest` to the largest part of each vector, before its factor. */
static void GatherRun(const Sweep *s, const Run *run, double *to, double largest[])
{
  const DH2SidePlan *plan = s->plan->side[s->from];
  const size_t ld = s->staging ? plan->end - plan->begin : s->ldx, width = s->width;
  for (int k = 0; k < s->vectors; k++) {
    const PetscScalar *x = (s->staging ? s->staging : s->x) + k * ld;
    const double factor = s->x_factor[k];
    PetscScalar entry[RUN];
    double most = largest[k];
    for (int i = 0; i < run->count; i++) entry[i] = x[run->row[i]];
    for (int i = 0; i < run->count; i++) {
      const double re = run->unit[i] * creal(entry[i]), im = run->unit[i] * cimag(entry[i]);
      most = PetscMax(most, PetscMax(fabs(re), fabs(im)));
      Put(s, to, 2 * i * width + k, factor * re);
      Put(s, to, (2 * i + 1) * width + k, factor * im);
    }
    largest[k] = most;
  }
}

static void ScatterRun(const Sweep *s, const Run *run, const double *from)
{
  const DH2SidePlan *plan = s->plan->side[s->to];
  const size_t ld = s->staging ? plan->end - plan->begin : s->ldy, width = s->width;
  for (int k = 0; k < s->vectors; k++) {
    PetscScalar *y = (s->staging ? s->staging : s->y) + k * ld;
    const double factor = s->y_factor[k];
    for (int i = 0; i < run->count; i++)
      y[run->row[i]] =
          run->unit[i] * (factor * PetscCMPLX(Get(s, from, 2 * i * width + k), Get(s, from, (2 * i + 1) * width + k)));
  }
}

static void GatherLeaves(const Sweep *s, int list, int thread)
{
  const DH2SidePlan *plan = s->plan->side[s->from], *target = s->plan->side[s->to];
  const size_t total = (size_t)target->groups + target->private_groups;
  double largest[DH2_MAX_WIDTH] = {0};
  Run run;
  for (int i = plan->transfer_start[list]; i < plan->transfer_start[list + 1]; i++) {
    const DH2Node *leaf = &s->A->side[s->from]->node[plan->transfer[i].node];
    double *to = s->in + plan->transfer[i].at * s->group;
    Clear(s, to, 0, DH2Groups(leaf->size));
    for (PetscInt done = 0; done < leaf->span; done += RUN) {
      FindRun(s, s->from, leaf, done, &run);
      GatherRun(s, &run, to + done / 4 * s->group, largest);
    }
    if (s->A->hermitian && s->to == 0) Conjugate(s, to, 0, DH2Groups(leaf->size));
  }
#pragma omp critical(dh2_largest)
  for (int k = 0; k < s->vectors; k++) s->largest[k] = fmax(s->largest[k], largest[k]);
  const size_t first = total * thread / s->plan->threads;
  Clear(s, s->out, first, total * (thread + 1) / s->plan->threads - first);
}

static void ScatterLeaves(const Sweep *s, int list, int thread)
{
  const DH2SidePlan *plan = s->plan->side[s->to];
  Run run;
  (void)thread;
  for (int i = plan->transfer_start[list]; i < plan->transfer_start[list + 1]; i++) {
    const DH2Node *leaf = &s->A->side[s->to]->node[plan->transfer[i].node];
    double *from = s->out + plan->transfer[i].at * s->group;
    if (s->A->hermitian && s->to == 1) Conjugate(s, from, 0, DH2Groups(leaf->size));
    for (PetscInt done = 0; done < leaf->span; done += RUN) {
      FindRun(s, s->to, leaf, done, &run);
      ScatterRun(s, &run, from + done / 4 * s->group);
    }
  }
}

static void AddDiagonal(const Sweep *s, int list, int thread)
{
  const int64_t n = s->A->layout[0]->n, first = n * thread / s->plan->threads,
                end = n * (thread + 1) / s->plan->threads;
  (void)list;
  for (size_t k = 0; k < (size_t)s->vectors; k++)
    for (int64_t i = first; i < end; i++) s->y[k * s->ldy + i] += s->A->diagonal[i] * s->x[k * s->ldx + i];
}

/* On the way up, a pair's coefficients are E^T times its children's. On the way down, they get E times the pair's. */
static inline __attribute__((always_inline)) void Transfer(const Sweep *s, int list, const bool up)
{
  const int side = up ? s->from : s->to;
  const DH2Node *node = s->A->side[side]->node;
  const DH2SidePlan *plan = s->plan->side[side];
  double *vector = up ? s->in : s->out;
  for (int i = plan->transfer_start[list]; i < plan->transfer_start[list + 1]; i++) {
    const DH2Transfer *transfer = &plan->transfer[i];
    const DH2Node *t = &node[transfer->node];
    DH2Packed E = {.n = t->size, .data = s->A->basis[side][transfer->node].data};
    double *pair = vector + transfer->at * s->group;
    if (up) Clear(s, pair, 0, DH2Groups(t->size));
    for (int k = 0; k < 2 && t->child[k] >= 0; k++) {
      double *child = vector + transfer->child_at[k] * s->group;
      E.m = node[t->child[k]].size;
      E.data = up ? Apply(s, &E, 1, NULL, NULL, child, pair) : Apply(s, &E, 1, pair, child, NULL, NULL);
    }
  }
}

static void Forward(const Sweep *s, int list, int thread)
{
  (void)thread;
  Transfer(s, list, true);
}

static void Backward(const Sweep *s, int list, int thread)
{
  (void)thread;
  Transfer(s, list, false);
}

/* y += B x and v += B^T u, as far as they are wanted. */
static void Couple(const Sweep *s, int list, int thread)
{
  const DH2Matrix *A = s->A;
  const bool plain = s->plain, transposed = s->transposed;
  for (int i = s->plan->step_start[list]; i < s->plan->step_start[list + 1]; i++) {
    const DH2PlannedBlock *step = &s->plan->step[i];
    const DH2Block *block = &A->block[step->block];
    const int m = DH2BlockSize(A, block, 0), n = DH2BlockSize(A, block, 1);
    const double *x = plain ? s->in + step->in[1] * s->group : NULL,
                 *u = transposed ? s->in + step->in[0] * s->group : NULL;
    double *y = plain ? s->out + step->out[0] * s->group : NULL,
           *v = transposed ? s->out + step->out[1] * s->group : NULL;
    if (block->rank < 0) {
      Apply(s, &(DH2Packed){m, n, block->rank == DH2_LOWER, block->blob.data}, s->block_factor, x, y, u, v);
      continue;
    }
    const DH2Packed Y = {n, block->rank, false, block->blob.data};
    double *Yx = s->thread_work + thread * s->thread_doubles, *Xu = Yx + DH2Groups(block->rank) * s->group;
    Clear(s, Yx, 0, 2 * DH2Groups(block->rank));
    const uint8_t *X = plain ? Apply(s, &Y, 1, NULL, NULL, x, Yx) : Y.data + DH2PackedBytes(Y, SIZE_MAX);
    Apply(s, &(DH2Packed){m, block->rank, false, X}, s->block_factor, plain ? Yx : NULL, y, u, Xu);
    if (transposed) Apply(s, &Y, 1, Xu, v, NULL, NULL);
  }
}

static void Merge(const Sweep *s, int list, int thread)
{
  const DH2SidePlan *plan = s->plan->side[s->to];
  (void)thread;
  for (const DH2Merge *merge = plan->merge + plan->merge_start[list]; merge < plan->merge + plan->merge_start[list + 1];
       merge++) {
    double *to = s->out + merge->to * s->group;
    const double *from = s->out + merge->from * s->group;
    const size_t doubles = merge->groups * s->group;
    if (s->single) DH2AddFloats((const float *)from, (float *)to, 2 * doubles);
    else {
#pragma omp simd
      for (size_t i = 0; i < doubles; i++) to[i] += from[i];
    }
  }
}

static void RunBlocks(const Sweep *s, int phase)
{
  const int threads = s->plan->threads, *merges = s->plan->side[s->to]->merge_start;
  if (s->plan->step_start[phase * threads] < s->plan->step_start[(phase + 1) * threads]) RunThreads(s, phase, Couple);
  if (merges[phase * threads] < merges[(phase + 1) * threads]) RunThreads(s, phase, Merge);
}

static void ConjugateWork(const Sweep *s, int list, int thread)
{
  const DH2SidePlan *plan = s->plan->side[0];
  const size_t threads = s->plan->threads, first = (size_t)plan->groups * thread / threads,
               end = (size_t)plan->groups * (thread + 1) / threads;
  const size_t first_copy = (size_t)plan->private_groups * thread / threads,
               end_copy = (size_t)plan->private_groups * (thread + 1) / threads;
  (void)list;
  Conjugate(s, s->in, first, end - first);
  Conjugate(s, s->out, first, end - first);
  Clear(s, s->out, plan->groups + first_copy, end_copy - first_copy);
}

/* A Hermitian matrix goes up with conj(x), which gives z = conj(V^H x), and needs B conj(z) + conj(B^T z). The first
   pass over the blocks has left B^T z. Its transpose is its conjugate, and so takes x and gives the conjugate. */
static void RunSecondPass(const Sweep *first)
{
  Sweep s = *first;
  s.plain = true;
  s.transposed = false;
  RunThreads(&s, 0, ConjugateWork);
  RunBlocks(&s, DH2_LOCAL);
  RunBlocks(&s, DH2_REMOTE);
}

/* Fills the ghosts of the input vector. The blocks that need none can run meanwhile. */
static PetscErrorCode Fetch(const Sweep *s, const DH2Ghosts *exchange, bool run_local_blocks)
{
  MPI_Datatype group = s->plan->group[s->group / DH2_GROUP_STEP];
  double *ghosts = s->in + exchange->start * s->group;

  PetscFunctionBegin;
  if (exchange->sf) PetscCall(PetscSFBcastBegin(exchange->sf, group, s->in, ghosts, MPI_REPLACE));
  if (run_local_blocks) RunBlocks(s, DH2_LOCAL);
  if (exchange->sf) PetscCall(PetscSFBcastEnd(exchange->sf, group, s->in, ghosts, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the ghosts of the output vector to their owners. */
static PetscErrorCode Return(const Sweep *s, const DH2Ghosts *exchange)
{
  MPI_Datatype group = s->plan->group[s->group / DH2_GROUP_STEP];
  MPI_Op sum = s->single ? s->plan->add_floats : MPI_SUM;
  const double *ghosts = s->out + exchange->start * s->group;

  PetscFunctionBegin;
  if (!exchange->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFReduceBegin(exchange->sf, group, ghosts, s->out, sum));
  PetscCall(PetscSFReduceEnd(exchange->sf, group, ghosts, s->out, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the leaves of the input vector. Floats take a second pass, with factors, unless all x have a moderate size. */
static PetscErrorCode Gather(Sweep *s)
{
  enum { MODERATE_EXPONENT = 20 };
  const int of_blocks = s->single ? s->plan->range.exponent : 0;
  bool again = false;

  PetscFunctionBegin;
  s->block_factor = ldexp(1, -of_blocks);
  for (int k = 0; k < s->vectors; k++) {
    s->x_factor[k] = 1;
    s->y_factor[k] = ldexp(1, of_blocks);
    s->largest[k] = 0;
  }
  RunThreads(s, 0, GatherLeaves);
  if (!s->single) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, s->largest, s->vectors, MPI_DOUBLE, MPI_MAX, s->A->comm));
  for (int k = 0; k < s->vectors; k++) {
    const int exponent = DH2ExponentOf(s->largest[k]);
    if (abs(exponent) <= MODERATE_EXPONENT) continue;
    s->x_factor[k] = ldexp(1, -exponent);
    s->y_factor[k] = ldexp(1, exponent + of_blocks);
    again = true;
  }
  if (again) RunThreads(s, 0, GatherLeaves);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunSweeps(Sweep *s)
{
  const DH2SidePlan *from = s->plan->side[s->from], *to = s->plan->side[s->to];

  PetscFunctionBegin;
  for (size_t k = 0; s->staging && k < (size_t)s->vectors; k++) {
    PetscScalar *column = s->staging + k * (from->end - from->begin);
    PetscCall(PetscSFBcastBegin(from->entries, MPIU_SCALAR, s->x + k * s->ldx, column, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(from->entries, MPIU_SCALAR, s->x + k * s->ldx, column, MPI_REPLACE));
  }
  PetscCall(Gather(s));
  for (int stage = 1; stage < from->stages; stage++) {
    PetscCall(Fetch(s, &from->children[stage], false));
    RunThreads(s, stage, Forward);
  }
  PetscCall(Fetch(s, &from->blocks, true));
  RunBlocks(s, DH2_REMOTE);
  if (s->A->hermitian) RunSecondPass(s);
  PetscCall(Return(s, &to->blocks));
  for (int stage = to->stages - 1; stage > 0; stage--) {
    RunThreads(s, stage, Backward);
    PetscCall(Return(s, &to->children[stage]));
  }
  RunThreads(s, 0, ScatterLeaves);
  for (size_t k = 0; s->staging && k < (size_t)s->vectors; k++) {
    const PetscScalar *column = s->staging + k * (to->end - to->begin);
    PetscCall(PetscSFReduceBegin(to->entries, MPIU_SCALAR, column, s->y + k * s->ldy, MPI_REPLACE));
    PetscCall(PetscSFReduceEnd(to->entries, MPIU_SCALAR, column, s->y + k * s->ldy, MPI_REPLACE));
  }
  if (s->A->diagonal) RunThreads(s, 0, AddDiagonal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two vectors are faster one by one than padded to DH2_LANES. A register of floats costs the same, full or not. */
static int Width(PetscInt vectors, int lanes)
{
  return vectors <= 2 ? 1 : PetscMax(lanes, vectors <= DH2_LANES ? DH2_LANES : DH2_MAX_WIDTH);
}

/* Floats take no more, even in twice the width. */
size_t DH2WorkBytes(const DH2Matrix *A, PetscInt vectors)
{
  return Width(vectors, 1) == 1 ? 0 : DH2PlanWorkBytes(A->plan, Width(vectors, 1));
}

static PetscErrorCode Multiply(const DH2Matrix *A, const DH2Operands *operands, bool single)
{
  PetscScalar none; /* a rank without entries may have no array */
  const PetscScalar *x = operands->x ? operands->x : &none;
  PetscScalar *y = operands->y ? operands->y : &none;
  double largest[DH2_MAX_WIDTH];
  Sweep s = {.A = A,
             .largest = largest,
             .plan = A->plan,
             .kernels = operands->kernels,
             .from = !operands->transposed,
             .to = operands->transposed,
             .plain = !A->hermitian && (A->symmetric || !operands->transposed),
             .transposed = A->symmetric || operands->transposed,
             .ldx = operands->x ? operands->ldx : 0,
             .ldy = operands->y ? operands->ldy : 0};

  PetscFunctionBegin;
  for (PetscInt done = 0; done < operands->vectors; done += s.vectors) {
    s.width = Width(operands->vectors - done, single ? s.kernels->single_lanes : 1);
    s.vectors = (int)PetscMin(s.width, operands->vectors - done);
    s.single = single && s.width > 1;
    s.group = (size_t)(s.single ? 4 : 8) * s.width;
    const DH2WorkSizes sizes = DH2PlanWork(A->plan, s.single ? s.width / 2 : s.width);
    s.in = s.width == 1 ? A->plan->work : operands->work;
    s.out = s.in + sizes.in;
    s.thread_work = s.out + sizes.out;
    s.thread_doubles = sizes.thread;
    s.staging = A->plan->distributed ? (PetscScalar *)(s.thread_work + A->plan->threads * sizes.thread) : NULL;
    s.x = x + (size_t)done * s.ldx;
    s.y = y + (size_t)done * s.ldy;
    PetscCall(RunSweeps(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MatrixApply(const DH2Matrix *A, const DH2Operands *operands)
{
  return Multiply(A, operands, false);
}

PetscErrorCode DH2MatrixApplyInSingle(const DH2Matrix *A, const DH2Operands *operands)
{
  PetscFunctionBegin;
  if (!A->plan->range.known) PetscCall(DH2FindRange(A, &A->plan->range));
  PetscCall(Multiply(A, operands, A->plan->range.fits_floats));
  PetscFunctionReturn(PETSC_SUCCESS);
}
