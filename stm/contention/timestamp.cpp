// SPDX-License-Identifier: MIT
// The younger of the two aborts. A transaction keeps its age when it restarts, so it ends up the
// oldest.
#include "stm/contention/rules.hpp"

namespace tmsched::stm {
namespace {

class timestamp_manager final : public tmsched_manager {
 public:
  timestamp_manager() { needs_timestamps = true; }

 private:
  verdict resolve(contender& self, contender& enemy, const encounter&) const override {
    return {is_older(self, enemy) ? verdict::action::kill : verdict::action::abort_self};
  }

  // It would only lose to the same enemy again.
  pause after_abort(contender&, observe::cause) const override { return {.until_released = true}; }
};

}  // namespace

extern const manager_kind timestamp{
    {"timestamp", "abort the younger of the two"},
    [](const selection&) -> tmsched_manager* { return new timestamp_manager; }};

}  // namespace tmsched::stm
