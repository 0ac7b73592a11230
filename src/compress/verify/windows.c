/* Tasks that read entries of the stored matrix. On several ranks they need copies of other ranks' bases. So they run in
   groups that lie close together: each basis is then copied about once, and few copies exist at a time. */
#include "compress/tuning.h"
#include "compress/verify/verify.h"

/* The windows in the order of their positions on the side that does not decide a block's owner. */
typedef struct {
  const DH2Matrix *A;
  int count;
  const DH2Window *given;
  DH2Window *window; /* sorted */
  int *item;         /* the place of each of those among the given ones */
  bool *starts;      /* whether each of those starts a group */
  DH2TaskFn *task;
  void *ctx;
} Schedule;

/* Marks the other ranks' leaves that a window touches. Returns how many of them did not have that mark yet. */
static int MarkForeignLeaves(const DH2Matrix *A, DH2Window window, int *const marks[2], int mark)
{
  int added = 0;
  for (int e = 0; e < 2; e++)
    for (int k = 0; k < window.side[e].count;) {
      const int leaf = DH2LeafAt(A->side[e], window.side[e].position[k]);
      added += marks[e][leaf] != mark && !DH2Owns(A, e, leaf);
      marks[e][leaf] = mark;
      k += DH2SelectionIn(window.side[e], &A->side[e]->node[leaf]).count;
    }
  return added;
}

static void FormGroups(DH2Worker *w, int item, void *ctx)
{
  const Schedule *s = ctx;
  const DH2Matrix *A = s->A;
  const DH2Side *other = A->side[!A->owning_side];
  /* Each rank begins elsewhere, or all would ask the same one at once. */
  const int turn = (int)((int64_t)other->leaves * (A->ranks - A->rank) / A->ranks);
  int *key = DH2Scratch(w, int, s->count), *marks[2];
  (void)item;
  for (int i = 0; i < s->count; i++) {
    const DH2Selection lines = s->given[i].side[!A->owning_side];
    key[i] = (DH2LeafAt(other, lines.position[lines.count / 2]) + turn) % other->leaves;
  }
  DH2Group(other->leaves, s->count, key, (DH2Lists){DH2Scratch(w, int, other->leaves + 2), s->item});
  for (int e = 0; e < 2; e++) marks[e] = e && A->symmetric ? marks[0] : DH2Zeros(w, int, A->side[e]->leaves);
  const double leaves = A->side[0]->leaves + (A->symmetric ? 0 : A->side[1]->leaves);
  const double most = PetscMax(DH2_COPIED_SHARE * leaves / A->ranks, DH2_COPIED_LEAVES);
  for (int i = 0, group = 1, foreign = 0; i < s->count; i++) {
    s->window[i] = s->given[s->item[i]];
    s->starts[i] = foreign >= most;
    if (s->starts[i]) foreign = 0;
    group += s->starts[i];
    if (A->ranks > 1) foreign += MarkForeignLeaves(A, s->window[i], marks, group);
  }
}

static void RunSorted(DH2Worker *w, int i, void *ctx)
{
  const Schedule *s = ctx;
  s->task(w, s->item[i], s->ctx);
}

static PetscErrorCode RunGroups(DH2Verifier *v, Schedule *s, double share)
{
  DH2Job *job = v->job;

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&job->team, FormGroups, s));
  for (int first = 0, end = 0, more = 1; more; first = end) {
    while (end < s->count && (end == first || !s->starts[end])) end++;
    PetscCall(DH2ExcerptFetch(&job->team, v->excerpt, end - first, s->window + first));
    PetscCall(
        DH2JobRun(job, DH2_VERIFICATION, share * (end - first) / PetscMax(s->count, 1), first, end, RunSorted, s));
    more = end < s->count;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &more, 1, MPI_INT, MPI_MAX, job->team.comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2RunOnWindows(DH2Verifier *v, int count, const DH2Window windows[], double share, DH2TaskFn *task,
                               void *ctx)
{
  Schedule s = {.A = v->job->matrix, .count = count, .given = windows, .task = task, .ctx = ctx};

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(count + 1, &s.window, count + 1, &s.item, count + 1, &s.starts));
  const PetscErrorCode code = RunGroups(v, &s, share);
  PetscCall(PetscFree3(s.window, s.item, s.starts));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
