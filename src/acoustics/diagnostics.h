/* The checks of the physics, in the parts that a study makes at different times. */
#pragma once

#include "mesh/panel.h"
#include <petscdh2bem.h>

/* Who is told. The function may be NULL. */
typedef struct {
  DH2DiagnosticFn *function;
  void *ctx;
} DH2Listener;

/* A diagnostic without a text or a place. */
static inline DH2Diagnostic DH2Nowhere(DH2DiagnosticKind kind)
{
  return (DH2Diagnostic){kind, NULL, DH2_ALL_GROUPS, -1, {NAN, NAN, NAN}};
}

static inline __attribute__((format(printf, 3, 4))) void DH2Tell(DH2Listener listener, DH2Diagnostic diagnostic,
                                                                 const char format[], ...)
{
  char text[2 * PETSC_MAX_PATH_LEN];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  diagnostic.text = text;
  if (listener.function) listener.function(&diagnostic, listener.ctx);
}

/* With damping, the field changes over this length too. */
static inline double DH2Wavelength(PetscScalar wavenumber)
{
  return 2 * PETSC_PI / PetscAbsScalar(wavenumber);
}

/* For a mesh that will be refined until no edge is longer than `limit`, which may be infinite. Fails if it is
   hopelessly coarse. */
PetscErrorCode DH2DiagnoseResolution(DH2Scattering scattering, double limit, DH2Listener listener);

/* Fails if a wave cannot be solved for. */
PetscErrorCode DH2DiagnoseSources(DH2Scattering scattering, PetscInt nwaves, const DH2Wave waves[],
                                  DH2Listener listener);

/* The energy balances of the waves so far. Starts zeroed. */
typedef struct {
  DH2Energy first;
  PetscInt waves, worst; /* their number, and the one with the largest defect */
  double defect;
} DH2Balances;

PetscErrorCode DH2AddBalances(DH2Scattering scattering, Mat densities, const DH2Wave waves[], DH2Balances *balances);

PetscErrorCode DH2DiagnoseSolution(DH2Scattering scattering, const DH2Balances *balances, DH2Listener listener);
