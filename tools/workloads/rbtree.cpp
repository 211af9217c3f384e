// SPDX-License-Identifier: MIT
// Medium transactions that mostly read; rebalancing causes the conflicts.
#include "tools/workloads/red_black_tree.hpp"
#include "tools/workloads/set_workload.hpp"

namespace tmsched::tools {

std::unique_ptr<workload> make_rbtree(const parameters& given) {
  return std::make_unique<set_workload<red_black_tree>>(given);
}

}  // namespace tmsched::tools
