/* Any bytes give either a message or whole rows of finite numbers. */
#include "fuzz/fuzzing.h"
#include "io/readings.h"
#include "io/table.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  FuzzFolder folder = {0};
  const char *path = FuzzWrite(&folder, "table", data, size);
  for (DH2TableUse use = DH2_TABLE_OWN_UNIT; use <= DH2_TABLE_DIRECTIONS; use++) {
    DH2Fault fault = {0};
    DH2Table table = {.columns = use == DH2_TABLE_OWN_UNIT ? 0 : 3, .use = use};
    DH2Scanner s;
    const bool ok = DH2ScanOpen(&s, path, &fault) && DH2TableScan(&s, &table);
    REQUIRE(ok ? !fault.code && table.values.n && table.values.n % table.columns == 0 : !!strstr(fault.message, path));
    for (int64_t i = 0; i < table.values.n; i++) REQUIRE(isfinite(table.values.at[i]));
    DH2ScanClose(&s);
    free(table.values.at);
  }
  for (int is_velocity = 0; is_velocity < 2; is_velocity++) {
    DH2Fault fault = {0};
    DH2Readings table = {.is_velocity = is_velocity};
    const bool ok = DH2ReadingsLoad(path, &fault, &table);
    REQUIRE(ok ? !fault.code && table.rows.n : !!strstr(fault.message, path));
    for (int64_t i = 0; i < table.rows.n * DH2_COLUMNS; i++)
      REQUIRE(isfinite(table.rows.at[i / DH2_COLUMNS].value[i % DH2_COLUMNS]));
    free(table.rows.at);
  }
  FuzzRemove(&folder);
  return 0;
}
