#include "compress/source.h"

#include "dense/kernels.h"

/* Unless the callbacks are declared thread-safe, they run one at a time. */
#define CALL_BACK(source, code, call)                                                                                  \
  do {                                                                                                                 \
    if ((source)->threadsafe) (code) = (call);                                                                         \
    else _Pragma("omp critical(DH2Kernel)")(code) = (call);                                                            \
  } while (0)

DH2Traits DH2TraitsOf(const DH2Source *source, const DH2Points points[2])
{
  double cost = 1;
  for (int e = 0; source->farfield && e < 2; e++) {
    const PetscInt n = points[e].n, *start = source->quadrature[e].start;
    cost *= fmax(1, (double)(start[n] - start[0]) / n);
  }
  return (DH2Traits){.entries = source->kernel || source->stored.read,
                     .own_lines = source->stored.read,
                     .sparse = source->stored.pattern,
                     .points = source->farfield,
                     .vectors = source->farfield && source->quadrature[0].vector,
                     .cheap = source->cheap || source->stored.read,
                     .costly = cost > 1,
                     .cost = cost};
}

DH2Source DH2MemberSource(const DH2Source *band, int member)
{
  const DH2Member *own = &band->member[member];
  DH2Source source = *band;
  source.kernel = own->kernel, source.kernel_ctx = own->kernel_ctx;
  source.farfield = own->farfield, source.farfield_ctx = own->farfield_ctx;
  source.threadsafe = own->threadsafe;
  source.members = 0;
  return source;
}

/* The place in the contiguous A of an entry that is not finite, or -1. */
static int64_t FindFault(DH2Dense A)
{
  if (isfinite(DH2BestKernels()->squares(A, 1))) return -1;
  for (int64_t i = 0; i < (int64_t)A.m * A.n; i++)
    if (!isfinite(creal(A.a[i])) || !isfinite(cimag(A.a[i]))) return i;
  return -1;
}

static const char *Fault(PetscScalar z)
{
  return isnan(creal(z)) || isnan(cimag(z)) ? "NaN" : "infinite";
}

static void Call(DH2Worker *w, const DH2Source *source, bool farfield, const PetscInt rows[], const PetscInt columns[],
                 DH2Dense out)
{
  MatDH2KernelFn *kernel = farfield ? source->farfield : source->kernel;
  void *ctx = farfield ? source->farfield_ctx : source->kernel_ctx;
  PetscErrorCode code = PETSC_SUCCESS;
  if (source->stored.read) source->stored.read(w, source->stored.ctx, 0, rows, columns, out);
  else CALL_BACK(source, code, kernel(source->sdim, out.m, out.n, rows, columns, out.a, ctx));
  if (code)
    DH2Fail(w, code,
            "The kernel callback returned error %d on rank %d, for a block that starts at (%" PetscInt_FMT
            ", %" PetscInt_FMT ")",
            (int)code, w->team->rank, rows[0], columns[0]);
  const int64_t i = FindFault(out);
  if (i >= 0)
    DH2Fail(w, PETSC_ERR_FP, "%s (%" PetscInt_FMT ", %" PetscInt_FMT ") is %s",
            farfield ? "The farfield kernel at points" : "Matrix entry", rows[i % out.m], columns[i / out.m],
            Fault(out.a[i]));
}

static double *InverseUnits(DH2Worker *w, const DH2Source *source, int side, int count, const PetscInt index[])
{
  double *inverse = DH2Scratch(w, double, count);
  for (int i = 0; i < count; i++) inverse[i] = DH2InverseUnit(source, side, index[i]);
  return inverse;
}

