// SPDX-License-Identifier: MIT
#include "libtmsched/policy/policy.hpp"

namespace tmsched::policy {

extern const kind automatic;
extern const kind none;
extern const kind ats;

choices kinds() {
  static constexpr const choice* table[] = {
      &automatic,
      &none,
      &ats,
  };
  return table;
}

}  // namespace tmsched::policy
