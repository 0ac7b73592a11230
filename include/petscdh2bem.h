/* Galerkin boundary elements for the Helmholtz equation, on DH2 matrices. docs/bem.md gives the formulas.

   The time factor is exp(-i omega t), G(x, y) = exp(i kappa |x - y|) / (4 pi |x - y|), and normals point into the
   fluid. The wave number kappa may be zero or complex, with no negative real or imaginary part. */
#ifndef PETSCDH2BEM_H
#define PETSCDH2BEM_H

#include <petscdh2mesh.h>
#include <petscksp.h>

/* ---- Spaces ----
   A space references its mesh, and whatever is built on a space references the space.

   space - a space; where it is made, an output that the caller destroys */

typedef enum {
  DH2_SPACE_P0,         /* 1 on one triangle; numbered as the triangles */
  DH2_SPACE_P1,         /* the hat function of one vertex; numbered as the vertices */
  DH2_SPACE_P1_INTERIOR /* the same without the vertices on the rim of an open body, in the same order */
} DH2SpaceType;

/* Basis functions on a mesh, with their quadrature. An immutable PetscObject, held whole by every rank. It takes the
   mesh's options prefix, and hands it on to its operators. */
typedef struct _n_DH2Space *DH2Space; /* NOLINT(bugprone-reserved-identifier): as in PETSc */

DH2_EXTERN PetscClassId DH2_SPACE_CLASSID, DH2_SCATTERING_CLASSID;

/* Makes a space, or gives up a reference to one. Collective.

   mesh  - the surface
   type  - the basis functions
   order - the number of Gauss points per coordinate for touching, well-shaped triangles, 2 to 8; all other rules
           follow it to the same accuracy. PETSC_DEFAULT takes -bem_quadrature_order, or else 3 */
DH2_EXTERN PetscErrorCode DH2SpaceCreate(DH2Mesh mesh, DH2SpaceType type, PetscInt order, DH2Space *space);
DH2_EXTERN PetscErrorCode DH2SpaceDestroy(DH2Space *space);

/* -dh2_space_view: describes the space. Collective.

   viewer - an ASCII viewer, or NULL for standard output; other viewers get nothing */
DH2_EXTERN PetscErrorCode DH2SpaceView(DH2Space space, PetscViewer viewer);

/* Where the basis functions are. Not collective.

   size, coords - output, or NULL: their number, and the 3 coordinates of each one's centroid or vertex */
DH2_EXTERN PetscErrorCode DH2SpaceGetNodes(DH2Space space, PetscInt *size, const PetscReal *coords[]);

/* For a sweep over wave numbers: lets the spaces and problems that are made on a mesh from now on share the static
   integrals over its awkward pairs of triangles. Those are most of the set-up where there are slivers or thin walls,
   and take up to about 130 MB there. No result changes. Logically collective.

   mesh - the surface; if it changes, the integrals are computed anew
   keep - PETSC_FALSE, the default, frees them as soon as no space uses them */
DH2_EXTERN PetscErrorCode DH2MeshKeepIntegrals(DH2Mesh mesh, PetscBool keep);

/* ---- Operators ----
   All of it is collective. On a mesh with planes of symmetry, G includes its images.

   A - a matrix; where it is made, an output that the caller destroys */

typedef enum {
  DH2_OPERATOR_SINGLE_LAYER,         /* V,  with kernel G */
  DH2_OPERATOR_DOUBLE_LAYER,         /* K,  with kernel dG/dn(y) */
  DH2_OPERATOR_ADJOINT_DOUBLE_LAYER, /* K', with kernel dG/dn(x) */
  DH2_OPERATOR_HYPERSINGULAR         /* W,  with kernel -d2G/dn(x)dn(y); needs P1 functions that vanish on any rim */
} DH2OperatorType;

/* Creates the unassembled Galerkin matrix, of type MATDH2, and reads its options; -mat_type dense is allowed too.
   The caller may change the matrix's settings, and goes on with DH2OperatorAssemble().

   space      - of the rows and the columns
   type       - the operator
   wavenumber - kappa */
