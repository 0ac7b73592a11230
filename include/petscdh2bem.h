/* Galerkin boundary elements for the Helmholtz equation, on DH2 matrices. docs/bem.md gives the formulas.

   The time factor is exp(-i omega t), G(x, y) = exp(i kappa |x - y|) / (4 pi |x - y|), and normals point into the
   fluid. The wave number kappa may be zero or complex, with no negative real or imaginary part. */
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

/* Basis functions on a mesh, with their quadrature. An immutable PetscObject, held whole by every rank. It takes the
   mesh's options prefix, and hands it on to its operators. */
typedef struct _n_DH2Space *DH2Space; /* NOLINT(bugprone-reserved-identifier): as in PETSc */

DH2_EXTERN PetscClassId DH2_SPACE_CLASSID, DH2_SCATTERING_CLASSID;

/* Collective. order is the number of Gauss points per coordinate for touching, well-shaped triangles (2 to 8); all
   other rules follow it to the same accuracy. PETSC_DEFAULT takes -bem_quadrature_order, or else 3.
   The space references the mesh, and whatever is built on the space references the space. */
DH2_EXTERN PetscErrorCode DH2SpaceCreate(DH2Mesh mesh, DH2SpaceType type, PetscInt order, DH2Space *space);
DH2_EXTERN PetscErrorCode DH2SpaceDestroy(DH2Space *space);

/* -dh2_space_view: describes the space on an ASCII viewer, or with NULL on standard output. Collective. */
DH2_EXTERN PetscErrorCode DH2SpaceView(DH2Space space, PetscViewer viewer);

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
   Collective. The caller may change the matrix's settings, and goes on with DH2OperatorAssemble().
   On a mesh with planes of symmetry, G includes its images. */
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

/* Registers MATDH2, PCDH2OSRC, the classes and their log events. Not collective, and safe to repeat; creating any of
 * them runs it. */
DH2_EXTERN PetscErrorCode DH2BEMInitializePackage(void);

/* ---- Scattering and radiation ---- */

/* A condition on the total field u. For a pressure and a velocity v into the fluid, the value is i omega rho v. */
typedef enum {
  DH2_CONDITION_SOFT,      /* u = value */
  DH2_CONDITION_HARD,      /* du/dn = value */
  DH2_CONDITION_IMPEDANCE, /* du/dn + i kappa u / impedance = value; a screen has that impedance on both sides */
  DH2_CONDITION_FLUID      /* u and du/dn over the density are continuous; see DH2ScatteringSetInnerFluid() */
} DH2ConditionType;
typedef struct {
  DH2ConditionType type;
  PetscScalar value;
  PetscScalar impedance; /* over that of the fluid in front; its real part is not negative */
} DH2Condition;

/* With planes of symmetry, a wave comes with its images. One that is its own image, such as a source in a plane or a
   plane wave along it, counts once. */
typedef enum {
  DH2_WAVE_PLANE, /* exp(i kappa d.x), with d the normalised vector */
  DH2_WAVE_POINT, /* G(x, vector); a solid cancels a source in it, and a fluid body gives it its own G */
  DH2_WAVE_NONE   /* for radiation alone */
} DH2WaveType;
typedef struct {
  DH2WaveType type;
  PetscReal vector[3];
} DH2Wave;

/* The problem of one mesh at one wave number, as a PetscObject. The mesh says where the fluid is: see DH2MeshSetPlane()
   and DH2MeshSetInterior(). An exterior problem is uniquely solvable at every wave number.
   All its calls are collective, with the same arguments on every rank, but for the getters of settings. */
typedef struct _n_DH2Scattering *DH2Scattering; /* NOLINT(bugprone-reserved-identifier): as in PETSc */

/* The wave number is that of the outer fluid. Every triangle starts soft, with value 0. */
DH2_EXTERN PetscErrorCode DH2ScatteringCreate(DH2Mesh mesh, PetscScalar wavenumber, DH2Scattering *scattering);
DH2_EXTERN PetscErrorCode DH2ScatteringDestroy(DH2Scattering *scattering);

/* The mesh stays the problem's. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetMesh(DH2Scattering scattering, DH2Mesh *mesh);

/* The prefix of the problem's options, and of those of its matrix, solver and quadrature. */
DH2_EXTERN PetscErrorCode DH2ScatteringSetOptionsPrefix(DH2Scattering scattering, const char prefix[]);
DH2_EXTERN PetscErrorCode DH2ScatteringGetOptionsPrefix(DH2Scattering scattering, const char *prefix[]);

