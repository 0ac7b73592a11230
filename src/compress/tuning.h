/* The tuning numbers of the compression. Each comes with what it trades, and each group with how it was found.
   "The sphere" is exp(i kappa r) / r on 131072 points, and "the rough kernels" are those of tests/support/rough.c. */
#pragma once

/* ---- Shares of rtol (weights.c). Larger ones store less. Set so that the shapes and kernels of the tests have a
   spectral error below about rtol / 2. ---- */

/* The threshold of a basis, before it is divided among the levels. */
static const double DH2_BASIS_SHARE = 1.3;
/* Over that threshold: what a skeleton may lose, what rounding a basis may add, and what one axis's nodes may miss. */
static const double DH2_SKELETON_SHARE = 0.5, DH2_ROUNDING_SHARE = 1.2, DH2_INTERPOLATION_SHARE = 0.25;
/* What factorising and rounding may add to a far block and to a near one, over its norm. */
static const double DH2_FAR_SHARE = 0.45, DH2_NEAR_SHARE = 0.25;
/* Of that, what rounding each of a block's two factors may add. */
static const double DH2_LOW_RANK_ROUNDING = 0.7;
/* The largest blocks decide the spectral error, so their share is tighter by one plus this. */
static const double DH2_LARGEST_BLOCKS = 3;

/* Of the recompression that ends an interpolation. */
static const double DH2_RECOMPRESSED_INTERPOLANT = 0.85;

/* What rounding a skeleton's P may add, over what choosing the skeleton may lose. */
static const double DH2_SKELETON_ROUNDING = 0.05;

/* ---- Truncating and storing (truncate.c, pack.c). They trade time for bytes. ---- */

/* Singular vectors between these multiples of the threshold go through an eigenvalue problem. */
static const double DH2_SORTED_DOWN_TO = 0.2, DH2_SURELY_KEPT = 5;
/* Factors cost a little more time for each number, so a block is factorised only into this share of its size. */
static const double DH2_FACTORS_PAY = 0.9;

/* ---- Samples of a farfield (farfield.c, choose.c). Larger samples cost time in proportion. Set on the sphere, the
   torus, the cube, a plate and a spheroid, so that about one block in 2000 is beyond its allowance in the verification.
   A quarter fewer columns triple that. ---- */

/* Quadrature points count as candidates up to this many for each coefficient. */
static const double DH2_POINTS_PER_ROW = 1.4;
/* The first sample has this multiple of the candidates... */
static const double DH2_OVERSAMPLING = 1.7;
/* ...and at least this many columns, and this many for each unit of solid angle. */
static const double DH2_LEAST_COLUMNS = 220, DH2_COLUMNS_PER_ANGLE = 5;
/* Its random columns are added up into so many sums for each candidate, and some more. Fewer fail the test more often,
   and more cost flops; the time is flat from 45 to 80 more. */
static const double DH2_SUMS_PER_CANDIDATE = 0.5, DH2_EXTRA_SUMS = 65;
enum { DH2_CORNER_SUMS = 20 };
/* Over what a skeleton may lose: the aim of the fit, and what the test lets pass. A wider gap means a larger skeleton,
   and fewer second samples. A slack of 1.25 costs a quarter more flops, and takes a sixth off the error. */
static const double DH2_FITTED_SHARE = 0.45, DH2_MISSED_SLACK = 1.7;
/* The test trusts 1 - leverage down to this, which is about how orthogonal the fit is in single precision. */
static const double DH2_LEAST_FREEDOM = 0.02;
/* The share of a fit's bias that is taken out of its small singular values. All of it stores 1% more. */
static const double DH2_SHRINKING_UNDONE = 0.6;
/* A further sample, over all before it. */
static const double DH2_NEXT_SAMPLE = 0.6;
/* For each kernel of a band: the growth of the first sample, and of the squared weight of the band's two ends. Without
   them, the ends of a band of eight often fail the verification and are built again. */
