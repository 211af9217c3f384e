// SPDX-License-Identifier: MIT
// The decisions of Shrink (Dragojević, Guerraoui, Singh and Singh, 2009). The weights and defaults
// are those of a public reimplementation. Each predictor is used by one context only.
#pragma once

#include <algorithm>
#include <bitset>
#include <span>
#include <vector>

#include "libtmsched/admission/site_index.hpp"

namespace tmsched::policy {

inline double next_success_rate(double rate, bool committed) {
  return committed ? (rate + 1) / 2 : rate / 2;
}

// Serialization affinity: the more are serialized already, the likelier that one more must be.
// `draw` is uniform in [0, affinity).
inline bool checks_prediction(uint64_t draw, unsigned serialized) { return draw <= serialized; }

// Predicts what a thread's next attempt will touch from what its last ones did.
class access_predictor {
 public:
  static constexpr size_t most_keys = 512;  // of one attempt's reads, and of its writes

  // A read is predicted if the three attempts before this one, weighted 3, 2 and 1 from the
  // latest, read it with a weight of at least `confidence`. The writes of an aborted attempt are.
  void record(std::span<const uintptr_t> reads, std::span<const uintptr_t> writes, bool aborted,
              unsigned confidence) {
    filter current;
    predicted_.clear();
    for (const uintptr_t key : reads.last(std::min(reads.size(), most_keys))) {
      const uint64_t hash = scrambled(key);
      const auto has = [&](const filter& bits) { return bits[low(hash)] && bits[high(hash)]; };
      if (has(current)) continue;
      current[low(hash)] = current[high(hash)] = true;
      const unsigned weight = 3 * has(past(0)) + 2 * has(past(1)) + has(past(2));
      if (weight >= confidence) predicted_.push_back(key);
    }
    latest_ = (latest_ + 2) % 3;
    past(0) = current;
    if (!aborted) return;
    writes = writes.first(std::min(writes.size(), most_keys));
    predicted_.insert(predicted_.end(), writes.begin(), writes.end());
  }

  std::span<const uintptr_t> predicted() const { return predicted_; }

 private:
  // A Bloom filter with two hashes: 1.4% false positives when full.
  static constexpr size_t filter_bits = 8192;
  using filter = std::bitset<filter_bits>;
  static size_t low(uint64_t hash) { return hash % filter_bits; }
  static size_t high(uint64_t hash) { return (hash >> 32) % filter_bits; }

  filter& past(unsigned age) { return filters_[(latest_ + age) % 3]; }

  filter filters_[3];
  unsigned latest_ = 0;
  std::vector<uintptr_t> predicted_;
};

}  // namespace tmsched::policy
