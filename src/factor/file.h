/* A factorisation in a file, which any number of ranks can read. docs/file-format.md describes it. */
#pragma once

#include "factor/factor.h"
#include "stored/file.h"

static const DH2FileKind DH2_FACTOR_FILE = {DH2_FACTOR_MAGIC, "factorisation", 1};

/* Of a regular factorisation. Collective. */
PetscErrorCode DH2FactorSave(const DH2Factor *factor, DH2Records *records);

/* For a matrix with this layout. Collective. */
PetscErrorCode DH2FactorLoad(DH2Records *records, PetscLayout layout, DH2Factor **result);
