// SPDX-License-Identifier: MIT
// Whoever meets a lock aborts and starts again at once. Hard to beat while conflicts are rare.
#include "stm/core/isolation/manager.hpp"

namespace tmsched::stm {
namespace {

class suicide_manager final : public tmsched_manager {
  verdict resolve(contender&, contender&, const encounter&) const override {
    return {verdict::action::abort_self};
  }
};

}  // namespace

extern const manager_kind suicide{
    {"suicide", "abort at once, and start again"},
    [](const selection&) -> tmsched_manager* { return new suicide_manager; }};

}  // namespace tmsched::stm