DH2_EXTERN PetscErrorCode DH2OperatorCreate(DH2Space space, DH2OperatorType type, PetscScalar wavenumber, Mat *A);

/* The same between two spaces, which may be on different meshes with the same planes of symmetry. Where the meshes
   touch or overlap, they should have the same vertices.

   test, trial - the spaces of the rows and of the columns
   type        - the operator
   wavenumber  - kappa */
DH2_EXTERN PetscErrorCode DH2OperatorCreateBetween(DH2Space test, DH2Space trial, DH2OperatorType type,
                                                   PetscScalar wavenumber, Mat *A);

/* As DH2OperatorCreate(), for the potential of a density at points. The points may lie next to the surface.

   space         - of the columns
   type          - DH2_OPERATOR_SINGLE_LAYER or DH2_OPERATOR_DOUBLE_LAYER
   wavenumber    - kappa
   count, points - the number of rows, and 3 coordinates for each; the same on all ranks */
DH2_EXTERN PetscErrorCode DH2PotentialCreate(DH2Space space, DH2OperatorType type, PetscScalar wavenumber,
                                             PetscInt count, const PetscReal points[], Mat *A);

/* The assembled mass matrix, of type MATAIJ.

   test, trial - the spaces of the rows and of the columns. All triangles of one mesh must be in the other
   M           - output, which the caller destroys */
DH2_EXTERN PetscErrorCode DH2MassCreate(DH2Space test, DH2Space trial, Mat *M);

/* The functional  u -> value u + derivative du/dn. */
typedef struct {
  PetscScalar value;
  PetscReal derivative;
} DH2Trace;

/* The side from which a potential is taken on the surface. */
typedef enum { DH2_LIMIT_INTERIOR = -1, DH2_LIMIT_MEAN = 0, DH2_LIMIT_EXTERIOR = 1 } DH2Limit;

/* As DH2OperatorCreate(), for a combination held as one matrix. With the mass matrix M,

     A = a c V + a d K + b c K' - b d W + limit (a d - b c) M / 2.

   For example (1, 0), (-i eta, 1) and DH2_LIMIT_EXTERIOR give M/2 + K - i eta V.

   space      - of the rows and the columns
   test       - (a, b), the trace that is taken of the potential
   trial      - (c, d), the trace of G that is the potential's kernel
   limit      - the side that `test` is taken from
   wavenumber - kappa */
DH2_EXTERN PetscErrorCode DH2OperatorCreateCombined(DH2Space space, DH2Trace test, DH2Trace trial, DH2Limit limit,
                                                    PetscScalar wavenumber, Mat *A);

/* Computes a matrix from one of the calls above, whether it is of type MATDH2 or MATDENSE. */
DH2_EXTERN PetscErrorCode DH2OperatorAssemble(Mat A);

/* ---- The preconditioner ---- */

/* For a matrix from this header. Where it is hypersingular, the inverse of its symbol on a plane, by a few sparse
   solves with the surface Laplacian (options prefix dh2osrc_); elsewhere the inverse of its diagonal. */
#define PCDH2OSRC "dh2osrc"

/* Registers MATDH2, PCDH2OSRC, the classes and their log events. Not collective, and safe to repeat; creating any
   of them runs it. */
DH2_EXTERN PetscErrorCode DH2BEMInitializePackage(void);

/* ---- Scattering and radiation ----
   All calls on a problem are collective, with the same arguments on every rank, but for the getters of settings.

   scattering - a problem; where it is made, an output that the caller destroys */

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
  DH2_WAVE_PLANE,  /* exp(i kappa d.x), with d the normalised vector */
  DH2_WAVE_POINT,  /* G(x, vector); a solid cancels a source in it, and a fluid body gives it its own G */
  DH2_WAVE_NONE,   /* for radiation alone */
  DH2_WAVE_PATTERN /* the same, with the velocity pattern whose number is vector[0] */
} DH2WaveType;
typedef struct {
  DH2WaveType type;
  PetscReal vector[3];
} DH2Wave;

