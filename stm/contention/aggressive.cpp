// SPDX-License-Identifier: MIT
// Whoever meets a lock kills its owner. Under write-back it never waits for a descheduled owner,
// but long transactions suffer, and two can keep killing each other.
#include "stm/core/isolation/manager.hpp"

namespace tmsched::stm {
namespace {

class aggressive_manager final : public tmsched_manager {
  verdict resolve(contender&, contender&, const encounter&) const override {
    return {verdict::action::kill};
  }
};

}  // namespace

extern const manager_kind aggressive{
    {"aggressive", "always abort the other"},
    [](const selection&) -> tmsched_manager* { return new aggressive_manager; }};

}  // namespace tmsched::stm
