#include "elements/reuse.h"

#include "base/random.h"
#include "elements/quadrature/memo.h"

#define KEPT_KEY "DH2KeptIntegrals"

/* What a PetscContainer holds. The memo is NULL until a space needs it. */
typedef struct {
  DH2Memo *memo;
  uint64_t fingerprint; /* of that space */
} Kept;

static PetscErrorCode FreeKept(void *argument)
{
  Kept **kept = DH2_CONTAINED(argument);
  PetscFunctionBegin;
  DH2MemoDestroy((*kept)->memo);
  PetscCall(PetscFree(*kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOwner(PetscContainer *owner)
{
  Kept *kept;
  PetscFunctionBegin;
  PetscCall(PetscNew(&kept));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, owner));
  PetscCall(PetscContainerSetPointer(*owner, kept));
  PetscCall(DH2ContainerSetDestroy(*owner, FreeKept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the mesh a new and empty owner, or none. Spaces keep the old one. */
static PetscErrorCode Renew(DH2Mesh mesh, PetscBool keep)
{
  PetscContainer owner = NULL;
  PetscFunctionBegin;
  if (keep) PetscCall(CreateOwner(&owner));
  PetscCall(PetscObjectCompose((PetscObject)mesh, KEPT_KEY, (PetscObject)owner));
  PetscCall(PetscContainerDestroy(&owner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OwnerOf(DH2Mesh mesh, PetscContainer *owner, Kept **kept)
{
  PetscFunctionBegin;
  *kept = NULL;
  PetscCall(PetscObjectQuery((PetscObject)mesh, KEPT_KEY, (PetscObject *)owner));
  if (*owner) PetscCall(PetscContainerGetPointer(*owner, (void **)kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshKeepIntegrals(DH2Mesh mesh, PetscBool keep)
{
  PetscContainer owner;
  Kept *kept;
  PetscFunctionBegin;
  DH2CheckMesh(mesh);
  PetscCall(OwnerOf(mesh, &owner, &kept));
  if (!keep || !kept) PetscCall(Renew(mesh, keep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of all that the integrals depend on. A mesh may change while no space is built on it. */
static uint64_t Fingerprint(DH2Space space)
{
  uint64_t hash = space->quadrature.rules.order;
  DH2_FOR_EACH_IMAGE(image, AllPlanes(&space->mesh->planes))
    for (PetscInt t = 0; t < space->mesh->ntriangles; t++)
      hash = DH2HashBytes(hash + image, space->images[image].panels[t].corner, sizeof(DH2Point[3]));
  return hash;
}

PetscErrorCode DH2SpaceChooseMemo(DH2Space space)
{
  DH2Mesh mesh = space->mesh;
  PetscContainer owner;
  Kept *kept;
  PetscFunctionBegin;
  PetscCall(OwnerOf(mesh, &owner, &kept));
  /* With second densities, one assembly meets a pair up to eight times. Without them, once. */
  if (!kept && space->ntriangles == mesh->ntriangles) PetscFunctionReturn(PETSC_SUCCESS);
  const uint64_t fingerprint = Fingerprint(space);
  if (kept && kept->memo && kept->fingerprint != fingerprint) {
    PetscCall(Renew(mesh, PETSC_TRUE));
    PetscCall(OwnerOf(mesh, &owner, &kept));
  }
  PetscCall(kept ? PetscObjectReference((PetscObject)owner) : CreateOwner(&owner));
  space->memo_owner = owner;
  PetscCall(PetscContainerGetPointer(owner, (void **)&kept));
  if (!kept->memo) *kept = (Kept){DH2MemoCreate(mesh->ntriangles), fingerprint};
  space->quadrature.memo = kept->memo;
  PetscFunctionReturn(PETSC_SUCCESS);
}
