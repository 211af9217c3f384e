// SPDX-License-Identifier: MIT
// Which CPUs share a core, a cache or a NUMA node, and how far apart the nodes are.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

namespace tmsched::platform {

// A "core" here is an index into the list of CPUs that it was made for, taken modulo its size, as
// in context::move_to(). Nodes go by the OS's numbers, which may have gaps.
class topology {
 public:
  // One node, and no shared caches.
  explicit topology(size_t cores) : places_(cores) {}

  // Asks hwloc about these CPUs; HWLOC_SYNTHETIC, HWLOC_XMLFILE and HWLOC_FSROOT apply. Nothing if
  // hwloc cannot be used, and `error` then says why.
  static std::optional<topology> discover(std::span<const int> cpus, std::string& error,
                                          const char* library = "libhwloc.so.15");

  unsigned size() const { return static_cast<unsigned>(places_.size()); }
  int node_of(unsigned core) const { return places_[core % size()].node; }

  // The topology of only these of its cores, numbered anew from 0.
  topology subset(std::span<const int> cores) const;

  // Whether the cores lie on more than one node.
  bool is_numa() const;

  // The firmware's relative latency: 10 within a node. 20 between nodes where it gives none.
  unsigned node_distance(int from, int to) const;

  // 0 for the same CPU; 1 to 4 for a shared core, L2, L3 or node; else the nodes' distance.
  unsigned distance(unsigned from, unsigned to) const;

 private:
  struct place {
    std::array<int, 3> groups{-1, -1, -1};  // its core, L2 and L3; -1 for none
    int node = 0;
  };

  std::vector<place> places_;
  std::map<std::pair<int, int>, unsigned> node_distances_;
};

// Of allowed_cpus(). The first call loads hwloc; without it, it warns and assumes one node.
topology this_machine();

}  // namespace tmsched::platform
