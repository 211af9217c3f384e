// SPDX-License-Identifier: MIT
// A fixed number of threads may run, and the blocked ones are drawn anew at random. It wins where
// the right number is known, and pays for a thread switch at nearly every draw.
#include "libtmsched/admission/limited.hpp"

namespace tmsched::policy {
namespace {

class static_scheduler final : public limited_scheduler {
 public:
  static_scheduler(const selection& settings, unsigned threads, unsigned cpus)
      : limited_scheduler(settings, threads != 0 ? threads : cpus), by_budget_(threads == 0) {}

 private:
  void set_cpu_budget(unsigned cpus) override {
    if (by_budget_) admit(cpus);
  }

  const bool by_budget_;
};

constexpr parameter static_parameters[] = {
    {"threads", "0", "how many may run; 0 for the CPU budget", 0, 1e6},
    round_parameter,
};

}  // namespace

extern const kind fixed{
    {"static", "let a fixed number of threads run, drawn at random", static_parameters},
    [](const selection& settings, unsigned cpus) -> scheduler* {
      const auto threads = static_cast<unsigned>(settings.number("threads"));
      return new static_scheduler(settings, threads, cpus);
    }};

}  // namespace tmsched::policy
