/* The tuning numbers of the compression. Each comes with what it trades, and each group with how it was found.
   "The sphere" is exp(i kappa r) / r on 131072 points, and "the rough kernels" are those of tests/support/rough.c. */
#pragma once

/* ---- Shares of rtol (weights.c). Larger ones store less. Set so that the shapes and kernels of the tests have a
   spectral error below about rtol / 2. ---- */

/* The threshold of a basis, before it is divided among the levels. */
static const double DH2_BASIS_SHARE = 1.3;
/* Over the threshold of a basis: what a skeleton may lose, what rounding the basis may add, and what one axis's nodes
   may miss. */
static const double DH2_SKELETON_SHARE = 0.5, DH2_ROUNDING_SHARE = 1.2, DH2_INTERPOLATION_SHARE = 0.25;
/* What a skeleton may lose if probing has found the kernel smooth, and no units can gather the errors on a few
   lines. */
static const double DH2_SMOOTH_SKELETON_SHARE = 0.75;
/* What factorising and rounding may add to a far block and to a near one, over its norm. */
static const double DH2_FAR_SHARE = 0.45, DH2_NEAR_SHARE = 0.25;
/* What rounding each of a block's two factors may add, over the block's tolerance. */
static const double DH2_LOW_RANK_ROUNDING = 0.7;
/* The largest blocks decide the spectral error, so their share is tighter by one plus this. */
static const double DH2_LARGEST_BLOCKS = 3;

/* The tolerance of the recompression that ends an interpolation, over rtol. */
static const double DH2_RECOMPRESSED_INTERPOLANT = 0.85;

/* What rounding a skeleton's P may add, over what choosing the skeleton may lose. */
static const double DH2_SKELETON_ROUNDING = 0.05;

/* ---- Truncating and storing (truncate.c, pack.c). They trade time for bytes. ---- */

/* Singular vectors between these multiples of the threshold go through an eigenvalue problem. */
static const double DH2_SORTED_DOWN_TO = 0.2, DH2_SURELY_KEPT = 5;
/* Factors cost a little more time for each number, so a block is factorised only into this share of its size. */
static const double DH2_FACTORS_PAY = 0.9;

/* ---- Samples of a farfield (sampled/). Larger samples cost time in proportion. Set on the sphere, the torus and the
   cube, so that about one block in 1000 is beyond its allowance in the verification. A quarter fewer columns triple
   that. ---- */

/* Quadrature points count as candidates up to this many for each coefficient. */
static const double DH2_POINTS_PER_ROW = 1.4;
/* The columns of the first sample: over the candidates; at least; and at least for each unit of solid angle. */
static const double DH2_OVERSAMPLING = 1.7, DH2_LEAST_COLUMNS = 220, DH2_COLUMNS_PER_ANGLE = 5;
/* For each member of a band: its growth, twice over where columns are picked from it, and that of the squared weight of
   the band's two ends. Without them, the ends of a band of eight often fail the verification and are built again. */
static const double DH2_BAND_COLUMNS = 0.1, DH2_BAND_RIM = 0.25;
/* The share of a sample that is dealt out by block. The rest goes by solid angle. */
static const double DH2_SHARE_BY_BLOCK = 0.4;
/* The angle under which a piece may be seen. */
static const double DH2_PIECE_ANGLE = 0.67;
/* The shares of the draws that prefer a point near the pair's cluster, and one at the rim of its block. */
static const double DH2_DRAWN_NEAREST = 0.2, DH2_DRAWN_OUTERMOST = 0.4;
/* A piece or a farfield is read whole when samples would read this share of it. */
static const double DH2_READ_WHOLE = 0.7;

/* Over what a skeleton may lose: the aim of the fit, and what the test lets pass. A wider gap means a larger skeleton,
   and fewer further samples. */
