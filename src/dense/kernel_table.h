/* All kernels of one instruction set, for a file that has defined its primitives. */
#pragma once

#include "dense/kernel_multiply.h"
#include "dense/kernel_product.h"
#include "dense/kernel_setup.h"
#include "dense/kernel_single.h"

#define Real double
#define NAMED(name) name##InDouble
#include "dense/kernel_lq.h"

#define Real float
#define NAMED(name) name##InSingle
#include "dense/kernel_lq.h"

#define KERNEL_TABLE(instructions)                                                                                     \
  {                                                                                                                    \
    .simd = (instructions), .apply = Apply, .apply_wide = ApplyWide, .decode = DecodePanel, .squares = Squares,        \
    .largest = Largest, .scale = Scale, .add = Add, .multiply = Multiply, .multiply_in_single = MultiplyInSingle,      \
    .lq = PivotedLQInDouble, .lq_in_single = PivotedLQInSingle                                                         \
  }