static const double DH2_BAND_COLUMNS = 0.1, DH2_BAND_RIM = 0.25;
/* After a failure, this share of the next sample goes to where the residual is. */
static const double DH2_FOCUS = 0.7;
/* A piece or a farfield is read whole when samples would read this share of it. */
static const double DH2_READ_WHOLE = 0.7;
/* The shares of a sample that are dealt out by block, by solid angle, and by the angle times the resolving power. */
static const double DH2_SHARE_BY_BLOCK = 0.15, DH2_SHARE_BY_ANGLE = 0.45, DH2_SHARE_BY_RESOLUTION = 0.4;
/* The resolving power grows by this much with kappa times the aperture. */
static const double DH2_RESOLVING_POWER = 0.15;
/* The largest diameter over distance of a piece: in general; of a graded cluster; of a leaf that is not cut into
 * points. */
static const double DH2_PIECE_ANGLE = 1, DH2_GRADED_PIECE_ANGLE = 0.1, DH2_LEAF_PIECE_ANGLE = 2;
/* A cluster counts as at least this share of its parent's diameter. */
static const double DH2_OUTLIER_ROOM = 0.4;
/* The shares of the draws that prefer a point near the pair's cluster, and one at the rim of its block. */
static const double DH2_DRAWN_NEAREST = 0.2, DH2_DRAWN_OUTERMOST = 0.4;

/* ---- The forecast of the memory (forecast.c, memory.c). Set so that it lies between the storage and the peak, for
   point kernels and boundary elements from rtol 1e-3 to 1e-6. ---- */

/* The blocks or pairs of each kind that are measured, and the points of a first sample. More vary less. */
enum { DH2_FORECAST_DRAWS = 48, DH2_FORECAST_POINTS = 160 };
/* A sample's rank at this times a basis's threshold, in the Frobenius norm, is that of the basis. */
static const double DH2_FORECAST_TOLERANCE = 2;
/* The bytes of a packed complex number: these, and these for each digit of rtol. */
static const double DH2_BYTES_AT_LEAST = 1, DH2_BYTES_PER_DIGIT = 0.65;
/* The peak over the storage. The rest is skeletons, and data that have not been moved into place yet. */
static const double DH2_PEAK_OVER_STORAGE = 1.2;
/* The peak with a band's bases and skeletons beside the matrix, over that without. */
static const double DH2_BAND_OVER_MATRIX = 1.7;
/* The forecast is made if the memory is below this times the estimate from geometry, which is a third to a tenth. */
static const double DH2_FORECAST_NEEDED = 30;

/* ---- Heavy lines (heavy.c). Set so that the rough kernels' masks are found, and nothing on the smooth ones. ---- */

/* Random lines that are read on each side, and as many again that look unusual. More find fainter patterns. */
enum { DH2_SURVEY_LINES = 6 };
/* A heavy line exceeds this share of the lines of its leaf... */
static const double DH2_HEAVY_QUANTILE = 0.7;
/* ...by this factor. Below it, random samples cope. */
static const double DH2_HEAVY_CONTRAST = 4;

/* ---- Probing far blocks (probe.c). Set so that the sphere has no block split. ---- */

/* Entries below this times rtol times the matrix's scale are not worth a split. */
static const double DH2_NEGLIGIBLE = 0.01;
/* A block is split if less than this share of its heaviest row or column holds the weight. 1/r gives 0.05 and more. */
static const double DH2_CONCENTRATED = 0.025;
/* So many blocks, drawn by size, have their rank tested. One that fails brings the test to all of its size. */
enum { DH2_PILOT_BLOCKS = 48 };
/* The test fits a basis to this many columns at first, and to twice as many until it has the most, at four digits. */
enum { DH2_RANK_TEST_FIRST = 24, DH2_RANK_TEST_MOST = 192 };
/* Fresh columns may miss that basis by this times rtol. Edges miss it by hundreds, smooth kernels by about one. */
static const double DH2_RANK_TEST_SLACK = 6;

/* Sampling a kernel whose pilot blocks fail this often reads some hundreds of leaves' worth of entries for each
   unknown. So a matrix with no more leaves across than this is read whole, as near blocks. That stores up to twice as
   much. A smaller matrix needs fewer failures in proportion, but more than chance gives. */
static const double DH2_ROUGH_PILOT = 0.3;
enum { DH2_WHOLE_LEAVES = 256, DH2_CHANCE_FAILURES = 2 };
/* Sampling reads ten times what probing has, or more. So the same happens once probing has found a rough block and has
   read this share of the matrix. */
