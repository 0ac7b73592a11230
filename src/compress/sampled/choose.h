/* The choice of a pair's skeleton among its candidates, from samples of its farfield. */
#pragma once

#include "compress/sampled/farfield.h"
#include "compress/tuning.h"

/* Let G be the weighted farfield on some rows. Returns L and the pivots J for which G ~ L L(J, :)^-1 G(J, :) and
   G G^H ~ L L^H. The rows serve to approximate `coefficients` functions. */
DH2RowFactor DH2ChooseRows(DH2Worker *w, const DH2Job *job, int side, int node, const DH2Rowset *rows,
                           int coefficients);

/* The same from those columns of a new sample that a stand-in picks, at least `least`. Returns whether they serve. */
bool DH2FitPicks(DH2Worker *w, DH2Sampler *sampler, double size, const DH2Rowset *rows, int least, DH2RowFactor *f);

/* A least-squares fit without column j would leave this much of it. If it has a direction to itself, its leverage is
   near 1, and that quotient is lost in rounding. */
static inline double DH2LeftOut(DH2ColumnFit fit, int j)
{
  return fit.residual[j] / fmax(1 - fit.leverage[j], DH2_LEAST_FREEDOM);
}

static inline bool DH2IsAlone(DH2ColumnFit fit, int j)
{
  return 1 - fit.leverage[j] < DH2_LEAST_FREEDOM;
}

/* What a fit to a sample of this norm aims at, if it may miss `allowed`. */
double DH2Aim(double allowed, double norm);
