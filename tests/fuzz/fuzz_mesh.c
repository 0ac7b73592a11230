/* Any bytes give either a message, or a surface that keeps its promises.
   An input that starts with a digit and holds a '|' is the two files of a NumCalc folder. */
#include "fuzz/promises.h"
#include "mesh/draft.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  const uint8_t *bar = size && *data >= '0' && *data <= '9' ? memchr(data, '|', size) : NULL;
  FuzzFolder folder = {0};
  DH2Fault fault = {0};
  DH2Surface surface;
  const char *path = FuzzWrite(&folder, bar ? "Nodes.txt" : "mesh.off", data, bar ? (size_t)(bar - data) : size);
  if (bar) FuzzWrite(&folder, "Elements.txt", bar + 1, data + size - bar - 1);
  const bool ok = DH2SurfaceLoad(path, &fault, &surface);
  FuzzRemove(&folder);
  REQUIRE(ok ? !fault.code : !!strstr(fault.message, folder.path));
  if (ok) CheckPromises(&surface);
  DH2SurfaceFree(&surface);
  return 0;
}
