#pragma once
#include <stdlib.h>
#define TUNE(name, value)                                                                                              \
  ({                                                                                                                   \
    static double v_ = -1e300;                                                                                         \
    if (v_ == -1e300) v_ = getenv("T_" #name) ? atof(getenv("T_" #name)) : (value);                                    \
    v_;                                                                                                                \
  })
