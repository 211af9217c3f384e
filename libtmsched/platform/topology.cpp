// SPDX-License-Identifier: MIT
#include "libtmsched/platform/topology.hpp"

#include <dlfcn.h>
#include <hwloc.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <memory>
#include <numeric>
#include <tuple>

#include "libtmsched/platform/attribute.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/platform/descriptor.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/process/cancellation_blocker.hpp"
#include "libtmsched/platform/process/errno_keeper.hpp"
#include "libtmsched/platform/process/published.hpp"

namespace tmsched::platform {
namespace {

// hwloc and its plug-ins take milliseconds to load, so only the policies that need them do. Its
// header's inline helpers would link it, and are not used.
class hwloc {
  void* const library_;
  bool complete_ = true;

  void* symbol(const char* name) {
    void* const found = dlsym(library_, name);
    complete_ &= found != nullptr;
    return found;
  }

 public:
  explicit hwloc(void* library) : library_(library) {}
  bool complete() const { return complete_; }

#define TMSCHED_HWLOC_FUNCTION(name)   \
  decltype(&hwloc_##name) const name = \
      reinterpret_cast<decltype(&hwloc_##name)>(symbol("hwloc_" #name))
  TMSCHED_HWLOC_FUNCTION(topology_init);
  TMSCHED_HWLOC_FUNCTION(topology_set_flags);
  TMSCHED_HWLOC_FUNCTION(topology_load);
  TMSCHED_HWLOC_FUNCTION(topology_destroy);
  TMSCHED_HWLOC_FUNCTION(get_type_depth);
  TMSCHED_HWLOC_FUNCTION(get_obj_by_depth);
  TMSCHED_HWLOC_FUNCTION(bitmap_isset);
  TMSCHED_HWLOC_FUNCTION(bitmap_weight);
  TMSCHED_HWLOC_FUNCTION(distances_get_by_type);
  TMSCHED_HWLOC_FUNCTION(distances_release);
#undef TMSCHED_HWLOC_FUNCTION

  // The object of this type that holds `cpu`. hwloc lends a node without CPUs those of its
  // neighbours, so of several it is the narrowest, then plain memory, then the first by number.
  hwloc_obj_t holder(hwloc_topology_t machine, hwloc_obj_type_t type, int cpu) const {
    const auto rank = [&](hwloc_obj_t object) {
      return std::tuple(bitmap_weight(object->cpuset), object->subtype != nullptr,
                        object->os_index);
    };
    hwloc_obj_t best = nullptr;
    for (hwloc_obj_t each = get_obj_by_depth(machine, get_type_depth(machine, type), 0);
         each != nullptr; each = each->next_cousin) {
      if (bitmap_isset(each->cpuset, static_cast<unsigned>(cpu)) == 0) continue;
      if (best == nullptr || rank(each) < rank(best)) best = each;
    }
    return best;
  }

  std::map<std::pair<int, int>, unsigned> latencies(hwloc_topology_t machine) const {
    std::map<std::pair<int, int>, unsigned> found;
    unsigned count = 1;
    hwloc_distances_s* matrix = nullptr;
    if (distances_get_by_type(machine, HWLOC_OBJ_NUMANODE, &count, &matrix,
                              HWLOC_DISTANCES_KIND_MEANS_LATENCY, 0) != 0 ||
        count == 0) {
      return found;
    }
    for (unsigned from = 0; from < matrix->nbobjs; ++from) {
      for (unsigned to = 0; to < matrix->nbobjs; ++to) {
        found[{matrix->objs[from]->os_index, matrix->objs[to]->os_index}] =
            static_cast<unsigned>(matrix->values[from * matrix->nbobjs + to]);
      }
    }
    distances_release(machine, matrix);
    return found;
  }
};

constinit published<topology> whole_machine;  // its cores are CPU numbers

// The file reads like "0-3,8".
int highest_possible_cpu() {
  const std::string list = read_attribute("/sys/devices/system/cpu/possible").value_or("");
  const std::vector<uint64_t> last = numbers_in(list.substr(list.find_last_of(",-") + 1));
  return last.empty() ? 0 : static_cast<int>(last[0]);
}

// Also those that the program may not use yet, since its masks can widen.
topology discover_all_cpus(int highest_allowed) {
  const errno_keeper keeper;
  // The loader and hwloc open and read files through the C library's cancellation points.
  const cancellation_blocker blocker;
  const standard_streams_guard guard;
  std::vector<int> cpus(static_cast<size_t>(std::max(highest_possible_cpu(), highest_allowed)) + 1);
  std::iota(cpus.begin(), cpus.end(), 0);
  std::string error;
  std::optional<topology> found = topology::discover(cpus, error);
  if (!found) warn(error + "; assuming one NUMA node (install hwloc: libhwloc15 on Debian)");
  return std::move(found).value_or(topology(cpus.size()));
}

}  // namespace

std::optional<topology> topology::discover(std::span<const int> cpus, std::string& error,
                                           const char* library) {
  void* const handle = dlopen(library, RTLD_NOW | RTLD_LOCAL);
  if (handle == nullptr) {
    error = dlerror();
    return std::nullopt;
  }
  const hwloc api(handle);
  hwloc_topology_t machine = nullptr;
  if (!api.complete() || api.topology_init(&machine) != 0) {
    error = std::string(library) + " is not a usable hwloc";
    return std::nullopt;
  }
  // A page may lie on a node that the cpuset forbids. And by default hwloc would bind this thread
  // to each CPU of the machine in turn, allowed or not.
  constexpr unsigned long flags =
      HWLOC_TOPOLOGY_FLAG_INCLUDE_DISALLOWED | HWLOC_TOPOLOGY_FLAG_DONT_CHANGE_BINDING;
  if (api.topology_set_flags(machine, flags) != 0 || api.topology_load(machine) != 0) {
    error = std::string("hwloc cannot read the topology: ") + strerror(errno);
    api.topology_destroy(machine);
    return std::nullopt;
  }
  topology found(cpus.size());
  for (size_t core = 0; core < cpus.size(); ++core) {
    place& where = found.places_[core];
    size_t level = 0;
    for (const hwloc_obj_type_t type : {HWLOC_OBJ_CORE, HWLOC_OBJ_L2CACHE, HWLOC_OBJ_L3CACHE}) {
      const hwloc_obj* const group = api.holder(machine, type, cpus[core]);
      where.groups[level++] = group != nullptr ? static_cast<int>(group->logical_index) : -1;
    }
    if (const hwloc_obj* node = api.holder(machine, HWLOC_OBJ_NUMANODE, cpus[core])) {
      where.node = static_cast<int>(node->os_index);
    }
  }
  found.node_distances_ = api.latencies(machine);
  api.topology_destroy(machine);
  return found;
}

bool topology::is_numa() const {
  return std::any_of(places_.begin(), places_.end(),
                     [&](const place& each) { return each.node != places_[0].node; });
}

unsigned topology::node_distance(int from, int to) const {
  const auto known = node_distances_.find({from, to});
  if (known != node_distances_.end()) return known->second;
  return from == to ? 10 : 20;
}

unsigned topology::distance(unsigned from, unsigned to) const {
  if (from % size() == to % size()) return 0;
  const place& a = places_[from % size()];
  const place& b = places_[to % size()];
  if (a.node != b.node) return node_distance(a.node, b.node);
  unsigned level = 0;
  while (level < a.groups.size() && (a.groups[level] < 0 || a.groups[level] != b.groups[level])) {
    ++level;
  }
  return level + 1;
}

topology topology::subset(std::span<const int> cores) const {
  topology part(0);
  for (const int core : cores)
    part.places_.push_back(places_[static_cast<unsigned>(core) % size()]);
  part.node_distances_ = node_distances_;
  return part;
}

// Of several first callers, each asks hwloc and one result is kept. So none waits for another,
// which may be a thread that a fork left behind.
topology this_machine() {
  const std::vector<int> allowed = allowed_cpus();
  const topology* whole = whole_machine.load();
  if (whole == nullptr) {
    auto made = std::make_unique<topology>(discover_all_cpus(allowed.back()));
    if (whole_machine.compare_exchange(whole, made.get())) whole = made.release();
  }
  return whole->subset(allowed);
}

}  // namespace tmsched::platform
