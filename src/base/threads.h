/* Keeps the BLAS library's threads out of the way of ours. */
#pragma once

#include <stdbool.h>

/* Returns the count before. It does nothing for a BLAS that looks after nesting itself. */
int DH2SetBlasThreads(int threads);

/* False for OpenBLAS's serial flavour, which gives wrong results when two threads call it. */
bool DH2BlasIsThreadSafe(void);
