/* Triangles and tetrahedra on a small grid, where they touch, fold and cross in ways that few files reach. */
#include "fuzz/promises.h"
#include "mesh/repair.h"

/* Six bits choose the grid point, and two shift it by less or more than a seam may be wide. */
static DH2Point GridPoint(uint8_t byte)
{
  const double shift = (const double[]){0, 0, 1e-6, 1e-3}[byte >> 6];
  return (DH2Point){{(byte & 3) + shift, (byte >> 2 & 3) + shift / 3, (byte >> 4 & 3) - shift / 2}};
}

/* Five bytes are four corners and a bit for each of their four faces. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  DH2Fault fault = {0};
  DH2Surface surface = {.fault = &fault, .source = "grid", .noun = "triangle"};
  for (size_t at = 0; at + 5 <= size && at < 100; at += 5) {
    const PetscInt first = surface.vertices.n;
    for (int k = 0; k < 4; k++) {
      const DH2Triangle face = {.v = {first + k, first + (k + 1) % 4, first + (k + 2) % 4}, .group = data[at + 4] >> 7};
      REQUIRE(DH2SurfaceAddVertex(&surface, GridPoint(data[at + k])));
      if (data[at + 4] & (1 << k | 16)) REQUIRE(DH2SurfaceAddTriangle(&surface, face));
    }
  }
  if (DH2SurfaceRepair(&surface, DH2_FILE_PRECISION, PETSC_DEFAULT)) CheckPromises(&surface);
  DH2SurfaceFree(&surface);
  return 0;
}
