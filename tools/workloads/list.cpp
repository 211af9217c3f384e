// SPDX-License-Identifier: MIT
// Long chains of dependent loads, which any update earlier in the list invalidates.
#include "tools/workloads/set_workload.hpp"
#include "tools/workloads/sorted_list.hpp"

namespace tmsched::tools {

std::unique_ptr<workload> make_list(const parameters& given) {
  return std::make_unique<set_workload<sorted_list>>(given);
}

}  // namespace tmsched::tools
