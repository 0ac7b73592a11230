/* ranks: 1 3 */
#include "mesh/expect.h"

#include <petscdmplex.h>
#include <petscdmshell.h>

static void Distribute(DM *dm, PetscInt overlap)
{
  PetscPartitioner partitioner;
  DM distributed;
  OK(DMPlexGetPartitioner(*dm, &partitioner));
  OK(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSIMPLE));
  OK(DMPlexDistribute(*dm, overlap, NULL, &distributed));
  if (!distributed) return;
  OK(DMDestroy(dm));
  *dm = distributed;
}

static DH2Mesh FromPlex(DM dm, Expected expected)
{
  DH2Mesh mesh;
  OK(DH2MeshCreateFromDMPlex(dm, &mesh));
  OK(DMDestroy(&dm));
  Expect(mesh, expected, 1e-14);
  return mesh;
}

/* Sets options for one DMSetFromOptions(), whose names, unlike the creation calls, are the same in every release. */
static DM CreatePlex(const char options[])
{
  PetscOptions database;
  DM dm;
  OK(PetscOptionsCreate(&database));
  OK(PetscOptionsInsertString(database, options));
  OK(PetscOptionsInsertString(database, "-dm_distribute 0"));
  OK(PetscOptionsPush(database));
  OK(DMCreate(PETSC_COMM_WORLD, &dm));
  OK(DMSetType(dm, DMPLEX));
  OK(DMSetFromOptions(dm));
  OK(PetscOptionsPop());
  OK(PetscOptionsDestroy(&database));
  return dm;
}

TEST(a_volume_gives_its_boundary_however_it_is_distributed)
{
  for (int overlap = -1; overlap <= 1; overlap++) {
    DM dm = CreatePlex("-dm_plex_dim 3 -dm_plex_simplex 0 -dm_plex_box_faces 2,3,4 -dm_plex_box_upper 1,2,3");
    if (overlap >= 0) Distribute(&dm, overlap);
    DH2Mesh mesh = FromPlex(dm, (Expected){104, 22, 6, 0, "took the volume's 52 boundary faces"});
    AT_MOST(fabs(GroupArea(mesh, "2") - 2), 1e-14);
    OK(DH2MeshDestroy(&mesh));
  }
}

TEST(a_plane_mesh_is_a_screen)
{
  DM dm = CreatePlex("-dm_plex_dim 2 -dm_plex_simplex 0 -dm_plex_box_faces 3,4 -dm_plex_box_upper 1,2");
  Distribute(&dm, 1);
  DH2Mesh mesh = FromPlex(dm, (Expected){24, 2, 0, 6, "split 12 polygons into triangles"});
  OK(DH2MeshDestroy(&mesh));
}

TEST(cells_need_no_faces_between_them)
{
  const PetscReal x[] = {0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, -1};
  const PetscInt cells[] = {0, 2, 1, 3, 0, 1, 2, 4};
  PetscMPIInt rank;
  DM dm;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  OK(DMPlexCreateFromCellListPetsc(PETSC_COMM_WORLD, 3, rank ? 0 : 2, rank ? 0 : 5, 4, PETSC_FALSE, cells, 3, x, &dm));
  DH2Mesh mesh = FromPlex(dm, (Expected){6, 2 + sqrt(3), 1.0 / 3, 0, NULL});
  OK(DH2MeshDestroy(&mesh));
}

TEST(extruded_prisms_give_their_boundary)
{
  DM dm = CreatePlex("-dm_plex_dim 2 -dm_plex_simplex 0 -dm_plex_box_faces 1,2 -dm_plex_box_upper 1,2 -dm_extrude 2 "
                     "-dm_plex_transform_extrude_thickness 3");
  DH2Mesh mesh = FromPlex(dm, (Expected){32, 22, 6, 0, NULL});
  OK(DH2MeshDestroy(&mesh));
}

TEST(other_kinds_of_dm_are_refused)
{
  DH2Mesh mesh;
  DM dm = CreatePlex("-dm_plex_dim 1");
  FAILS_WITH("must be a surface or a volume", DH2MeshCreateFromDMPlex(dm, &mesh));
  OK(DMDestroy(&dm));
  dm = CreatePlex("-dm_plex_dim 2 -dm_plex_simplex 0 -dm_plex_box_faces 4,4 -dm_plex_box_bd periodic,none");
  FAILS_WITH("not be periodic", DH2MeshCreateFromDMPlex(dm, &mesh));
  OK(DMDestroy(&dm));
  OK(DMShellCreate(PETSC_COMM_WORLD, &dm));
  FAILS_WITH("no DMPlex", DH2MeshCreateFromDMPlex(dm, &mesh));
  OK(DMDestroy(&dm));
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_volume_gives_its_boundary_however_it_is_distributed),
      cmocka_unit_test(a_plane_mesh_is_a_screen),
      cmocka_unit_test(cells_need_no_faces_between_them),
      cmocka_unit_test(extruded_prisms_give_their_boundary),
      cmocka_unit_test(other_kinds_of_dm_are_refused),
  };
  return RUN_TESTS(argc, argv, tests);
}
