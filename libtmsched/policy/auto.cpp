// SPDX-License-Identifier: MIT
#include "libtmsched/policy/policy.hpp"
#include "libtmsched/policy/turnstile.hpp"

namespace tmsched::policy {
namespace {

class taking_turns final : public scheduler {
  static turnstile::ticket& of(context& self) {
    return *static_cast<turnstile::ticket*>(self.policy_state);
  }
  void attach(context& self) override { self.policy_state = new turnstile::ticket(self); }
  void detach(context& self) override {
    turns_.leave(of(self));
    delete &of(self);
  }
  void before_begin(context& self) override {
    turns_.keep(of(self), now());
    self.alone = true;
    self.skip_policy_for(256);
  }

  turnstile turns_{1, {.quantum = 4 * millisecond}};
};

}  // namespace

extern const kind automatic{
    {"auto", "run one context at a time"},
    [](const selection&, unsigned) -> scheduler* { return new taking_turns; }};

}  // namespace tmsched::policy
