/* Galerkin boundary elements for the Helmholtz equation, on DH2 matrices. docs/bem.md gives the formulas.

   The time factor is exp(-i omega t), G(x, y) = exp(i kappa |x - y|) / (4 pi |x - y|), and normals point out of the
   bodies. The wave number kappa may be zero or complex, with no negative real or imaginary part. */
#ifndef PETSCDH2BEM_H
#define PETSCDH2BEM_H

#include <petscdh2mesh.h>
#include <petscksp.h>

/* ---- Spaces ---- */

typedef enum {
  DH2_SPACE_P0,         /* 1 on one triangle; numbered as the triangles */
  DH2_SPACE_P1,         /* the hat function of one vertex; numbered as the vertices */
  DH2_SPACE_P1_INTERIOR /* the same without the vertices on the rim of an open body, in the same order */
} DH2SpaceType;

/* Basis functions on a mesh, with their quadrature. Immutable, and held whole by every rank. */
typedef struct _n_DH2Space *DH2Space; /* NOLINT(bugprone-reserved-identifier): as in PETSc */

/* Collective. order is the number of Gauss points per coordinate for touching, well-shaped triangles (2 to 8); all
   other rules follow it to the same accuracy. PETSC_DEFAULT takes -bem_quadrature_order, or else 3.
   The space references the mesh, and whatever is built on the space references the space. */
DH2_EXTERN PetscErrorCode DH2SpaceCreate(DH2Mesh mesh, DH2SpaceType type, PetscInt order, DH2Space *space);
DH2_EXTERN PetscErrorCode DH2SpaceDestroy(DH2Space *space);

/* The number of basis functions, and 3 coordinates for each: centroids or vertices. Either may be NULL. */
DH2_EXTERN PetscErrorCode DH2SpaceGetNodes(DH2Space space, PetscInt *size, const PetscReal *coords[]);

/* ---- Operators ---- */

typedef enum {
  DH2_OPERATOR_SINGLE_LAYER,         /* V,  with kernel G */
  DH2_OPERATOR_DOUBLE_LAYER,         /* K,  with kernel dG/dn(y) */
  DH2_OPERATOR_ADJOINT_DOUBLE_LAYER, /* K', with kernel dG/dn(x) */
  DH2_OPERATOR_HYPERSINGULAR         /* W,  with kernel -d2G/dn(x)dn(y); needs P1 functions that vanish on any rim */
} DH2OperatorType;

/* Creates the unassembled Galerkin matrix, of type MATDH2, and reads its options; -mat_type dense is allowed too.
   Collective. The caller may change the matrix's settings, and goes on with DH2OperatorAssemble(). */
DH2_EXTERN PetscErrorCode DH2OperatorCreate(DH2Space space, DH2OperatorType type, PetscScalar wavenumber, Mat *A);

/* The functional  u -> value u + derivative du/dn. */
typedef struct {
  PetscScalar value;
  PetscReal derivative;
} DH2Trace;

/* The side from which a potential is taken on the surface. */
typedef enum { DH2_LIMIT_INTERIOR = -1, DH2_LIMIT_MEAN = 0, DH2_LIMIT_EXTERIOR = 1 } DH2Limit;

/* As DH2OperatorCreate(), for a combination held as one matrix: with test = (a, b), trial = (c, d) and mass matrix M,

     A = a c V + a d K + b c K' - b d W + limit (a d - b c) M / 2.

   That is the trace `test` of the potential whose kernel is the trace `trial` of G. For example (1, 0), (-i eta, 1)
   and DH2_LIMIT_EXTERIOR give M/2 + K - i eta V. */
DH2_EXTERN PetscErrorCode DH2OperatorCreateCombined(DH2Space space, DH2Trace test, DH2Trace trial, DH2Limit limit,
                                                    PetscScalar wavenumber, Mat *A);

/* Computes a matrix from one of the calls above, whether it is of type MATDH2 or MATDENSE. Collective. */
DH2_EXTERN PetscErrorCode DH2OperatorAssemble(Mat A);

/* ---- The preconditioner ---- */

/* For a matrix from this header. Where it is hypersingular, the inverse of its symbol on a plane, by a few sparse
   solves with the surface Laplacian (options prefix dh2osrc_); elsewhere the inverse of its diagonal. */
#define PCDH2OSRC "dh2osrc"

/* Registers MATDH2 and PCDH2OSRC. Not collective, and safe to repeat; creating an operator runs it. */
DH2_EXTERN PetscErrorCode DH2BEMInitializePackage(void);

/* ---- Scattering and radiation ---- */

/* A condition on the total field u. For a pressure and an outward velocity v, the value is i omega rho v. */
typedef enum {
  DH2_CONDITION_SOFT,     /* u = value */
  DH2_CONDITION_HARD,     /* du/dn = value */
  DH2_CONDITION_IMPEDANCE /* du/dn + i kappa u / impedance = value; on closed bodies only */
} DH2ConditionType;
typedef struct {
  DH2ConditionType type;
  PetscScalar value;
  PetscScalar impedance; /* over that of the fluid; its real part is not negative */
} DH2Condition;

