/* Keeps the net flux of each region of the fluid exact at low frequency.

   Let chi be 1 on the closed surfaces of a region. Then chi^T A x is the flux of the field of x through them. Apart
   from the single layer's own charge it is of the order kappa^2, and the errors of quadrature and compression are not.
   Yet it alone sets the pressure in a sealed cavity, and the monopole of a small body. So the row chi^T A is computed a
   second time, by layers.h. The matrix's diagonal takes up its error, and each solution is adjusted to satisfy it.

   The pressure in a cavity can be many times that outside. It is the field of a constant density on the cavity's wall,
   which is split off and also goes through layers.h, so that none of it leaks out.

   The surface of a fluid body has such a row too, for the equation of its velocity. It sets a bubble's resonance.

   All vectors are this rank's parts, in the scaling of the matrix, and several lie one after the other. */
#pragma once

#include "acoustics/formulation.h"
#include "acoustics/solver.h"

typedef struct _n_DH2Flux *DH2Flux; /* NOLINT(bugprone-reserved-identifier): as in PETSc */

/* Chooses the regions that need it, perhaps none. Collective, like all below. */
PetscErrorCode DH2FluxCreate(const DH2Formulation *form, DH2Flux *flux);
PetscErrorCode DH2FluxDestroy(DH2Flux *flux);

/* Corrects the diagonal of the assembled matrix. */
PetscErrorCode DH2FluxCorrectMatrix(DH2Flux flux, Mat matrix);

/* Whether all regions have been chosen. */
PetscBool DH2FluxIsEverywhere(DH2Flux flux);

/* Gives the tested traces of a point source in a fluid, off the surface, their exact fluxes. */
PetscErrorCode DH2FluxCorrectSource(DH2Flux flux, PetscInt fluid, DH2Point source, PetscScalar tested[]);

/* Gives y, which is nearly A x, its exact fluxes. */
PetscErrorCode DH2FluxCorrectProduct(DH2Flux flux, PetscInt width, const PetscScalar x[], PetscScalar y[]);

/* Solves for the vectors that DH2FluxAdjust() and DH2FluxRestore() add, unless that has been done. */
PetscErrorCode DH2FluxPrepare(DH2Flux flux, DH2Solver *solver);

/* Gives the matrix's solutions the fluxes of their right-hand sides. */
PetscErrorCode DH2FluxAdjust(DH2Flux flux, PetscInt width, const PetscScalar rhs[], PetscScalar x[]);

/* DH2FluxAdjust() for combinations of adjusted solutions, whose cavities' constants are in place already. */
PetscErrorCode DH2FluxRestore(DH2Flux flux, PetscInt width, const PetscScalar rhs[], PetscScalar x[]);

/* Takes the cavities' constants out of one solution. */
PetscErrorCode DH2FluxRemoveConstants(DH2Flux flux, PetscScalar x[]);

/* A copy of unscaled densities without the cavities' constants; a mere reference if there are none. */
PetscErrorCode DH2FluxSplitDensities(DH2Flux flux, Mat densities, Mat *rest);

/* Adds the field of the cavities' constants at points of one fluid to values[i + k * count], on every rank. */
PetscErrorCode DH2FluxAddConstantFields(DH2Flux flux, Mat densities, PetscInt fluid, PetscInt count,
                                        const DH2Point points[], PetscScalar values[]);

/* ---- The transposes. Each changes x before the transposed product or solve, and sets what is added after it. ---- */

PetscErrorCode DH2FluxTransposeProduct(DH2Flux flux, PetscInt width, PetscScalar x[], PetscScalar added[]);

/* Of DH2FluxAdjust(), or of DH2FluxRestore(). */
PetscErrorCode DH2FluxTransposeAdjustment(DH2Flux flux, bool restoring, PetscInt width, PetscScalar x[],
                                          PetscScalar added[]);

/* Makes the unscaled rows of a potential at these points treat the cavities' constants as the fields do. */
PetscErrorCode DH2FluxCorrectPotential(DH2Flux flux, PetscInt fluid, PetscInt count, const DH2Point points[],
                                       PetscScalar rows[]);
