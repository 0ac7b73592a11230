/* Saving the factorisation of a preconditioner, and setting one up from a file. */
#include "factor/file.h"
#include "solver/solver.h"

static const PCType types[] = {PCDH2, PCLU, PCCHOLESKY};
enum { TYPES = sizeof types / sizeof *types };

/* The first record: the place of the solver in that list, and its accuracy. */
typedef struct {
  int64_t type;
  double accuracy;
} Solver;

/* TYPES for any other. */
static PetscErrorCode FindType(PC pc, int64_t *type)
{
  PetscBool same;

  PetscFunctionBegin;
  for (*type = 0; *type < TYPES; ++*type) {
    PetscCall(PetscObjectTypeCompare((PetscObject)pc, types[*type], &same));
    if (same) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDH2Save(PC pc, PetscViewer viewer)
{
  DH2Inverse inverse;
  DH2Records records;
  Solver solver;

  PetscFunctionBegin;
  PetscCall(DH2GetFactorOfPC(pc, &inverse));
  PetscCheck(!inverse.factor->singular, inverse.factor->comm, PETSC_ERR_MAT_LU_ZRPVT, "The dh2 matrix is singular");
  PetscCall(DH2CheckBinaryViewer(inverse.A, viewer));
  PetscCall(FindType(pc, &solver.type));
  PetscCall(PCDH2GetAccuracy(pc, &solver.accuracy));
  PetscCall(DH2RecordsStartWriting(viewer, DH2_FACTOR_FILE, &records));
  PetscCall(DH2RecordWrite(&records, &solver, sizeof solver));
  PetscCall(DH2FactorSave(inverse.factor, &records));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFile(Mat A, PetscViewer viewer, DH2Records *records, Solver *solver, DH2Factor **factor)
{
  PetscBool congruent;
  PetscLayout layout;
  DH2MatFile file;

  PetscFunctionBegin;
  PetscCall(MatHasCongruentLayouts(A, &congruent));
  PetscCheck(congruent, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_SIZ,
             "A factorisation needs a square matrix, with the same layout for its rows and its columns");
  PetscCall(DH2CheckBinaryViewer(A, viewer));
  PetscCall(DH2MatFilePeek(viewer, &file));
  PetscCall(DH2RecordsStartReading(viewer, DH2_FACTOR_FILE, file.remaining, records));
  PetscCall(DH2RecordRead(records));
  *solver = records->bytes == sizeof *solver ? *(const Solver *)records->data : (Solver){.type = -1};
  PetscCheck(solver->type >= 0 && solver->type < TYPES && solver->accuracy >= 0 && solver->accuracy < 1, records->comm,
             PETSC_ERR_FILE_UNEXPECTED, "%s is corrupt: it names no solver", records->name);
  PetscCall(MatGetLayouts(A, &layout, NULL));
  PetscCall(DH2FactorLoad(records, layout, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpAs(PC pc, Solver solver)
{
  int64_t type;

  PetscFunctionBegin;
  PetscCall(FindType(pc, &type));
  if (type == TYPES) {
    PetscCall(PCSetType(pc, types[solver.type]));
    PetscCall(PCDH2SetAccuracy(pc, solver.accuracy));
  }
  DH2OutdatePreconditioner(pc);
  PetscCall(PCSetUp(pc));
  PetscCheck(
      !DH2OfferedFactor, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
      "The preconditioner cannot take a factorisation: it is being reused, or belongs to another package, or its "
      "matrix is too coarse");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDH2Load(PC pc, PetscViewer viewer)
{
  DH2Records records = {0};
  PetscBool set;
  Solver solver = {0};
  Mat A;

  PetscFunctionBegin;
  PetscCheck(pc, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The preconditioner is NULL");
  PetscCall(PCGetOperatorsSet(pc, NULL, &set));
  PetscCheck(set, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "Give the preconditioner its matrix before it loads a factorisation");
  PetscCall(PCGetOperators(pc, NULL, &A));
  PetscErrorCode code = ReadFile(A, viewer, &records, &solver, &DH2OfferedFactor);
  free(records.data);
  if (!code) code = SetUpAs(pc, solver);
  PetscCall(DH2FactorDestroy(&DH2OfferedFactor));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
