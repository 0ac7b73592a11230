! The module's calls that the example does not make. Any failure stops the program with a number.
#include <petsc/finclude/petscksp.h>
module kernels
  use petscdh2
  implicit none
  PetscInt, parameter :: n = 240, one = 1, none = 0
  PetscReal :: x(0:n - 1)

contains

  subroutine Points(sdim, rows, cols, p, q, block, scale, ierr)
    PetscInt :: sdim, rows, cols, j
    PetscReal :: p(sdim, rows), q(sdim, cols), scale
    PetscScalar :: block(rows, cols)
    PetscErrorCode :: ierr
    do j = 1, cols
      block(:, j) = scale*(2 + q(1, j))/(0.01d0 + (p(1, :) - q(1, j))**2)
    end do
    if (scale < 0) ierr = 77
  end subroutine

  subroutine Entries(sdim, rows, cols, i, j, block, scale, ierr)
    PetscInt :: sdim, rows, cols, i(rows), j(cols)
    PetscScalar :: block(rows, cols)
    PetscReal :: scale
    PetscErrorCode :: ierr
    call Points(sdim, rows, cols, x(i), x(j), block, scale, ierr)
  end subroutine

  ! Assembles A, and stops unless it is within the bound of the dense matrix.
  subroutine Compare(A, dense, bound, number)
    Mat :: A, dense
    PetscReal :: bound, absolute, relative
    PetscErrorCode :: ierr
    integer :: number
    PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
    PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
    PetscCallA(MatDH2EstimateError(A, dense, absolute, relative, ierr))
    print *, 'check', number, 'error', relative
    if (.not. (relative > 0 .and. relative <= bound .and. absolute > relative)) error stop 1
  end subroutine
end module

