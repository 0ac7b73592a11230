/* The choice of a pair's skeleton among its candidates, from samples of its farfield. */
#pragma once

#include "compress/sampled/farfield.h"

/* Let G be the weighted farfield on the candidates, with each row multiplied by its scale. Returns L and the pivots J
   for which G ~ L L(J, :)^-1 G(J, :) and G G^H ~ L L^H. The pair has `rows` coefficients to approximate. */
DH2RowFactor DH2ChooseRows(DH2Worker *w, const DH2Job *job, int side, int node, const DH2Rowset *candidates, int rows);