static const double DH2_FITTED_SHARE = 0.45, DH2_MISSED_SLACK = 1.7;
/* The fit aims up to this high if that lets it work in single precision. Higher aims fail the test again and again. */
static const double DH2_FITTED_IN_SINGLE = 0.6;
/* The test trusts 1 - leverage down to this, which leaves room for the rounding errors of single precision. */
static const double DH2_LEAST_FREEDOM = 0.02;

/* A sample that is read whole is added up into a sum for every second candidate, and so many more. Fewer fail the test
   more often, and more cost flops; the time is flat from 45 to 80. */
static const double DH2_EXTRA_SUMS = 60;
/* The size of a further sample, over that of all before it; and its share that goes to where the residual is. */
static const double DH2_NEXT_SAMPLE = 0.6, DH2_FOCUS = 0.7;

/* The sample that columns are picked from, over one that is read whole. Nothing else tests its rims. */
static const double DH2_PICKED_FROM = 1.15;
/* The first picks, over those that take a third of the digits off the stand-in. Fewer need a second fit more often. */
static const double DH2_PICKS_PER_THIRD = 2.3;
/* The least picks, over the rank; and the largest share of them that may have a direction to themselves. */
static const double DH2_SPARE_PICKS = 1.1, DH2_LONE_PICKS = 0.06;
/* The norms of the interpolation's coefficients overrate a pick. This factor gives the storage of whole samples. */
static const double DH2_PICK_WEIGHT = 0.72;
/* The columns that test the picks. */
enum { DH2_FRESH_COLUMNS = 6 };
/* The lines of a panel of cross approximation. Fewer read a little less, in more calls. */
enum { DH2_CROSS_PANEL = 6 };

/* ---- The norms of far blocks (estimate.c). An error of a fifth in them changes the storage by about 1.5%. ---- */

/* The rows and columns of a sample: these, these for each unit of the Fresnel number, and at most so many. */
enum { DH2_NORM_LINES = 5, DH2_NORM_LINES_PER_WAVE = 3, DH2_NORM_MOST_LINES = 48 };

/* ---- The estimate of the memory from geometry (memory.c). It has to be low: larger numbers refuse sooner what cannot
   fit, but may refuse what can. ---- */

/* The rank for each digit of rtol, over the points across a leaf. */
static const double DH2_MODEL_RANK = 0.9;
/* The bytes of a packed complex number: at least these, and else these for each digit of rtol. */
static const double DH2_MODEL_LEAST_BYTES = 2, DH2_MODEL_BYTES_PER_DIGIT = 0.5;
/* The numbers of a coupling matrix and of a transfer matrix, over the square of the rank. */
static const double DH2_MODEL_COUPLING = 0.5, DH2_MODEL_TRANSFER = 1.5;
/* The bytes for each index that the ranks divide among them: as many as in three vectors. */
static const double DH2_MODEL_VECTOR_BYTES = 48;

/* ---- The forecast of the memory (sampled/forecast.c, memory.c). Set so that it lies between the storage and the peak,
   for point kernels and boundary elements from rtol 1e-3 to 1e-6. ---- */

/* The blocks or pairs of each kind that are measured, and the points of a first sample. More vary less. */
enum { DH2_FORECAST_DRAWS = 48, DH2_FORECAST_POINTS = 160 };
/* A sample's rank at this times a basis's threshold, in the Frobenius norm, is that of the basis. */
static const double DH2_FORECAST_TOLERANCE = 2;
/* The bytes of a packed complex number: these, and these for each digit of rtol. */
static const double DH2_BYTES_AT_LEAST = 1, DH2_BYTES_PER_DIGIT = 0.65;
/* The peak over the storage. The rest is skeletons, and data that have not been moved into place yet. */
static const double DH2_PEAK_OVER_STORAGE = 1.2;
/* The peak with a band's bases and skeletons beside the matrix, over the peak without them. */
static const double DH2_BAND_OVER_MATRIX = 1.7;
/* The forecast is made if the memory is below this times the estimate from geometry, which is a third to a tenth. */
static const double DH2_FORECAST_NEEDED = 30;