/* The problem of one mesh at one wave number, as a PetscObject. The mesh says where the fluid is: see DH2MeshSetPlane()
   and DH2MeshSetInterior(). An exterior problem is uniquely solvable at every wave number. */
typedef struct _n_DH2Scattering *DH2Scattering; /* NOLINT(bugprone-reserved-identifier): as in PETSc */

/* Makes a problem in which every triangle is soft, with the value 0; or gives up a reference to one.

   mesh       - the surface, which the problem references
   wavenumber - that of the outer fluid */
DH2_EXTERN PetscErrorCode DH2ScatteringCreate(DH2Mesh mesh, PetscScalar wavenumber, DH2Scattering *scattering);
DH2_EXTERN PetscErrorCode DH2ScatteringDestroy(DH2Scattering *scattering);

/* The surface.

   mesh - output, which stays the problem's */
DH2_EXTERN PetscErrorCode DH2ScatteringGetMesh(DH2Scattering scattering, DH2Mesh *mesh);

/* The prefix of the problem's options, and of those of its matrix, solver and quadrature.

   prefix - without the first hyphen, or NULL for none */
DH2_EXTERN PetscErrorCode DH2ScatteringSetOptionsPrefix(DH2Scattering scattering, const char prefix[]);
DH2_EXTERN PetscErrorCode DH2ScatteringGetOptionsPrefix(DH2Scattering scattering, const char *prefix[]);

/* Reads -sound_speed, -density, -bc, -impedance, -inner_sound_speed, -inner_density, -velocity, the -group_ forms of
   the last five, -velocities and -bem_correction, as docs/commands.md describes them for dh2-scatter. They change only
   what they name, except that any velocity makes the triangles hard that have been given no condition. */
DH2_EXTERN PetscErrorCode DH2ScatteringSetFromOptions(DH2Scattering scattering);

/* -dh2_scattering_view, after each solve: describes the problem.

   viewer - an ASCII viewer, or NULL for standard output; other viewers get nothing */
DH2_EXTERN PetscErrorCode DH2ScatteringView(DH2Scattering scattering, PetscViewer viewer);

/* ---- Fluids and conditions ----
   They can change until the matrix exists.

   scattering - the problem
   group      - a physical group of the mesh, or DH2_ALL_GROUPS
   triangle   - a triangle of the mesh, for a getter */

#define DH2_ALL_GROUPS PETSC_MIN_INT

/* -sound_speed, -density: the outer fluid, which is air at first. It gives the frequency, and turns velocities into
   pressures. Set it before loading a table.

   sound_speed, density - in m/s and kg/m^3. The getter's results may be NULL */
DH2_EXTERN PetscErrorCode DH2ScatteringSetFluid(DH2Scattering scattering, PetscReal sound_speed, PetscReal density);
DH2_EXTERN PetscErrorCode DH2ScatteringGetFluid(DH2Scattering scattering, PetscReal *sound_speed, PetscReal *density);

/* -bc: the boundary condition. A screen must end up all soft or nowhere soft. A triangle in a rigid plane is part
   of an infinite baffle, and may have any condition.

   condition - replaces the earlier one, but where groups overlap not that of a smaller group. In a room, each surface
               needs one */
DH2_EXTERN PetscErrorCode DH2ScatteringSetCondition(DH2Scattering scattering, PetscInt group, DH2Condition condition);
DH2_EXTERN PetscErrorCode DH2ScatteringGetCondition(DH2Scattering scattering, PetscInt triangle,
                                                    DH2Condition *condition);

/* -impedance with a file: gives a group the impedance at this frequency, by linear interpolation. It is an error if
   the table does not reach it.

   path - a table with the columns frequency, re and im, which only rank 0 reads */
DH2_EXTERN PetscErrorCode DH2ScatteringLoadImpedance(DH2Scattering scattering, PetscInt group, const char path[]);

