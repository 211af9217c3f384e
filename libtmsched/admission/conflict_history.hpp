// SPDX-License-Identifier: MIT
// What `sca` and `relstm` remember of a context's conflicts, and what they decide from it.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "libtmsched/platform/clock.hpp"

namespace tmsched::policy {

// SCA's saturating count of the aborts since the last commit. SCA's contention bit is set exactly
// while the count is above 0, so it needs no field.
class abort_streak {
 public:
  static constexpr unsigned longest = 255;  // aborts; our choice

  void record(bool aborted) { count_ = !aborted ? 0 : count_ < longest ? count_ + 1 : longest; }
  bool exceeds(unsigned threshold) const { return count_ > threshold; }

 private:
  unsigned count_ = 0;
};

// The contexts that one context has lately been in conflict with, as winner or loser. An id
// displaces an earlier one with the same remainder. Any context may read and write, all relaxed: a
// race can pair an id with another's time, which costs at most a needless wait or an abort.
class recent_opponents {
 public:
  static constexpr unsigned most = 8;      // our choice
  using ids = std::array<uint32_t, most>;  // 0 for an empty place

  void note(uint32_t id, nanos time) {
    entries_[id % most].id.store(id, std::memory_order_relaxed);
    entries_[id % most].time.store(time, std::memory_order_relaxed);
  }

  // Those noted after `time`, without `asker`.
  ids since(nanos time, uint32_t asker) const {
    ids found{};
    for (unsigned i = 0; i < most; ++i) {
      const uint32_t id = entries_[i].id.load(std::memory_order_relaxed);
      if (id != asker && entries_[i].time.load(std::memory_order_relaxed) > time) found[i] = id;
    }
    return found;
  }

 private:
  struct entry {
    std::atomic<uint32_t> id{0};
    std::atomic<nanos> time{0};
  };
  entry entries_[most];
};

// The share of `group` for whose ids `runs` is true, or 0 if it is empty.
template <class Runs>
double running_share(const recent_opponents::ids& group, Runs runs) {
  double members = 0, running = 0;
  for (const uint32_t id : group) {
    if (id == 0) continue;
    ++members;
    if (runs(id)) ++running;
  }
  return members != 0 ? running / members : 0;
}

enum class restart : uint8_t { at_once, after_second_hop, serialized };

// RelSTM's rule. The second hop is the opponent's own opponents, and `share` its running share.
inline restart restart_for(bool opponent_runs, double share, double threshold) {
  if (opponent_runs) return restart::serialized;
  return share > threshold ? restart::after_second_hop : restart::at_once;
}

}  // namespace tmsched::policy
