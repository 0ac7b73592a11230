/* Errors that only some ranks find, raised on all of them. */
#pragma once

#include "base/compat.h"

/* If the message is not empty on some rank, raises the lowest such rank's error on all of them. Collective. */
PetscErrorCode DH2Agree(MPI_Comm comm, PetscErrorCode code, const char *message);

/* PetscCheck() for a condition that may fail on some ranks only. */
#define DH2CheckAll(condition, comm, code, ...)                                                                        \
  do {                                                                                                                 \
    char message_[512] = "";                                                                                           \
    if (!(condition)) snprintf(message_, sizeof message_, __VA_ARGS__);                                                \
    PetscCall(DH2Agree(comm, code, message_));                                                                         \
  } while (0)