/* -inner_sound_speed, -inner_density: gives a group DH2_CONDITION_FLUID, with this fluid behind it. All of a closed
   body must get the same fluid; other bodies may lie within it. The getter gives zeros for another condition, and
   its results may be NULL.

   sound_speed - in m/s; loss is a negative imaginary part
   density     - in kg/m^3 */
DH2_EXTERN PetscErrorCode DH2ScatteringSetInnerFluid(DH2Scattering scattering, PetscInt group, PetscScalar sound_speed,
                                                     PetscReal density);
DH2_EXTERN PetscErrorCode DH2ScatteringGetInnerFluid(DH2Scattering scattering, PetscInt triangle,
                                                     PetscScalar *sound_speed, PetscReal *density);

typedef enum {
  DH2_VELOCITIES_ON_TRIANGLES, /* one for each triangle of the mesh, which `count` must be */
  DH2_VELOCITIES_AT_VERTICES,  /* one for each vertex; linear in between */
  DH2_VELOCITIES_AT_POINTS     /* at `count` points, of 3 coordinates each, on or next to the surface. They are
                                  interpolated over the groups that they lie on, and must cover those */
} DH2VelocityLayout;

/* -velocity: normal velocities into the fluid. i omega rho times them adds to the value of a hard or impedance
   condition, and a triangle that has been given no condition becomes hard.

   layout, count - where they are, and their number
   points        - for DH2_VELOCITIES_AT_POINTS, and else NULL
   velocities    - in m/s; they are copied. The getter gives the mean on each triangle */
DH2_EXTERN PetscErrorCode DH2ScatteringSetVelocities(DH2Scattering scattering, DH2VelocityLayout layout, PetscInt count,
                                                     const PetscReal points[], const PetscScalar velocities[]);
DH2_EXTERN PetscErrorCode DH2ScatteringGetVelocities(DH2Scattering scattering, PetscScalar velocities[]);

/* -velocities: the same from a table. It may leave out whole groups. Its numbers are those of the mesh as it was
   given, before any repair or refinement.

   path - a table with the columns re and im; element, node, triangle, vertex, or x, y and z; and perhaps frequency.
          Only rank 0 reads it */
DH2_EXTERN PetscErrorCode DH2ScatteringLoadVelocities(DH2Scattering scattering, const char path[]);

/* ---- The solve ----
   The first of these calls that needs the matrix fixes the conditions.

   scattering - the problem */

/* The solver, with the matrix as its operator; both have read their options. The matrix is not yet assembled, so
   its settings may be changed.

   ksp - output, which stays the problem's */
DH2_EXTERN PetscErrorCode DH2ScatteringGetKSP(DH2Scattering scattering, KSP *ksp);

/* Assembles the matrix and the preconditioner. DH2ScatteringSolve() calls it if need be. */
DH2_EXTERN PetscErrorCode DH2ScatteringSetUp(DH2Scattering scattering);

/* For a sweep: MatDH2ShareBases() for the matrices of problems with neighbouring wave numbers. That pays while the wave
   numbers differ by less than about 4 over the mesh's extent.

   count, problems - problems on one mesh, with the same conditions, that have not been set up */
DH2_EXTERN PetscErrorCode DH2ScatteringShareBases(PetscInt count, const DH2Scattering problems[]);

/* Fails as a solve would for these waves, such as for a source outside the room, but before the long work.

   nwaves, waves - the number of incident waves, at least 1, and the waves
   cancelled     - output, or NULL: for each wave, whether it is a source inside a solid */
DH2_EXTERN PetscErrorCode DH2ScatteringCheckWaves(DH2Scattering scattering, PetscInt nwaves, const DH2Wave waves[],
                                                  PetscBool cancelled[]);

/* Solves for each wave. The conditions' values add to every one. Up to 16 waves share each product with the matrix.
   A solve that does not converge is an error.

   nwaves, waves - the number of incident waves, at least 1, and the waves
   densities     - output: a dense matrix with the density of each wave's scattered field as a column, which the
                   caller destroys */
