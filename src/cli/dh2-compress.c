/* Builds one matrix and reports on it. */
#include "cli/command.h"
#include "cli/progress.h"
#include "io/matfile.h"
#include "io/memory.h"
#include "study/checks.h"
#include "study/inputs.h"
#include "study/model.h"
#include "study/view.h"

static const DH2Option options[] = {
    MODEL_OPTIONS,
    {"-operator", "NAME", "slp (V), dlp (M/2 + K), adlp (K') or hypersingular (W) (slp)"},
    {"-space", "p0|p1", "(p0; p1 for the hypersingular operator)"},
    {"-matrix", "FILE", "a PETSc binary matrix, in place of a mesh"},
    {NULL, NULL, NULL}};

/* Just before the long work. */
static PetscErrorCode Begin(const Console *console, Mat A)
{
  PetscBool compressed;
  PetscFunctionBegin;
  PetscCall(CheckUnread(console, BEFORE_THE_WORK));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATDH2, &compressed));
  if (compressed) PetscCall(MatDH2SetProgress(A, console->progress, NULL));
  PauseProgress(console);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildOperator(Model *model, Report *report, Mat *A)
{
  static const char *const operators[] = {"slp", "dlp", "adlp", "hypersingular", NULL}, *const spaces[] = {"p0", "p1",
                                                                                                           NULL};
  int type = DH2_OPERATOR_SINGLE_LAYER;
  DH2Space space;
  DH2Mesh mesh;
  PetscFunctionBegin;
  PetscCall(OptionChoice("-operator", operators, &type));
  int continuous = type == DH2_OPERATOR_HYPERSINGULAR;
  PetscCall(OptionChoice("-space", spaces, &continuous));
  Require(continuous || type != DH2_OPERATOR_HYPERSINGULAR, "the hypersingular operator needs -space p1");
  PetscCall(ModelCheck(model));
  PetscCall(ModelSetSlowness(model, 1));
  PetscCall(ModelGetMesh(model, 0, PETSC_FALSE, report, &mesh));
  PetscCall(DH2SpaceCreate(mesh, type == DH2_OPERATOR_HYPERSINGULAR ? DH2_SPACE_P1_INTERIOR : (DH2SpaceType)continuous,
                           PETSC_DEFAULT, &space));
  const PetscScalar kappa = ModelWavenumber(model, 0);
  if (type != DH2_OPERATOR_DOUBLE_LAYER) PetscCall(DH2OperatorCreate(space, (DH2OperatorType)type, kappa, A));
  else PetscCall(DH2OperatorCreateCombined(space, (DH2Trace){1, 0}, (DH2Trace){0, 1}, DH2_LIMIT_EXTERIOR, kappa, A));
  PetscCall(DH2SpaceDestroy(&space));
  PetscCall(DH2MeshDestroy(&mesh));
  PetscCall(Begin(model->console, *A));
  PetscCall(DH2OperatorAssemble(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In place of MatLoad(), which for PETSc's dense type trusts the counts and indices in the file. */
static PetscErrorCode LoadDense(PetscViewer viewer, Mat *A)
{
  DH2MatFile file;
  PetscFunctionBegin;
  PetscCall(DH2MatFilePeek(viewer, &file));
  Require(!DH2MatFileIsCompressed(&file), "%s holds a dh2 matrix; leave out -mat_type dense", file.name);
  PetscCall(DH2MatFileCheck(&file));
  PetscCall(DH2CheckDenseMemory(PETSC_COMM_WORLD, file.header.size[0], file.header.size[1]));
  PetscCall(DH2MatFileRead(&file, PETSC_DECIDE, PETSC_DECIDE, *A));
  PetscCall(MatConvert(*A, MATDENSE, MAT_INPLACE_MATRIX, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadMatrix(const Model *model, const char path[], Mat *A)
{
  static const char *const types[] = {MATDH2, MATDENSE, NULL};
  PetscViewer viewer;
  int dense = 0;
  PetscFunctionBegin;
  Require(!model->mesh, "give -matrix or a surface, not both");
  PetscCall(OptionChoice("-mat_type", types, &dense));
  PetscCall(DH2InitializePackage());
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetType(*A, types[dense]));
  if (model->steps && !dense) PetscCall(MatDH2SetWavenumber(*A, creal(ModelWavenumber(model, 0))));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(Begin(model->console, *A));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, &viewer));
  PetscCall(dense ? LoadDense(viewer, A) : MatLoad(*A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compress(char *const option_files[])
{
  static Console console = {.options = options, .strict = PETSC_TRUE, .listener = {PrintDiagnostic, NULL}};
  Report report = {.console = &console};
  Model model = {.console = &console};
  const char *path;
  Mat A;
  PetscFunctionBegin;
  console.comm = PETSC_COMM_WORLD;
  console.log = PETSC_VIEWER_STDOUT_WORLD;
  PetscCall(ChooseProgress(&console.progress));
  for (; *option_files; option_files++) PetscCall(AddFile(&console.inputs, "-options_file", *option_files));
  PetscCall(CheckOptions(&console));
  PetscCall(OptionText("-matrix", &path));
  PetscCall(ModelRead(PETSC_FALSE, &model));
  Require(model.steps <= 1, "dh2-compress takes one wave number");
  const double start = MPI_Wtime();
  if (path) PetscCall(LoadMatrix(&model, path, &A));
  else PetscCall(BuildOperator(&model, &report, &A));
  ProgressClear();
  PetscCall(ReportMatrix(&report, A, MPI_Wtime() - start));
  PetscCall(ViewMatrix(&console, A));
  PetscCall(ReportFinish(&report, model.report));
  PetscCall(MatDestroy(&A));
  PetscCall(ModelDestroy(&model));
  PetscCall(CheckUnread(&console, AFTER_THE_WORK));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Command command = {"dh2-compress", "builds one matrix and reports on it", options, Compress};
  return CommandMain(argc, argv, &command);
}
