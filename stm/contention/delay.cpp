// SPDX-License-Identifier: MIT
// As suicide, but the next attempt starts only once the lock is free, so it does not run into the
// same lock again.
#include "stm/core/isolation/manager.hpp"

namespace tmsched::stm {
namespace {

class delay_manager final : public tmsched_manager {
  verdict resolve(contender&, contender&, const encounter&) const override {
    return {verdict::action::abort_self};
  }

  pause after_abort(contender&, observe::cause) const override { return {.until_released = true}; }
};

}  // namespace

extern const manager_kind delay{
    {"delay", "abort, and start again once the lock is free"},
    [](const selection&) -> tmsched_manager* { return new delay_manager; }};

}  // namespace tmsched::stm
