// SPDX-License-Identifier: MIT
#include "libtmsched/admission/thread_mapping.hpp"

#include <map>
#include <queue>
#include <tuple>

namespace tmsched::policy {
namespace {

constexpr unsigned unplaced = UINT32_MAX;

class mapper {
 public:
  mapper(const platform::topology& machine, std::span<const thread_to_map> threads)
      : machine_(machine),
        threads_(threads),
        links_(threads.size()),
        cores_(threads.size(), unplaced),
        loads_(machine.size()),
        share_(threads.size() / machine.size()),
        spare_(threads.size() % machine.size()) {
    for (size_t thread = 0; thread < threads.size(); ++thread) {
      for (const auto& [other, weight] : threads[thread].partners) {
        links_[thread].push_back({other, weight});
        links_[other].push_back({thread, weight});
      }
    }
  }

  std::vector<unsigned> run() {
    // Threads by their sharing with those already placed, and then by all their sharing. Entries of
    // threads that have been placed meanwhile are skipped.
    std::priority_queue<std::tuple<double, double, size_t>> next;
    std::vector<double> pull(threads_.size());
    for (size_t thread = 0; thread < threads_.size(); ++thread) {
      double total = 0;
      for (const auto& link : links_[thread]) total += link.weight;
      next.emplace(0, total, thread);
    }
    while (!next.empty()) {
      const size_t thread = std::get<2>(next.top());
      next.pop();
      if (cores_[thread] != unplaced) continue;
      place(thread);
      for (const auto& [other, weight] : links_[thread]) {
        if (cores_[other] == unplaced) next.emplace(pull[other] += weight, 0, other);
      }
    }
    return cores_;
  }

 private:
  void place(size_t thread) {
    unsigned best = unplaced;
    decltype(cost(0, 0)) lowest;
    for (unsigned core = 0; core < machine_.size(); ++core) {
      if (loads_[core] >= share_ + (spare_ != 0 ? 1 : 0)) continue;
      if (const auto found = cost(thread, core); best == unplaced || found < lowest) {
        best = core;
        lowest = found;
      }
    }
    cores_[thread] = best;
    if (++loads_[best] > share_) --spare_;
    ++node_loads_[machine_.node_of(best)];
  }

  // In order of importance: the distance to its partners and to its data, the load of the node and
  // of the core, and whether the thread would have to move.
  std::tuple<double, unsigned, size_t, size_t, bool> cost(size_t thread, unsigned core) {
    double to_partners = 0;
    for (const auto& [other, weight] : links_[thread]) {
      if (cores_[other] != unplaced) to_partners += weight * machine_.distance(core, cores_[other]);
    }
    const int node = machine_.node_of(core);
    const std::optional<int> page = threads_[thread].page_node;
    return {to_partners, page ? machine_.node_distance(node, *page) : 0, node_loads_[node],
            loads_[core], static_cast<int>(core) != threads_[thread].core};
  }

  const platform::topology& machine_;
  const std::span<const thread_to_map> threads_;
  std::vector<std::vector<thread_to_map::partner>> links_;
  std::vector<unsigned> cores_;
  std::vector<size_t> loads_;
  std::map<int, size_t> node_loads_;
  const size_t share_;  // what every core gets
  size_t spare_;        // how many more cores get one more
};

}  // namespace

std::vector<unsigned> map_threads(const platform::topology& machine,
                                  std::span<const thread_to_map> threads) {
  return mapper(machine, threads).run();
}

}  // namespace tmsched::policy