program main
  use kernels
  implicit none
  PetscReal, target :: scale = 3, failing = -1, weight(n) = 1, reach(n) = 0
  PetscInt, target :: indices(0:n)
  PetscScalar, allocatable :: array(:)
  PetscScalar, target :: vector(2*n)
  PetscReal :: value
  PetscLogDouble :: bytes(2)
  PetscInt :: i
  PetscEnum :: choice
  PetscBool :: flag
  PetscErrorCode :: ierr
  Mat :: A, dense
  PC :: pc
  KSP :: ksp
  Vec :: u
  PetscReal :: usual, needed

  PetscCallA(PetscInitialize(ierr))
  indices = [(i, i=0, n)]
  x = real(indices(:n - 1), kind(x))/n
  allocate (array(n*n))
  PetscCallA(Entries(one, n, n, indices, indices, array, scale, ierr))
  PetscCallA(MatCreateSeqDense(PETSC_COMM_SELF, n, n, array, dense, ierr))

  PetscCallA(MatCreateDH2FromMat(dense, none, x, x, 0d0, A, ierr))
  call Compare(A, dense, 1d-4, 1)
  PetscCallA(MatDestroy(A, ierr))

  PetscCallA(DH2InitializePackage(ierr))
  PetscCallA(MatCreate(PETSC_COMM_SELF, A, ierr))
  PetscCallA(MatSetSizes(A, n, n, n, n, ierr))
  PetscCallA(MatSetType(A, MATDH2, ierr))
  PetscCallA(MatDH2SetCoordinates(A, none, x, x, ierr))
  PetscCallA(MatDH2SetCoordinates(A, one, x, x, ierr))
  PetscCallA(MatDH2SetSupports(A, [(x(i) - 1d-3, x(i) + 1d-3, i=0, n - 1)], [(x(i), x(i), i=0, n - 1)], ierr))
  PetscCallA(MatDH2SetKernel(A, Entries, scale, ierr))
  PetscCallA(MatDH2SetLeafSize(A, 16*one, ierr))
  PetscCallA(MatDH2SetPointKernel(A, Points, scale, ierr))
  PetscCallA(MatDH2SetCompression(A, MAT_DH2_COMPRESSION_INTERPOLATION, ierr))
  call Compare(A, dense, 1d-4, 2)

  PetscCallA(MatDH2SetCompression(A, MAT_DH2_COMPRESSION_SAMPLED, ierr))
  PetscCallA(MatDH2SetQuadrature(A, MAT_DH2_ROWS, indices, indices, weight, reach, ierr))
  PetscCallA(MatDH2SetQuadrature(A, MAT_DH2_COLUMNS, indices, indices, weight, reach, ierr))
  PetscCallA(MatDH2SetFarfieldKernel(A, Entries, scale, ierr))
  PetscCallA(MatDH2SetRtol(A, 1d-9, ierr))
  PetscCallA(MatDH2ShareBases(size([A], kind=kind(indices)), [A], ierr))
  call Compare(A, PETSC_NULL_MAT, 1d-9, 3)
  vector = [((1.25d0, 0d0), (0d0, 0.75d0), i=1, n)] ! the squares add up to 1
  PetscCallA(MatDH2SetVectorQuadrature(A, MAT_DH2_ROWS, 2*one, indices, indices, vector, reach, ierr))
  PetscCallA(MatDH2SetVectorQuadrature(A, MAT_DH2_COLUMNS, 2*one, indices, indices, vector, reach, ierr))
  PetscCallA(MatDH2SetKernelCheap(A, PETSC_TRUE, ierr))
  call Compare(A, dense, 1d-9, 3)

  PetscCallA(MatDH2SetFrozen(A, PETSC_TRUE, ierr))
  PetscCallA(MatDH2GetStatistic(A, MAT_DH2_BYTES, bytes(1), ierr))
  PetscCallA(MatDH2Recompress(A, 1d-2, ierr))
  PetscCallA(MatDH2GetStatistic(A, MAT_DH2_BYTES, bytes(2), ierr))
  call Compare(A, dense, 1d-2, 4)
  PetscCallA(MatDH2GetRtol(A, value, ierr))
  PetscCallA(MatDH2GetLeafSize(A, i, ierr))
  PetscCallA(MatDH2GetCompression(A, choice, ierr))
  PetscCallA(MatDH2GetFrozen(A, flag, ierr))
  if (bytes(2) >= bytes(1) .or. value /= 1d-9 .or. i /= 16 .or. choice /= MAT_DH2_COMPRESSION_SAMPLED .or. .not. flag) error stop 2

  PetscCallA(MatShift(A, (1d5, 0d0), ierr))
  PetscCallA(PCCreate(PETSC_COMM_SELF, pc, ierr))
  PetscCallA(PCSetType(pc, PCDH2, ierr))
  PetscCallA(PCSetOperators(pc, A, A, ierr))
  PetscCallA(PCDH2SetRtol(pc, 0.02d0, ierr))
  PetscCallA(PCSetUp(pc, ierr))
  PetscCallA(PCDH2GetRtol(pc, value, ierr))
  PetscCallA(PCDH2GetBytes(pc, bytes(1), ierr))
  if (value /= 0.02d0 .or. bytes(1) < n) error stop 3

  PetscCallA(PCDH2SetAccuracy(pc, 0.5d0, ierr))
  PetscCallA(KSPCreate(PETSC_COMM_SELF, ksp, ierr))
  PetscCallA(KSPSetPC(ksp, pc, ierr))
  PetscCallA(KSPDH2EnsureAccuracy(ksp, ierr))
  PetscCallA(PCDH2GetErrorEstimate(pc, usual, needed, ierr))
  PetscCallA(MatCreateVecs(A, u, PETSC_NULL_VEC, ierr))
  PetscCallA(VecSet(u, (1d0, 0d0), ierr))
  PetscCallA(KSPDH2EstimateError(ksp, PETSC_NULL_VEC, u, value, ierr))
  if (needed /= 0 .or. usual <= 0 .or. value < usual/2 .or. value > 2*usual) error stop 5
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(KSPDestroy(ksp, ierr))

  block
    PetscScalar :: logarithm(2)
    PetscCallA(PCDH2GetLogDeterminant(pc, PETSC_DEFAULT_REAL, logarithm(1), usual, ierr))
    PetscCallA(MatScale(A, (2d0, 0d0), ierr))
    PetscCallA(PCDH2GetLogDeterminant(pc, PETSC_DEFAULT_REAL, logarithm(2), value, ierr))
    if (abs(real(logarithm(2) - logarithm(1)) - n*log(2d0)) > usual + value .or. value > 1) error stop 6
  end block

  PetscCallA(MatDH2SetKernel(A, Entries, failing, ierr))
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  call MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr)
  if (ierr /= 77) error stop 4

  PetscCallA(PCDestroy(pc, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(MatDestroy(dense, ierr))
  deallocate (array)
  PetscCallA(PetscFinalize(ierr))
end program