DH2_EXTERN PetscErrorCode DH2ScatteringSolve(DH2Scattering scattering, PetscInt nwaves, const DH2Wave waves[],
                                             Mat *densities);

/* Velocities that take the place of the problem's own, and may change from solve to solve. A wave of the type
   DH2_WAVE_PATTERN chooses one, and any other wave has the first. So one solve takes any number of them.

   count      - the number of patterns; with 0, the problem has its own velocities again
   velocities - velocities[t + k * triangles] is that of pattern k on triangle t, in m/s, and 0 unless that is hard or
                has an impedance. They are copied. The getter's results may be NULL */
DH2_EXTERN PetscErrorCode DH2ScatteringSetVelocityPatterns(DH2Scattering scattering, PetscInt count,
                                                           const PetscScalar velocities[]);
DH2_EXTERN PetscErrorCode DH2ScatteringGetVelocityPatterns(DH2Scattering scattering, PetscInt *count,
                                                           const PetscScalar *velocities[]);

/* The matrix T that gives the field T v at some points for any pattern v, by one transposed solve for each point.

   count, points - the number of points, which must not lie in a solid, and 3 coordinates for each
   values        - output: values[t + i * triangles] is for point i and triangle t, and 0 if that cannot move */
DH2_EXTERN PetscErrorCode DH2ScatteringGetTransferVectors(DH2Scattering scattering, PetscInt count,
                                                          const PetscReal points[], PetscScalar values[]);

/* The product of the transpose of that T with some weights, by one solve for each column. It is the gradient of a
   weighted sum of the field at any number of points.

   count, points    - as above
   columns, weights - weights[i + k * count] is for point i and column k
   values           - output: values[t + k * triangles] */
DH2_EXTERN PetscErrorCode DH2ScatteringSolveTranspose(DH2Scattering scattering, PetscInt count,
                                                      const PetscReal points[], PetscInt columns,
                                                      const PetscScalar weights[], PetscScalar values[]);

/* The preconditioner. Unless -pc_type is given, it starts as PCDH2OSRC, and a solve makes it PCDH2 when that is
   faster: for many waves, or once the iteration is seen to be slow.

   pc - output, which stays the problem's */
DH2_EXTERN PetscErrorCode DH2ScatteringGetPreconditioner(DH2Scattering scattering, PC *pc);

/* How the last solve went.

   iterations, residual - output, or NULL: the most iterations and the largest true relative residual of any wave */
DH2_EXTERN PetscErrorCode DH2ScatteringGetConvergence(DH2Scattering scattering, PetscInt *iterations,
                                                      PetscReal *residual);

typedef enum { DH2_CORRECTION_AUTO, DH2_CORRECTION_ALWAYS, DH2_CORRECTION_NEVER } DH2Correction;

/* -bem_correction: whether solutions are corrected with a product that is neither compressed nor stored, and takes
   a time of the order n^2. By default they are if the problem is sensitive, like a resonator or a pipe, and not
   huge.

   correction - takes effect at the next solve */
DH2_EXTERN PetscErrorCode DH2ScatteringSetCorrection(DH2Scattering scattering, DH2Correction correction);
DH2_EXTERN PetscErrorCode DH2ScatteringGetCorrection(DH2Scattering scattering, DH2Correction *correction);

/* What the last solve found of the need for a correction. Any result may be NULL.

   sensitivity - output: how much the problem magnifies a smooth error; about 1 for a convex body, and 0 if it was
                 not measured
   steps       - output: the most steps of correction for any wave
   omitted     - output: whether one was needed, but left out for the problem's size */
DH2_EXTERN PetscErrorCode DH2ScatteringGetSensitivity(DH2Scattering scattering, PetscReal *sensitivity, PetscInt *steps,
                                                      PetscBool *omitted);

