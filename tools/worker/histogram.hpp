// SPDX-License-Identifier: MIT
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

namespace tmsched::tools {

// Weighted durations in nanoseconds, with 16 buckets for each power of two: exact to about 3%.
class histogram {
 public:
  void add(uint64_t nanoseconds, uint64_t weight) {
    const uint64_t value = std::min(nanoseconds, (uint64_t{1} << longest_bits) - 1);
    const unsigned shift = std::bit_width(value / (2 * steps));
    weights_[uint64_t{shift} * steps + (value >> shift)] += weight;
  }

  void add(const histogram& other) {
    for (size_t i = 0; i < weights_.size(); ++i) weights_[i] += other.weights_[i];
  }

  bool empty() const {
    return std::ranges::all_of(weights_, [](uint64_t weight) { return weight == 0; });
  }

  // The duration that the given fraction of the weight does not exceed; 0 if there is none.
  double quantile(double fraction) const {
    double wanted = 0;
    for (const uint64_t weight : weights_) wanted += static_cast<double>(weight);
    wanted *= fraction;
    size_t bucket = 0;
    for (; bucket + 1 < weights_.size(); ++bucket) {
      wanted -= static_cast<double>(weights_[bucket]);
      if (wanted <= 0) break;
    }
    const size_t shift = std::max<size_t>(bucket / steps, 1) - 1;
    const uint64_t middle = ((bucket - shift * steps) << shift) + ((uint64_t{1} << shift) >> 1);
    return static_cast<double>(middle);
  }

 private:
  static constexpr size_t steps = 16;
  static constexpr size_t longest_bits = 38;
  std::array<uint64_t, (longest_bits - 3) * steps> weights_{};
};

}  // namespace tmsched::tools
