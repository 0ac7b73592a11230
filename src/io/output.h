/* Output files that appear whole or not at all.

   The text goes to a temporary file beside the target, which replaces the target on commit. An exit, SIGINT, SIGTERM or
   SIGHUP before that removes it. A symbolic link is followed. Devices, pipes and /dev/stdout are written directly. */
#pragma once

#include <limits.h>
#include <petscsys.h>
#include <stdio.h>

typedef struct DH2Output *DH2Output;

/* Fails if the path could not be written, and leaves nothing behind. Collective. Call it before long work. */
PetscErrorCode DH2OutputCheck(MPI_Comm comm, const char path[]);

/* Collective. *file is a stream on rank 0 and NULL elsewhere. Writes to it need no checks: the commit finds errors. */
#define DH2OutputOpen(comm, path, output, file) DH2OutputExtend(comm, path, 0, output, file)

/* The same, but the text follows the file's first `kept` bytes, in place. Without a commit it is cut off again. */
PetscErrorCode DH2OutputExtend(MPI_Comm comm, const char path[], int64_t kept, DH2Output *output, FILE **file);

/* The same for a writer that opens the file itself, under the name given back. Collective. */
PetscErrorCode DH2OutputReserve(MPI_Comm comm, const char path[], DH2Output *output, char name[PATH_MAX]);

/* Puts an open file in place, or fails and leaves the earlier one whole. Either way *output becomes NULL.
   Collective. */
PetscErrorCode DH2OutputCommit(DH2Output *output);

/* On rank 0: whether the text goes straight to a device, a pipe or a standard stream, and so replaces nothing. */
PetscBool DH2OutputIsDirect(DH2Output output);

/* Drops what was written. Not collective; does nothing if *output is NULL. */
void DH2OutputDiscard(DH2Output *output);

/* For an end of the process that skips the exit handlers, as MPI_Abort() does. */
void DH2OutputUndoAll(void);
