/* Solves a problem of acoustics. */
#include "cli/command.h"
#include "cli/progress.h"

static PetscErrorCode Scatter(char *const option_files[])
{
  MatDH2ProgressFn *progress;
  static DH2Study study; /* after a failure, the process ends with it */
  PetscFunctionBegin;
  PetscCall(ChooseProgress(&progress));
  PetscCall(DH2StudyCreate(PETSC_COMM_WORLD, &study));
  PetscCall(DH2StudySetStrict(study, PETSC_TRUE));
  PetscCall(DH2StudySetLog(study, PETSC_VIEWER_STDOUT_WORLD));
  PetscCall(DH2StudySetDiagnostics(study, PrintDiagnostic, NULL));
  PetscCall(DH2StudySetProgress(study, progress, NULL));
  for (; *option_files; option_files++) PetscCall(DH2StudyAddInput(study, "-options_file", *option_files));
  PetscCall(DH2StudyRun(study));
  PetscCall(DH2StudyDestroy(&study));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Command command = {"dh2-scatter", "solves a problem of acoustics", NULL, Scatter};
  return DH2StudyGetOptions(&command.options) || CommandMain(argc, argv, &command);
}