static const double DH2_COSTLY_PROBING = 0.13;
/* With fewer entries than this, the time matters less than the storage. */
static const double DH2_CHEAP_MATRIX = 3e6;

/* ---- Joining leaves (leaves.c). It takes a tenth off the set-up and the product. Set where the storage of the
   Helmholtz and Laplace kernels on six surfaces stays within 1%, from rtol 1e-6 to 1e-2. ---- */

/* The leaves that are measured, and the points that they see of each level. */
enum { DH2_PILOT_LEAVES = 16, DH2_PILOT_POINTS = 32 };
/* Leaves are joined if their mean rank is above this share of their size. At 0.4 that would store 5% more. */
static const double DH2_JOINED_RANK = 0.5;
/* Only from so many indices on, where the time matters; and below this rtol, since coarser ones store 8% more. */
static const double DH2_JOINED_FROM = 8192, DH2_JOINED_BELOW = 1e-3;

/* ---- The verification (verify.c, correct.c). Set so that no smooth kernel of the tests is corrected, and every rough
   one ends below rtol. ---- */

/* The entries that it compares, over those that the construction has read. */
static const double DH2_VERIFIED_SHARE = 0.05;
/* Likewise those of the blocks that have failed, if it reads them whole to be sure. */
static const double DH2_CONFIRMED_SHARE = 0.05;
/* The rounding errors of the entries that it takes from the stored form, over rtol. */
static const double DH2_STORED_ACCURACY = 0.01;
/* It may always compare this many entries of a kernel, and so all of a small matrix. */
static const double DH2_FREE_ENTRIES = 5e5;
/* The most rows and columns of all its samples, for each index; and those that it may always have. Each costs some
   microseconds. On the sphere they keep the verification near a tenth of the set-up. */
static const double DH2_VERIFIED_LINES = 1, DH2_FREE_LINES = 70000;
/* Both grow by this factor once something has failed, until samples have this share of each block's rows and columns.
 */
static const double DH2_VERIFIED_MORE = 8, DH2_DENSEST = 0.6;
/* The random rows and columns of one sample. The largest sample takes 16 MiB. */
enum { DH2_TILE_LEAST = 6, DH2_TILE_SEARCH = 16, DH2_TILE_MOST = 1024 };
/* A part of the matrix is as good as the construction meant it to be within this times rtol times its own norm... */
static const double DH2_OWN_ALLOWANCE = 1.2;
/* ...or within its share of this times rtol times the matrix's norm. The parts of a row share it in squares. */
static const double DH2_SHARED_ALLOWANCE = 0.4;
/* No part's share is smaller, since small blocks by the diagonal hold more error than their area says. */
static const double DH2_LEAST_SHARE = 1.0 / 32;
/* What the blocks beyond their allowance may add up to, over rtol times the matrix's norm. */
static const double DH2_EXCESS = 0.35;
/* Corrections aim this far below the allowance, so that the next sample does not fail by chance. */
static const double DH2_CORRECTION_MARGIN = 0.5;
/* If the neighbours of rough blocks have more entries than this, they are sifted by samples of so many random lines.
   Those with less than this share of their allowance are not read whole. */
static const double DH2_SIFTED_ENTRIES = 1e8, DH2_EMPTY_PAIR = 0.003;
enum { DH2_TILE_SIFTING = 6 };
/* Whole rows and columns that are searched for the partners of isolated errors. Each costs n entries. */
enum { DH2_FOLLOWED_LINES = 1024 };
/* Rounds of corrections before the matrix is built again. */
enum { DH2_CORRECTION_ROUNDS = 5 };
/* It is also built again if they would read more than this share of it, or this multiple of what the construction did.
 */
static const double DH2_CORRECTED_SHARE = 0.3, DH2_CORRECTED_MULTIPLE = 4;
/* With shared bases, a round may correct only this many pairs for each near block. More would spoil the storage. */
static const double DH2_CORRECTED_IN_BAND = 0.03;
/* The second construction has thresholds this much tighter, and samples this much larger. */
static const double DH2_CAREFUL = 2;
/* The largest row sum of |A - A^T| that a symmetric matrix may have, over rtol times its norm. */
static const double DH2_ASYMMETRY = 0.4;