/* ---- Results ----
   Every rank gets all of them. Beyond a plane of symmetry, a field is the image of that on the mesh's side.

   scattering - the problem
   densities  - from DH2ScatteringSolve(), or some of their columns. They may be of another problem with the same mesh
                and conditions; no matrix is then assembled
   waves      - that which each column was solved for */

/* The far field f, where the scattered field tends to f exp(i kappa r) / r.

   count, directions - the number of directions, and 3 components for each, of any length
   values            - output: values[i + k * count] is for direction i and column k */
DH2_EXTERN PetscErrorCode DH2ScatteringGetFarField(DH2Scattering scattering, Mat densities, PetscInt count,
                                                   const PetscReal directions[], PetscScalar values[]);

/* The scattered field in the outer fluid: on a surface its limit from the normal's side, and inside a body NaN.

   count, points - the number of points, and 3 coordinates for each
   values        - output: values[i + k * count] is for point i and column k */
DH2_EXTERN PetscErrorCode DH2ScatteringGetField(DH2Scattering scattering, Mat densities, PetscInt count,
                                                const PetscReal points[], PetscScalar values[]);

/* The total field is the sum of the other two. The incident field is that of the wave and its images in the outer fluid
   with no bodies; for a source in a fluid body, it is G of that fluid there, and zero elsewhere. */
typedef enum { DH2_PRESSURE_SCATTERED, DH2_PRESSURE_INCIDENT, DH2_PRESSURE_TOTAL } DH2PressurePart;

/* As DH2ScatteringGetField(), but any part of the field, and inside fluid bodies too.

   part          - which field
   count, points - the number of points, and 3 coordinates for each
   values        - output: values[i + k * count] is for point i and column k */
DH2_EXTERN PetscErrorCode DH2ScatteringGetPressure(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                                   DH2PressurePart part, PetscInt count, const PetscReal points[],
                                                   PetscScalar values[]);

/* The total field on the triangles, with the triangles of each column one after the other. NaN stands for what has
   no value, such as a face under a body.

   pressure - output: at each centroid, in front
   velocity - output, or NULL: the fluid's mean velocity along the normal, which points out of a fluid body. On a
              soft screen, it is that in front less that behind. On soft and fluid bodies it costs a further solve
              or matrix. The problem keeps the matrices that this call builds, so later calls are cheap */
DH2_EXTERN PetscErrorCode DH2ScatteringGetSurface(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                                  PetscScalar pressure[], PetscScalar velocity[]);

/* The density itself.

   values - output: its mean on each triangle, with the triangles of each column one after the other */
DH2_EXTERN PetscErrorCode DH2ScatteringGetDensity(DH2Scattering scattering, Mat densities, PetscScalar values[]);

/* The moving triangles of one group, with pressure p and velocity v as peak values. On a screen, p is the jump. */
typedef struct {
  PetscInt group;
  PetscReal area;
  PetscReal power;       /* in watts: half the integral of Re(p conj(v)) */
  PetscReal plane_power; /* half that of rho c |v|^2. The radiation efficiency is the power over this */
  PetscScalar impedance; /* the integral of p conj(v) over that of rho c |v|^2; a mass is a negative imaginary part */
} DH2Radiation;

/* Lists the groups that move, in ascending order. All of them move together, so an impedance includes the others'
   load.

   density, wave   - one column of the densities, and its wave. With NULL, which costs nothing, powers and
                     impedances are NaN
   ngroups, groups - output: their number, and the list, which the caller frees with PetscFree() */
DH2_EXTERN PetscErrorCode DH2ScatteringGetRadiation(DH2Scattering scattering, Mat density, DH2Wave wave,
                                                    PetscInt *ngroups, DH2Radiation *groups[]);

/* Powers, as integrals of Im(conj(u) du/dn). For a pressure's peak value, they are 2 omega rho times the watts, with
   the outer fluid's rho. With planes of symmetry, they are those on the mesh's side. */
