/* Which spaces remember their static integrals, and which share them: see DH2MeshKeepIntegrals(). */
#pragma once

#include "elements/space.h"

/* Sets space->quadrature.memo, and space->memo_owner if there is one. */
PetscErrorCode DH2SpaceChooseMemo(DH2Space space);