/* Reads -sound_speed, -density, -bc, -impedance, -inner_sound_speed, -inner_density, -velocity, the -group_ forms of
   the last five, -velocities and -bem_correction, as docs/commands.md describes them for dh2-scatter. They change only
   what they name, except that any velocity makes the triangles hard that have been given no condition. */
DH2_EXTERN PetscErrorCode DH2ScatteringSetFromOptions(DH2Scattering scattering);

/* -dh2_scattering_view, after each solve: describes the problem on an ASCII viewer, or with NULL on standard output. */
DH2_EXTERN PetscErrorCode DH2ScatteringView(DH2Scattering scattering, PetscViewer viewer);

/* -sound_speed, -density: the outer fluid, in m/s and kg/m^3; air at first. They give the frequency, and turn
   velocities into pressures. Set them before loading a table. The getter's results may be NULL. */
DH2_EXTERN PetscErrorCode DH2ScatteringSetFluid(DH2Scattering scattering, PetscReal sound_speed, PetscReal density);
DH2_EXTERN PetscErrorCode DH2ScatteringGetFluid(DH2Scattering scattering, PetscReal *sound_speed, PetscReal *density);

/* -bc: sets the condition on a physical group, or gets that of a triangle. A screen must end up all soft or nowhere
   soft. A triangle in a rigid plane is part of an infinite baffle, and may have any condition. */
#define DH2_ALL_GROUPS PETSC_MIN_INT
DH2_EXTERN PetscErrorCode DH2ScatteringSetCondition(DH2Scattering scattering, PetscInt group, DH2Condition condition);
DH2_EXTERN PetscErrorCode DH2ScatteringGetCondition(DH2Scattering scattering, PetscInt triangle,
                                                    DH2Condition *condition);

/* -impedance with a file: gives a group the impedance of a table with the columns frequency, re and im, interpolated
   linearly. It is an error if the table does not reach this frequency. Only rank 0 reads the file. */
DH2_EXTERN PetscErrorCode DH2ScatteringLoadImpedance(DH2Scattering scattering, PetscInt group, const char path[]);

/* -inner_sound_speed, -inner_density: gives a group DH2_CONDITION_FLUID, with this fluid behind it. Loss is a negative
   imaginary part of the sound speed. All of a closed body must get the same fluid; other bodies may lie within it.
   The getter gives zeros for a triangle with another condition, and its results may be NULL. */
DH2_EXTERN PetscErrorCode DH2ScatteringSetInnerFluid(DH2Scattering scattering, PetscInt group, PetscScalar sound_speed,
                                                     PetscReal density);
DH2_EXTERN PetscErrorCode DH2ScatteringGetInnerFluid(DH2Scattering scattering, PetscInt triangle,
                                                     PetscScalar *sound_speed, PetscReal *density);

/* Normal velocities into the fluid, in m/s. i omega rho times them adds to the value of a hard or impedance condition;
   a triangle that has been given no condition becomes hard. The arrays are copied. */
typedef enum {
  DH2_VELOCITIES_ON_TRIANGLES, /* one for each triangle of the mesh, which `count` must be */
  DH2_VELOCITIES_AT_VERTICES,  /* one for each vertex; linear in between */
  DH2_VELOCITIES_AT_POINTS     /* at `count` points, of 3 coordinates each, on or next to the surface. They are
                                  interpolated over the groups that they lie on, and must cover those */
} DH2VelocityLayout;

/* -velocity. `points` is NULL but for the last layout. The getter gives the mean on each triangle. */
DH2_EXTERN PetscErrorCode DH2ScatteringSetVelocities(DH2Scattering scattering, DH2VelocityLayout layout, PetscInt count,
                                                     const PetscReal points[], const PetscScalar velocities[]);
DH2_EXTERN PetscErrorCode DH2ScatteringGetVelocities(DH2Scattering scattering, PetscScalar velocities[]);

/* -velocities: the same from a table with the columns re and im; triangle, vertex, or x, y and z; and perhaps
   frequency. It may leave out whole groups. Its numbers are those of the mesh before any refinement. Only rank 0 reads
   it. */
DH2_EXTERN PetscErrorCode DH2ScatteringLoadVelocities(DH2Scattering scattering, const char path[]);

/* The solver, with the matrix as its operator; both have read their options, and stay the problem's. The first call
   fixes the conditions. The matrix is not yet assembled, so its settings may be changed. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetKSP(DH2Scattering scattering, KSP *ksp);

/* Assembles the matrix and the preconditioner. DH2ScatteringSolve() calls it if need be. */
DH2_EXTERN PetscErrorCode DH2ScatteringSetUp(DH2Scattering scattering);

