/* All kernels of one instruction set, for a file that has defined its primitives. */
#pragma once

#include "elements/quadrature/far_single.h"
#include "elements/quadrature/laplace_body.h"
#include "elements/quadrature/layers_body.h"
#include "elements/quadrature/pairs_body.h"

#define QUADRATURE_TABLE                                                                                               \
  {                                                                                                                    \
    FarPairs, FarInSingle, PointSums, PairMeansInDouble, PairMeansInSingle, PairIntegrals, StaticMeans, AddMultipole,  \
        AddSourceTriangle                                                                                              \
  }
