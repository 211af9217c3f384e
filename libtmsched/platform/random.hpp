// SPDX-License-Identifier: MIT
#pragma once

#include <cstdint>

namespace tmsched {

// SplitMix64: one word of state, for back-off and sampling.
class random_bits {
 public:
  constexpr explicit random_bits(uint64_t seed = 0) : state_(seed) {}

  uint64_t next() {
    uint64_t bits = state_ += 0x9E3779B97F4A7C15;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB;
    return bits ^ bits >> 31;
  }

  // In [0, bound), or 0 if bound is 0.
  uint64_t below(uint64_t bound) {
    return static_cast<uint64_t>(static_cast<__uint128_t>(next()) * bound >> 64);
  }

 private:
  uint64_t state_;
};

}  // namespace tmsched
