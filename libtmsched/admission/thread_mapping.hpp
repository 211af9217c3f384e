// SPDX-License-Identifier: MIT
// STMap's mapping of threads to cores (Pasqualin, Diener, Du Bois and Pilla, 2020), as a pure
// function.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "libtmsched/platform/topology.hpp"

namespace tmsched::policy {

struct thread_to_map {
  struct partner {
    size_t thread;  // an index among the threads to map
    double weight;
  };
  std::vector<partner> partners = {};  // one direction is enough
  std::optional<int> page_node = {};   // of its hottest shared address
  int core = -1;                       // where it is now, if bound
};

// A core for each thread, so that the loads of two cores differ by at most one. Greedy: the thread
// that shares most with those placed goes next, as near to them as there is room. A group starts on
// the node of its data, else on the emptiest. Other things being equal, a thread stays.
std::vector<unsigned> map_threads(const platform::topology& machine,
                                  std::span<const thread_to_map> threads);

}  // namespace tmsched::policy
