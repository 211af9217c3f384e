// SPDX-License-Identifier: MIT
// As suicide, but waits for a random time whose range doubles with each abort. Good under heavy
// contention, where it lets one thread run undisturbed; unfair for the same reason.
#include "stm/contention/rules.hpp"

namespace tmsched::stm {
namespace {

class backoff_manager final : public tmsched_manager {
 public:
  explicit backoff_manager(const selection& settings)
      : backoff_{nanos_of(settings, "min-ns"), nanos_of(settings, "max-ns")} {}

 private:
  verdict resolve(contender&, contender&, const encounter&) const override {
    return {verdict::action::abort_self};
  }

  pause after_abort(contender& self, observe::cause) const override {
    return {.duration = backoff_.after_aborts(self)};
  }

  const random_backoff backoff_;
};

constexpr parameter backoff_parameters[] = {
    {"min-ns", "1000", "the range of the first back-off", 1, 1e9},
    {"max-ns", "1000000", "the range at which doubling stops", 1, 1e9},
};

}  // namespace

extern const manager_kind backoff{
    {"backoff", "abort, and back off for a random time that doubles", backoff_parameters},
    [](const selection& settings) -> tmsched_manager* { return new backoff_manager(settings); }};

}  // namespace tmsched::stm
