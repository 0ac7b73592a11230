/* Far entries in their cheap form: the kernel between quadrature points, and sums over those. A source without a
   farfield kernel has one point of weight 1 for each index. */
#pragma once

#include "compress/source.h"

/* Functions in terms of points. P has a row for each, and a column for each point, one component after the other.
   With K the kernel between points, their far entries are P K times the other side's weights. It lives for one task. */
typedef struct {
  int points;
  PetscInt *point; /* NULL where the columns of P are no points */
  DH2Dense P;
} DH2Skeleton;

static inline int DH2Components(const DH2Source *source)
{
  return source->farfield && source->quadrature[0].vector ? source->quadrature[0].components : 1;
}

static inline DH2Dense DH2Component(DH2Skeleton skeleton, int c)
{
  return DH2Columns(skeleton.P, c * skeleton.points, skeleton.points);
}

/* Some indices of a source with a farfield kernel, in terms of their distinct points. */
DH2Skeleton DH2QuadratureOf(DH2Worker *w, const DH2Source *source, int side, int count, const PetscInt index[]);

/* The entries between rows and columns that are beyond each other's reach, by a quadrature with vector weights. */
void DH2ReadSummed(DH2Worker *w, const DH2Source *source, const PetscInt rows[], const PetscInt columns[],
                   DH2Dense out);

/* Like DH2ReadEntries() between distant lines, with the quadrature of each index lumped into one of its points. That
   has the sum of the weights' sizes, so the result is as smooth as the kernel. */
DH2Dense DH2ReadLumped(DH2Worker *w, const DH2Source *source, int side, int m, const PetscInt lines[], int n,
                       const PetscInt others[]);

/* The same, but with about the size of the entries, in which weights may cancel. */
DH2Dense DH2EstimateEntries(DH2Worker *w, const DH2Source *source, int side, int m, const PetscInt lines[], int n,
                            const PetscInt others[]);

/* `weight` times the far column of an index, as the lines of `side` see it. A fraction in [0, 1) chooses the member of
   a band, and what is left of it one of the index's points, which stands for them all. */
typedef struct {
  PetscInt index;
  int side;
  double fraction, weight;
} DH2FarColumn;

static inline int DH2MemberOf(const DH2Source *source, const DH2FarColumn *column)
{
  return (int)(column->fraction * source->members);
}

/* The rows of a sample. With `scale`, row i is scale[i] times the kernel at point i. Without, they are the functions of
   a skeleton with several components, and a column is summed over all its points. */
typedef struct {
  DH2Skeleton skeleton;
  const double *scale;
  double accuracy; /* that those sums need; 0 is double precision */
} DH2Rowset;

static inline int DH2RowCount(const DH2Rowset *rows)
{
  return rows->scale ? rows->skeleton.points : rows->skeleton.P.m;
}

/* Fills in a column of `out` for each far column. */
void DH2ReadFar(DH2Worker *w, const DH2Source *source, const DH2Rowset *rows, const DH2FarColumn column[],
                DH2Dense out);
