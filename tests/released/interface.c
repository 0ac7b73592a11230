/* What release 0.1.0 declares. This compiles only while the headers agree with it, and links only while the library
   exports every function. A later release adds to it; nothing here ever changes. */
#include <petscdh2bem.h>

#define FUNCTION(name, result, ...) result (*const released_##name)(__VA_ARGS__) = name
#define CALLBACK(name, result, ...) _Static_assert(__builtin_types_compatible_p(name, result(__VA_ARGS__)), #name)
#define CONSTANT(name, value) _Static_assert((name) == (value), #name)
#define LAYOUT(type, bytes) _Static_assert(sizeof(type) == (bytes), #type)
#define FIELD(type, name, kind, offset)                                                                                \
  _Static_assert(                                                                                                      \
      offsetof(type, name) == (offset) && __builtin_types_compatible_p(__typeof__(((type *)0)->name), kind), #name)

CALLBACK(MatDH2KernelFn, PetscErrorCode, PetscInt, PetscInt, PetscInt, const PetscInt *, const PetscInt *,
         PetscScalar *, void *);
CALLBACK(MatDH2PointKernelFn, PetscErrorCode, PetscInt, PetscInt, PetscInt, const PetscReal *, const PetscReal *,
         PetscScalar *, void *);
CALLBACK(MatDH2FunctionalFn, PetscErrorCode, MatDH2Side, PetscInt, const PetscInt *, MatDH2Functional *, void *);
CALLBACK(MatDH2ProgressFn, void, const char *, PetscReal, void *);

FUNCTION(DH2InitializePackage, PetscErrorCode, void);
FUNCTION(MatCreateDH2FromKernel, PetscErrorCode, MPI_Comm, PetscInt, PetscInt, PetscInt, PetscInt, PetscInt,
         const PetscReal *, const PetscReal *, PetscReal, MatDH2KernelFn *, void *, Mat *);
FUNCTION(MatCreateDH2FromMat, PetscErrorCode, Mat, PetscInt, const PetscReal *, const PetscReal *, PetscReal, Mat *);
FUNCTION(MatDH2SetKernel, PetscErrorCode, Mat, MatDH2KernelFn *, void *);
FUNCTION(MatDH2GetKernel, PetscErrorCode, Mat, MatDH2KernelFn **, void **);
FUNCTION(MatDH2SetCoordinates, PetscErrorCode, Mat, PetscInt, const PetscReal *, const PetscReal *);
FUNCTION(MatDH2SetContextOwner, PetscErrorCode, Mat, PetscObject);
FUNCTION(MatDH2SetSupports, PetscErrorCode, Mat, const PetscReal *, const PetscReal *);
FUNCTION(MatDH2SetQuadrature, PetscErrorCode, Mat, MatDH2Side, const PetscInt *, const PetscInt *, const PetscReal *,
         const PetscReal *);
FUNCTION(MatDH2SetFarfieldKernel, PetscErrorCode, Mat, MatDH2KernelFn *, void *);
FUNCTION(MatDH2SetPointKernel, PetscErrorCode, Mat, MatDH2PointKernelFn *, MatDH2FunctionalFn *, void *);
FUNCTION(MatDH2SetRtol, PetscErrorCode, Mat, PetscReal);
FUNCTION(MatDH2GetRtol, PetscErrorCode, Mat, PetscReal *);
FUNCTION(MatDH2SetThreshold, PetscErrorCode, Mat, PetscReal);
FUNCTION(MatDH2GetThreshold, PetscErrorCode, Mat, PetscReal *);
FUNCTION(MatDH2SetCompression, PetscErrorCode, Mat, MatDH2Compression);
FUNCTION(MatDH2GetCompression, PetscErrorCode, Mat, MatDH2Compression *);
FUNCTION(MatDH2SetOrder, PetscErrorCode, Mat, PetscInt);
FUNCTION(MatDH2GetOrder, PetscErrorCode, Mat, PetscInt *);
FUNCTION(MatDH2SetPrecision, PetscErrorCode, Mat, MatDH2Precision);
FUNCTION(MatDH2GetPrecision, PetscErrorCode, Mat, MatDH2Precision *);
FUNCTION(MatDH2SetAdmissibility, PetscErrorCode, Mat, MatDH2Admissibility);
FUNCTION(MatDH2GetAdmissibility, PetscErrorCode, Mat, MatDH2Admissibility *);
FUNCTION(MatDH2SetEta1, PetscErrorCode, Mat, PetscReal);
FUNCTION(MatDH2GetEta1, PetscErrorCode, Mat, PetscReal *);
FUNCTION(MatDH2SetEta2, PetscErrorCode, Mat, PetscReal);
FUNCTION(MatDH2GetEta2, PetscErrorCode, Mat, PetscReal *);
FUNCTION(MatDH2SetEta3, PetscErrorCode, Mat, PetscReal);
FUNCTION(MatDH2GetEta3, PetscErrorCode, Mat, PetscReal *);
FUNCTION(MatDH2SetLeafSize, PetscErrorCode, Mat, PetscInt);
FUNCTION(MatDH2GetLeafSize, PetscErrorCode, Mat, PetscInt *);
FUNCTION(MatDH2SetSplitting, PetscErrorCode, Mat, MatDH2Splitting);
FUNCTION(MatDH2GetSplitting, PetscErrorCode, Mat, MatDH2Splitting *);
FUNCTION(MatDH2SetLevelwise, PetscErrorCode, Mat, PetscBool);
FUNCTION(MatDH2GetLevelwise, PetscErrorCode, Mat, PetscBool *);
FUNCTION(MatDH2SetUseSymmetry, PetscErrorCode, Mat, PetscBool);
FUNCTION(MatDH2GetUseSymmetry, PetscErrorCode, Mat, PetscBool *);
FUNCTION(MatDH2SetWavenumber, PetscErrorCode, Mat, PetscReal);
FUNCTION(MatDH2GetWavenumber, PetscErrorCode, Mat, PetscReal *);
FUNCTION(MatDH2SetCoordinatesFile, PetscErrorCode, Mat, const char *);
FUNCTION(MatDH2GetCoordinatesFile, PetscErrorCode, Mat, const char **);
FUNCTION(MatDH2SetKernelThreadSafe, PetscErrorCode, Mat, PetscBool);
FUNCTION(MatDH2GetKernelThreadSafe, PetscErrorCode, Mat, PetscBool *);
FUNCTION(MatDH2SetSIMD, PetscErrorCode, Mat, MatDH2SIMD);
FUNCTION(MatDH2GetSIMD, PetscErrorCode, Mat, MatDH2SIMD *);
FUNCTION(MatDH2SetMemoryLimit, PetscErrorCode, Mat, PetscReal);
FUNCTION(MatDH2GetMemoryLimit, PetscErrorCode, Mat, PetscReal *);
FUNCTION(MatDH2SetMonitor, PetscErrorCode, Mat, PetscBool);
FUNCTION(MatDH2GetMonitor, PetscErrorCode, Mat, PetscBool *);
FUNCTION(MatDH2SetCheck, PetscErrorCode, Mat, PetscBool);
FUNCTION(MatDH2GetCheck, PetscErrorCode, Mat, PetscBool *);
FUNCTION(MatDH2SetProgress, PetscErrorCode, Mat, MatDH2ProgressFn *, void *);
FUNCTION(MatDH2Recompress, PetscErrorCode, Mat, PetscReal);
FUNCTION(MatDH2GetStatistic, PetscErrorCode, Mat, MatDH2Statistic, PetscLogDouble *);
FUNCTION(MatDH2EstimateError, PetscErrorCode, Mat, Mat, PetscReal *, PetscReal *);
FUNCTION(DH2GetThreadCount, PetscErrorCode, MPI_Comm, int *);
FUNCTION(DH2MeshCreate, PetscErrorCode, MPI_Comm, PetscInt, const PetscReal *, PetscInt, const PetscInt *,
         const PetscInt *, DH2Mesh *);
FUNCTION(DH2MeshCreateSphere, PetscErrorCode, MPI_Comm, PetscInt, DH2Mesh *);
FUNCTION(DH2MeshLoad, PetscErrorCode, MPI_Comm, const char *, DH2Mesh *);
FUNCTION(DH2MeshCreateFromDMPlex, PetscErrorCode, DM, DH2Mesh *);
FUNCTION(DH2MeshRefine, PetscErrorCode, DH2Mesh, PetscReal, DH2Mesh *);
FUNCTION(DH2MeshScale, PetscErrorCode, DH2Mesh, PetscReal);
FUNCTION(DH2MeshReference, PetscErrorCode, DH2Mesh);
FUNCTION(DH2MeshDestroy, PetscErrorCode, DH2Mesh *);
FUNCTION(DH2MeshGetComm, PetscErrorCode, DH2Mesh, MPI_Comm *);
FUNCTION(DH2MeshGetVertices, PetscErrorCode, DH2Mesh, PetscInt *, const PetscReal **);
FUNCTION(DH2MeshGetTriangles, PetscErrorCode, DH2Mesh, PetscInt *, const PetscInt **);
FUNCTION(DH2MeshGetGroups, PetscErrorCode, DH2Mesh, const PetscInt **);
FUNCTION(DH2MeshGetGroupName, PetscErrorCode, DH2Mesh, PetscInt, const char **);
FUNCTION(DH2MeshFindGroup, PetscErrorCode, DH2Mesh, const char *, PetscInt *);
FUNCTION(DH2MeshGetBodies, PetscErrorCode, DH2Mesh, PetscInt *, const PetscInt **, const PetscBool **);
FUNCTION(DH2MeshGetInfo, PetscErrorCode, DH2Mesh, DH2MeshInfo *);
FUNCTION(DH2MeshGetRepairNote, PetscErrorCode, DH2Mesh, const char **);
FUNCTION(DH2SpaceCreate, PetscErrorCode, DH2Mesh, DH2SpaceType, PetscInt, DH2Space *);
FUNCTION(DH2SpaceDestroy, PetscErrorCode, DH2Space *);
FUNCTION(DH2SpaceGetNodes, PetscErrorCode, DH2Space, PetscInt *, const PetscReal **);
FUNCTION(DH2OperatorCreate, PetscErrorCode, DH2Space, DH2OperatorType, PetscScalar, Mat *);
FUNCTION(DH2OperatorCreateCombined, PetscErrorCode, DH2Space, DH2Trace, DH2Trace, DH2Limit, PetscScalar, Mat *);
FUNCTION(DH2OperatorAssemble, PetscErrorCode, Mat);
FUNCTION(DH2BEMInitializePackage, PetscErrorCode, void);
FUNCTION(DH2ScatteringCreate, PetscErrorCode, DH2Mesh, PetscScalar, DH2Scattering *);
FUNCTION(DH2ScatteringDestroy, PetscErrorCode, DH2Scattering *);
FUNCTION(DH2ScatteringSetCondition, PetscErrorCode, DH2Scattering, PetscInt, DH2Condition);
FUNCTION(DH2ScatteringGetKSP, PetscErrorCode, DH2Scattering, KSP *);
FUNCTION(DH2ScatteringSetUp, PetscErrorCode, DH2Scattering);
FUNCTION(DH2ScatteringSolve, PetscErrorCode, DH2Scattering, PetscInt, const DH2Wave *, Mat *);
FUNCTION(DH2ScatteringGetConvergence, PetscErrorCode, DH2Scattering, PetscInt *, PetscReal *);
FUNCTION(DH2ScatteringGetFarField, PetscErrorCode, DH2Scattering, Mat, PetscInt, const PetscReal *, PetscScalar *);
FUNCTION(DH2ScatteringGetField, PetscErrorCode, DH2Scattering, Mat, PetscInt, const PetscReal *, PetscScalar *);
FUNCTION(DH2ScatteringGetDensity, PetscErrorCode, DH2Scattering, Mat, PetscScalar *);
FUNCTION(DH2WaveEvaluate, PetscScalar, DH2Wave, PetscScalar, const PetscReal *);
FUNCTION(DH2MeshContainsPoints, PetscErrorCode, DH2Mesh, PetscInt, const PetscReal *, PetscBool *);

CONSTANT(MAT_DH2_ROWS, 0);
CONSTANT(MAT_DH2_COLUMNS, 1);
CONSTANT(MAT_DH2_COMPRESSION_AUTO, 0);
CONSTANT(MAT_DH2_COMPRESSION_FULL, 1);
CONSTANT(MAT_DH2_COMPRESSION_SAMPLED, 2);
CONSTANT(MAT_DH2_COMPRESSION_INTERPOLATION, 3);
CONSTANT(MAT_DH2_PRECISION_ADAPTIVE, 0);
CONSTANT(MAT_DH2_PRECISION_SINGLE, 1);
CONSTANT(MAT_DH2_PRECISION_DOUBLE, 2);
CONSTANT(MAT_DH2_ADMISSIBILITY_STANDARD, 0);
CONSTANT(MAT_DH2_ADMISSIBILITY_PARABOLIC, 1);
CONSTANT(MAT_DH2_SPLITTING_PRINCIPAL, 0);
CONSTANT(MAT_DH2_SPLITTING_MIDPOINT, 1);
CONSTANT(MAT_DH2_SIMD_AUTO, 0);
CONSTANT(MAT_DH2_SIMD_AVX512, 1);
CONSTANT(MAT_DH2_SIMD_AVX2, 2);
CONSTANT(MAT_DH2_SIMD_GENERIC, 3);
CONSTANT(MAT_DH2_MAX_RANK, 0);
CONSTANT(MAT_DH2_CLUSTERS, 1);
CONSTANT(MAT_DH2_NEAR_BLOCKS, 2);
CONSTANT(MAT_DH2_FAR_BLOCKS, 3);
CONSTANT(MAT_DH2_BYTES, 4);
CONSTANT(MAT_DH2_NEARFIELD_BYTES, 5);
CONSTANT(MAT_DH2_COUPLING_BYTES, 6);
CONSTANT(MAT_DH2_BASIS_BYTES, 7);
CONSTANT(MAT_DH2_ENTRIES_EVALUATED, 8);
CONSTANT(MAT_DH2_SETUP_SECONDS, 9);
CONSTANT(MAT_DH2_NEARFIELD_SECONDS, 10);
CONSTANT(MAT_DH2_ROW_BASIS_SECONDS, 11);
CONSTANT(MAT_DH2_COLUMN_BASIS_SECONDS, 12);
CONSTANT(MAT_DH2_COUPLING_SECONDS, 13);
CONSTANT(MAT_DH2_CHECKED_ERROR, 14);
CONSTANT(DH2_SPACE_P0, 0);
CONSTANT(DH2_SPACE_P1, 1);
CONSTANT(DH2_SPACE_P1_INTERIOR, 2);
CONSTANT(DH2_OPERATOR_SINGLE_LAYER, 0);
CONSTANT(DH2_OPERATOR_DOUBLE_LAYER, 1);
CONSTANT(DH2_OPERATOR_ADJOINT_DOUBLE_LAYER, 2);
CONSTANT(DH2_OPERATOR_HYPERSINGULAR, 3);
CONSTANT(DH2_LIMIT_INTERIOR, -1);
CONSTANT(DH2_LIMIT_MEAN, 0);
CONSTANT(DH2_LIMIT_EXTERIOR, 1);
CONSTANT(DH2_CONDITION_SOFT, 0);
CONSTANT(DH2_CONDITION_HARD, 1);
CONSTANT(DH2_CONDITION_IMPEDANCE, 2);
CONSTANT(DH2_WAVE_PLANE, 0);
CONSTANT(DH2_WAVE_POINT, 1);
CONSTANT(DH2_WAVE_NONE, 2);
CONSTANT(DH2_ALL_GROUPS, PETSC_MIN_INT);

LAYOUT(MatDH2Functional, 64);
FIELD(MatDH2Functional, x, PetscReal[3], 0);
FIELD(MatDH2Functional, gradient, PetscReal[3], 24);
FIELD(MatDH2Functional, value, PetscScalar, 48);
LAYOUT(DH2MeshInfo, 88);
FIELD(DH2MeshInfo, lower, PetscReal[3], 0);
FIELD(DH2MeshInfo, upper, PetscReal[3], 24);
FIELD(DH2MeshInfo, area, PetscReal, 48);
FIELD(DH2MeshInfo, volume, PetscReal, 56);
FIELD(DH2MeshInfo, shortest_edge, PetscReal, 64);
FIELD(DH2MeshInfo, mean_edge, PetscReal, 72);
FIELD(DH2MeshInfo, longest_edge, PetscReal, 80);
LAYOUT(DH2Trace, 24);
FIELD(DH2Trace, value, PetscScalar, 0);
FIELD(DH2Trace, derivative, PetscReal, 16);
LAYOUT(DH2Condition, 40);
FIELD(DH2Condition, type, DH2ConditionType, 0);
FIELD(DH2Condition, value, PetscScalar, 8);
FIELD(DH2Condition, impedance, PetscScalar, 24);
LAYOUT(DH2Wave, 32);
FIELD(DH2Wave, type, DH2WaveType, 0);
FIELD(DH2Wave, vector, PetscReal[3], 8);

int main(void)
{
  return strcmp(MATDH2, "dh2") != 0 || strcmp(PCDH2OSRC, "dh2osrc") != 0;
}