/* The units of a farfield kernel's points go with their weights. */
static void Read(DH2Worker *w, const DH2Source *source, bool farfield, int side, const PetscInt lines[],
                 const PetscInt others[], DH2Dense out)
{
  const size_t mark = w->used;
  if (!out.m || !out.n) return;
  w->entries += (int64_t)out.m * out.n;
  if (!side) Call(w, source, farfield, lines, others, out);
  else if (source->stored.read) source->stored.read(w, source->stored.ctx, 1, lines, others, out);
  else {
    const DH2Dense block = DH2DenseNew(w, out.n, out.m);
    Call(w, source, farfield, others, lines, block);
    DH2DenseTransposeInto(block, out);
  }
  if (side && source->hermitian) DH2DenseConjugate(out);
  if (source->unit[0] && !farfield)
    DH2DenseScale(w, out, InverseUnits(w, source, side, out.m, lines), InverseUnits(w, source, !side, out.n, others));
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

static const double *Narrow(DH2Worker *w, const double x[], int count, PetscInt sdim)
{
  if (sdim == 3) return x;
  double *narrow = DH2Scratch(w, double, count *sdim);
  for (int i = 0; i < count; i++) memcpy(narrow + i * sdim, x + 3 * i, sdim * sizeof *x);
  return narrow;
}

void DH2ReadPointKernel(DH2Worker *w, const DH2Source *source, int side, const double lines[], const double others[],
                        DH2Dense out)
{
  const size_t mark = w->used;
  const DH2Dense K = side ? DH2DenseNew(w, out.n, out.m) : out;
  const double *x = side ? others : lines, *y = side ? lines : others;
  const double *narrow[2] = {Narrow(w, x, K.m, source->sdim), Narrow(w, y, K.n, source->sdim)};
  PetscErrorCode code;
  w->entries += (int64_t)K.m * K.n;
  CALL_BACK(source, code, source->point_kernel(source->sdim, K.m, K.n, narrow[0], narrow[1], K.a, source->point_ctx));
  if (code) DH2Fail(w, code, "The point kernel returned error %d on rank %d", (int)code, w->team->rank);
  const int64_t i = FindFault(K);
  if (i >= 0) {
    x += 3 * (i % K.m);
    y += 3 * (i / K.m);
    DH2Fail(w, PETSC_ERR_FP, "The point kernel is %s between (%g, %g, %g) and (%g, %g, %g)", Fault(K.a[i]), x[0], x[1],
            x[2], y[0], y[1], y[2]);
  }
  if (side) DH2DenseTransposeInto(K, out);
  DH2Release(w, mark);
}

MatDH2Functional *DH2ReadFunctionals(DH2Worker *w, const DH2Source *source, int side, const DH2Points *points,
                                     PetscInt index, int *count)
{
  const DH2Quadrature *rule = &source->quadrature[side];
  const PetscInt *point = rule->start ? rule->point + rule->start[index] : &index;
  *count = rule->start ? (int)(rule->start[index + 1] - rule->start[index]) : 1;
  MatDH2Functional *f = DH2Zeros(w, MatDH2Functional, *count);
  PetscErrorCode code = PETSC_SUCCESS;
  if (!source->functionals) {
    memcpy(f->x, points->x[index], sizeof f->x);
    f->value = 1;
  } else if (*count)
    CALL_BACK(source, code, source->functionals((MatDH2Side)side, *count, point, f, source->point_ctx));
  if (code) DH2Fail(w, code, "The functionals' callback returned error %d on rank %d", (int)code, w->team->rank);
  for (int p = 0; p < *count; p++) {
    const double weight =
        DH2InverseUnit(source, side, index) * (rule->start ? rule->weight[rule->start[index] + p] : 1);
    double sum = cabs(f[p].value *= weight);
    for (int d = 0; d < 3; d++) {
      if (d >= source->sdim) f[p].x[d] = f[p].gradient[d] = 0;
      sum += fabs(f[p].x[d]) + fabs(f[p].gradient[d] *= weight);
    }
    if (!isfinite(sum)) DH2Fail(w, PETSC_ERR_FP, "The functional of point %" PetscInt_FMT " is not finite", point[p]);
  }
  return f;
}
