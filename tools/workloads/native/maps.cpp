// SPDX-License-Identifier: MIT
// The two concurrent trees and their peers, with keys of 32 bits.
#ifdef TMSCHED_HAVE_TBB
#include <oneapi/tbb/concurrent_map.h>
#endif

#include <tmsched/bt_tree.hpp>
#include <tmsched/elb_tree.hpp>

#include "tools/workloads/native/map_workload.hpp"

namespace tmsched::tools {
namespace {

#ifdef TMSCHED_HAVE_TBB
class tbb_map {
 public:
  std::optional<uint32_t> find(uint32_t key) const { return value_in(map_, key); }
  bool insert(uint32_t key, uint32_t value) { return map_.emplace(key, value).second; }

 private:
  tbb::concurrent_map<uint32_t, uint32_t> map_;
};
#endif

}  // namespace

std::unique_ptr<workload> make_bt_tree(const parameters& given) {
  return std::make_unique<map_workload<bt_tree<uint32_t, uint32_t>>>(given);
}

std::unique_ptr<workload> make_elb_tree(const parameters& given) {
  return std::make_unique<map_workload<elb_map<uint32_t, uint32_t>>>(given);
}

std::unique_ptr<workload> make_std_map(const parameters& given) {
  return std::make_unique<map_workload<guarded_map<std::map<uint32_t, uint32_t>>>>(given);
}

#ifdef TMSCHED_HAVE_TBB
std::unique_ptr<workload> make_tbb_map(const parameters& given) {
  return std::make_unique<map_workload<tbb_map>>(given);
}
#endif

}  // namespace tmsched::tools