typedef enum {
  DH2_WAVE_PLANE, /* exp(i kappa d.x), with d the normalised vector */
  DH2_WAVE_POINT, /* G(x, vector); the source may lie inside a body */
  DH2_WAVE_NONE   /* for radiation alone */
} DH2WaveType;
typedef struct {
  DH2WaveType type;
  PetscReal vector[3];
} DH2Wave;

/* The exterior problem of one mesh at one wave number, uniquely solvable at every wave number.
   All its calls are collective, with the same arguments on every rank. */
typedef struct _n_DH2Scattering *DH2Scattering; /* NOLINT(bugprone-reserved-identifier): as in PETSc */

/* Every triangle starts soft, with value 0. */
DH2_EXTERN PetscErrorCode DH2ScatteringCreate(DH2Mesh mesh, PetscScalar wavenumber, DH2Scattering *scattering);
DH2_EXTERN PetscErrorCode DH2ScatteringDestroy(DH2Scattering *scattering);

/* Sets the condition on a physical group. An open body must end up all soft or all hard. */
#define DH2_ALL_GROUPS PETSC_MIN_INT
DH2_EXTERN PetscErrorCode DH2ScatteringSetCondition(DH2Scattering scattering, PetscInt group, DH2Condition condition);

/* The solver, with the matrix as its operator; both have read their options, and stay the problem's. The first call
   fixes the conditions. The matrix is not yet assembled, so its settings may be changed. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetKSP(DH2Scattering scattering, KSP *ksp);

/* Assembles the matrix and the preconditioner. DH2ScatteringSolve() calls it if need be. */
DH2_EXTERN PetscErrorCode DH2ScatteringSetUp(DH2Scattering scattering);

/* Creates a dense matrix with the density of each wave's scattered field as a column. The conditions' values add to
   every wave. Up to 16 waves share each product with the matrix. A solve that does not converge is an error. */
DH2_EXTERN PetscErrorCode DH2ScatteringSolve(DH2Scattering scattering, PetscInt nwaves, const DH2Wave waves[],
                                             Mat *densities);

/* The preconditioner, which stays the problem's. Unless -pc_type is given, it starts as PCDH2OSRC, and a solve makes it
   PCDH2 when that is faster: for many waves, or once the iteration is seen to be slow. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetPreconditioner(DH2Scattering scattering, PC *pc);

/* Of the last solve, the most iterations and the largest true relative residual of any wave. Either may be NULL. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetConvergence(DH2Scattering scattering, PetscInt *iterations,
                                                      PetscReal *residual);

/* -bem_correction: whether solutions are corrected with a product that is neither compressed nor stored, and takes a
   time of the order n^2. By default they are if the problem is sensitive, like a resonator or a pipe, and not huge. */
typedef enum { DH2_CORRECTION_AUTO, DH2_CORRECTION_ALWAYS, DH2_CORRECTION_NEVER } DH2Correction;
DH2_EXTERN PetscErrorCode DH2ScatteringSetCorrection(DH2Scattering scattering, DH2Correction correction);
DH2_EXTERN PetscErrorCode DH2ScatteringGetCorrection(DH2Scattering scattering, DH2Correction *correction);

/* After a solve: how much the problem magnifies a smooth error, which is about 1 for a convex body and 0 if it was not
   measured; the most steps of correction for any wave; and whether one was needed, but omitted for the problem's size.
   Any of them may be NULL. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetSensitivity(DH2Scattering scattering, PetscReal *sensitivity, PetscInt *steps,
                                                      PetscBool *omitted);

/* The next three give every rank values[i + k * count] for column k of the densities. */

/* The far field f, where the scattered field tends to f exp(i kappa r) / r. The directions need not be normalised. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetFarField(DH2Scattering scattering, Mat densities, PetscInt count,
                                                   const PetscReal directions[], PetscScalar values[]);

/* The scattered field: on a surface its limit from the normal's side, and inside a body NaN. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetField(DH2Scattering scattering, Mat densities, PetscInt count,
                                                const PetscReal points[], PetscScalar values[]);

/* The mean density on each triangle; count is the number of triangles. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetDensity(DH2Scattering scattering, Mat densities, PetscScalar values[]);

/* Powers, as integrals of Im(conj(u) du/dn). For a pressure's peak value, they are 2 omega rho times the watts. */
typedef struct {
  PetscReal supplied;  /* by moving surfaces, and taken from the incident wave */
  PetscReal scattered; /* or radiated: that of the far field */
  PetscReal absorbed;  /* by impedances */
  PetscReal defect;    /* |supplied - scattered - absorbed| over the largest of the three, or over a tenth of the
                          apparent power that is supplied, if that is more */
} DH2Energy;

/* The energy balance of each column of the densities, and the wave that it was solved for. It is NaN for a wave number
   that is zero or complex, for a soft surface with a value, and for bodies that are hundreds of wavelengths apart. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetEnergy(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                                 DH2Energy energy[]);

/* A wave's own field at a point. Not collective. */
DH2_EXTERN PetscScalar DH2WaveEvaluate(DH2Wave wave, PetscScalar wavenumber, const PetscReal point[3]);

/* Tells for each point whether it is inside a closed body and not on its surface. Not collective. */
DH2_EXTERN PetscErrorCode DH2MeshContainsPoints(DH2Mesh mesh, PetscInt count, const PetscReal points[],
                                                PetscBool inside[]);

#endif
