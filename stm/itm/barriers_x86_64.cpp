// SPDX-License-Identifier: MIT
// Barriers for vector registers.
#include "stm/itm/barriers.hpp"

namespace {

using vector64 [[gnu::vector_size(8)]] = int;
using vector128 [[gnu::vector_size(16)]] = float;
using vector256 [[gnu::vector_size(32)]] = float;

}  // namespace

extern "C" {

TMSCHED_ITM_BARRIERS(M64, vector64, )
TMSCHED_ITM_BARRIERS(M128, vector128, )
// Only code compiled for AVX calls these, and it passes the value in a ymm register.
TMSCHED_ITM_BARRIERS(M256, vector256, [[gnu::target("avx")]])
}
