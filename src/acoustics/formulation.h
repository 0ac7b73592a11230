/* From boundary conditions to an integral equation.

   In each fluid, the field is a background (waves.h) plus the potential of the densities on the surfaces that bound it,
   with the kernel `trial` of that fluid's G. Each condition is a sum of traces `test` of the fields beside the surface.
   So the matrix has one block for each fluid, and formulation.c has a table of the traces for each kind of surface.

   On a closed body, trial = d/dn + c: with c = -i eta, that is the equation of Brakhage and Werner if the body is soft,
   and the adjoint of Burton and Miller's if not. Unlike the latter, it takes any boundary data, such as a velocity or
   a source inside, with no second matrix. */
#pragma once

#include "acoustics/regions.h"
#include "elements/geometry.h"
#include "elements/operator.h"

/* What the user has set on one triangle. */
typedef struct {
  DH2Condition condition;
  bool chosen;             /* the condition is no mere default */
  PetscInt scope;          /* the size of the group that it was last given for; 0 for all surfaces */
  PetscScalar velocity[3]; /* at its corners, into the fluid */
  PetscScalar sound_speed; /* these two are of the fluid behind it, for DH2_CONDITION_FLUID; 0 until they are set */
  PetscReal density;
} DH2Boundary;

/* Fluid 0 is the outer one, and each penetrable body holds another. Solids and their cavities belong to the fluid
   round them. */
typedef struct {
  PetscScalar wavenumber, sound_speed;
  PetscReal density;
  PetscInt body; /* that holds it, or -1 */
  int planes;    /* whose images its G has */
  int parity;    /* of the number of penetrable bodies round it */
} DH2Fluid;

/* An element borders on at most two fluids, of different parity. These are the blocks of all fluids of one parity, as
   in DH2OperatorSide: for each element, on the rows' side and the columns'. */
typedef struct {
  PetscInt *fluid[2];
  DH2Trace *traces[2];
  signed char *limits;
} DH2Blocks;

/* The equation of one problem: all that its operators and right-hand sides are made from. Every rank holds all of it,
   and DH2FormulationDestroy() frees it. The two scales are one array if they are equal. */
typedef struct {
  DH2Regions regions;
  PetscInt nfluids;
  DH2Fluid *fluids;
  PetscInt *fluid_of; /* for each region */

  /* For each triangle: its condition, the region in front of it, and the right side of its condition at the corners. */
  DH2Condition *conditions;
  PetscInt *front;
  PetscScalar (*values)[3];

  /* Velocities in place of those that `values` includes: [t + pattern triangles], or NULL. */
  PetscInt npatterns;
  PetscScalar *patterns;

  DH2Space space;
  DH2Blocks blocks[2];
  PetscScalar *mass, *load; /* for each element: the factors on its own density, and on its triangle's values */
  PetscReal *scale[2];      /* of the rows and the columns */
} DH2Formulation;

/* Chooses the space and the equation. The options prefix is for the quadrature. Collective. The result needs to be
   destroyed after a failure too. */
PetscErrorCode DH2Formulate(DH2Mesh mesh, const char prefix[], DH2Fluid outer, const DH2Boundary boundaries[],
                            DH2Formulation *form);
PetscErrorCode DH2FormulationDestroy(DH2Formulation *form);

/* The first part of DH2Formulate(), which sets the members above the space. */
PetscErrorCode DH2FindFluids(DH2Mesh mesh, DH2Fluid outer, const DH2Boundary boundaries[], DH2Formulation *form);

/* The operator of the equation. */
PetscErrorCode DH2FormulationOperator(const DH2Formulation *form, DH2Operator **op);

/* The operator of the equation, with one wave number in each term. */
PetscErrorCode DH2FormulationOperatorByFluids(const DH2Formulation *form, DH2Operator **op);

/* The potential in one fluid, with the traces of one side, from points or directions to the basis functions. The rows'
   side has their scale. */
PetscErrorCode DH2FormulationPotential(const DH2Formulation *form, PetscInt fluid, MatDH2Side side, PetscBool far_field,
                                       PetscInt count, const DH2Point points[], DH2Operator **op);

/* One side's trace of an element in a fluid, which is zero if it has none there. */
static inline DH2Trace DH2TraceInFluid(const DH2Formulation *form, PetscInt fluid, MatDH2Side side, PetscInt e)
{
  const DH2Blocks *blocks = &form->blocks[form->fluids[fluid].parity];
  return blocks->fluid[side][e] == fluid ? blocks->traces[side][e] : (DH2Trace){0, 0};
}

static inline const DH2Fluid *DH2FluidInFront(const DH2Formulation *form, PetscInt t)
{
  return &form->fluids[form->fluid_of[form->front[t]]];
}

/* Whether a triangle has the same fluid on both sides. */
static inline bool DH2IsScreen(DH2Mesh mesh, PetscInt t)
{
  return !mesh->closed[mesh->bodies[t]] && !DH2MeshPlaneOf(mesh, t);
}

/* Whether a triangle has no fluid in front of it. */
static inline bool DH2IsDry(const DH2Formulation *form, PetscInt t)
{
  return form->regions.solid[form->front[t]];
}

/* i omega rho, which turns a velocity into the derivative of the pressure. */
static inline PetscScalar DH2Inertia(const DH2Fluid *fluid)
{
  return PETSC_i * fluid->wavenumber * fluid->sound_speed * fluid->density;
}

/* The right side of triangle t's condition, with one of the patterns if there are any. */
static inline PetscScalar DH2CornerValue(const DH2Formulation *form, PetscInt pattern, PetscInt t, PetscInt corner)
{
  DH2Mesh mesh = form->regions.mesh;
  if (!form->npatterns || (DH2IsDry(form, t) && DH2MeshPlaneOf(mesh, t))) return form->values[t][corner];
  return form->conditions[t].value +
         DH2Inertia(DH2FluidInFront(form, t)) * form->patterns[t + (size_t)pattern * mesh->ntriangles];
}

static inline PetscScalar DH2MeanValue(const DH2Formulation *form, PetscInt pattern, PetscInt t)
{
  return (DH2CornerValue(form, pattern, t, 0) + DH2CornerValue(form, pattern, t, 1) +
          DH2CornerValue(form, pattern, t, 2)) /
         3;
}

/* With any pattern. */
static inline bool DH2HasValue(const DH2Formulation *form, PetscInt t)
{
  for (PetscInt k = 0; k < PetscMax(3, form->npatterns); k++)
    if (DH2CornerValue(form, k < form->npatterns ? k : 0, t, k % 3) != 0) return true;
  return false;
}

/* Whether a velocity may be given there. */
static inline bool DH2CanMove(const DH2Formulation *form, PetscInt t)
{
  return form->conditions[t].type == DH2_CONDITION_HARD || form->conditions[t].type == DH2_CONDITION_IMPEDANCE;
}