/* ---- The survey of the lines (survey/). Set so that no uniform mesh gets units, and that scales which are drawn
   from twelve orders of magnitude keep the promise. ---- */

/* A line's sketch has the entries with a cluster of at most this size, or with a leaf; and so many of each level above.
 */
enum { DH2_SKETCH_NEAR = 64, DH2_SKETCH_FAR = 2 };
/* The usual line, and the usual unit, are this quantile. So three lines in four may have a penalty. */
static const double DH2_USUAL_LINE = 0.25;
/* An entry above this times the usual line's norm loosens no tolerance. */
static const double DH2_CEILING = 4;
/* Lines need no units if their sizes are within this factor. Larger ones eat the margin of the promise. */
static const double DH2_EVEN_SPREAD = 3;
/* A matrix takes a band's units if its lines, over the first matrix's, are within this one. */
static const double DH2_BAND_SPREAD = 1.8;
/* In both, this share of the lines at either end may lie further out, by the second number in all. */
static const double DH2_FEW_LINES = 0.02, DH2_SPREAD_OF_FEW = 4;
/* A line of a rectangular matrix is taken for rounding errors below this share of the largest. */
static const double DH2_VOID_LINE = 2e-14;
/* A peak counts with this share of the usual bulk, which counts as at least the second share of the usual peak. */
static const double DH2_PEAK_SHARE = 0.3, DH2_LEAST_BULK = 1e-3;
/* The iteration ends when its steps are within this factor, or after so many sweeps. */
static const double DH2_SETTLED = 1.15;
enum { DH2_MOST_SWEEPS = 40 };
/* Units stay within this factor of 1. Their exponents are rounded away from the median's from this fraction below. */
static const double DH2_UNIT_RANGE = 1e60, DH2_UNIT_ROUNDING = 0.25;
/* The rounding errors around a huge entry, over its size and with a margin. */
static const double DH2_ROUNDING_OF_HUGE = 1e-13;
/* Units are given up if they make entries this many times the matrix's own norm, and those errors then exceed rtol. */
static const double DH2_MOST_MAGNIFIED = 1e3;
/* A line is odd if it is this many median deviations from its leaf's median. The logarithm of its near entries' norm
   has to differ by the second number too, since that is smaller at the leaf's rim. */
static const double DH2_ODD = 6, DH2_ODD_NEARFIELD = 0.7;

/* ---- Cancellation in the nearfield (nearfield.c). Set on the electric field equation at low frequency. ---- */

/* A leaf's small singular values are judged from so many of its indices, at this quantile of their pivots. */
enum { DH2_JUDGED_INDICES = 64 };
static const double DH2_SMALL_PIVOTS = 0.9;
/* Near blocks are exact relative to this times those, if that is below their norm. Smaller values store more. */
static const double DH2_HARMLESS_CONDITION = 30;
/* They gain nothing by being more exact than this times the leaf's far blocks, or than this share of their norm. */
static const double DH2_BESIDE_FAR = 0.25, DH2_MOST_EXACT = 1e-4;

/* ---- Heavy lines (survey/heavy.c). Set so that the rough kernels' masks are found, and nothing on the smooth ones.
 * ---- */

/* Random lines that are read on each side, and up to as many again that are odd. More find fainter patterns. */
enum { DH2_SURVEY_LINES = 6 };
/* The usual entry of a leaf is this quantile of its entries on a line. A leaf with more heavy lines hides them. */
static const double DH2_HEAVY_QUANTILE = 0.7;
/* A heavy line exceeds the usual entry by this factor. Below it, random samples cope. */
static const double DH2_HEAVY_CONTRAST = 4;
/* A line is heavy if so many of the lines that were read say so, and this share of those that have a vote. Fewer find
   fainter patterns, and more false ones. */
