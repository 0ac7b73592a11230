/* The solves of block_lu.h, cluster by cluster. X has a column for each index, so the factors act from the right. What
   one cluster passes to another through their block lies in the room, at the block's start. */
#include "factor/block_lu.h"

/* A solve, at the cluster j. */
typedef struct {
  const DH2BlockLU *lu;
  bool transposed, backwards;
  int side, j;
  double accuracy;
  DH2Dense X, room;
  DH2Dense own, earlier, later; /* the cluster's part of X; what passes through its blocks, side by side */
} Substitution;

/* Behind the blocks' own places, a cluster's blocks with earlier ones are gathered. */
static int Blocks(const DH2BlockLU *lu, int side)
{
  return DH2BlockStart(lu, side, lu->count, 0);
}

size_t DH2BlockLURoom(const DH2BlockLU *lu)
{
  size_t most = 0;
  for (int e = 0; e < lu->sides; e++)
    for (int j = 0; j < lu->count; j++) most = PetscMax(most, (size_t)Blocks(lu, e) + DH2EarlierOf(lu, e, j, j).n);
  return most;
}

static void MoveEarlier(const Substitution *s)
{
  for (int k = 0, at = 0; k < s->j; k++) {
    const int rank = DH2BlockRank(s->lu, s->side, k, s->j);
    const DH2Dense place = DH2Columns(s->room, DH2BlockStart(s->lu, s->side, k, s->j), rank);
    const DH2Dense gathered = DH2Columns(s->earlier, at, rank);
    memcpy(s->backwards ? place.a : gathered.a, s->backwards ? gathered.a : place.a, sizeof *place.a * place.m * rank);
    at += rank;
  }
}

/* Forwards x = D^-1 (x - L x), and backwards x -= D^-1 U x. */
static void Substitute(DH2Worker *w, int item, void *ctx)
{
  const Substitution *s = ctx;
  const DH2Packed earlier = DH2EarlierOf(s->lu, s->side, s->j, s->j), later = DH2LaterOf(s->lu, s->side, s->j);
  const DH2Dense sum = s->backwards ? DH2DenseZeros(w, s->own.m, s->own.n) : DH2DenseClone(w, s->own);
  const DH2Dense from = s->backwards ? s->later : s->earlier, to = s->backwards ? s->earlier : s->later;
  (void)item;
  if (!s->backwards) {
    MoveEarlier(s);
    DH2DenseClear(s->own);
  }
  DH2AddTimesPacked(w, s->accuracy, 'T', -1, from, s->backwards ? later : earlier, sum);
  DH2AddTimesPacked(w, s->accuracy, s->transposed ? 'N' : 'T', 1, sum, DH2InverseOf(s->lu, s->j), s->own);
  DH2DenseClear(to);
  DH2AddTimesPacked(w, s->accuracy, 'N', 1, s->own, s->backwards ? earlier : later, to);
}

static PetscErrorCode SolveAt(DH2Team *team, Substitution s)
{
  const DH2BlockLU *lu = s.lu;
  const int owner = s.j % team->ranks;

  PetscFunctionBegin;
  s.side = s.transposed == s.backwards && lu->sides > 1;
  s.own = DH2Columns(s.X, lu->pivot[s.j].first, lu->pivot[s.j].size);
  s.earlier = DH2Columns(s.room, Blocks(lu, s.side), DH2EarlierOf(lu, s.side, s.j, s.j).n);
  s.later = DH2Columns(s.room, DH2BlockStart(lu, s.side, s.j, 0), DH2LaterOf(lu, s.side, s.j).n);
  PetscCall(DH2TeamRun(team, 0, owner == team->rank, Substitute, &s));
  const DH2Dense passed = s.backwards ? s.earlier : s.later;
  PetscCallMPI(MPI_Bcast(passed.a, 2 * passed.m * passed.n, MPI_DOUBLE, owner, team->comm));
  if (!s.backwards) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(s.own.a, 2 * s.own.m * s.own.n, MPI_DOUBLE, owner, team->comm));
  MoveEarlier(&s);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2BlockLUSolve(DH2Team *team, const DH2BlockLU *lu, bool transposed, double accuracy, DH2Dense room,
                               DH2Dense X)
{
  Substitution s = {.lu = lu, .transposed = transposed, .accuracy = accuracy, .X = X, .room = room};

  PetscFunctionBegin;
  for (s.j = 0; s.j < lu->count; s.j++) PetscCall(SolveAt(team, s));
  s.backwards = true;
  for (s.j = lu->count - 1; s.j >= 0; s.j--) PetscCall(SolveAt(team, s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2PivotClear(DH2Pivot *pivot)
{
  void *const arrays[] = {pivot->inverse, pivot->earlier[0], pivot->earlier[1], pivot->later[0], pivot->later[1]};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
  *pivot = (DH2Pivot){.first = pivot->first, .size = pivot->size};
}

void DH2BlockLUClear(DH2BlockLU *lu)
{
  for (int j = 0; j < lu->count; j++) DH2PivotClear(&lu->pivot[j]);
  free(lu->pivot);
  for (int e = 0; e < 2; e++) free(lu->start[e]);
  *lu = (DH2BlockLU){0};
}
