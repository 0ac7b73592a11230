! Solves A u = b, where A(i, j) = delta(i, j) + exp(i k r) / (n (r + 0.05)) for the distance r between two of n points
! on a helix. b is the exact product of A with a known vector, so the program can print its error.
! Try -n 8000, -mat_dh2_rtol 1e-8, -pc_type dh2 and -ksp_monitor, also under mpiexec.
#include <petsc/finclude/petscksp.h>
module helix_kernel
  use petscdh2
  implicit none

  type Helix
    PetscReal :: k
    PetscReal, allocatable :: x(:, :) ! x(:, i) is point i, counted from 0 as in PETSc
  end type

contains

  ! Any rank may ask for any block, so each keeps all the points.
  subroutine Kernel(sdim, M, N, rows, cols, block, ctx, ierr)
    PetscInt, intent(in) :: sdim, M, N, rows(M), cols(N)
    PetscScalar, intent(out) :: block(M, N)
    type(Helix), intent(in) :: ctx
    PetscErrorCode, intent(out) :: ierr
    PetscInt :: i, j
    PetscReal :: r

    do j = 1, N
      do i = 1, M
        r = norm2(ctx%x(1:sdim, rows(i)) - ctx%x(1:sdim, cols(j)))
        block(i, j) = exp(PETSC_i*ctx%k*r)/(size(ctx%x, 2)*(r + 0.05d0))
        if (rows(i) == cols(j)) block(i, j) = block(i, j) + 1
      end do
    end do
    ierr = 0
  end subroutine
end module

program main
  use helix_kernel
  implicit none
  PetscInt, parameter :: one = 1, sdim = 3
  type(Helix), target :: ctx
  PetscInt :: n, m, first, i
  PetscInt, allocatable :: everyone(:)
  PetscScalar, allocatable :: known(:), row(:)
  PetscReal :: t, error, length
  PetscLogDouble :: bytes
  PetscBool :: given
  PetscMPIInt :: rank
  PetscErrorCode :: ierr
  Mat :: A
  Vec :: b, u, exact
  KSP :: ksp

  PetscCallA(PetscInitialize(ierr))
  n = 1500
  PetscCallA(PetscOptionsGetInt(PETSC_NULL_OPTIONS, PETSC_NULL_CHARACTER, '-n', n, given, ierr))
  ctx%k = 20
  allocate (ctx%x(sdim, 0:n - 1), everyone(0:n - 1), known(0:n - 1), row(0:n - 1))
  do i = 0, n - 1
    t = real(i, kind(t))/n
    ctx%x(:, i) = [cos(30*t), sin(30*t), 2*t]
    known(i) = exp(PETSC_i*ctx%k*ctx%x(1, i))
    everyone(i) = i
  end do

  ! The vectors' layout tells which m rows, from `first` on, are this rank's.
  PetscCallA(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, n, b, ierr))
  PetscCallA(VecDuplicate(b, u, ierr))
  PetscCallA(VecDuplicate(b, exact, ierr))
  PetscCallA(VecGetOwnershipRange(b, first, i, ierr))
  m = i - first

  PetscCallA(MatCreateDH2FromKernel(PETSC_COMM_WORLD, m, m, n, n, sdim, ctx%x(:, first:), ctx%x(:, first:), ctx%k, Kernel, ctx, A, ierr))
  PetscCallA(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE, ierr))
  PetscCallA(MatDH2SetRtol(A, 1d-5, ierr))
  PetscCallA(MatDH2SetKernelThreadSafe(A, PETSC_TRUE, ierr))
  PetscCallA(MatSetFromOptions(A, ierr))
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))

  do i = first, first + m - 1
    PetscCallA(Kernel(sdim, one, n, [i], everyone, row, ctx, ierr))
    PetscCallA(VecSetValue(b, i, sum(row*known), INSERT_VALUES, ierr))
    PetscCallA(VecSetValue(exact, i, known(i), INSERT_VALUES, ierr))
  end do
  PetscCallA(VecAssemblyBegin(b, ierr))
  PetscCallA(VecAssemblyEnd(b, ierr))
  PetscCallA(VecAssemblyBegin(exact, ierr))
  PetscCallA(VecAssemblyEnd(exact, ierr))

  PetscCallA(KSPCreate(PETSC_COMM_WORLD, ksp, ierr))
  PetscCallA(KSPSetOperators(ksp, A, A, ierr))
  PetscCallA(KSPSetFromOptions(ksp, ierr))
  PetscCallA(KSPSolve(ksp, b, u, ierr))

  PetscCallA(VecNorm(exact, NORM_2, length, ierr))
  PetscCallA(VecAXPY(u, (-1d0, 0d0), exact, ierr))
  PetscCallA(VecNorm(u, NORM_2, error, ierr))
  PetscCallA(MatDH2GetStatistic(A, MAT_DH2_BYTES, bytes, ierr))
  PetscCallMPIA(MPI_Comm_rank(PETSC_COMM_WORLD, rank, ierr))
  if (rank == 0) print '(a, f5.2, a, /, a, f11.9)', 'storage ', 100*bytes/(16d0*n*n), '% of the dense matrix', &
    'error ', error/length

  PetscCallA(KSPDestroy(ksp, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(VecDestroy(b, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(VecDestroy(exact, ierr))
  deallocate (ctx%x, everyone, known, row)
  PetscCallA(PetscFinalize(ierr))
end program
