/* The verification of a finished matrix against exact entries, and its corrections.

   verify.c takes a sample of the error on every far block, and decides. tiles.c takes such samples. correct.c follows
   the errors down to pairs of leaves, reads those whole, and adds what is missing there as blocks of its own. */
#pragma once

#include "compress/job.h"
#include "stored/excerpt.h"

/* Two clusters, and what a sample of the exact entries G and of the error E says about them. */
typedef struct {
  int cluster[2];
  double error, norm; /* estimates of the spectral norms of E and G; see DH2CompareTile() */
  PetscInt worst[2];  /* the positions of the largest error in the sample */
} DH2Tile;

typedef DH2_ARRAY(DH2Tile) DH2Tiles;

/* One call of DH2Verify(), which frees the excerpt and the arrays. Its numbers are the same on every rank. */
typedef struct {
  DH2Job *job;
  DH2Excerpt *excerpt;
  DH2Norms norms; /* of the matrix */
  double density; /* the share of a tile's rows, and of its columns, that a sample has */
  double excess;  /* what the tiles that failed last add up to, over the matrix's norm */
  double margin;  /* the share of its allowance above which a part is corrected */
  double built;   /* what the construction has cost, in entries */
  double budget;  /* entries that corrections may still read */
  uint64_t seed;  /* changes with every set of samples */
  bool rough;     /* probing or a sample has found something */
  bool whole;     /* every entry is compared */
  bool isolated;  /* an isolated error has been seen */
  bool edges;     /* samples can afford the points that an edge of the kernel would reach first */
  int corrections;
  int lonely; /* of the last search's corrections, those in which one entry broke the promise */
} DH2Verifier;

static inline const DH2Cluster *DH2TileCluster(const DH2Verifier *v, const DH2Tile *tile, int side)
{
  return &v->job->partition.tree[side]->cluster[tile->cluster[side]];
}

/* ---- tiles.c ---- */

/* How tiles are sampled, unless every entry is compared. */
typedef enum {
  DH2_FIRST_SAMPLE,
  DH2_DENSER_SAMPLE, /* with the worst entry of the one before */
  DH2_SEARCH_SAMPLE  /* of a tile's parts, which may be small */
} DH2TileSampling;

/* Fills in the findings of this rank's tiles. Collective. */
PetscErrorCode DH2SampleTiles(DH2Verifier *v, DH2Tiles *tiles, DH2TileSampling sampling, double share);

/* Turns the exact entries G of a window of the tile into their errors E, and fills in the tile's findings. Each line
   stands for weight^2 of them; NULL is all ones. The findings are those of the evened-out matrix or, if they are worse,
   those in the caller's units, scaled to the same norm of the matrix. */
void DH2CompareTile(DH2Worker *w, const DH2Verifier *v, DH2Window window, const double weight[], DH2Dense E,
                    DH2Tile *tile);

/* The error that a tile may have. */
double DH2Allowance(const DH2Verifier *v, const DH2Tile *tile);

/* Appends the two or four parts of a tile that is more than two leaves. */
PetscErrorCode DH2SplitTile(const DH2Verifier *v, DH2Tile tile, DH2Tiles *parts);

/* ---- windows.c ---- */

/* Runs a task for each of this rank's windows, with an excerpt that serves it. Collective. */
PetscErrorCode DH2RunOnWindows(DH2Verifier *v, int count, const DH2Window windows[], double share, DH2TaskFn *task,
                               void *ctx);

/* ---- correct.c ---- */

/* Corrects the matrix in and around this rank's tiles, which it uses up, and around the near blocks that probing has
   made if `around_rough`. It stops early if v->budget turns negative. Collective. */
PetscErrorCode DH2Correct(DH2Verifier *v, DH2Tiles *failed, bool around_rough);
