/* Incident waves with their images, and the backgrounds that they give the fluids.

   A wave's background in its own fluid is the wave. A fluid body whose wave number is near the outer one has a
   background too: the same wave with the body's wave number, and the same value at its centre. What is left for the
   densities is then as small as the contrast, and so are their errors. */
#pragma once

#include "acoustics/flux.h"

/* A DH2Wave that has been checked. The region and the fluid are those of a source, and 0 for any other wave. */
typedef struct {
  DH2WaveType type;
  DH2Point vector;  /* the unit direction; or the position, as from DH2LocatePoints() */
  double amplitude; /* the wave and its images each have this factor, which makes those that coincide count once */
  PetscInt region, fluid;
  PetscInt pattern; /* of the velocities; DH2_WAVE_PATTERN has become DH2_WAVE_NONE */
} DH2Incident;

static inline PetscInt DH2PatternOf(const DH2Wave *wave)
{
  return wave->type == DH2_WAVE_PATTERN ? (PetscInt)wave->vector[0] : 0;
}

/* Checks and locates the waves. The caller frees *incidents with PetscFree(), unless this fails. */
PetscErrorCode DH2IncidentsCreate(const DH2Formulation *form, PetscInt count, const DH2Wave waves[],
                                  DH2Incident *incidents[]);

/* At a point on the mesh's side of the planes. */
PetscScalar DH2Background(const DH2Formulation *form, const DH2Incident *incident, PetscInt fluid, DH2Point x);

/* The incident field at such a point of a fluid. That of a source in a fluid body ends at the body's surface. */
PetscScalar DH2IncidentField(const DH2Formulation *form, const DH2Incident *incident, PetscInt fluid, DH2Point x);

/* Fails if a source or a point of a field is too far away. */
PetscErrorCode DH2CheckPoint(const DH2Formulation *form, DH2Point x);

/* Subtracts the tested traces of the backgrounds from up to DH2_MAX_STACK local vectors. flux may be NULL. */
PetscErrorCode DH2SubtractBackgrounds(const DH2Formulation *form, DH2Flux flux, PetscInt count,
                                      const DH2Incident incidents[], PetscScalar rhs[]);

/* Normalises a direction, or fails if it is zero or not finite. */
PetscErrorCode DH2UnitVector(MPI_Comm comm, const PetscReal vector[3], DH2Point *unit);
