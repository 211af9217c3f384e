// SPDX-License-Identifier: MIT
#include "stm/tinystm/named_values.hpp"
#include "stm/tinystm/thread.hpp"

using namespace tmsched::tinystm;

namespace {

const char* design_of(tmsched::stm::algorithm chosen) {
  using tmsched::stm::algorithm;
  if (chosen == algorithm::write_through) return "WRITE-THROUGH";
  return chosen == algorithm::write_back ? "WRITE-BACK (ETL)" : "WRITE-BACK (CTL)";
}

}  // namespace

int stm_get_parameter(const char* name, void* val) {
  const tmsched::stm::descriptor& core = tmsched::stm::of(tmsched_detail_current());
  return report<int>(name, val, {{"initial_rw_set_size", 0}}) |
         report<const char*>(name, val,
                             {{"design", design_of(core.algorithm())},
                              {"contention_manager", "MODULAR"},
                              {"compile_flags", "tmsched"}});
}

int stm_set_parameter(const char* name, void* val) {
  if (std::string_view(name) != "cm_policy") return 0;
  const tmsched_manager* const manager = tmsched_manager_get(static_cast<const char*>(val));
  if (manager == nullptr) return 0;
  chosen_manager.store(manager, std::memory_order_release);
  return 1;
}