enum { DH2_HEAVY_VOTES = 3 };
static const double DH2_HEAVY_MAJORITY = 0.75;

/* ---- Probing far blocks (survey/probe.c). Set so that the sphere has no block split. ---- */

/* Entries below this times rtol times the matrix's scale are not worth a split. */
static const double DH2_NEGLIGIBLE = 0.01;
/* The search for a block's peak starts from the root of a cluster's size, over this, in random lines. More lines find
   narrower peaks. */
enum { DH2_PEAK_THINNING = 3 };
/* A block is split if less than this share of its heaviest row or column holds the weight. 1/r gives 0.05 and more. */
static const double DH2_CONCENTRATED = 0.025;
/* So many blocks, drawn by size, have their rank tested. One that fails brings the test to all of its size. */
enum { DH2_PILOT_BLOCKS = 48 };
/* The test of the rank fits a basis to an eighth of so many columns, and doubles them up to that number. */
enum { DH2_RANK_TEST_MOST = 192 };
/* The test of the rank takes no tolerance below this one, at which the most columns suffice for a smooth kernel. */
static const double DH2_RANK_TEST_RTOL = 1e-4;
/* Fresh columns may miss the fitted basis by this times rtol, and in the pilot by the second number. Edges miss it by
   hundreds; smooth kernels by about one on a surface, and by tens in a volume. */
static const double DH2_RANK_TEST_SLACK = 6, DH2_PILOT_SLACK = 60;

/* Sampling a rough kernel reads some hundreds of leaves' worth of entries for each unknown, and ten times what probing
   has. So a matrix with no more leaves across than this is read whole, as near blocks, once probing has read or split
   that share of it. That stores up to twice as much. */
enum { DH2_WHOLE_LEAVES = 256 };
static const double DH2_COSTLY_PROBING = 0.1;
/* In a matrix with fewer entries than this, the time matters less than the storage. */
static const double DH2_CHEAP_MATRIX = 3e6;

/* ---- What the ranks of a few clusters decide (survey/ranks.c). Joined leaves take a tenth off the set-up and the
   product. Set where the storage of the Helmholtz and Laplace kernels on five surfaces stays within 1%. ---- */

/* The clusters that are measured, and the columns that each sees. */
enum { DH2_PILOT_CLUSTERS = 8, DH2_PILOT_COLUMNS = 256 };
/* One basis serves rows and columns if their joint rank is below this times their own. Time and storage break even
   near 1.25, but small clusters underrate the ratio. */
static const double DH2_JOINT_RANK = 1.15;
/* Beyond this rank of three leaves, the samples that columns are picked from grow with its square, up to twice. */
static const double DH2_USUAL_RANK = 52;
/* Points within this share of a leaf's diameter stand for its nearfield, and are left out. Nearer ones raise the rank,
   and so join more leaves. */
static const double DH2_PILOT_GAP = 0.5;
/* Leaves are joined if their mean rank is above this share of their size. At 0.4 that would store 5% more. */
static const double DH2_JOINED_RANK = 0.5;
/* Leaves are joined only from so many indices on, where the time matters; and below this rtol, since coarser ones store
   8% more. */
static const double DH2_JOINED_FROM = 8192, DH2_JOINED_BELOW = 1e-3;

/* ---- The verification (verify/). Set so that a smooth kernel has few corrections, and every rough
   one ends below rtol. ---- */

