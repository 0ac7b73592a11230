#include "study/report.h"

#include "io/output.h"
#include <stdbool.h>
#include <sys/resource.h>

void ReportAdd(Report *report, const char key[], double value)
{
  int k = 0;
  while (k < report->count && strcmp(report->item[k].key, key) != 0) k++;
  if (k == (int)PETSC_STATIC_ARRAY_LENGTH(report->item)) return;
  snprintf(report->item[k].key, REPORT_KEY_SIZE, "%s", key);
  report->item[k].value = value;
  report->count += k == report->count;
}

static double Figure(const Report *report, const char key[])
{
  for (int k = 0; k < report->count; k++)
    if (!strcmp(report->item[k].key, key)) return report->item[k].value;
  return NAN;
}

/* The least time of some products: three, or as many as fit in a tenth of a second. */
static PetscErrorCode TimeProduct(Mat A, double *least)
{
  double total = 0;
  Vec x, y;
  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSet(x, PetscCMPLX(0.6, 0.8)));
  *least = INFINITY;
  for (int k = 0; k < 3 || (total < 0.1 && k < 20); k++) {
    double seconds = -MPI_Wtime();
    PetscCall(MatMult(A, x, y));
    seconds += MPI_Wtime();
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, PetscObjectComm((PetscObject)A)));
    total += seconds;
    *least = fmin(*least, seconds);
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddStatistics(Report *report, Mat A)
{
  static const struct {
    const char *key;
    MatDH2Statistic which;
  } statistics[] = {{"max_rank", MAT_DH2_MAX_RANK},
                    {"bytes", MAT_DH2_BYTES},
                    {"entries_evaluated", MAT_DH2_ENTRIES_EVALUATED},
                    {"setup_seconds", MAT_DH2_SETUP_SECONDS},
                    {"clusters", MAT_DH2_CLUSTERS},
                    {"near_blocks", MAT_DH2_NEAR_BLOCKS},
                    {"far_blocks", MAT_DH2_FAR_BLOCKS},
                    {"nearfield_bytes", MAT_DH2_NEARFIELD_BYTES},
                    {"coupling_bytes", MAT_DH2_COUPLING_BYTES},
                    {"basis_bytes", MAT_DH2_BASIS_BYTES},
                    {"nearfield_seconds", MAT_DH2_NEARFIELD_SECONDS},
                    {"row_basis_seconds", MAT_DH2_ROW_BASIS_SECONDS},
                    {"column_basis_seconds", MAT_DH2_COLUMN_BASIS_SECONDS},
                    {"coupling_seconds", MAT_DH2_COUPLING_SECONDS},
                    {"verification_seconds", MAT_DH2_VERIFICATION_SECONDS},
                    {"verified_error", MAT_DH2_VERIFIED_ERROR},
                    {"corrected_blocks", MAT_DH2_CORRECTED_BLOCKS},
                    {"rebuilds", MAT_DH2_REBUILDS},
                    {"spectral_error", MAT_DH2_CHECKED_ERROR}};
  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(statistics); k++) {
    PetscLogDouble value;
    PetscCall(MatDH2GetStatistic(A, statistics[k].which, &value));
    if (!(value < 0)) ReportAdd(report, statistics[k].key, value);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error is that of -mat_dh2_check, or NaN. A threshold or a given order promises nothing. */
static PetscErrorCode CheckPromise(Mat A, double error)
{
  MatDH2Compression compression;
  PetscReal rtol, threshold;
  PetscInt order;
  PetscFunctionBegin;
  PetscCall(MatDH2GetRtol(A, &rtol));
  PetscCall(MatDH2GetThreshold(A, &threshold));
  PetscCall(MatDH2GetCompression(A, &compression));
  PetscCall(MatDH2GetOrder(A, &order));
  const bool promised = threshold == 0 && (compression != MAT_DH2_COMPRESSION_INTERPOLATION || !order);
  Require(!promised || !(error > rtol),
          "the spectral error %.2e is above -mat_dh2_rtol %g; try -mat_dh2_verification all, or a larger tolerance",
          error, rtol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportMatrix(Report *report, Mat A, double seconds)
{
  PetscBool compressed;
  PetscInt m, n;
  double product;
  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &m, &n));
  ReportAdd(report, "n", n);
  ReportAdd(report, "max_rank", 0);
  ReportAdd(report, "bytes", (double)m * n * sizeof(PetscScalar));
  ReportAdd(report, "entries_evaluated", (double)m * n);
  ReportAdd(report, "setup_seconds", seconds);
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATDH2, &compressed));
  if (compressed) PetscCall(AddStatistics(report, A));
  PetscCall(TimeProduct(A, &product));
  const double bytes = Figure(report, "bytes");
  ReportAdd(report, "kib_per_unknown", bytes / 1024 / n);
  ReportAdd(report, "mult_seconds", product);
  PetscCall(Say(report->console,
                "matrix   %" PetscInt_FMT " unknowns, storage %.1f MiB (%.2f KiB each, %.3g%% of dense)", n,
                bytes / 0x1p20, bytes / 1024 / n, 100 * bytes / sizeof(PetscScalar) / m / n));
  if (compressed) PetscCall(Say(report->console, ", largest rank %.0f", Figure(report, "max_rank")));
  PetscCall(Say(report->console, "\n         set-up %.2f s, product %.2f ms\n", Figure(report, "setup_seconds"),
                1e3 * product));
  if (Figure(report, "corrected_blocks") + Figure(report, "rebuilds") > 0)
    PetscCall(Say(report->console, "         the verification corrected %.0f blocks, after %.0f rebuilds\n",
                  Figure(report, "corrected_blocks"), Figure(report, "rebuilds")));
  if (compressed) PetscCall(CheckPromise(A, Figure(report, "spectral_error")));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On Linux, getrusage() would count the memory of the program that started this one. */
