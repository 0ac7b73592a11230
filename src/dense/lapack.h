/* The BLAS and LAPACK routines that this folder calls. */
#pragma once

#include <petscsys.h>

/* PETSc's own header lacks some of these. The trailing lengths belong to Fortran's character arguments. */
typedef const PetscBLASInt *Int;
typedef PetscScalar Z;
void zgemm_(const char *, const char *, Int, Int, Int, const Z *, const Z *, Int, const Z *, Int, const Z *, Z *, Int,
            size_t, size_t);
void zgemv_(const char *, Int, Int, const Z *, const Z *, Int, const Z *, Int, const Z *, Z *, Int, size_t);
void ztrsm_(const char *, const char *, const char *, const char *, Int, Int, const Z *, const Z *, Int, Z *, Int,
            size_t, size_t, size_t, size_t);
void ztrsv_(const char *, const char *, const char *, Int, const Z *, Int, Z *, Int, size_t, size_t, size_t);
void zgeqrf_(Int, Int, Z *, Int, Z *, Z *, Int, PetscBLASInt *);
void zgeqrt_(Int, Int, Int, Z *, Int, Z *, Int, Z *, PetscBLASInt *);
void zungqr_(Int, Int, Int, Z *, Int, const Z *, Z *, Int, PetscBLASInt *);
void zheev_(const char *, const char *, Int, Z *, Int, double *, Z *, Int, double *, PetscBLASInt *, size_t, size_t);
void zhetrf_(const char *, Int, Z *, Int, PetscBLASInt *, Z *, Int, PetscBLASInt *, size_t);
void zgetrf_(Int, Int, Z *, Int, PetscBLASInt *, PetscBLASInt *);

#define INT(value) (&(PetscBLASInt){value})
#define LD(A) INT(PetscMax((A).ld, 1))

enum { WORK_COLUMNS = 64 };
