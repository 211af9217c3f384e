// SPDX-License-Identifier: MIT
#include "stm/core/isolation/manager.hpp"

namespace tmsched::stm {

extern const manager_kind automatic, suicide, delay, backoff, aggressive, timestamp, greedy,
    killblocked, karma, polka, eruption, polkaruption, highlander, whpolka, green;

choices manager_kinds() {
  static constexpr const choice* table[] = {
      &automatic, &suicide,      &delay,       &backoff, &aggressive,
      &timestamp, &greedy,       &killblocked, &karma,   &polka,
      &eruption,  &polkaruption, &highlander,  &whpolka, &green,
  };
  return table;
}

}  // namespace tmsched::stm
