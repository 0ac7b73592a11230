#include "compress/source.h"

#include "dense/kernels.h"

static void CheckFinite(DH2Worker *w, const char *what, const PetscInt rows[], const PetscInt columns[], DH2Dense A)
{
  const double *a = (const double *)A.a;
  const size_t count = (size_t)2 * A.m * A.n;
  if (isfinite(DH2BestKernels()->squares(A, 1))) return;
  for (size_t i = 0; i < count; i++)
    if (!isfinite(a[i]))
      DH2Fail(w, PETSC_ERR_FP, "%s (%" PetscInt_FMT ", %" PetscInt_FMT ") is %s", what, rows[i / 2 % A.m],
              columns[i / 2 / A.m], isnan(a[i]) ? "NaN" : "infinite");
}

static void Call(DH2Worker *w, const DH2Source *source, bool farfield, const PetscInt rows[], const PetscInt columns[],
                 DH2Dense out)
{
  MatDH2KernelFn *kernel = farfield ? source->farfield : source->kernel;
  void *ctx = farfield ? source->farfield_ctx : source->kernel_ctx;
  PetscErrorCode code = PETSC_SUCCESS;
  if (source->stored.read) source->stored.read(source->stored.ctx, 0, rows, columns, out);
  else if (source->threadsafe) code = kernel(source->sdim, out.m, out.n, rows, columns, out.a, ctx);
  else {
#pragma omp critical(DH2Kernel)
    code = kernel(source->sdim, out.m, out.n, rows, columns, out.a, ctx);
  }
  if (code)
    DH2Fail(w, code,
            "The kernel callback returned error %d on rank %d, for a block that starts at (%" PetscInt_FMT
            ", %" PetscInt_FMT ")",
            (int)code, w->team->rank, rows[0], columns[0]);
  CheckFinite(w, farfield ? "The farfield kernel at points" : "Matrix entry", rows, columns, out);
}

static void Read(DH2Worker *w, const DH2Source *source, bool farfield, int side, const PetscInt lines[],
                 const PetscInt others[], DH2Dense out)
{
  const size_t mark = w->used;
  if (!out.m || !out.n) return;
  w->entries += (int64_t)out.m * out.n;
  if (!side) Call(w, source, farfield, lines, others, out);
  else if (source->stored.read) source->stored.read(source->stored.ctx, 1, lines, others, out);
  else {
    const DH2Dense block = DH2DenseNew(w, out.n, out.m);
    Call(w, source, farfield, others, lines, block);
    DH2DenseTransposeInto(block, out);
  }
  DH2Release(w, mark);
}

void DH2ReadEntries(DH2Worker *w, const DH2Source *source, int side, const PetscInt lines[], const PetscInt others[],
                    DH2Dense out)
{
  Read(w, source, false, side, lines, others, out);
}

void DH2ReadPoints(DH2Worker *w, const DH2Source *source, int side, const PetscInt lines[], const PetscInt others[],
                   DH2Dense out)
{
  Read(w, source, source->farfield != NULL, side, lines, others, out);
}
