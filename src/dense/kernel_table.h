/* All kernels of one instruction set, for a file that has defined its primitives. */
#pragma once

#include "dense/kernel_multiply.h"
#include "dense/kernel_pick.h"
#include "dense/kernel_product.h"
#include "dense/kernel_setup.h"
#include "dense/kernel_single.h"

#define Real double
#define NAMED(name) name##InDouble
#include "dense/kernel_lq.h"
#include "dense/kernel_wide.h"
#undef Real
#undef NAMED

#define Real float
#define NAMED(name) name##InSingle
#include "dense/kernel_lq.h"
#include "dense/kernel_wide.h"
#undef Real
#undef NAMED

#define KERNEL_TABLE(instructions)                                                                                     \
  {                                                                                                                    \
    .simd = (instructions), .apply = Apply, .apply_wide = ApplyWideInDouble,                                           \
    .apply_wide_in_single = ApplyWideInSingle, .single_lanes = 2 * W, .split = Split, .add_split = AddSplit,           \
    .decode = DecodePanel, .squares = Squares, .largest = Largest, .scale = Scale, .add = Add, .multiply = Multiply,   \
    .multiply_in_single = MultiplyInSingle, .lq = PivotedLQInDouble, .lq_in_single = PivotedLQInSingle, .pick = Pick,  \
    .weigh_picks = WeighPicks                                                                                          \
  }
