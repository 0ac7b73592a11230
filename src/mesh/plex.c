/* A mesh from a DMPlex. Each rank describes its faces by their coordinates, and rank 0 joins them. */
#include "mesh/draft.h"
#include "mesh/repair.h"

#include <petscbt.h>
#include <petscdmplex.h>
#include <petscsf.h>

/* A triangle or quadrilateral with n corners, as it is sent to rank 0. `point` is its number in the DMPlex. */
typedef struct {
  DH2Point corner[4];
  PetscInt n, group, point;
} Face;

/* This rank's part of a DMPlex. All but `foreign` is borrowed from the DM. */
typedef struct {
  DM dm;
  PetscInt dimension, space_dimension, first_vertex, end_vertex;
  DMLabel groups;
  PetscSection section;
  const PetscScalar *coordinates;
  PetscBT foreign; /* points that another rank owns */
} Plex;

/* Fills in a face, or only its number of corners if that is above 4. */
static PetscErrorCode DescribeFace(const Plex *plex, PetscInt point, Face *face)
{
  PetscInt size, *closure = NULL, offset;

  PetscFunctionBegin;
  *face = (Face){.point = point};
  if (plex->groups) PetscCall(DMLabelGetValue(plex->groups, point, &face->group));
  face->group = PetscMax(face->group, 0);
  PetscCall(DMPlexGetTransitiveClosure(plex->dm, point, PETSC_TRUE, &size, &closure));
  for (PetscInt i = 0; i < size; i++) {
    if (closure[2 * i] < plex->first_vertex || closure[2 * i] >= plex->end_vertex || face->n++ >= 4) continue;
    PetscCall(PetscSectionGetOffset(plex->section, closure[2 * i], &offset));
    for (PetscInt k = 0; k < plex->space_dimension; k++)
      face->corner[face->n - 1].x[k] = PetscRealPart(plex->coordinates[offset + k]);
  }
  PetscCall(DMPlexRestoreTransitiveClosure(plex->dm, point, PETSC_TRUE, &size, &closure));
  DMPolytopeType type;
  PetscCall(DMPlexGetCellType(plex->dm, point, &type));
  if (type == DM_POLYTOPE_SEG_PRISM_TENSOR) { /* its corners go along two sides, not around */
    const DH2Point third = face->corner[2];
    face->corner[2] = face->corner[3];
    face->corner[3] = third;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cell of a surface is wanted if it is this rank's; a face in a volume, if just one cell beside it is. */
static PetscErrorCode IsWanted(const Plex *plex, PetscInt point, bool *wanted)
{
  const PetscInt *cells = &point;
  PetscInt ncells = 1, owned = 0;

  PetscFunctionBegin;
  if (plex->dimension == 3) {
    PetscCall(DMPlexGetSupportSize(plex->dm, point, &ncells));
    PetscCall(DMPlexGetSupport(plex->dm, point, &cells));
  }
  for (PetscInt i = 0; i < ncells; i++) owned += !PetscBTLookup(plex->foreign, cells[i]);
  *wanted = owned == 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkForeignPoints(Plex *plex)
{
  const PetscInt *leaves;
  PetscInt npoints, nleaves;
  PetscSF sf;

  PetscFunctionBegin;
  PetscCall(DMPlexGetChart(plex->dm, NULL, &npoints));
  PetscCall(PetscBTCreate(npoints, &plex->foreign));
  PetscCall(DMGetPointSF(plex->dm, &sf));
  PetscCall(PetscSFGetGraph(sf, NULL, &nleaves, &leaves, NULL));
  for (PetscInt i = 0; i < nleaves; i++) PetscCall(PetscBTSet(plex->foreign, leaves ? leaves[i] : i));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListFaces(Plex *plex, Vec coordinates, PetscMPIInt *count, Face *faces[])
{
  PetscInt first, end, n = 0;

  PetscFunctionBegin;
  PetscCall(MarkForeignPoints(plex));
  PetscCall(DMGetLabel(plex->dm, plex->dimension == 3 ? "Face Sets" : "Cell Sets", &plex->groups));
  PetscCall(DMGetCoordinateSection(plex->dm, &plex->section));
  PetscCall(DMPlexGetDepthStratum(plex->dm, 0, &plex->first_vertex, &plex->end_vertex));
  PetscCall(DMPlexGetHeightStratum(plex->dm, plex->dimension - 2, &first, &end));
  PetscCall(PetscMalloc1(end - first, faces));
  PetscCall(VecGetArrayRead(coordinates, &plex->coordinates));
  for (PetscInt point = first; point < end; point++) {
    bool wanted = false;
    PetscCall(IsWanted(plex, point, &wanted));
    if (wanted) PetscCall(DescribeFace(plex, point, &(*faces)[n++]));
  }
  PetscCall(VecRestoreArrayRead(coordinates, &plex->coordinates));
  PetscCall(PetscBTDestroy(&plex->foreign));
  PetscCall(PetscMPIIntCast(n, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each rank's list by all faces on rank 0, and none elsewhere. */
static PetscErrorCode GatherFaces(MPI_Comm comm, PetscMPIInt *count, Face *faces[])
{
  PetscMPIInt size, *counts, *starts, total = 0;
  MPI_Datatype type;
  Face *all;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscCalloc2(size, &counts, size, &starts));
  PetscCallMPI(MPI_Gather(count, 1, MPI_INT, counts, 1, MPI_INT, 0, comm));
  for (PetscMPIInt r = 0; r < size; r++) {
    starts[r] = total;
    total += counts[r];
  }
  PetscCall(PetscMalloc1(total, &all));
  PetscCallMPI(MPI_Type_contiguous(sizeof(Face), MPI_BYTE, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  PetscCallMPI(MPI_Gatherv(*faces, *count, type, all, counts, starts, type, 0, comm));
  PetscCallMPI(MPI_Type_free(&type));
  PetscCall(PetscFree2(counts, starts));
  PetscCall(PetscFree(*faces));
  *faces = all;
  *count = total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool JoinFaces(bool of_volume, int count, const Face faces[], DH2Draft *draft)
{
  draft->surface.noun = "point";
  for (int i = 0; i < count; i++) {
    DH2CellFace face = {.n = (int)faces[i].n, .group = faces[i].group, .cell = i, .label = faces[i].point};
    if (face.n != 3 && face.n != 4)
      return DH2_REFUSE(&draft->surface, -1, -1, "point %lld has %d vertices, not 3 or 4", (long long)face.label,
                        face.n);
    for (int k = 0; k < face.n; k++) DH2_TRY(DH2DraftPoint(draft, faces[i].corner[k], &face.v[k]));
    DH2_TRY(of_volume
                ? DH2DraftCellFace(draft, face)
                : DH2DraftPolygon(draft, face.n, face.v, (DH2Triangle){.group = face.group, .label = face.label}));
  }
  return DH2DraftAddBoundary(draft);
}

/* Coordinates of higher order keep a value at each vertex; discontinuous and periodic ones do not describe a body. */
static PetscErrorCode CheckPlex(MPI_Comm comm, Plex *plex)
{
  PetscBool is_plex;
  PetscSection section;
  PetscInt first, end, values;
  const PetscReal *period;
  Vec coordinates;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)plex->dm, DMPLEX, &is_plex));
  PetscCheck(is_plex, comm, PETSC_ERR_ARG_WRONG, "The DM is no DMPlex");
  PetscCall(DMGetDimension(plex->dm, &plex->dimension));
  PetscCall(DMGetCoordinateDim(plex->dm, &plex->space_dimension));
  PetscCheck(plex->dimension >= 2 && plex->space_dimension <= 3, comm, PETSC_ERR_ARG_WRONG,
             "The DMPlex has dimension %" PetscInt_FMT " in a space of %" PetscInt_FMT
             "; it must be a surface or a volume",
             plex->dimension, plex->space_dimension);
  PetscCall(DMGetPeriodicity(plex->dm, NULL, NULL, &period));
  PetscCall(DMGetCoordinatesLocal(plex->dm, &coordinates));
  PetscCall(DMGetCoordinateSection(plex->dm, &section));
  PetscCall(DMPlexGetDepthStratum(plex->dm, 0, &first, &end));
  int usable = coordinates && !period;
  for (PetscInt v = first; v < end && usable; v++) {
    PetscCall(PetscSectionGetDof(section, v, &values));
    usable = values == plex->space_dimension;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &usable, 1, MPI_INT, MPI_MIN, comm));
  PetscCheck(usable, comm, PETSC_ERR_ARG_WRONG,
             "The DMPlex must have coordinates at its vertices, and not be periodic");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshCreateFromDMPlex(DM dm, DH2Mesh *mesh)
{
  DH2Fault fault = {0};
  DH2Draft draft = DH2DraftStart(&fault, "DMPlex");
  DMPlexInterpolatedFlag interpolated;
  Plex plex = {.dm = dm};
  PetscMPIInt rank, count;
  MPI_Comm comm;
  Face *faces;
  Vec coordinates;

  PetscFunctionBegin;
  PetscCheck(dm, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The dm is NULL");
  PetscCall(PetscObjectGetComm((PetscObject)dm, &comm));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(CheckPlex(comm, &plex));
  PetscCall(DMPlexIsInterpolatedCollective(dm, &interpolated));
  if (plex.dimension == 3 && interpolated != DMPLEX_INTERPOLATED_FULL) PetscCall(DMPlexInterpolate(dm, &plex.dm));
  PetscCall(DMGetCoordinatesLocal(plex.dm, &coordinates));
  PetscCall(ListFaces(&plex, coordinates, &count, &faces));
  if (plex.dm != dm) PetscCall(DMDestroy(&plex.dm));
  PetscCall(GatherFaces(comm, &count, &faces));
  if (!rank) {
    JoinFaces(plex.dimension == 3, count, faces, &draft);
    DH2DraftFinish(&draft, DH2_ARRAY_PRECISION);
  }
  PetscCall(PetscFree(faces));
  PetscCall(DH2SurfacePublish(comm, &draft.surface, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