/* Fails as a solve would for these waves, such as for a source outside the room, but before the long work. It fixes the
   conditions. cancelled[] may be NULL; it tells for each wave whether it is a source inside a solid. */
DH2_EXTERN PetscErrorCode DH2ScatteringCheckWaves(DH2Scattering scattering, PetscInt nwaves, const DH2Wave waves[],
                                                  PetscBool cancelled[]);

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

/* The next five give every rank values[i + k * count] for column k of the densities, which was solved for waves[k].
   Beyond a plane of symmetry, a field is the image of that on the mesh's side. */

/* The far field f, where the scattered field tends to f exp(i kappa r) / r. The directions need not be normalised. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetFarField(DH2Scattering scattering, Mat densities, PetscInt count,
                                                   const PetscReal directions[], PetscScalar values[]);

/* The scattered field in the outer fluid: on a surface its limit from the normal's side, and inside a body NaN. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetField(DH2Scattering scattering, Mat densities, PetscInt count,
                                                const PetscReal points[], PetscScalar values[]);

/* The total field is the sum of the other two. The incident field is that of the wave and its images in the outer fluid
   with no bodies; for a source in a fluid body, it is G of that fluid there, and zero elsewhere. */
typedef enum { DH2_PRESSURE_SCATTERED, DH2_PRESSURE_INCIDENT, DH2_PRESSURE_TOTAL } DH2PressurePart;

/* As DH2ScatteringGetField(), but any part of the field, and inside fluid bodies too. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetPressure(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                                   DH2PressurePart part, PetscInt count, const PetscReal points[],
                                                   PetscScalar values[]);

/* The total pressure at each triangle's centroid, and the fluid's mean velocity along its normal, which points out of
   a fluid body; count is the number of triangles. `velocity` may be NULL. On soft and fluid bodies it costs a further
   solve or matrix. A soft screen gives the velocity in front less that behind. NaN stands for what has no value. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetSurface(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                                  PetscScalar pressure[], PetscScalar velocity[]);

/* The mean density on each triangle; count is the number of triangles. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetDensity(DH2Scattering scattering, Mat densities, PetscScalar values[]);

/* The moving triangles of one group, with pressure p and velocity v as peak values. On a screen, p is the jump. */
typedef struct {
  PetscInt group;
  PetscReal area;
  PetscReal power;       /* in watts: half the integral of Re(p conj(v)) */
  PetscReal plane_power; /* half that of rho c |v|^2. The radiation efficiency is the power over this */
  PetscScalar impedance; /* the integral of p conj(v) over that of rho c |v|^2; a mass is a negative imaginary part */
} DH2Radiation;

/* Lists the groups that move, in ascending order, for one column of the densities and its wave. All of them move
   together, so an impedance includes the others' load. With a density of NULL, which costs nothing, powers and
   impedances are NaN. The caller frees *groups with PetscFree(). */
DH2_EXTERN PetscErrorCode DH2ScatteringGetRadiation(DH2Scattering scattering, Mat density, DH2Wave wave,
                                                    PetscInt *ngroups, DH2Radiation *groups[]);

/* Powers, as integrals of Im(conj(u) du/dn). For a pressure's peak value, they are 2 omega rho times the watts, with
   the outer fluid's rho. With planes of symmetry, they are those on the mesh's side. */
typedef struct {
  PetscReal supplied;  /* by moving surfaces, and taken from the incident wave */
  PetscReal scattered; /* or radiated: that of the far field, which a room has not */
  PetscReal absorbed;  /* by impedances; with a lossy fluid body, all that is left */
  PetscReal defect;    /* |supplied - scattered - absorbed| over the largest of the three, or over a tenth of the
                          apparent power that is supplied, if that is more */
} DH2Energy;

/* The energy balance of each column of the densities, and the wave that it was solved for. It is NaN for a wave number
   that is zero or complex, for a soft surface with a value, and for bodies that are hundreds of wavelengths apart. */
DH2_EXTERN PetscErrorCode DH2ScatteringGetEnergy(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                                 DH2Energy energy[]);

/* A wave's own field at a point, without images. Not collective. */
DH2_EXTERN PetscScalar DH2WaveEvaluate(DH2Wave wave, PetscScalar wavenumber, const PetscReal point[3]);

/* Tells for each point whether it is inside a closed body, or outside a room, and not on a surface. Not collective. */
DH2_EXTERN PetscErrorCode DH2MeshContainsPoints(DH2Mesh mesh, PetscInt count, const PetscReal points[],
                                                PetscBool inside[]);

#endif
