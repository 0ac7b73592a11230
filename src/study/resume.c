#include "study/resume.h"

#include "io/fault.h"
#include "study/inputs.h"
#include <inttypes.h>
#include <unistd.h>

/* The record is one line: this word, and then numbers in hexadecimal. They are the run, the finished steps, and the
   bytes and the checksum of each table. */
#define MARK "dh2-sweep"
enum { NUMBERS = 2 + 2 * TABLES };

/* Without a record there is nothing to resume. */
static bool Read(Results *results, Record *record, DH2Fault *fault)
{
  char line[64 + 17 * NUMBERS] = "", *next = line + strlen(MARK);
  uint64_t numbers[NUMBERS];
  FILE *file = fopen(record->path, "r");
  if (!file) return true;
  const bool marked = fgets(line, sizeof line, file) && !strncmp(line, MARK, strlen(MARK));
  fclose(file);
  for (int k = 0; k < NUMBERS; k++) numbers[k] = strtoull(next, &next, 16);
  if (!marked || *next != '\n' || numbers[0] != record->run)
    return DH2_FAIL(fault, PETSC_ERR_USER_INPUT,
                    "%.400s is of a sweep with other options or input files; give the same, or leave out -resume",
                    record->path);
  record->finished = (PetscInt)numbers[1];
  for (int k = 0; k < TABLES; k++) {
    const Written expected = {(int64_t)numbers[2 + 2 * k], numbers[3 + 2 * k]};
    Written *found = &results->written[k];
    if (results->table[k]) found->checksum = HashFile(0, results->table[k], &found->bytes, expected.bytes);
    if (found->bytes != expected.bytes || found->checksum != expected.checksum)
      return DH2_FAIL(fault, PETSC_ERR_USER_INPUT,
                      "%.400s has changed since the sweep was interrupted; leave out -resume", results->table[k]);
  }
  return true;
}

PetscErrorCode RecordStart(const Model *model, Results *results, Record *record)
{
  const char *const *tables = results->table;
  const char *const outputs[] = {tables[0],        tables[1],      tables[2],      tables[3],    tables[4],
                                 results->surface, results->plane, results->polar, model->report};
  PetscBool resume = PETSC_FALSE;
  DH2Fault fault = {0};
  PetscFunctionBegin;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-resume", &resume, NULL));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(outputs) && model->steps > 1 && !*record->path; k++)
    if (outputs[k] && !IsStream(outputs[k])) snprintf(record->path, sizeof record->path, "%s.resume", outputs[k]);
  PetscCall(DH2Broadcast(model->console->comm, record->path, sizeof record->path));
  Require(*record->path || !resume, "-resume needs a sweep that writes a file");
  if (!*record->path) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckOutput(model->console, "the record of the sweep", record->path));
  if (!RankOf(model->console)) record->run = model->console->checksum + HashInputs(&model->console->inputs);
  if (!RankOf(model->console) && resume) Read(results, record, &fault);
  PetscCall(DH2FaultRaise(model->console->comm, &fault));
  PetscCall(DH2Broadcast(model->console->comm, record, sizeof *record));
  if (resume)
    PetscCall(Say(model->console, "resume   %" PetscInt_FMT " of %" PetscInt_FMT " steps are finished\n",
                  record->finished, model->steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecordStep(const Model *model, const Results *results, Record *record)
{
  DH2Output output;
  FILE *file;
  PetscFunctionBegin;
  if (++record->finished == model->steps && *record->path && !RankOf(model->console)) unlink(record->path);
  if (record->finished == model->steps || !*record->path) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2OutputOpen(model->console->comm, record->path, &output, &file));
  if (file) fprintf(file, MARK " %" PRIx64 " %" PRIx64, record->run, (uint64_t)record->finished);
  for (int k = 0; file && k < TABLES; k++)
    fprintf(file, " %" PRIx64 " %" PRIx64, (uint64_t)results->written[k].bytes, results->written[k].checksum);
  if (file) fputc('\n', file);
  PetscCall(DH2OutputCommit(&output));
  PetscFunctionReturn(PETSC_SUCCESS);
}
