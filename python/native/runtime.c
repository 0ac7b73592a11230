/* PETSc inside an interpreter: its start and end, errors, options and interrupts. */
#include "exported.h"

#include <omp.h>
#include <unistd.h>

static const double seconds_between_polls = 0.05;

static pid_t finalizing_process;

/* The call that is running, or the last one. */
static struct {
  bool active;
  BindingPollFn *poll;
  double polled, fraction;
  char phase[64], message[2048], unread[256];
  PetscOptions options;
  bool kept; /* the options outlast the call */
  BindingPrintFn *print;
  PetscErrorCode (*usual_print)(FILE *, const char[], va_list);
} call;

/* ---- Start and end ---- */

/* A forked child must leave the parent's MPI alone, and mpi4py may have ended it. */
static void Finalize(void)
{
  int ended;
  if (getpid() == finalizing_process && !MPI_Finalized(&ended) && !ended && !PetscFinalizeCalled) (void)PetscFinalize();
}

void BindingAbandon(void)
{
  finalizing_process = 0;
}

/* Signals stay the interpreter's. */
PetscErrorCode BindingInitialize(void)
{
  static char program[] = "python", option[] = "-no_signal_handler", *words[] = {program, option, NULL}, **argv = words;
  static int argc = 2;

  if (PetscFinalizeCalled) return PETSC_ERR_ORDER;
  if (!PetscInitializeCalled) {
    PETSC_MPI_THREAD_REQUIRED = MPI_THREAD_SERIALIZED;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    finalizing_process = getpid();
    atexit(Finalize);
  }
  return DH2InitializePackage();
}

int BindingIndexBytes(void)
{
  return sizeof(PetscInt);
}

/* ---- Errors ---- */

static PetscErrorCode RecordError(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                  PetscErrorType type, const char *message, void *ctx)
{
  (void)comm, (void)line, (void)function, (void)file, (void)ctx;
  if (type != PETSC_ERROR_INITIAL) return code;
  if (!message || strlen(message) < 2) (void)PetscErrorMessage(code, &message, NULL);
  snprintf(call.message, sizeof call.message, "%s", message ? message : "");
  return code;
}

const char *BindingMessage(void)
{
  return call.message;
}

const char *BindingKindOfError(PetscErrorCode code)
{
  switch (code) {
  case PETSC_ERR_ARG_SIZ:
  case PETSC_ERR_ARG_WRONG:
  case PETSC_ERR_ARG_OUTOFRANGE:
  case PETSC_ERR_ARG_INCOMP:
  case PETSC_ERR_ARG_WRONGSTATE:
  case PETSC_ERR_ARG_UNKNOWN_TYPE:
  case PETSC_ERR_USER:
  case PETSC_ERR_USER_INPUT:
  case PETSC_ERR_FP:
  case PETSC_ERR_FILE_READ:
  case PETSC_ERR_FILE_UNEXPECTED: return "value";
  case PETSC_ERR_ARG_NOTSAMETYPE: return "type";
  case PETSC_ERR_MEM: return "memory";
  case PETSC_ERR_FILE_OPEN:
  case PETSC_ERR_FILE_WRITE: return "file";
  case PETSC_ERR_NOT_CONVERGED:
  case PETSC_ERR_MAT_LU_ZRPVT: return "solver";
  case PETSC_ERR_CONV_FAILED: return "accuracy";
  default: return "other";
  }
}

/* ---- One call ---- */

int BindingPoll(void)
{
  const double now = omp_get_wtime();
  if (now - call.polled < seconds_between_polls) return 0;
  call.polled = now;
  return call.poll(call.phase, call.fraction);
}

/* A new phase is reported at once. */
static int NoteProgress(const char phase[], PetscReal fraction, void *ctx)
{
  (void)ctx;
  if (strcmp(phase, call.phase) != 0) {
    snprintf(call.phase, sizeof call.phase, "%s", phase);
    call.polled = -INFINITY;
  }
  call.fraction = fraction;
  return BindingPoll();
}

bool BindingIsActive(void)
{
  return call.active;
}

