// SPDX-License-Identifier: MIT
// Records calls on several threads, and searches for an order in which each could have been atomic.
#pragma once

#include <atomic>
#include <functional>
#include <set>
#include <vector>

namespace tmsched::test::linearizability {

struct call {
  int operation;
  long argument, result = 0;
  uint64_t began = 0, ended = 0;
};

class history {
 public:
  // The state of the model.
  using contents = std::vector<long>;
  // Applies the call, and returns the result that it should have had.
  using model = long (*)(contents&, const call&);

  explicit history(int threads) : calls_(static_cast<size_t>(threads)) {}

  void record(int thread, call made, const std::function<long()>& action) {
    made.began = tick();
    made.result = action();
    made.ended = tick();
    add(thread, made);
  }
  void add(int thread, const call& made) { calls_[static_cast<size_t>(thread)].push_back(made); }

  bool is_linearizable(model apply) const {
    using progress = std::vector<size_t>;
    std::vector<std::pair<progress, contents>> open{{progress(calls_.size()), {}}};
    std::set<std::pair<progress, contents>> seen;
    while (!open.empty()) {
      const auto [next, before] = std::move(open.back());
      open.pop_back();
      uint64_t first_end = UINT64_MAX;
      for (size_t i = 0; i < next.size(); ++i) {
        if (next[i] < calls_[i].size()) first_end = std::min(first_end, calls_[i][next[i]].ended);
      }
      if (first_end == UINT64_MAX) return true;
      for (size_t i = 0; i < next.size(); ++i) {
        if (next[i] == calls_[i].size() || calls_[i][next[i]].began > first_end) continue;
        contents after = before;
        if (apply(after, calls_[i][next[i]]) != calls_[i][next[i]].result) continue;
        progress further = next;
        ++further[i];
        if (seen.emplace(further, after).second) {
          open.emplace_back(std::move(further), std::move(after));
        }
      }
    }
    return false;
  }

 private:
  // Relaxed, so that TSan does not take it for the synchronization under test.
  static uint64_t tick() {
    static std::atomic<uint64_t> time{0};
    std::atomic_thread_fence(std::memory_order_seq_cst);
    const uint64_t taken = time.fetch_add(1, std::memory_order_relaxed);
    std::atomic_thread_fence(std::memory_order_seq_cst);
    return taken;
  }

  std::vector<std::vector<call>> calls_;
};

}  // namespace tmsched::test::linearizability
