/* Where a construction gets its entries. */
#pragma once

#include "dense/dense.h"
#include "tree/cluster.h"
#include "tree/node.h"

/* See MatDH2SetQuadrature() and MatDH2SetVectorQuadrature(). One of the two kinds of weight is NULL. */
typedef struct {
  const PetscInt *start, *point;
  const PetscReal *weight, *reach;
  const PetscScalar *vector; /* `components` for each term */
  int components;
} DH2Quadrature;

/* The kernels of a band's member. Its far entries are `scale` times what they give with the source's quadrature.
   DH2BalanceBand() then changes that to the weight that the member has in the samples. */
typedef struct {
  MatDH2KernelFn *kernel, *farfield;
  void *kernel_ctx, *farfield_ctx;
  bool threadsafe;
  double scale, wavenumber;
} DH2Member;

/* A matrix that holds its entries. A rank can read only the lines (rows on side 0, columns on 1) of its own leaves. */
typedef struct {
  /* Fetches the lines of this rank's leaves. Collective. */
  PetscErrorCode (*prepare)(void *ctx, DH2Team *team, int side, const DH2Side *nodes);
  void (*read)(DH2Worker *w, const void *ctx, int side, const PetscInt lines[], const PetscInt others[], DH2Dense out);
  /* For a sparse matrix: the number of entries on a line, and where they are. */
  PetscInt (*pattern)(const void *ctx, int side, PetscInt line, const PetscInt **others);
  void *ctx;
} DH2Stored;

/* The caller's callbacks, each with its context, and the quadratures of the rows and the columns. All are borrowed.
   With a farfield kernel K, a far entry is the sum of weight[p] K(point[p], point[q]) weight[q] over the terms p of its
   row and q of its column. A source that is a band has each far column once for each of its members. */
typedef struct {
  PetscInt sdim;
  bool threadsafe, cheap;
  bool hermitian; /* of a symmetric problem: A^H = A, and side 1 is read as its conjugate, to match side 0 */
  MatDH2KernelFn *kernel, *farfield;
  MatDH2PointKernelFn *point_kernel;
  MatDH2FunctionalFn *functionals;
  void *kernel_ctx, *farfield_ctx, *point_ctx;
  DH2Quadrature quadrature[2];
  DH2Stored stored;      /* in place of the kernel */
  const double *unit[2]; /* NULL; or all that is read of a row or a column is divided by its unit */
  DH2Member *member;
  int members; /* 0 unless it is a band */
} DH2Source;

/* What a construction may ask of a source, and at what price. */
typedef struct {
  bool entries;   /* it has some; a recompression has only the old matrix */
  bool own_lines; /* a rank can read only the lines of its own leaves, once it has prepared them */
  bool sparse;    /* it knows where its entries are */
  bool points;    /* its far entries are sums over quadrature points */
  bool vectors;   /* their weights have components */
  bool cheap;     /* reading a far value takes less time than choosing it */
  bool costly;    /* an entry costs many values of the farfield kernel, so whole lines are dear */
  double cost;    /* how many */
} DH2Traits;

DH2Traits DH2TraitsOf(const DH2Source *source, const DH2Points points[2]);

/* The source of one member of a band. */
DH2Source DH2MemberSource(const DH2Source *band, int member);

static inline double DH2InverseUnit(const DH2Source *source, int side, PetscInt index)
{
  return source->unit[side] ? 1 / source->unit[side][index] : 1;
}

/* out(i, j) is the entry where lines[i] of this side meets others[j]; out must be contiguous. */
void DH2ReadEntries(DH2Worker *w, const DH2Source *source, int side, const PetscInt lines[], const PetscInt others[],
                    DH2Dense out);

/* DH2ReadEntries() between quadrature points. Without a farfield kernel, each index is its own point. */
void DH2ReadPoints(DH2Worker *w, const DH2Source *source, int side, const PetscInt lines[], const PetscInt others[],
                   DH2Dense out);

/* DH2ReadEntries() for the kernel of two points, with three coordinates for each. */
void DH2ReadPointKernel(DH2Worker *w, const DH2Source *source, int side, const double lines[], const double others[],
                        DH2Dense out);

/* The terms of one index's functional, in scratch, with the weights of their quadrature multiplied in. */
MatDH2Functional *DH2ReadFunctionals(DH2Worker *w, const DH2Source *source, int side, const DH2Points *points,
                                     PetscInt index, int *count);
