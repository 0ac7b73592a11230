/* Written by generate.py from commit 552269e. This compiles only while the headers agree with that
   release, and links only while the library exports all of it. */
#include <petscdh2.h>
#include <petscdh2bem.h>
#include <petscdh2mesh.h>

#define SAME(a, b) __builtin_types_compatible_p(__typeof__(a), __typeof__(b))
#define FIELD(type, name)                                                                                              \
  _Static_assert(offsetof(type, name) == offsetof(Released##type, name) &&                                             \
                     SAME(((type *)0)->name, ((Released##type *)0)->name),                                             \
                 #name)

PetscErrorCode (*const released_DH2InitializePackage)(void) = DH2InitializePackage;
PetscErrorCode (*const released_MatCreateDH2FromKernel)(MPI_Comm comm, PetscInt m, PetscInt n, PetscInt M, PetscInt N,
                                                        PetscInt sdim, const PetscReal row_coords[],
                                                        const PetscReal col_coords[], PetscReal wavenumber,
                                                        MatDH2KernelFn *kernel, void *ctx,
                                                        Mat *A) = MatCreateDH2FromKernel;
PetscErrorCode (*const released_MatCreateDH2FromMat)(Mat B, PetscInt sdim, const PetscReal row_coords[],
                                                     const PetscReal col_coords[], PetscReal wavenumber,
                                                     Mat *A) = MatCreateDH2FromMat;
PetscErrorCode (*const released_MatDH2SetKernel)(Mat A, MatDH2KernelFn *kernel, void *ctx) = MatDH2SetKernel;
PetscErrorCode (*const released_MatDH2GetKernel)(Mat A, MatDH2KernelFn **kernel, void **ctx) = MatDH2GetKernel;
PetscErrorCode (*const released_MatDH2SetCoordinates)(Mat A, PetscInt sdim, const PetscReal row_coords[],
                                                      const PetscReal col_coords[]) = MatDH2SetCoordinates;
PetscErrorCode (*const released_MatDH2SetContextOwner)(Mat A, PetscObject owner) = MatDH2SetContextOwner;
PetscErrorCode (*const released_MatDH2SetSupports)(Mat A, const PetscReal row_boxes[],
                                                   const PetscReal col_boxes[]) = MatDH2SetSupports;
PetscErrorCode (*const released_MatDH2SetQuadrature)(Mat A, MatDH2Side side, const PetscInt start[],
                                                     const PetscInt point[], const PetscReal weight[],
                                                     const PetscReal reach[]) = MatDH2SetQuadrature;
PetscErrorCode (*const released_MatDH2SetFarfieldKernel)(Mat A, MatDH2KernelFn *kernel,
                                                         void *ctx) = MatDH2SetFarfieldKernel;
PetscErrorCode (*const released_MatDH2ShareBases)(PetscInt count, const Mat matrices[]) = MatDH2ShareBases;
PetscErrorCode (*const released_MatDH2SetPointKernel)(Mat A, MatDH2PointKernelFn *kernel,
                                                      MatDH2FunctionalFn *functionals,
                                                      void *ctx) = MatDH2SetPointKernel;
PetscErrorCode (*const released_MatDH2SetRtol)(Mat A, PetscReal rtol) = MatDH2SetRtol;
PetscErrorCode (*const released_MatDH2GetRtol)(Mat A, PetscReal *rtol) = MatDH2GetRtol;
PetscErrorCode (*const released_MatDH2SetVerification)(Mat A, MatDH2Verification verification) = MatDH2SetVerification;
PetscErrorCode (*const released_MatDH2GetVerification)(Mat A, MatDH2Verification *verification) = MatDH2GetVerification;
PetscErrorCode (*const released_MatDH2SetThreshold)(Mat A, PetscReal threshold) = MatDH2SetThreshold;
PetscErrorCode (*const released_MatDH2GetThreshold)(Mat A, PetscReal *threshold) = MatDH2GetThreshold;
PetscErrorCode (*const released_MatDH2SetCompression)(Mat A, MatDH2Compression compression) = MatDH2SetCompression;
PetscErrorCode (*const released_MatDH2GetCompression)(Mat A, MatDH2Compression *compression) = MatDH2GetCompression;
PetscErrorCode (*const released_MatDH2SetOrder)(Mat A, PetscInt order) = MatDH2SetOrder;
PetscErrorCode (*const released_MatDH2GetOrder)(Mat A, PetscInt *order) = MatDH2GetOrder;
PetscErrorCode (*const released_MatDH2SetPrecision)(Mat A, MatDH2Precision precision) = MatDH2SetPrecision;
PetscErrorCode (*const released_MatDH2GetPrecision)(Mat A, MatDH2Precision *precision) = MatDH2GetPrecision;
PetscErrorCode (*const released_MatDH2SetAdmissibility)(Mat A,
                                                        MatDH2Admissibility admissibility) = MatDH2SetAdmissibility;
PetscErrorCode (*const released_MatDH2GetAdmissibility)(Mat A,
                                                        MatDH2Admissibility *admissibility) = MatDH2GetAdmissibility;
PetscErrorCode (*const released_MatDH2SetEta1)(Mat A, PetscReal eta1) = MatDH2SetEta1;
PetscErrorCode (*const released_MatDH2GetEta1)(Mat A, PetscReal *eta1) = MatDH2GetEta1;
PetscErrorCode (*const released_MatDH2SetEta2)(Mat A, PetscReal eta2) = MatDH2SetEta2;
PetscErrorCode (*const released_MatDH2GetEta2)(Mat A, PetscReal *eta2) = MatDH2GetEta2;
PetscErrorCode (*const released_MatDH2SetEta3)(Mat A, PetscReal eta3) = MatDH2SetEta3;
PetscErrorCode (*const released_MatDH2GetEta3)(Mat A, PetscReal *eta3) = MatDH2GetEta3;
PetscErrorCode (*const released_MatDH2SetLeafSize)(Mat A, PetscInt size) = MatDH2SetLeafSize;
PetscErrorCode (*const released_MatDH2GetLeafSize)(Mat A, PetscInt *size) = MatDH2GetLeafSize;
PetscErrorCode (*const released_MatDH2SetSplitting)(Mat A, MatDH2Splitting splitting) = MatDH2SetSplitting;
PetscErrorCode (*const released_MatDH2GetSplitting)(Mat A, MatDH2Splitting *splitting) = MatDH2GetSplitting;
PetscErrorCode (*const released_MatDH2SetLevelwise)(Mat A, PetscBool levelwise) = MatDH2SetLevelwise;
PetscErrorCode (*const released_MatDH2GetLevelwise)(Mat A, PetscBool *levelwise) = MatDH2GetLevelwise;
PetscErrorCode (*const released_MatDH2SetUseSymmetry)(Mat A, PetscBool use) = MatDH2SetUseSymmetry;
PetscErrorCode (*const released_MatDH2GetUseSymmetry)(Mat A, PetscBool *use) = MatDH2GetUseSymmetry;
PetscErrorCode (*const released_MatDH2SetWavenumber)(Mat A, PetscReal wavenumber) = MatDH2SetWavenumber;
PetscErrorCode (*const released_MatDH2GetWavenumber)(Mat A, PetscReal *wavenumber) = MatDH2GetWavenumber;
PetscErrorCode (*const released_MatDH2SetCoordinatesFile)(Mat A, const char path[]) = MatDH2SetCoordinatesFile;
PetscErrorCode (*const released_MatDH2GetCoordinatesFile)(Mat A, const char *path[]) = MatDH2GetCoordinatesFile;
PetscErrorCode (*const released_MatDH2SetKernelThreadSafe)(Mat A, PetscBool safe) = MatDH2SetKernelThreadSafe;
PetscErrorCode (*const released_MatDH2GetKernelThreadSafe)(Mat A, PetscBool *safe) = MatDH2GetKernelThreadSafe;
PetscErrorCode (*const released_MatDH2SetSIMD)(Mat A, MatDH2SIMD simd) = MatDH2SetSIMD;
PetscErrorCode (*const released_MatDH2GetSIMD)(Mat A, MatDH2SIMD *simd) = MatDH2GetSIMD;
PetscErrorCode (*const released_MatDH2SetMemoryLimit)(Mat A, PetscReal gib) = MatDH2SetMemoryLimit;
PetscErrorCode (*const released_MatDH2GetMemoryLimit)(Mat A, PetscReal *gib) = MatDH2GetMemoryLimit;
PetscErrorCode (*const released_MatDH2SetMonitor)(Mat A, PetscBool monitor) = MatDH2SetMonitor;
PetscErrorCode (*const released_MatDH2GetMonitor)(Mat A, PetscBool *monitor) = MatDH2GetMonitor;
PetscErrorCode (*const released_MatDH2SetCheck)(Mat A, PetscBool check) = MatDH2SetCheck;
PetscErrorCode (*const released_MatDH2GetCheck)(Mat A, PetscBool *check) = MatDH2GetCheck;
PetscErrorCode (*const released_MatDH2SetFrozen)(Mat A, PetscBool frozen) = MatDH2SetFrozen;
PetscErrorCode (*const released_MatDH2GetFrozen)(Mat A, PetscBool *frozen) = MatDH2GetFrozen;
PetscErrorCode (*const released_MatDH2SetProgress)(Mat A, MatDH2ProgressFn *progress, void *ctx) = MatDH2SetProgress;
PetscErrorCode (*const released_DH2SetInterruptCheck)(DH2InterruptFn *check, void *ctx) = DH2SetInterruptCheck;
PetscErrorCode (*const released_MatDH2Recompress)(Mat A, PetscReal rtol) = MatDH2Recompress;
PetscErrorCode (*const released_MatDH2GetStatistic)(Mat A, MatDH2Statistic which,
                                                    PetscLogDouble *value) = MatDH2GetStatistic;
PetscErrorCode (*const released_MatDH2EstimateError)(Mat A, Mat reference, PetscReal *absolute,
                                                     PetscReal *relative) = MatDH2EstimateError;
PetscErrorCode (*const released_PCDH2SetRtol)(PC pc, PetscReal rtol) = PCDH2SetRtol;
PetscErrorCode (*const released_PCDH2GetRtol)(PC pc, PetscReal *rtol) = PCDH2GetRtol;
PetscErrorCode (*const released_PCDH2SetMonitor)(PC pc, PetscBool monitor) = PCDH2SetMonitor;
PetscErrorCode (*const released_PCDH2GetMonitor)(PC pc, PetscBool *monitor) = PCDH2GetMonitor;
PetscErrorCode (*const released_PCDH2GetBytes)(PC pc, PetscLogDouble *bytes) = PCDH2GetBytes;
PetscErrorCode (*const released_DH2GetThreadCount)(MPI_Comm comm, int *threads) = DH2GetThreadCount;
PetscErrorCode (*const released_DH2SpaceCreate)(DH2Mesh mesh, DH2SpaceType type, PetscInt order,
                                                DH2Space *space) = DH2SpaceCreate;
PetscErrorCode (*const released_DH2SpaceDestroy)(DH2Space *space) = DH2SpaceDestroy;
PetscErrorCode (*const released_DH2SpaceView)(DH2Space space, PetscViewer viewer) = DH2SpaceView;
PetscErrorCode (*const released_DH2SpaceGetNodes)(DH2Space space, PetscInt *size,
                                                  const PetscReal *coords[]) = DH2SpaceGetNodes;
PetscErrorCode (*const released_DH2MeshKeepIntegrals)(DH2Mesh mesh, PetscBool keep) = DH2MeshKeepIntegrals;
PetscErrorCode (*const released_DH2OperatorCreate)(DH2Space space, DH2OperatorType type, PetscScalar wavenumber,
                                                   Mat *A) = DH2OperatorCreate;
PetscErrorCode (*const released_DH2OperatorCreateCombined)(DH2Space space, DH2Trace test, DH2Trace trial,
                                                           DH2Limit limit, PetscScalar wavenumber,
                                                           Mat *A) = DH2OperatorCreateCombined;
PetscErrorCode (*const released_DH2OperatorAssemble)(Mat A) = DH2OperatorAssemble;
PetscErrorCode (*const released_DH2BEMInitializePackage)(void) = DH2BEMInitializePackage;
PetscErrorCode (*const released_DH2ScatteringCreate)(DH2Mesh mesh, PetscScalar wavenumber,
                                                     DH2Scattering *scattering) = DH2ScatteringCreate;
PetscErrorCode (*const released_DH2ScatteringDestroy)(DH2Scattering *scattering) = DH2ScatteringDestroy;
PetscErrorCode (*const released_DH2ScatteringGetMesh)(DH2Scattering scattering, DH2Mesh *mesh) = DH2ScatteringGetMesh;
PetscErrorCode (*const released_DH2ScatteringSetOptionsPrefix)(DH2Scattering scattering,
                                                               const char prefix[]) = DH2ScatteringSetOptionsPrefix;
PetscErrorCode (*const released_DH2ScatteringGetOptionsPrefix)(DH2Scattering scattering,
                                                               const char *prefix[]) = DH2ScatteringGetOptionsPrefix;
PetscErrorCode (*const released_DH2ScatteringSetFromOptions)(DH2Scattering scattering) = DH2ScatteringSetFromOptions;
PetscErrorCode (*const released_DH2ScatteringView)(DH2Scattering scattering, PetscViewer viewer) = DH2ScatteringView;
PetscErrorCode (*const released_DH2ScatteringSetFluid)(DH2Scattering scattering, PetscReal sound_speed,
                                                       PetscReal density) = DH2ScatteringSetFluid;
PetscErrorCode (*const released_DH2ScatteringGetFluid)(DH2Scattering scattering, PetscReal *sound_speed,
                                                       PetscReal *density) = DH2ScatteringGetFluid;
PetscErrorCode (*const released_DH2ScatteringSetCondition)(DH2Scattering scattering, PetscInt group,
                                                           DH2Condition condition) = DH2ScatteringSetCondition;
PetscErrorCode (*const released_DH2ScatteringGetCondition)(DH2Scattering scattering, PetscInt triangle,
                                                           DH2Condition *condition) = DH2ScatteringGetCondition;
PetscErrorCode (*const released_DH2ScatteringLoadImpedance)(DH2Scattering scattering, PetscInt group,
                                                            const char path[]) = DH2ScatteringLoadImpedance;
PetscErrorCode (*const released_DH2ScatteringSetInnerFluid)(DH2Scattering scattering, PetscInt group,
                                                            PetscScalar sound_speed,
                                                            PetscReal density) = DH2ScatteringSetInnerFluid;
PetscErrorCode (*const released_DH2ScatteringGetInnerFluid)(DH2Scattering scattering, PetscInt triangle,
                                                            PetscScalar *sound_speed,
                                                            PetscReal *density) = DH2ScatteringGetInnerFluid;
PetscErrorCode (*const released_DH2ScatteringSetVelocities)(
    DH2Scattering scattering, DH2VelocityLayout layout, PetscInt count, const PetscReal points[],
    const PetscScalar velocities[]) = DH2ScatteringSetVelocities;
PetscErrorCode (*const released_DH2ScatteringGetVelocities)(DH2Scattering scattering,
                                                            PetscScalar velocities[]) = DH2ScatteringGetVelocities;
PetscErrorCode (*const released_DH2ScatteringLoadVelocities)(DH2Scattering scattering,
                                                             const char path[]) = DH2ScatteringLoadVelocities;
PetscErrorCode (*const released_DH2ScatteringGetKSP)(DH2Scattering scattering, KSP *ksp) = DH2ScatteringGetKSP;
PetscErrorCode (*const released_DH2ScatteringSetUp)(DH2Scattering scattering) = DH2ScatteringSetUp;
PetscErrorCode (*const released_DH2ScatteringShareBases)(PetscInt count,
                                                         const DH2Scattering problems[]) = DH2ScatteringShareBases;
PetscErrorCode (*const released_DH2ScatteringCheckWaves)(DH2Scattering scattering, PetscInt nwaves,
                                                         const DH2Wave waves[],
                                                         PetscBool cancelled[]) = DH2ScatteringCheckWaves;
PetscErrorCode (*const released_DH2ScatteringSolve)(DH2Scattering scattering, PetscInt nwaves, const DH2Wave waves[],
                                                    Mat *densities) = DH2ScatteringSolve;
PetscErrorCode (*const released_DH2ScatteringGetPreconditioner)(DH2Scattering scattering,
                                                                PC *pc) = DH2ScatteringGetPreconditioner;
PetscErrorCode (*const released_DH2ScatteringGetConvergence)(DH2Scattering scattering, PetscInt *iterations,
                                                             PetscReal *residual) = DH2ScatteringGetConvergence;
PetscErrorCode (*const released_DH2ScatteringSetCorrection)(DH2Scattering scattering,
                                                            DH2Correction correction) = DH2ScatteringSetCorrection;
PetscErrorCode (*const released_DH2ScatteringGetCorrection)(DH2Scattering scattering,
                                                            DH2Correction *correction) = DH2ScatteringGetCorrection;
PetscErrorCode (*const released_DH2ScatteringGetSensitivity)(DH2Scattering scattering, PetscReal *sensitivity,
                                                             PetscInt *steps,
                                                             PetscBool *omitted) = DH2ScatteringGetSensitivity;
PetscErrorCode (*const released_DH2ScatteringGetFarField)(DH2Scattering scattering, Mat densities, PetscInt count,
                                                          const PetscReal directions[],
                                                          PetscScalar values[]) = DH2ScatteringGetFarField;
PetscErrorCode (*const released_DH2ScatteringGetField)(DH2Scattering scattering, Mat densities, PetscInt count,
                                                       const PetscReal points[],
                                                       PetscScalar values[]) = DH2ScatteringGetField;
PetscErrorCode (*const released_DH2ScatteringGetPressure)(DH2Scattering scattering, Mat densities,
                                                          const DH2Wave waves[], DH2PressurePart part, PetscInt count,
                                                          const PetscReal points[],
                                                          PetscScalar values[]) = DH2ScatteringGetPressure;
PetscErrorCode (*const released_DH2ScatteringGetSurface)(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                                         PetscScalar pressure[],
                                                         PetscScalar velocity[]) = DH2ScatteringGetSurface;
PetscErrorCode (*const released_DH2ScatteringGetDensity)(DH2Scattering scattering, Mat densities,
                                                         PetscScalar values[]) = DH2ScatteringGetDensity;
PetscErrorCode (*const released_DH2ScatteringGetRadiation)(DH2Scattering scattering, Mat density, DH2Wave wave,
                                                           PetscInt *ngroups,
                                                           DH2Radiation *groups[]) = DH2ScatteringGetRadiation;
PetscErrorCode (*const released_DH2ScatteringGetEnergy)(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                                        DH2Energy energy[]) = DH2ScatteringGetEnergy;
PetscScalar (*const released_DH2WaveEvaluate)(DH2Wave wave, PetscScalar wavenumber,
                                              const PetscReal point[3]) = DH2WaveEvaluate;
PetscErrorCode (*const released_DH2MeshContainsPoints)(DH2Mesh mesh, PetscInt count, const PetscReal points[],
                                                       PetscBool inside[]) = DH2MeshContainsPoints;
PetscErrorCode (*const released_DH2MeshInitializePackage)(void) = DH2MeshInitializePackage;
PetscErrorCode (*const released_DH2MeshCreate)(MPI_Comm comm, PetscInt nvertices, const PetscReal coords[],
                                               PetscInt ntriangles, const PetscInt triangles[], const PetscInt groups[],
                                               DH2Mesh *mesh) = DH2MeshCreate;
PetscErrorCode (*const released_DH2MeshCreateSphere)(MPI_Comm comm, PetscInt M, DH2Mesh *mesh) = DH2MeshCreateSphere;
PetscErrorCode (*const released_DH2MeshLoad)(MPI_Comm comm, const char path[], DH2Mesh *mesh) = DH2MeshLoad;
PetscErrorCode (*const released_DH2MeshCreateFromDMPlex)(DM dm, DH2Mesh *mesh) = DH2MeshCreateFromDMPlex;
PetscErrorCode (*const released_DH2MeshRefine)(DH2Mesh mesh, PetscReal max_edge, DH2Mesh *refined) = DH2MeshRefine;
PetscErrorCode (*const released_DH2MeshRefineRims)(DH2Mesh mesh, DH2Mesh *refined) = DH2MeshRefineRims;
PetscErrorCode (*const released_DH2MeshScale)(DH2Mesh mesh, PetscReal factor) = DH2MeshScale;
PetscErrorCode (*const released_DH2MeshReference)(DH2Mesh mesh) = DH2MeshReference;
PetscErrorCode (*const released_DH2MeshDestroy)(DH2Mesh *mesh) = DH2MeshDestroy;
PetscErrorCode (*const released_DH2MeshSetPlane)(DH2Mesh mesh, PetscInt axis, DH2PlaneType type,
                                                 PetscReal position) = DH2MeshSetPlane;
PetscErrorCode (*const released_DH2MeshGetPlane)(DH2Mesh mesh, PetscInt axis, DH2PlaneType *type,
                                                 PetscReal *position) = DH2MeshGetPlane;
PetscErrorCode (*const released_DH2MeshSetInterior)(DH2Mesh mesh, PetscBool interior) = DH2MeshSetInterior;
PetscErrorCode (*const released_DH2MeshGetInterior)(DH2Mesh mesh, PetscBool *interior) = DH2MeshGetInterior;
PetscErrorCode (*const released_DH2MeshSetFromOptions)(DH2Mesh mesh) = DH2MeshSetFromOptions;
PetscErrorCode (*const released_DH2MeshSetOptionsPrefix)(DH2Mesh mesh, const char prefix[]) = DH2MeshSetOptionsPrefix;
PetscErrorCode (*const released_DH2MeshGetOptionsPrefix)(DH2Mesh mesh, const char *prefix[]) = DH2MeshGetOptionsPrefix;
PetscErrorCode (*const released_DH2MeshView)(DH2Mesh mesh, PetscViewer viewer) = DH2MeshView;
PetscErrorCode (*const released_DH2MeshGetComm)(DH2Mesh mesh, MPI_Comm *comm) = DH2MeshGetComm;
PetscErrorCode (*const released_DH2MeshGetVertices)(DH2Mesh mesh, PetscInt *nvertices,
                                                    const PetscReal *coords[]) = DH2MeshGetVertices;
PetscErrorCode (*const released_DH2MeshGetTriangles)(DH2Mesh mesh, PetscInt *ntriangles,
                                                     const PetscInt *triangles[]) = DH2MeshGetTriangles;
PetscErrorCode (*const released_DH2MeshGetGroups)(DH2Mesh mesh, const PetscInt *groups[]) = DH2MeshGetGroups;
PetscErrorCode (*const released_DH2MeshGetGroupName)(DH2Mesh mesh, PetscInt group,
                                                     const char *name[]) = DH2MeshGetGroupName;
PetscErrorCode (*const released_DH2MeshFindGroup)(DH2Mesh mesh, const char name[], PetscInt *group) = DH2MeshFindGroup;
PetscErrorCode (*const released_DH2MeshFindGroups)(DH2Mesh mesh, const char name[], PetscInt *count,
                                                   PetscInt *groups[]) = DH2MeshFindGroups;
PetscErrorCode (*const released_DH2MeshGetBodies)(DH2Mesh mesh, PetscInt *nbodies, const PetscInt *body[],
                                                  const PetscBool *closed[]) = DH2MeshGetBodies;
PetscErrorCode (*const released_DH2MeshGetInfo)(DH2Mesh mesh, DH2MeshInfo *info) = DH2MeshGetInfo;
PetscErrorCode (*const released_DH2MeshGetRepairNote)(DH2Mesh mesh, const char *note[]) = DH2MeshGetRepairNote;
PetscClassId *const released_DH2_SPACE_CLASSID = &DH2_SPACE_CLASSID;
PetscClassId *const released_DH2_SCATTERING_CLASSID = &DH2_SCATTERING_CLASSID;
PetscClassId *const released_DH2_MESH_CLASSID = &DH2_MESH_CLASSID;
_Static_assert(SAME(MatDH2KernelFn, PetscErrorCode(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[],
                                                   const PetscInt cols[], PetscScalar block[], void *ctx)),
               "MatDH2KernelFn");
_Static_assert(SAME(MatDH2PointKernelFn, PetscErrorCode(PetscInt sdim, PetscInt M, PetscInt N, const PetscReal x[],
                                                        const PetscReal y[], PetscScalar block[], void *ctx)),
               "MatDH2PointKernelFn");
_Static_assert(SAME(MatDH2FunctionalFn, PetscErrorCode(MatDH2Side side, PetscInt count, const PetscInt points[],
                                                       MatDH2Functional out[], void *ctx)),
               "MatDH2FunctionalFn");
_Static_assert(SAME(MatDH2ProgressFn, void(const char phase[], PetscReal fraction, void *ctx)), "MatDH2ProgressFn");
_Static_assert(SAME(DH2InterruptFn, int(const char phase[], PetscReal fraction, void *ctx)), "DH2InterruptFn");
_Static_assert(MAT_DH2_ROWS == 0, "MAT_DH2_ROWS");
_Static_assert(MAT_DH2_COLUMNS == 1, "MAT_DH2_COLUMNS");
_Static_assert(MAT_DH2_COMPRESSION_AUTO == 0, "MAT_DH2_COMPRESSION_AUTO");
_Static_assert(MAT_DH2_COMPRESSION_FULL == 1, "MAT_DH2_COMPRESSION_FULL");
_Static_assert(MAT_DH2_COMPRESSION_SAMPLED == 2, "MAT_DH2_COMPRESSION_SAMPLED");
_Static_assert(MAT_DH2_COMPRESSION_INTERPOLATION == 3, "MAT_DH2_COMPRESSION_INTERPOLATION");
_Static_assert(MAT_DH2_PRECISION_ADAPTIVE == 0, "MAT_DH2_PRECISION_ADAPTIVE");
_Static_assert(MAT_DH2_PRECISION_SINGLE == 1, "MAT_DH2_PRECISION_SINGLE");
_Static_assert(MAT_DH2_PRECISION_DOUBLE == 2, "MAT_DH2_PRECISION_DOUBLE");
_Static_assert(MAT_DH2_ADMISSIBILITY_STANDARD == 0, "MAT_DH2_ADMISSIBILITY_STANDARD");
_Static_assert(MAT_DH2_ADMISSIBILITY_PARABOLIC == 1, "MAT_DH2_ADMISSIBILITY_PARABOLIC");
_Static_assert(MAT_DH2_SPLITTING_PRINCIPAL == 0, "MAT_DH2_SPLITTING_PRINCIPAL");
_Static_assert(MAT_DH2_SPLITTING_MIDPOINT == 1, "MAT_DH2_SPLITTING_MIDPOINT");
_Static_assert(MAT_DH2_SIMD_AUTO == 0, "MAT_DH2_SIMD_AUTO");
_Static_assert(MAT_DH2_SIMD_AVX512 == 1, "MAT_DH2_SIMD_AVX512");
_Static_assert(MAT_DH2_SIMD_AVX2 == 2, "MAT_DH2_SIMD_AVX2");
_Static_assert(MAT_DH2_SIMD_GENERIC == 3, "MAT_DH2_SIMD_GENERIC");
_Static_assert(MAT_DH2_VERIFICATION_NONE == 0, "MAT_DH2_VERIFICATION_NONE");
_Static_assert(MAT_DH2_VERIFICATION_SAMPLED == 1, "MAT_DH2_VERIFICATION_SAMPLED");
_Static_assert(MAT_DH2_VERIFICATION_ALL == 2, "MAT_DH2_VERIFICATION_ALL");
_Static_assert(MAT_DH2_MAX_RANK == 0, "MAT_DH2_MAX_RANK");
_Static_assert(MAT_DH2_CLUSTERS == 1, "MAT_DH2_CLUSTERS");
_Static_assert(MAT_DH2_NEAR_BLOCKS == 2, "MAT_DH2_NEAR_BLOCKS");
_Static_assert(MAT_DH2_FAR_BLOCKS == 3, "MAT_DH2_FAR_BLOCKS");
_Static_assert(MAT_DH2_BYTES == 4, "MAT_DH2_BYTES");
_Static_assert(MAT_DH2_NEARFIELD_BYTES == 5, "MAT_DH2_NEARFIELD_BYTES");
_Static_assert(MAT_DH2_COUPLING_BYTES == 6, "MAT_DH2_COUPLING_BYTES");
_Static_assert(MAT_DH2_BASIS_BYTES == 7, "MAT_DH2_BASIS_BYTES");
_Static_assert(MAT_DH2_ENTRIES_EVALUATED == 8, "MAT_DH2_ENTRIES_EVALUATED");
_Static_assert(MAT_DH2_SETUP_SECONDS == 9, "MAT_DH2_SETUP_SECONDS");
_Static_assert(MAT_DH2_NEARFIELD_SECONDS == 10, "MAT_DH2_NEARFIELD_SECONDS");
_Static_assert(MAT_DH2_ROW_BASIS_SECONDS == 11, "MAT_DH2_ROW_BASIS_SECONDS");
_Static_assert(MAT_DH2_COLUMN_BASIS_SECONDS == 12, "MAT_DH2_COLUMN_BASIS_SECONDS");
_Static_assert(MAT_DH2_COUPLING_SECONDS == 13, "MAT_DH2_COUPLING_SECONDS");
_Static_assert(MAT_DH2_CHECKED_ERROR == 14, "MAT_DH2_CHECKED_ERROR");
_Static_assert(MAT_DH2_VERIFIED_ERROR == 15, "MAT_DH2_VERIFIED_ERROR");
_Static_assert(MAT_DH2_VERIFICATION_SECONDS == 16, "MAT_DH2_VERIFICATION_SECONDS");
_Static_assert(MAT_DH2_CORRECTED_BLOCKS == 17, "MAT_DH2_CORRECTED_BLOCKS");
_Static_assert(MAT_DH2_REBUILDS == 18, "MAT_DH2_REBUILDS");
_Static_assert(DH2_SPACE_P0 == 0, "DH2_SPACE_P0");
_Static_assert(DH2_SPACE_P1 == 1, "DH2_SPACE_P1");
_Static_assert(DH2_SPACE_P1_INTERIOR == 2, "DH2_SPACE_P1_INTERIOR");
_Static_assert(DH2_OPERATOR_SINGLE_LAYER == 0, "DH2_OPERATOR_SINGLE_LAYER");
_Static_assert(DH2_OPERATOR_DOUBLE_LAYER == 1, "DH2_OPERATOR_DOUBLE_LAYER");
_Static_assert(DH2_OPERATOR_ADJOINT_DOUBLE_LAYER == 2, "DH2_OPERATOR_ADJOINT_DOUBLE_LAYER");
_Static_assert(DH2_OPERATOR_HYPERSINGULAR == 3, "DH2_OPERATOR_HYPERSINGULAR");
_Static_assert(DH2_LIMIT_INTERIOR == -1, "DH2_LIMIT_INTERIOR");
_Static_assert(DH2_LIMIT_MEAN == 0, "DH2_LIMIT_MEAN");
_Static_assert(DH2_LIMIT_EXTERIOR == 1, "DH2_LIMIT_EXTERIOR");
_Static_assert(DH2_CONDITION_SOFT == 0, "DH2_CONDITION_SOFT");
_Static_assert(DH2_CONDITION_HARD == 1, "DH2_CONDITION_HARD");
_Static_assert(DH2_CONDITION_IMPEDANCE == 2, "DH2_CONDITION_IMPEDANCE");
_Static_assert(DH2_CONDITION_FLUID == 3, "DH2_CONDITION_FLUID");
_Static_assert(DH2_WAVE_PLANE == 0, "DH2_WAVE_PLANE");
_Static_assert(DH2_WAVE_POINT == 1, "DH2_WAVE_POINT");
_Static_assert(DH2_WAVE_NONE == 2, "DH2_WAVE_NONE");
_Static_assert(DH2_VELOCITIES_ON_TRIANGLES == 0, "DH2_VELOCITIES_ON_TRIANGLES");
_Static_assert(DH2_VELOCITIES_AT_VERTICES == 1, "DH2_VELOCITIES_AT_VERTICES");
_Static_assert(DH2_VELOCITIES_AT_POINTS == 2, "DH2_VELOCITIES_AT_POINTS");
_Static_assert(DH2_CORRECTION_AUTO == 0, "DH2_CORRECTION_AUTO");
_Static_assert(DH2_CORRECTION_ALWAYS == 1, "DH2_CORRECTION_ALWAYS");
_Static_assert(DH2_CORRECTION_NEVER == 2, "DH2_CORRECTION_NEVER");
_Static_assert(DH2_PRESSURE_SCATTERED == 0, "DH2_PRESSURE_SCATTERED");
_Static_assert(DH2_PRESSURE_INCIDENT == 1, "DH2_PRESSURE_INCIDENT");
_Static_assert(DH2_PRESSURE_TOTAL == 2, "DH2_PRESSURE_TOTAL");
_Static_assert(DH2_PLANE_NONE == 0, "DH2_PLANE_NONE");
_Static_assert(DH2_PLANE_RIGID == 1, "DH2_PLANE_RIGID");
_Static_assert(DH2_PLANE_SOFT == 2, "DH2_PLANE_SOFT");
#define MATDH2 "dh2"                 /* a warning if it differs */
#define PCDH2 "dh2"                  /* a warning if it differs */
#define MATSOLVERDH2 "dh2"           /* a warning if it differs */
#define PCDH2OSRC "dh2osrc"          /* a warning if it differs */
#define DH2_ALL_GROUPS PETSC_MIN_INT /* a warning if it differs */
typedef struct {
  PetscReal x[3], gradient[3];
  PetscScalar value;
} ReleasedMatDH2Functional;
_Static_assert(sizeof(MatDH2Functional) == sizeof(ReleasedMatDH2Functional), "MatDH2Functional");
FIELD(MatDH2Functional, x);
FIELD(MatDH2Functional, gradient);
FIELD(MatDH2Functional, value);
typedef struct {
  PetscScalar value;
  PetscReal derivative;
} ReleasedDH2Trace;
_Static_assert(sizeof(DH2Trace) == sizeof(ReleasedDH2Trace), "DH2Trace");
FIELD(DH2Trace, value);
FIELD(DH2Trace, derivative);
typedef struct {
  DH2ConditionType type;
  PetscScalar value;
  PetscScalar impedance;
} ReleasedDH2Condition;
_Static_assert(sizeof(DH2Condition) == sizeof(ReleasedDH2Condition), "DH2Condition");
FIELD(DH2Condition, type);
FIELD(DH2Condition, value);
FIELD(DH2Condition, impedance);
typedef struct {
  DH2WaveType type;
  PetscReal vector[3];
} ReleasedDH2Wave;
_Static_assert(sizeof(DH2Wave) == sizeof(ReleasedDH2Wave), "DH2Wave");
FIELD(DH2Wave, type);
FIELD(DH2Wave, vector);
typedef struct {
  PetscInt group;
  PetscReal area;
  PetscReal power;
  PetscReal plane_power;
  PetscScalar impedance;
} ReleasedDH2Radiation;
_Static_assert(sizeof(DH2Radiation) == sizeof(ReleasedDH2Radiation), "DH2Radiation");
FIELD(DH2Radiation, group);
FIELD(DH2Radiation, area);
FIELD(DH2Radiation, power);
FIELD(DH2Radiation, plane_power);
FIELD(DH2Radiation, impedance);
typedef struct {
  PetscReal supplied;
  PetscReal scattered;
  PetscReal absorbed;
  PetscReal defect;
} ReleasedDH2Energy;
_Static_assert(sizeof(DH2Energy) == sizeof(ReleasedDH2Energy), "DH2Energy");
FIELD(DH2Energy, supplied);
FIELD(DH2Energy, scattered);
FIELD(DH2Energy, absorbed);
FIELD(DH2Energy, defect);
typedef struct {
  PetscReal lower[3], upper[3];
  PetscReal area, volume;
  PetscReal shortest_edge, mean_edge, longest_edge;
} ReleasedDH2MeshInfo;
_Static_assert(sizeof(DH2MeshInfo) == sizeof(ReleasedDH2MeshInfo), "DH2MeshInfo");
FIELD(DH2MeshInfo, lower);
FIELD(DH2MeshInfo, upper);
FIELD(DH2MeshInfo, area);
FIELD(DH2MeshInfo, volume);
FIELD(DH2MeshInfo, shortest_edge);
FIELD(DH2MeshInfo, mean_edge);
FIELD(DH2MeshInfo, longest_edge);

int main(void)
{
  return 0;
}
