// SPDX-License-Identifier: MIT
// Write-heavy Polka: a store adds more to the priority than a load.
#include "stm/contention/karma.hpp"

namespace tmsched::stm {
namespace {

constexpr parameter whpolka_parameters[] = {
    exponential_waits[0],
    exponential_waits[1],
    {"weight", "4", "how many loads a store is worth", 1, 1e6},
};

}  // namespace

extern const manager_kind whpolka{
    {"whpolka", "polka in which stores weigh more than loads", whpolka_parameters},
    [](const selection& settings) -> tmsched_manager* {
      return new karma_manager(
          settings,
          {.exponential = true, .store_weight = static_cast<uint64_t>(settings.number("weight"))});
    }};

}  // namespace tmsched::stm