typedef struct {
  PetscReal supplied;  /* by moving surfaces, and taken from the incident wave */
  PetscReal scattered; /* or radiated: that of the far field, which a room has not */
  PetscReal absorbed;  /* by impedances; with a lossy fluid body, all that is left */
  PetscReal defect;    /* |supplied - scattered - absorbed| over the largest of the three, or over a tenth of the
                          apparent power that is supplied, if that is more; a room adds a share of its typical pressure */
} DH2Energy;

/* The energy balance. It is NaN for a wave number that is zero or complex, for a soft surface with a value, and for
   bodies that are hundreds of wavelengths apart.

   energy - output, for each column */
DH2_EXTERN PetscErrorCode DH2ScatteringGetEnergy(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                                 DH2Energy energy[]);

/* ---- Diagnostics ----
   The doubts that dh2-scatter prints as warnings. All ranks are told of each.

   tell, ctx - the function that is told, and its last argument */

typedef enum {
  DH2_DIAGNOSTIC_MESH,        /* the repair has left something that may not be meant */
  DH2_DIAGNOSTIC_UNITS,       /* a length or a frequency seems to be in another unit */
  DH2_DIAGNOSTIC_RESOLUTION,  /* the mesh is coarse for a wave */
  DH2_DIAGNOSTIC_CONDITION,   /* one that may not be meant */
  DH2_DIAGNOSTIC_SOURCE,      /* a wave is cancelled */
  DH2_DIAGNOSTIC_SENSITIVITY, /* a correction was needed, and left out */
  DH2_DIAGNOSTIC_ENERGY,      /* a solution misses its balance */
  DH2_DIAGNOSTIC_INPUT,       /* an option or a table is doubtful */
  DH2_DIAGNOSTIC_OUTPUT       /* a result is empty, wholly or in part */
} DH2DiagnosticKind;
DH2_EXTERN const char *const DH2DiagnosticKinds[];

/* A doubt, with the place where it is worst. */
typedef struct {
  DH2DiagnosticKind kind;
  const char *text;   /* the cause and a remedy, in one line */
  PetscInt group;     /* or DH2_ALL_GROUPS */
  PetscInt wave;      /* or -1 */
  PetscReal point[3]; /* or NaN */
} DH2Diagnostic;

/* Is told of a doubt.

   diagnostic - it lasts, with its text, until this returns */
typedef void DH2DiagnosticFn(const DH2Diagnostic *diagnostic, void *ctx);

/* Checks what the repair has made of a mesh. Not collective.

   mesh - the mesh */
DH2_EXTERN PetscErrorCode DH2MeshDiagnose(DH2Mesh mesh, DH2DiagnosticFn *tell, void *ctx);

/* Checks a problem before its solve, or a solution after it. Collective. The first checks the mesh, its resolution, the
   conditions and the sources, and fails if the mesh is hopelessly coarse. The second checks the energy balance, and the
   need for a correction.

   scattering    - the problem
   nwaves, waves - as for DH2ScatteringSolve()
   densities     - NULL before the solve, and else its result */
DH2_EXTERN PetscErrorCode DH2ScatteringDiagnose(DH2Scattering scattering, PetscInt nwaves, const DH2Wave waves[],
                                                Mat densities, DH2DiagnosticFn *tell, void *ctx);

/* ---- Without a problem. These are not collective. ---- */

/* A wave's own field, without images.

   wave, wavenumber - the wave, and kappa
   point            - 3 coordinates */
DH2_EXTERN PetscScalar DH2WaveEvaluate(DH2Wave wave, PetscScalar wavenumber, const PetscReal point[3]);

/* Which points are in a solid.

   mesh          - the surface, all of whose closed bodies count as walls
   count, points - the number of points, and 3 coordinates for each
   inside        - output: for each point, whether it is inside a closed body or outside a room, and not on a
                   surface */
DH2_EXTERN PetscErrorCode DH2MeshContainsPoints(DH2Mesh mesh, PetscInt count, const PetscReal points[],
                                                PetscBool inside[]);

#endif