static double PeakBytes(void)
{
  FILE *status = fopen("/proc/self/status", "r");
  struct rusage usage = {0};
  double kib = 0;
  char line[256];
  while (status && kib == 0 && fgets(line, sizeof line, status))
    if (!strncmp(line, "VmHWM:", 6)) kib = strtod(line + 6, NULL);
  if (status) fclose(status);
  if (kib == 0) getrusage(RUSAGE_SELF, &usage);
  return 1024 * (kib + (double)usage.ru_maxrss);
}

static PetscErrorCode ReportWrite(const Report *report, const char path[])
{
  DH2Output output;
  FILE *file;
  PetscFunctionBegin;
  PetscCall(DH2OutputOpen(report->console->comm, path, &output, &file));
  for (int k = 0; file && k < report->count; k++) {
    const double value = report->item[k].value;
    fprintf(file, "%s\n  \"%s\": ", k ? "," : "{", report->item[k].key);
    if (!isfinite(value)) fputs("null", file);
    else fprintf(file, "%.*g", value == floor(value) ? 17 : 9, value);
  }
  if (file) fputs("\n}\n", file);
  PetscCall(DH2OutputCommit(&output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportFinish(Report *report, const char path[])
{
  double peak = PeakBytes();
  int ranks, threads;
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &peak, 1, MPI_DOUBLE, MPI_MAX, report->console->comm));
  PetscCallMPI(MPI_Comm_size(report->console->comm, &ranks));
  PetscCall(DH2GetThreadCount(report->console->comm, &threads));
  ReportAdd(report, "peak_rss_bytes", peak);
  ReportAdd(report, "ranks", ranks);
  ReportAdd(report, "threads", threads);
  PetscCall(Say(report->console, "memory   peak %.0f MiB a rank; %d rank%s of %d thread%s\n", peak / 0x1p20, ranks,
                ranks > 1 ? "s" : "", threads, threads > 1 ? "s" : ""));
  if (path) PetscCall(ReportWrite(report, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}
