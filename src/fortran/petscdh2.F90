! The matrix calls of petscdh2.h for Fortran, with PETSc's own types. docs/fortran.md says how they differ from C.
! The module holds only interfaces and constants; stubs.c, which is part of the library, has the code.
#include <petsc/finclude/petscksp.h>
module petscdh2
  use petscksp
  implicit none

  character(len=*), parameter :: MATDH2 = 'dh2', PCDH2 = 'dh2', MATSOLVERDH2 = 'dh2'

  enum, bind(c)
    enumerator :: MAT_DH2_ROWS, MAT_DH2_COLUMNS
  end enum
  enum, bind(c)
    enumerator :: MAT_DH2_COMPRESSION_AUTO, MAT_DH2_COMPRESSION_FULL, MAT_DH2_COMPRESSION_SAMPLED, &
      MAT_DH2_COMPRESSION_INTERPOLATION
  end enum
  enum, bind(c)
    enumerator :: MAT_DH2_PRECISION_ADAPTIVE, MAT_DH2_PRECISION_SINGLE, MAT_DH2_PRECISION_DOUBLE
  end enum
  enum, bind(c)
    enumerator :: MAT_DH2_ADMISSIBILITY_STANDARD, MAT_DH2_ADMISSIBILITY_PARABOLIC
  end enum
  enum, bind(c)
    enumerator :: MAT_DH2_SPLITTING_PRINCIPAL, MAT_DH2_SPLITTING_MIDPOINT
  end enum
  enum, bind(c)
    enumerator :: MAT_DH2_SIMD_AUTO, MAT_DH2_SIMD_AVX512, MAT_DH2_SIMD_AVX2, MAT_DH2_SIMD_GENERIC
  end enum
  enum, bind(c)
    enumerator :: MAT_DH2_VERIFICATION_NONE, MAT_DH2_VERIFICATION_SAMPLED, MAT_DH2_VERIFICATION_ALL
  end enum
  enum, bind(c)
    enumerator :: MAT_DH2_MAX_RANK, MAT_DH2_CLUSTERS, MAT_DH2_NEAR_BLOCKS, MAT_DH2_FAR_BLOCKS, MAT_DH2_BYTES, &
      MAT_DH2_NEARFIELD_BYTES, MAT_DH2_COUPLING_BYTES, MAT_DH2_BASIS_BYTES, MAT_DH2_ENTRIES_EVALUATED, &
      MAT_DH2_SETUP_SECONDS, MAT_DH2_NEARFIELD_SECONDS, MAT_DH2_ROW_BASIS_SECONDS, MAT_DH2_COLUMN_BASIS_SECONDS, &
      MAT_DH2_COUPLING_SECONDS, MAT_DH2_CHECKED_ERROR, MAT_DH2_VERIFIED_ERROR, MAT_DH2_VERIFICATION_SECONDS, &
      MAT_DH2_CORRECTED_BLOCKS, MAT_DH2_REBUILDS, MAT_DH2_HIDDEN_ERRORS, MAT_DH2_RTOL
  end enum

  ! The forms that several calls share.
  abstract interface
    subroutine DH2KernelSetter(A, kernel, ctx, ierr)
      import
      Mat :: A
      external :: kernel
      type(*), target :: ctx
      PetscErrorCode :: ierr
    end subroutine
    subroutine DH2RealCall(A, value, ierr)
      import
      Mat :: A
      PetscReal :: value
      PetscErrorCode :: ierr
    end subroutine
    subroutine DH2IntCall(A, value, ierr)
      import
      Mat :: A
      PetscInt :: value
      PetscErrorCode :: ierr
    end subroutine
    subroutine DH2BoolCall(A, value, ierr)
      import
      Mat :: A
      PetscBool :: value
      PetscErrorCode :: ierr
    end subroutine
    subroutine DH2EnumCall(A, value, ierr)
      import
      Mat :: A
      PetscEnum :: value
      PetscErrorCode :: ierr
    end subroutine
    subroutine DH2PCRealCall(pc, value, ierr)
      import
      PC :: pc
      PetscReal :: value
      PetscErrorCode :: ierr
    end subroutine
    subroutine DH2PCBoolCall(pc, value, ierr)
      import
      PC :: pc
      PetscBool :: value
      PetscErrorCode :: ierr
    end subroutine
  end interface
  private :: DH2KernelSetter, DH2RealCall, DH2IntCall, DH2BoolCall, DH2EnumCall, DH2PCRealCall, DH2PCBoolCall

  procedure(DH2KernelSetter) :: MatDH2SetKernel, MatDH2SetFarfieldKernel, MatDH2SetPointKernel
  procedure(DH2RealCall) :: MatDH2SetRtol, MatDH2GetRtol, MatDH2SetThreshold, MatDH2GetThreshold, MatDH2SetEta1, &
    MatDH2GetEta1, MatDH2SetEta2, MatDH2GetEta2, MatDH2SetEta3, MatDH2GetEta3, MatDH2SetWavenumber, &
    MatDH2GetWavenumber, MatDH2SetMemoryLimit, MatDH2GetMemoryLimit, MatDH2Recompress
  procedure(DH2IntCall) :: MatDH2SetOrder, MatDH2GetOrder, MatDH2SetLeafSize, MatDH2GetLeafSize
  procedure(DH2BoolCall) :: MatDH2SetLevelwise, MatDH2GetLevelwise, MatDH2SetUseSymmetry, MatDH2GetUseSymmetry, &
    MatDH2SetKernelCheap, MatDH2GetKernelCheap, &
    MatDH2SetKernelThreadSafe, MatDH2GetKernelThreadSafe, MatDH2SetMonitor, MatDH2GetMonitor, MatDH2SetCheck, &
    MatDH2GetCheck, MatDH2SetFrozen, MatDH2GetFrozen, MatDH2SetEquilibrate, MatDH2GetEquilibrate
  procedure(DH2BoolCall) :: MatDH2SetDoubleProducts, MatDH2GetDoubleProducts
  procedure(DH2EnumCall) :: MatDH2SetCompression, MatDH2GetCompression, MatDH2SetVerification, &
    MatDH2GetVerification, MatDH2SetPrecision, MatDH2GetPrecision, MatDH2SetAdmissibility, MatDH2GetAdmissibility, &
    MatDH2SetSplitting, MatDH2GetSplitting, MatDH2SetSIMD, MatDH2GetSIMD
  procedure(DH2PCRealCall) :: PCDH2SetRtol, PCDH2GetRtol, PCDH2GetBytes, PCDH2SetAccuracy, PCDH2GetAccuracy
  procedure(DH2PCBoolCall) :: PCDH2SetMonitor, PCDH2GetMonitor

  interface
    subroutine DH2InitializePackage(ierr)
      import
      PetscErrorCode :: ierr
    end subroutine
    subroutine MatCreateDH2FromKernel(comm, m, n, rows, cols, sdim, row_coords, col_coords, wavenumber, kernel, &
                                      ctx, A, ierr)
      import
      integer :: comm
      PetscInt :: m, n, rows, cols, sdim
      PetscReal :: row_coords(*), col_coords(*), wavenumber
      external :: kernel
      type(*), target :: ctx
      Mat :: A
      PetscErrorCode :: ierr
    end subroutine
    subroutine MatCreateDH2FromMat(B, sdim, row_coords, col_coords, wavenumber, A, ierr)
      import
      Mat :: B, A
      PetscInt :: sdim
      PetscReal :: row_coords(*), col_coords(*), wavenumber
      PetscErrorCode :: ierr
    end subroutine
    subroutine MatDH2ShareBases(count, matrices, ierr)
      import
      PetscInt :: count
      Mat :: matrices(*)
      PetscErrorCode :: ierr
    end subroutine
    subroutine MatDH2SetCoordinates(A, sdim, row_coords, col_coords, ierr)
      import
      Mat :: A
      PetscInt :: sdim
      PetscReal :: row_coords(*), col_coords(*)
      PetscErrorCode :: ierr
    end subroutine
    subroutine MatDH2SetSupports(A, row_boxes, col_boxes, ierr)
      import
      Mat :: A
      PetscReal :: row_boxes(*), col_boxes(*)
      PetscErrorCode :: ierr
    end subroutine
    subroutine MatDH2SetQuadrature(A, side, start, point, weight, reach, ierr)
      import
      Mat :: A
      PetscEnum :: side
      PetscInt, target :: start(*), point(*)
      PetscReal, target :: weight(*), reach(*)
      PetscErrorCode :: ierr
    end subroutine
    subroutine MatDH2SetVectorQuadrature(A, side, components, start, point, weight, reach, ierr)
      import
      Mat :: A
      PetscEnum :: side
      PetscInt :: components
      PetscInt, target :: start(*), point(*)
      PetscScalar, target :: weight(*)
      PetscReal, target :: reach(*)
      PetscErrorCode :: ierr
    end subroutine
    subroutine MatDH2GetStatistic(A, which, value, ierr)
      import
      Mat :: A
      PetscEnum :: which
      PetscLogDouble :: value
      PetscErrorCode :: ierr
    end subroutine
    subroutine MatDH2EstimateError(A, reference, absolute, relative, ierr)
      import
      Mat :: A, reference
      PetscReal :: absolute, relative
      PetscErrorCode :: ierr
    end subroutine
    subroutine PCDH2GetErrorEstimate(pc, error, rtol, ierr)
      import
      PC :: pc
      PetscReal :: error, rtol
      PetscErrorCode :: ierr
    end subroutine
    subroutine PCDH2GetLogDeterminant(pc, atol, logarithm, error, ierr)
      import
      PC :: pc
      PetscReal :: atol, error
      PetscScalar :: logarithm
      PetscErrorCode :: ierr
    end subroutine
    subroutine PCDH2Save(pc, viewer, ierr)
      import
      PC :: pc
      PetscViewer :: viewer
      PetscErrorCode :: ierr
    end subroutine
    subroutine PCDH2Load(pc, viewer, ierr)
      import
      PC :: pc
      PetscViewer :: viewer
      PetscErrorCode :: ierr
    end subroutine
    subroutine KSPDH2EnsureAccuracy(ksp, ierr)
      import
      KSP :: ksp
      PetscErrorCode :: ierr
    end subroutine
    subroutine KSPDH2EstimateError(ksp, b, x, error, ierr)
      import
      KSP :: ksp
      Vec :: b, x
      PetscReal :: error
      PetscErrorCode :: ierr
    end subroutine
  end interface
end module