static PetscErrorCode Print(FILE *file, const char format[], va_list arguments)
{
  char text[8192];

  PetscFunctionBegin;
  if (file != PETSC_STDOUT) PetscFunctionReturn(call.usual_print(file, format, arguments));
  PetscCall(PetscVSNPrintf(text, sizeof text, format, NULL, arguments));
  PetscFunctionReturn(call.print(text) ? PETSC_ERR_SIG : PETSC_SUCCESS);
}

static PetscErrorCode DestroyOptions(void *argument)
{
  return PetscOptionsDestroy(DH2_CONTAINED(argument));
}

PetscErrorCode BindingCreateOptions(PetscObject *kept)
{
  PetscOptions options;

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, (PetscContainer *)kept));
  PetscCall(PetscContainerSetPointer((PetscContainer)*kept, options));
  PetscCall(DH2ContainerSetDestroy((PetscContainer)*kept, DestroyOptions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOptions(PetscObject kept, int count, const char **names, const char **values)
{
  PetscFunctionBegin;
  call.kept = kept;
  PetscCall(kept ? PetscContainerGetPointer((PetscContainer)kept, (void **)&call.options)
                 : PetscOptionsCreate(&call.options));
  PetscCall(PetscOptionsPush(call.options));
  for (int k = 0; k < count; k++) {
    if (kept) PetscCall(PetscOptionsClearValue(call.options, names[k]));
    if (!values[k]) continue;
    if (!strcmp(names[k], "-options_file"))
      PetscCall(PetscOptionsInsertFile(PETSC_COMM_SELF, call.options, values[k], PETSC_TRUE));
    else PetscCall(PetscOptionsSetValue(call.options, names[k], values[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingBegin(BindingPollFn *poll, BindingPrintFn *print, PetscObject kept, int count, const char **names,
                            const char **values)
{
  if (PetscFinalizeCalled) {
    snprintf(call.message, sizeof call.message, "PETSc has been finalized");
    return PETSC_ERR_ORDER;
  }
  call.poll = poll;
  call.polled = omp_get_wtime();
  call.phase[0] = call.message[0] = call.unread[0] = 0;
  PetscCall(PetscPushErrorHandler(RecordError, NULL));
  call.active = true;
  call.usual_print = PetscVFPrintf;
  if ((call.print = print)) PetscVFPrintf = Print;
  PetscCall(DH2SetInterruptCheck(NoteProgress, NULL));
  return SetOptions(kept, count, names, values);
}

PetscErrorCode BindingEnd(void)
{
  char **names, **values;
  PetscInt count;

  if (!call.active) return PETSC_SUCCESS;
  call.active = false;
  PetscVFPrintf = call.usual_print;
  PetscCall(DH2SetInterruptCheck(NULL, NULL));
  if (call.options) {
    PetscCall(PetscOptionsLeftGet(call.options, &count, &names, &values));
    if (count && !call.kept) snprintf(call.unread, sizeof call.unread, "%s", names[0]);
    PetscCall(PetscOptionsLeftRestore(call.options, &count, &names, &values));
    PetscCall(PetscOptionsPop());
    if (!call.kept) PetscCall(PetscOptionsDestroy(&call.options));
    call.options = NULL;
  }
  return PetscPopErrorHandler();
}

const char *BindingUnreadOption(void)
{
  return call.unread;
}

/* ---- Communicators ---- */

PetscErrorCode BindingShareCommunicator(int given, int *comm, int *ranks, int *rank)
{
  MPI_Comm inner, outer = PETSC_COMM_WORLD;

  PetscFunctionBegin;
  if (given != BINDING_WORLD) outer = given == BINDING_SELF ? PETSC_COMM_SELF : MPI_Comm_f2c(given);
  PetscCheck(outer != MPI_COMM_NULL, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The communicator is MPI_COMM_NULL");
  PetscCall(PetscCommDuplicate(outer, &inner, NULL));
  PetscCallMPI(MPI_Comm_size(inner, ranks));
  PetscCallMPI(MPI_Comm_rank(inner, rank));
  *comm = MPI_Comm_c2f(inner);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingAgree(int comm, int count, int *flags)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, flags, count, MPI_INT, MPI_LAND, MPI_Comm_f2c(comm)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingLargest(int comm, int count, double *numbers)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, numbers, count, MPI_DOUBLE, MPI_MAX, MPI_Comm_f2c(comm)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
