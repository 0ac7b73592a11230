/* The tuning numbers of the factorisation. They were set on the open duct and the two sleeves of `make bench`, for the
   least time of factorisation and solve together. */
#pragma once

/* The columns of a sample beyond the first shell, over the cluster's active indices, and in addition. More cost time in
   proportion; fewer cost iterations. */
static const double DH2_FAR_SAMPLE = 2.5, DH2_EXTRA_SAMPLES = 16;

/* The columns around a small cluster span nearly all of those behind them, whose entries are the costly ones. So a
   leaf's sample ends with this shell at the tolerance DH2_REACH_TOLERANCE. It reaches further for each doubling of the
   cluster, and for each further digit. Its last shell counts this much for each one that is left out. */
static const double DH2_REACH = 1, DH2_REACH_TOLERANCE = 0.1, DH2_REACH_PER_DOUBLING = 0.8, DH2_REACH_PER_DIGIT = 2;
static const double DH2_SHELL_LEFT_OUT = 4;

/* The least squares problems for T have this multiple of the tolerance's square as a ridge. That keeps T small. Without
   it, the scaled diagonal blocks of the upper levels grow until a large problem fails. */
static const double DH2_RIDGE = 0.7;

/* The rounding errors of the matrix's entries, over the tolerance. The upper levels magnify them some thousand
   times. */
static const double DH2_ENTRY_ACCURACY = 2e-5;

/* The scales ignore the few smallest pivots of a block: those below this share of the median. */
static const double DH2_SMALL_PIVOT = 0.3;
/* Sweeps that even out the norms of rows and columns. Each halves the logarithm of their spread. */
enum { DH2_BALANCING_SWEEPS = 4 };

/* An index stays active if its row of the scaled X_rr^-1 would be larger than this. */
static const double DH2_LARGEST_GROWTH = 1e4;
/* So many may stay beyond the number that the skeleton has. */
enum { DH2_SPARE_DELAYS = 8 };

/* What rounding a step's part may add, over the tolerance. Smaller values store more. */
static const double DH2_FACTOR_ROUNDING = 0.04;

/* The most clusters that go to the top together. With more, its dense inverse costs more than idle ranks do. */
enum { DH2_TOP_CLUSTERS = 4 };

/* A rank takes steps together until their Gram matrices have this many entries. */
static const double DH2_BATCH_ENTRIES = 1 << 20;
