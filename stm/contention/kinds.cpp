// SPDX-License-Identifier: MIT
#include "stm/core/manager.hpp"

namespace tmsched::stm {

extern const manager_kind suicide;

choices manager_kinds() {
  static constexpr const choice* table[] = {
      &suicide,
  };
  return table;
}

}  // namespace tmsched::stm