/* The entries that the verification compares, over those that the construction has read. */
static const double DH2_VERIFIED_SHARE = 0.08;
/* The rounding errors of the entries that it takes from the stored form, over rtol. */
static const double DH2_STORED_ACCURACY = 0.01;
/* The random lines that measure the noise; half are rows, unless the matrix is symmetric. More vary less. */
enum { DH2_NOISE_LINES = 32 };
/* Odd lines are read whole, the oddest first, up to this share of what the construction read, or up to so many. */
static const double DH2_ODD_SHARE = 0.05, DH2_FREE_ODD_LINES = 64;
/* An odd line calls for a check of every entry if one entry's error is this times rtol times the matrix's norm. */
static const double DH2_ISOLATED_ERROR = 0.2;
/* So do corrected pairs in which one entry broke the promise, if they are more than this share of all. */
static const double DH2_FRINGE_SHARE = 0.3;
/* The norm leaves out lines above the ceiling that exceed the median one by this factor. */
static const double DH2_HUGE_LINE = 12;
/* The most rows and columns of all its samples, for each index; and those that it may always have. Each costs some
   microseconds. On the sphere they keep the verification near a tenth of the set-up. */
static const double DH2_VERIFIED_LINES = 1, DH2_FREE_LINES = 70000;
/* Once something has failed, the verification's entries and lines grow by this factor, until samples have this share of
   each block's rows and columns. */
static const double DH2_VERIFIED_MORE = 4, DH2_DENSEST = 0.6;
/* The random rows and columns of one sample. The largest sample takes 16 MiB. */
enum { DH2_TILE_LEAST = 6, DH2_TILE_SEARCH = 16, DH2_TILE_MOST = 1024 };
/* A rank holds copies of the bases over at most this share of as many leaves as it has, or over so many leaves. Fewer
   take more rounds of messages. */
static const double DH2_COPIED_SHARE = 0.25, DH2_COPIED_LEAVES = 32;
/* A part's error is allowed if it is within this times rtol times the part's own norm. */
static const double DH2_OWN_ALLOWANCE = 1.2;
/* A part's error is also allowed within its share of this times rtol times the matrix's norm. The parts of a row share
   it in squares. */
static const double DH2_SHARED_ALLOWANCE = 0.4;
/* The least share that a part has of DH2_SHARED_ALLOWANCE. Small blocks by the diagonal hold more error than their area
   says. */
static const double DH2_LEAST_SHARE = 1.0 / 32;
/* What the blocks beyond their allowance may add up to, over rtol times the matrix's norm. */
static const double DH2_EXCESS = 0.35;
/* A smooth kernel's samples leave a few blocks beyond their allowance. Errors up to this multiple of it are mended
   where they are found. Larger ones start a search. */
static const double DH2_GROSS_ERROR = 3;
/* Corrections aim this far below the allowance, so that the next sample does not fail by chance. */
static const double DH2_CORRECTION_MARGIN = 0.5;
/* The neighbours of a corrected leaf lie within this share of its diameter, and differ from it in diameter by at most
   this factor. More of either reads more pairs, and leaves less to the next round. */
static const double DH2_NEIGHBOUR_GAP = 0.25, DH2_NEIGHBOUR_RATIO = 4;
/* If the neighbours of rough blocks have more entries than this, they are sifted by samples.
   Those with less than this share of their allowance are not read whole. */
static const double DH2_SIFTED_ENTRIES = 1e8, DH2_EMPTY_PAIR = 0.003;
/* Rounds of corrections before the matrix is built again. */
enum { DH2_CORRECTION_ROUNDS = 5 };
/* The matrix is built again if corrections would read this multiple of what the construction did. */
static const double DH2_CORRECTED_MULTIPLE = 2;
/* With shared bases, a round may correct only this many pairs for each near block. More would spoil the storage. */
static const double DH2_CORRECTED_IN_BAND = 0.03;
/* The second construction has thresholds this much tighter, and samples this much larger. */
static const double DH2_CAREFUL = 2;
/* The largest row sum of |A - A^T| that a symmetric matrix may have, over rtol times its norm. */
static const double DH2_ASYMMETRY = 0.4;
/* An entry of a diagonal block that differs from its mirror image by this times the block's norm, over the root of its
   size, is the caller's mistake and raises an error. */
static const double DH2_GROSS_ASYMMETRY = 0.1;
