/* The views of the matrix. */
#include <petscdraw.h>

#include "mat/impl.h"

static PetscErrorCode ViewLevels(const DH2Side *side, const char *name, PetscViewer viewer)
{
  struct {
    int clusters, pairs, directions, run, rank;
    double ranks;
  } * level;
  int levels = 0;

  PetscFunctionBegin;
  for (int i = 0; i < side->nodes; i++) levels = PetscMax(levels, side->node[i].level + 1);
  PetscCall(PetscCalloc1(levels, &level));
  for (int i = side->leaves; i < side->nodes; i++) {
    const DH2Node *t = &side->node[i];
    const int l = t->level;
    if (t[-1].stage != t->stage || t[-1].begin != t->begin) {
      level[l].clusters++;
      level[l].run = 0;
    }
    level[l].pairs++;
    level[l].run++;
    level[l].ranks += t->size;
    level[l].directions = PetscMax(level[l].directions, level[l].run);
    level[l].rank = PetscMax(level[l].rank, t->size);
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "%s:\n", name));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  level  clusters  directions (mean, most)  rank (mean, most)\n"));
  for (int l = 0; l < levels; l++)
    if (level[l].pairs)
      PetscCall(PetscViewerASCIIPrintf(viewer, "  %5d  %8d  %16.1f %6d  %10.1f %6d\n", l, level[l].clusters,
                                       (double)level[l].pairs / level[l].clusters, level[l].directions,
                                       level[l].ranks / level[l].pairs, level[l].rank));
  PetscCall(PetscFree(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewVerdict(const DH2Verdict *verdict, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (verdict->verified)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "verification: error %.1e found on %s entries; %d blocks corrected, %d rebuilds\n", verdict->error,
        verdict->exhaustive ? "all" : "sampled", verdict->corrections, verdict->rebuilds));
  if (verdict->hidden) PetscCall(PetscViewerASCIIPrintf(viewer, "verification: %s\n", DH2_HIDDEN_ADVICE));
  if (verdict->asymmetric)
    PetscCall(PetscViewerASCIIPrintf(viewer, "symmetry: declared, but not true within rtol, so not used\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewSum(const DH2Sum *sum, PetscViewer viewer)
{
  MatInfo info = {0};

  PetscFunctionBegin;
  if (sum->sparse) PetscCall(MatGetInfo(sum->sparse, MAT_GLOBAL_SUM, &info));
  if (sum->terms > 1 || info.nz_used > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "sum: %d compressed term%s and %.0f exact entries\n", sum->terms,
                                     sum->terms == 1 ? "" : "s", info.nz_used));
  if (!sum->terms) PetscFunctionReturn(PetscViewerASCIIPrintf(viewer, "no compressed entries\n"));
  const PetscLayout *stored = sum->term->compressed->matrix->layout;
  if (sum->term->selection[0])
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "submatrix: shares the data of a %" PetscInt_FMT " x %" PetscInt_FMT " matrix\n",
                                     stored[0]->N, stored[1]->N));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewText(Mat A, const Mat_DH2 *a, PetscViewer viewer)
{
  const DH2Compressed *first = DH2FirstCompressed(a);
  PetscLogDouble f[MAT_DH2_CHECKED_ERROR + 1];

  PetscFunctionBegin;
  PetscCall(ViewSum(a->sum, viewer));
  if (!first) PetscFunctionReturn(PETSC_SUCCESS);
  const DH2Matrix *M = first->matrix;
  for (int i = 0; i <= MAT_DH2_CHECKED_ERROR; i++) PetscCall(MatDH2GetStatistic(A, (MatDH2Statistic)i, &f[i]));
  const double n = PetscMax(PetscMax(M->side[0]->n, M->side[1]->n), 1),
               parts = f[MAT_DH2_NEARFIELD_BYTES] + f[MAT_DH2_COUPLING_BYTES] + f[MAT_DH2_BASIS_BYTES];
  PetscCall(PetscViewerASCIIPrintf(viewer, "compression: %s, wave number %g, %s storage, %s kernels\n",
                                   first->record.origin, first->record.wavenumber,
                                   M->hermitian   ? "Hermitian"
                                   : M->symmetric ? "symmetric"
                                                  : "general",
                                   DH2SIMDs[DH2FindKernels(a->settings.simd)->simd]));
  if (first->record.rtol > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "rtol: %g\n", first->record.rtol));
  PetscCall(ViewVerdict(&first->record.effort.verdict, viewer));
  if (first->record.line)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "geometry: none given, so the index order serves as a line (see -mat_dh2_coordinates)\n"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%d clusters, %d near and %d far blocks, largest rank %d\n", M->clusters,
                                   M->near_blocks, M->far_blocks, (int)f[MAT_DH2_MAX_RANK]));
  PetscCall(PetscViewerASCIIPrintf(
      viewer,
      "bytes: %.0f (%.3f KiB per unknown): nearfield %.0f, coupling %.0f, bases %.0f, indices and vectors %.0f\n",
      f[MAT_DH2_BYTES], f[MAT_DH2_BYTES] / 1024 / n, f[MAT_DH2_NEARFIELD_BYTES], f[MAT_DH2_COUPLING_BYTES],
      f[MAT_DH2_BASIS_BYTES], f[MAT_DH2_BYTES] - parts));
  if (f[MAT_DH2_CHECKED_ERROR] >= 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "relative spectral error: %.2e\n", f[MAT_DH2_CHECKED_ERROR]));
  PetscCall(ViewLevels(M->side[0], M->symmetric ? "basis" : "row basis", viewer));
  if (!M->symmetric) PetscCall(ViewLevels(M->side[1], "column basis", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Near blocks are red; the colour of a far one shows its rank. */
static PetscErrorCode DrawBlocks(const DH2Matrix *M, PetscDraw draw)
{
  const double height = M->side[0]->n, width = M->side[1]->n, most = PetscMax(DH2LargestRank(M), 1);

  PetscFunctionBegin;
  for (int pass = 0; pass < 2; pass++)
    for (int i = 0; i < 2 * M->blocks; i++) {
      const int e = i % 2, *end = M->block[i / 2].end;
      if (e && !M->symmetric) continue;
      const DH2Node *t = &M->side[0]->node[end[e]], *s = &M->side[1]->node[end[!e]];
      const double x0 = s->begin / width, x1 = (s->begin + s->span) / width, y0 = 1 - (t->begin + t->span) / height,
                   y1 = 1 - t->begin / height;
      const int colour = t->stage ? PetscDrawRealToColor(PetscMin(t->size, s->size), 0, 2 * most) : PETSC_DRAW_RED;
      if (!pass) PetscCall(PetscDrawRectangle(draw, x0, y0, x1, y1, colour, colour, colour, colour));
      if (!pass || x1 - x0 < 0.01) continue;
      PetscCall(PetscDrawLine(draw, x0, y0, x1, y0, PETSC_DRAW_BLACK));
      PetscCall(PetscDrawLine(draw, x0, y0, x0, y1, PETSC_DRAW_BLACK));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewDrawing(const DH2Compressed *first, PetscViewer viewer)
{
  PetscBool null;
  PetscDraw draw;

  PetscFunctionBegin;
  PetscCall(PetscViewerDrawGetDraw(viewer, 0, &draw));
  PetscCall(PetscDrawIsNull(draw, &null));
  if (null) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscDrawSetCoordinates(draw, 0, 0, 1, 1));
  PetscCall(PetscDrawClear(draw));
  if (first) PetscCall(DrawBlocks(first->matrix, draw));
  PetscCall(PetscDrawFlush(draw));
  PetscCall(PetscDrawPause(draw));
  PetscCall(PetscDrawSave(draw));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatView_DH2(Mat A, PetscViewer viewer)
{
  PetscViewerType type;
  PetscBool assembled;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatAssembled(A, &assembled));
  PetscCall(PetscViewerGetType(viewer, &type));
  if (!strcmp(type, PETSCVIEWERASCII)) PetscCall(assembled ? ViewText(A, a, viewer) : PETSC_SUCCESS);
  else if (!strcmp(type, PETSCVIEWERBINARY)) PetscCall(DH2Save(A, viewer));
  else if (!strcmp(type, PETSCVIEWERDRAW)) PetscCall(ViewDrawing(DH2FirstCompressed(a), viewer));
  else if (strcmp(type, PETSCVIEWERSTRING) != 0) /* that has got the type's name already */
    SETERRQ(PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
            "A dh2 matrix has ascii, binary and draw views, but none for %s", type);
  PetscFunctionReturn(PETSC_SUCCESS);
}
