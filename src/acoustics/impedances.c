/* Impedances from tables over frequency. Rank 0 does the work, and shares the result. */
#include "acoustics/scattering.h"

#include "io/table.h"

/* The impedance of a wall whose admittance is 0. */
#define RIGID 1e30

static int CompareFrequencies(const void *a, const void *b)
{
  const double x = ((const double *)a)[DH2_FREQUENCY], y = ((const double *)b)[DH2_FREQUENCY];
  return (x > y) - (x < y);
}

/* The table's own quantity is interpolated, and then converted. */
static bool Interpolate(const char path[], DH2Table *table, double frequency, DH2Fault *fault, PetscScalar *impedance)
{
  DH2Row *rows = (DH2Row *)table->values.at;
  const int64_t last = table->values.n / table->columns - 1;
  int64_t below = 0;
  if (!table->has[DH2_FREQUENCY])
    return DH2_FAIL(fault, PETSC_ERR_USER_INPUT, "%.400s: a table of impedances needs the column frequency", path);
  qsort(rows, last + 1, sizeof *rows, CompareFrequencies);
  for (int64_t k = 1; k <= last; k++) {
    if (!CompareFrequencies(rows[k - 1], rows[k]))
      return DH2_FAIL(fault, PETSC_ERR_USER_INPUT, "%.400s: the frequency %.8g has two rows", path,
                      rows[k][DH2_FREQUENCY]);
    if (rows[k][DH2_FREQUENCY] <= frequency) below = k;
  }
  const double lowest = rows[0][DH2_FREQUENCY], highest = rows[last][DH2_FREQUENCY], from = rows[below][DH2_FREQUENCY];
  if (frequency < lowest * (1 - DH2_SAME_FREQUENCY) || frequency > highest * (1 + DH2_SAME_FREQUENCY))
    return DH2_FAIL(fault, PETSC_ERR_USER_INPUT,
                    "%.400s: there is no impedance for %.8g Hz; the table reaches from %.8g to %.8g", path, frequency,
                    lowest, highest);
  PetscScalar value = DH2RowValue(rows[below]);
  if (below < last && frequency > from)
    value += (frequency - from) / (rows[below + 1][DH2_FREQUENCY] - from) * (DH2RowValue(rows[below + 1]) - value);
  if (table->quantity == DH2_REFLECTIONS) value = (1 - value) / (1 + value);
  *impedance = table->quantity == DH2_AS_ASKED ? value : value == 0 ? RIGID : 1 / value;
  return true;
}

PetscErrorCode DH2ReadImpedance(DH2Scattering scattering, const char path[], PetscScalar *impedance)
{
  DH2Table table = {.use = DH2_TABLE_IMPEDANCES};
  DH2Fault fault = {0};
  PetscMPIInt rank;
  PetscFunctionBegin;
  PetscCheck(path, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "the path is NULL");
  PetscCallMPI(MPI_Comm_rank(scattering->comm, &rank));
  if (!rank && DH2TableLoad(path, &fault, &table))
    Interpolate(path, &table, DH2ScatteringFrequency(scattering), &fault, impedance);
  free(table.values.at);
  PetscCall(DH2FaultRaise(scattering->comm, &fault));
  PetscCall(DH2Broadcast(scattering->comm, impedance, sizeof *impedance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringLoadImpedance(DH2Scattering scattering, PetscInt group, const char path[])
{
  PetscScalar impedance = 0;
  PetscFunctionBegin;
  PetscCall(DH2CheckConditionsAreOpen(scattering));
  PetscCall(DH2ReadImpedance(scattering, path, &impedance));
  PetscCall(DH2ScatteringSetCondition(scattering, group, (DH2Condition){DH2_CONDITION_IMPEDANCE, 0, impedance}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
