/* All kernels of one instruction set, for a file that has defined its primitives. */
#pragma once

#include "bem/quadrature/far_single.h"
#include "bem/quadrature/laplace_body.h"
#include "bem/quadrature/layers_body.h"
#include "bem/quadrature/pairs_body.h"

#define QUADRATURE_TABLE                                                                                               \
  {                                                                                                                    \
    FarPairs, FarInSingle, PointSums, PairMeansInDouble, PairMeansInSingle, PairIntegrals, StaticMeans, AddMultipole,  \
        AddSourceTriangle                                                                                              \
  }
