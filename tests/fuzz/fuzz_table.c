/* Any bytes give either a message or whole rows of finite numbers. */
#include "fuzz/fuzzing.h"
#include "io/table.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  FuzzFolder folder = {0};
  const char *path = FuzzWrite(&folder, "table", data, size);
  for (DH2TableUse use = DH2_TABLE_OWN_UNIT; use <= DH2_TABLE_IMPEDANCES; use++) {
    DH2Fault fault = {0};
    DH2Table table = {.columns = use == DH2_TABLE_OWN_UNIT ? 0 : 3, .use = use};
    const bool ok = DH2TableLoad(path, &fault, &table);
    REQUIRE(ok ? !fault.code && table.values.n && table.values.n % table.columns == 0 : !!strstr(fault.message, path));
    for (int64_t i = 0; i < table.values.n; i++) REQUIRE(isfinite(table.values.at[i]));
    free(table.values.at);
  }
  FuzzRemove(&folder);
  return 0;
}
