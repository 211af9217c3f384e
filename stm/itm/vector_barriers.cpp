// SPDX-License-Identifier: MIT
// Barriers for vector registers. For arm64, GCC 12 copies vectors with the barriers for ranges.
#include "stm/itm/barriers.hpp"

namespace {

using vector64 [[gnu::vector_size(8)]] = int;
using vector128 [[gnu::vector_size(16)]] = float;

}  // namespace

extern "C" {

TMSCHED_ITM_BARRIERS(M64, vector64, )
TMSCHED_ITM_BARRIERS(M128, vector128, )

#ifdef __x86_64__
using vector256 [[gnu::vector_size(32)]] = float;
// Only code compiled for AVX calls these, and it passes the value in a ymm register.
TMSCHED_ITM_BARRIERS(M256, vector256, [[gnu::target("avx")]])
#endif
}
