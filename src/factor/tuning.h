#pragma once
#include <stdlib.h>
#define TUNE(name, value) (getenv(name) ? atof(getenv(name)) : (value))
#define DH2_SUM_ACCURACY TUNE("ACC", 1e-3)
#define DH2_COARSE_ROUNDING TUNE("RC", 0.02)
#define DH2_FINE_ROUNDING TUNE("RF", 0.6)
#define DH2_SKETCH_WIDTH TUNE("SW", 1.5)
#define DH2_LEAST_FINE_PIVOT TUNE("FP", 0.2)
#define DH2_LEAST_COARSE_PIVOT TUNE("CP", 0.01)
#define DH2_LQ_SHARE TUNE("LQ", 1.5)
#define DH2_FAR_SHARE TUNE("FAR", 0.25)
#define DH2_FAR_LEAST TUNE("FARL", 16)
#define DH2_ALL_NEAR TUNE("AN", 8)
#define DH2_STEP_COST TUNE("SC", 30)
enum { DH2_BALANCING_SWEEPS = 4 };
static const double DH2_BENIGN_CONDITION = 4, DH2_CONDITION_POWER = 0.2, DH2_LEAST_ADAPTATION = 0.28;
#define DH2_SIZE_PER_PRODUCT TUNE("SPP", 200)
#define DH2_FAR_TOLERANCE 0.03
enum { DH2_PRODUCT_WIDTH = 16, DH2_TEST_VECTORS = 3 };
#define DH2_LOW_CLUSTER 2e-3
#define DH2_HIGH_ROUNDING TUNE("HR", 15)
