/* One pass over a kernel's entries, a few rows at a time. It gives both R = weight (K X - R) and K^H R. */
#include <omp.h>

#include "mat/error/error.h"

/* The entries that a thread holds, and the columns that it asks the kernel for at once. */
enum { HELD = 1 << 21, PANEL = 512 };

/* The state of DH2KernelPass(), which frees its arrays. K is m x n, X is n x width, and R has this rank's rows of an m
   x width matrix. `left` is this rank's part of the rows' scaling, or NULL. */
typedef struct {
  const DH2Source *source;
  PetscInt first, *index; /* this rank's first row; 0, 1, 2, ... */
  int height;             /* the rows of one task */
  DH2Dense X, R;          /* all rows of X, and this rank's of R */
  PetscScalar *adjoint;   /* (K^H R)^H, once for each thread */
  const PetscScalar *left;
  double weight;
} Pass;

static DH2Dense AdjointOf(const Pass *pass, int thread)
{
  return (DH2Dense){pass->X.n, pass->X.m, pass->X.n, pass->adjoint + (size_t)thread * pass->X.n * pass->X.m};
}

static void PassRows(DH2Worker *w, int item, void *ctx)
{
  const Pass *pass = ctx;
  const int first = item * pass->height, m = PetscMin(pass->height, pass->R.m - first), n = pass->X.m;
  const DH2Dense K = DH2DenseNew(w, m, n), R = DH2Rows(pass->R, first, m);
  PetscInt *rows = DH2Scratch(w, PetscInt, m);
  double *weight = DH2Scratch(w, double, m);
  for (int i = 0; i < m; i++) {
    rows[i] = pass->first + first + i;
    weight[i] = pass->weight * (pass->left ? DH2Abs2(pass->left[first + i]) : 1);
  }
  for (int j = 0; j < n; j += PANEL) {
    const DH2Dense part = DH2Columns(K, j, PetscMin(PANEL, n - j));
    DH2ReadEntries(w, pass->source, 0, rows, pass->index + j, part);
    DH2Gemm("NN", 1, part, DH2Rows(pass->X, j, part.n), j ? 1 : -1, R);
  }
  DH2DenseScale(w, R, weight, NULL);
  const DH2Dense adjoint = DH2DenseTranspose(w, R);
  DH2DenseConjugate(adjoint);
  DH2Gemm("NN", 1, adjoint, K, 1, AdjointOf(pass, omp_get_thread_num()));
}

/* z is laid out like the matrix's columns, and r like its rows. The scatter gives every rank a copy of z in `all`. */
typedef struct {
  Vec z, r, all;
  VecScatter scatter;
} PassVectors;

static PetscErrorCode CopyOut(Vec v, PetscScalar to[])
{
  const PetscScalar *from;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &size));
  PetscCall(VecGetArrayRead(v, &from));
  PetscCall(PetscArraycpy(to, from, size));
  PetscCall(VecRestoreArrayRead(v, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in column k of X, and that of R with the stored matrix's product. */
static PetscErrorCode StartColumn(const DH2KernelTerm *term, const PassVectors *work, const Pass *pass, int k,
                                  bool subtract, Vec x)
{
  PetscFunctionBegin;
  PetscCall(term->scaling[1] ? VecPointwiseMult(work->z, term->scaling[1], x) : VecCopy(x, work->z));
  PetscCall(subtract ? MatMult(term->stored, work->z, work->r) : VecZeroEntries(work->r));
  PetscCall(VecScatterBegin(work->scatter, work->z, work->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(work->scatter, work->z, work->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(CopyOut(work->all, DH2Column(pass->X, k)));
  PetscCall(CopyOut(work->r, DH2Column(pass->R, k)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = weight diag(scaling[1])^H (K - stored)^H R for column k, or the same for K alone. It is formed as its
   conjugate. */
static PetscErrorCode EndColumn(const DH2KernelTerm *term, const PassVectors *work, const Pass *pass, int k,
                                bool subtract, Vec y)
{
  PetscScalar *entry;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(work->r, &entry));
  for (int i = 0; i < pass->R.m; i++) entry[i] = -conj(DH2Column(pass->R, k)[i]);
  PetscCall(VecRestoreArrayWrite(work->r, &entry));
  PetscCall(subtract ? MatMultTranspose(term->stored, work->r, y) : VecZeroEntries(y));
  PetscCall(VecGetArrayWrite(work->all, &entry));
  for (int j = 0; j < pass->X.m; j++) entry[j] = DH2Column(AdjointOf(pass, 0), j)[k];
  PetscCall(VecRestoreArrayWrite(work->all, &entry));
  PetscCall(VecScatterBegin(work->scatter, work->all, y, ADD_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(work->scatter, work->all, y, ADD_VALUES, SCATTER_REVERSE));
  if (term->scaling[1]) PetscCall(VecPointwiseMult(y, term->scaling[1], y));
  PetscCall(VecConjugate(y));
  PetscCall(VecScale(y, pass->weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunPass(const DH2KernelTerm *term, DH2Team *team, Pass *pass)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < pass->X.m; j++) pass->index[j] = j;
  if (term->scaling[0]) PetscCall(VecGetArrayRead(term->scaling[0], &pass->left));
  const PetscErrorCode code = DH2TeamRun(team, 0, (pass->R.m + pass->height - 1) / pass->height, PassRows, pass);
  if (term->scaling[0]) PetscCall(VecRestoreArrayRead(term->scaling[0], &pass->left));
  PetscCall(code);
  for (int thread = 1; thread < team->threads; thread++) DH2DenseAdd(1, AdjointOf(pass, thread), AdjointOf(pass, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2KernelPass(const DH2KernelTerm *term, double unit, int subtracted, int width, const Vec x[], Vec y[])
{
  Pass pass = {.source = &term->source, .weight = 1 / unit};
  PetscLayout rows, columns;
  DH2Team team;
  PassVectors work;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(term->stored, &rows, &columns));
  PetscCall(MatCreateVecs(term->stored, &work.z, &work.r));
  PetscCall(VecScatterCreateToAll(work.z, &work.scatter, &work.all));
  PetscCall(DH2TeamCreate(rows->comm, &team));
  const size_t n = columns->N;
  pass.first = rows->rstart;
  pass.height = (int)PetscClipInterval(HELD / n / 12 * 12, 12, 48);
  pass.X = (DH2Dense){(int)n, width, (int)n, NULL};
  pass.R = (DH2Dense){(int)rows->n, width, (int)rows->n, NULL};
  PetscCall(PetscCalloc4(n, &pass.index, n * width, &pass.X.a, (size_t)rows->n * width + 1, &pass.R.a,
                         n * width * team.threads, &pass.adjoint));
  for (int k = 0; k < width; k++) PetscCall(StartColumn(term, &work, &pass, k, k < subtracted, x[k]));
  const PetscErrorCode code = RunPass(term, &team, &pass);
  for (int k = 0; !code && k < width; k++) PetscCall(EndColumn(term, &work, &pass, k, k < subtracted, y[k]));
  PetscCall(PetscFree4(pass.index, pass.X.a, pass.R.a, pass.adjoint));
  DH2TeamDestroy(&team);
  PetscCall(VecScatterDestroy(&work.scatter));
  PetscCall(VecDestroy(&work.z));
  PetscCall(VecDestroy(&work.r));
  PetscCall(VecDestroy(&work.all));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
