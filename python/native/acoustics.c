/* Meshes, studies and operators. */
#include "exported.h"

PetscErrorCode BindingCreateStudy(int comm, PetscObject *study)
{
  PetscViewer log;

  PetscFunctionBegin;
  PetscCall(DH2StudyCreate(MPI_Comm_f2c(comm), (DH2Study *)study));
  PetscCall(PetscViewerASCIIGetStdout(MPI_Comm_f2c(comm), &log));
  PetscCall(DH2StudySetLog((DH2Study)*study, log));
  PetscCall(DH2StudySetStrict((DH2Study)*study, PETSC_TRUE));
  PetscCall(DH2StudySetKeepResults((DH2Study)*study, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingCreateMesh(int comm, const char *path, int64_t nvertices, const double *coords,
                                 int64_t ntriangles, const void *triangles, const void *groups, PetscObject *mesh)
{
  if (path) return DH2MeshLoad(MPI_Comm_f2c(comm), path, (DH2Mesh *)mesh);
  return DH2MeshCreate(MPI_Comm_f2c(comm), (PetscInt)nvertices, coords, (PetscInt)ntriangles, triangles, groups,
                       (DH2Mesh *)mesh);
}

PetscErrorCode BindingGetConditions(DH2Scattering problem, void *conditions)
{
  PetscScalar(*row)[4] = conditions;
  DH2Condition condition;
  PetscReal density;
  DH2Mesh mesh;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetMesh(problem, &mesh));
  PetscCall(DH2MeshGetTriangles(mesh, &n, NULL));
  for (PetscInt t = 0; t < n; t++) {
    PetscCall(DH2ScatteringGetCondition(problem, t, &condition));
    PetscCall(DH2ScatteringGetInnerFluid(problem, t, &row[t][2], &density));
    row[t][0] = condition.type;
    row[t][1] = condition.impedance;
    row[t][3] = density;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingRestore(PetscObject mesh, const void *wavenumber, int64_t groups, const void *conditions,
                              int64_t size, int64_t nwaves, void *values, DH2Scattering *problem, Mat *densities)
{
  const PetscScalar(*row)[4] = conditions;

  PetscFunctionBegin;
  PetscCall(DH2ScatteringCreate((DH2Mesh)mesh, *(const PetscScalar *)wavenumber, problem));
  PetscCall(DH2ScatteringSetFromOptions(*problem));
  for (PetscInt g = 0; g < groups; g++) {
    const DH2Condition condition = {(DH2ConditionType)creal(row[g][0]), 0, row[g][1]};
    PetscCall(row[g][2] != 0 ? DH2ScatteringSetInnerFluid(*problem, g, row[g][2], creal(row[g][3]))
                             : DH2ScatteringSetCondition(*problem, g, condition));
  }
  PetscCall(MatCreateDense(PetscObjectComm(mesh), PETSC_DECIDE, PETSC_DECIDE, (PetscInt)size, (PetscInt)nwaves, values,
                           densities));
  PetscCall(BindingAssemble(*densities));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingCreateOperator(PetscObject test, PetscObject trial, int type, const void *wavenumber,
                                     int64_t count, const double *points, Mat *A)
{
  const PetscScalar kappa = *(const PetscScalar *)wavenumber;

  PetscFunctionBegin;
  if (test) PetscCall(DH2OperatorCreateBetween((DH2Space)test, (DH2Space)trial, (DH2OperatorType)type, kappa, A));
  else PetscCall(DH2PotentialCreate((DH2Space)trial, (DH2OperatorType)type, kappa, (PetscInt)count, points, A));
  PetscCall(MatDH2SetFrozen(*A, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingListEntries(Mat A, int64_t *count, int64_t *rows, int64_t *cols, double *values)
{
  const PetscScalar *value;
  const PetscInt *column;
  PetscInt first, end, width;

  PetscFunctionBegin;
  *count = 0;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(MatGetRow(A, i, &width, &column, &value));
    for (PetscInt k = 0; rows && k < width; k++) {
      rows[*count + k] = i;
      cols[*count + k] = column[k];
      values[*count + k] = creal(value[k]);
    }
    *count += width;
    PetscCall(MatRestoreRow(A, i, &width, &column, &value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingFindOption(const char *name, const char **text)
{
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(NULL, NULL, name, text, &given));
  *text = !given ? NULL : *text ? *text : "";
  PetscFunctionReturn(PETSC_SUCCESS);
}
