/* The tuning numbers of the factorisation. They were set on the duct, the sleeves and the electric field integral
   equations of `make bench`, for the least time of factorisation and solve together. */
#pragma once

/* ---- The tolerance, and the errors beside it ---- */

/* What is dropped matters more where the diagonal blocks are ill conditioned. So beyond a benign condition number of
   the leaves, a tolerance that adapts falls with this power of it, but at most by this factor. Beyond a
   severe one it falls with another power. */
static const double DH2_BENIGN_CONDITION = 4, DH2_CONDITION_POWER = 0.2, DH2_MILD_ADAPTATION = 0.18,
                    DH2_SEVERE_CONDITION = 1e6, DH2_SEVERE_POWER = 0.7;

/* The rounding errors of all sums, over the tolerance, and times that condition number. */
static const double DH2_SUM_ACCURACY = 1e-3;

/* The blocks of clusters with more than this share of the matrix are rounded more in proportion, up to this factor. */
static const double DH2_LOW_CLUSTER = 2e-3, DH2_HIGH_ROUNDING = 15;

/* What packing may add to the fine functions and the top, over the tolerance; and to the coarse functions, times the
   root of the condition number too. Smaller values store more. A leaf's first functions serve only as a norm. */
static const double DH2_FINE_ROUNDING = 0.6, DH2_COARSE_ROUNDING = 0.02, DH2_NORM_ROUNDING = 0.1;

/* ---- A step ---- */

/* Sweeps that even out the norms of a leaf's rows and columns. Each halves the logarithm of their spread. */
enum { DH2_BALANCING_SWEEPS = 4 };

/* The Frobenius norms that may be cut off, over the tolerance: before the coarse functions are counted, and from one
   block between leaves. */
static const double DH2_TAIL = 1.5, DH2_BLOCK_TAIL = 0.2;

/* The rounding errors of a Gram matrix, over the square of the tolerance. */
static const double DH2_GRAM_ACCURACY = 0.01;

/* A function stays coarse if the scaled diagonal block is smaller than this on it. Its inverse would magnify what is
   dropped. */
static const double DH2_LEAST_FINE_PIVOT = 0.25;

/* The random vectors of one product, and those of a round that only test whether the others are enough. */
enum { DH2_PRODUCT_WIDTH = 16, DH2_TEST_VECTORS = 3 };

/* They are, if the fine functions meet a test vector no more than so many singular values at the tolerance would: a
   few, and a share of the rank. */
static const double DH2_FEW_MISSED = 4, DH2_SHARE_MISSED = 0.25;

/* ---- The rounds ---- */

/* Up to so many groups count as near each other, which saves the products. */
enum { DH2_ALL_NEAR = 8 };

/* The flops of a step over the cube of its size, for each side, less what it saves in making the top. */
static const double DH2_STEP_COST = 40;

/* A step takes twice as long in double precision. Below about this accuracy it needs QR for a Gram matrix, which takes
   three times as long again. */
static const double DH2_EXTREME_ACCURACY = 1e-13;

/* The share of dense LU's flops that the rounds may spend without having saved any. */
static const double DH2_GAMBLE = 0.2;

/* The share of its unknowns that a round usually keeps at most. */
static const double DH2_EXPECTED_SHARE = 0.8;

/* Rounds that keep more than this share of their unknowns have found next to nothing to eliminate. */
static const double DH2_HOPELESS = 0.9;

/* Dense LU needs double precision beyond this condition number of the leaves. */
static const double DH2_ROUGH_CONDITION = 1e4;

/* On several ranks the entries of a round are read in this many pieces, so that the copies of other ranks' data stay
   small. */
enum { DH2_PIECES = 6 };

/* ---- A top in blocks ---- */

/* It is taken once the clusters have this times as many unknowns as there are clusters; if there are so many clusters
   and unknowns left. Tests take it from so few clusters on. */
static const double DH2_BLOCK_SHAPE = 2;
enum { DH2_FEWEST_BLOCKS = 12, DH2_LEAST_BLOCK_TOP = 1500, DH2_BLOCKS_IN_TESTS = 20 };

/* What it cuts off acts to first order. So the last round may have at most this condition number; and below this
   tolerance the ranks are too high. */
static const double DH2_BLOCK_CONDITION = 20, DH2_FINEST_FOR_BLOCKS = 3e-3;

/* It is given up for a larger condition number of a pivot, or if an early row's ranks are a larger share of its size.
 */
static const double DH2_MOST_GROWTH = 1e5, DH2_MOST_BLOCK_RANK = 0.3;

/* A pivot's weakness is the root mean square of its inverse's singular values: 1 to 2 for waves, and 6 to 30 for
   covariances. A few pivots may be weaker than this, by resonance. With more, it is given up too. */
static const double DH2_WEAK_PIVOT = 3;
enum { DH2_MOST_WEAK = 2 };

/* What is cut off a row of blocks, and the rounding of a pivot, over the tolerance. Over what is cut off a block: what
   is cut off all its updates, and the rounding of its factors. */
static const double DH2_BLOCK_CUT = 0.25, DH2_INVERSE_ROUNDING = 0.2, DH2_CORE_CUT = 0.7, DH2_FACTOR_ROUNDING = 0.3;
