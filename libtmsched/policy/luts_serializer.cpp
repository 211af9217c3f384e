// SPDX-License-Identifier: MIT
// LUTS-Dynamic-Serializer: no more running threads than cores, and those whose contention
// intensity is high share one lock. They spin for it while transactions are long against their
// aborts, and else sleep, which saves energy. Long transactions are left to `luts-hash`.
#include "libtmsched/policy/luts_serializer.hpp"

#include "libtmsched/admission/luts_frame.hpp"
#include "libtmsched/admission/pacing.hpp"
#include "libtmsched/wait/wait.hpp"
#include "libtmsched/wait/wake_list.hpp"

namespace tmsched::policy {
namespace {

// One lock with two ways to wait, since the source's two locks would admit two holders. It is taken
// from a holder that is stuck in its transaction.
class serial_lock {
 public:
  // Returns what release() needs.
  uint64_t acquire(context& self, unsigned spins) {
    const uint64_t token = self.activity.load() << directory::id_bits | self.id;
    if (take(0, token)) return token;
    const nanos start = now();
    if (!spin_for(token, spins)) sleep_for(self, token);
    count_wait(self, start);
    return token;
  }

  void release(uint64_t token) {
    // Pairs with sleep_for(), which sets `has_sleepers_` and then reads `holder_`.
    if (take(token, 0) && has_sleepers_.load() && has_sleepers_.exchange(false)) {
      sleepers_.wake_all();
    }
  }

  void allow_spinning() {
    if (all_sleep_.load(std::memory_order_relaxed)) all_sleep_.store(false);
  }

 private:
  static constexpr nanos patience = 20 * millisecond;  // with one holder; our choice

  bool take(uint64_t from, uint64_t to) {
    return holder_.load() == from && holder_.compare_exchange_strong(from, to);
  }

  // The first to spin in vain sends all the others to sleep too.
  bool spin_for(uint64_t token, unsigned spins) {
    for (; spins != 0 && !all_sleep_.load(std::memory_order_relaxed); --spins) {
      platform::cpu_relax();
      if (take(0, token)) return true;
    }
    all_sleep_.store(true);
    return false;
  }

  void sleep_for(context& self, uint64_t token) {
    const auto enlist = [&] {
      sleepers_.add(self);
      has_sleepers_.store(true);
    };
    for (;;) {
      const uint64_t holder = holder_.load();
      const auto changed = [&] { return holder_.load() != holder; };
      const bool may_take =
          holder == 0 ||
          !wait::sleep_until(
              self, {.ready = changed, .deadline = now() + patience, .before_sleep = enlist});
      if (may_take && take(holder, token)) return;
    }
  }

  std::atomic<uint64_t> holder_{0};
  std::atomic<bool> has_sleepers_{false};
  wait::wake_list sleepers_;
  alignas(cache_line) std::atomic<bool> all_sleep_{false};
};

class serializing_luts final : public luts_scheduler {
 public:
  serializing_luts(const selection& settings, unsigned cpus)
      : luts_scheduler(cpus, tuning::from(settings)),
        threshold_(settings.number("threshold")),
        spin_below_(settings.number("spin-below")),
        multiplier_(settings.number("multiplier")),
        correction_(settings.number("correction")) {}

 private:
  static constexpr uint64_t window = 100;  // commits for a count of aborts, as in the source

  // It keeps the lock across aborts, until the transaction ends.
  void steer(context& self) override {
    luts_state::history& own = of(self).own;
    if (own.lock_token == 0 && runs_long(self)) return switch_by_table(self);
    if (own.lock_token == 0 && own.intensity.value() <= threshold_) return;
    show_mode(self, mode::serializing);
    if (own.lock_token == 0) own.lock_token = lock_.acquire(self, own.most_spins);
  }

  void after_end(context& self, observe::outcome how) override {
    luts_scheduler::after_end(self, how);
    luts_state::history& own = of(self).own;
    unlock(own);
    if (own.intensity.value() < spin_below_) lock_.allow_spinning();

    const observe::counts counts = self.counters.read();
    const uint64_t commits = counts.commits - own.window_start.commits;
    if (commits < window) return;
    // A window that ends after skipped transactions is longer, and is scaled down.
    const double aborts = static_cast<double>(counts.aborts - own.window_start.aborts) * window /
                          static_cast<double>(commits);
    own.most_spins = most_spins(spin_index(own.length.cycles(), aborts), multiplier_, correction_);
    own.window_start = counts;
  }

  void detach(context& self) override {
    unlock(of(self).own);
    luts_scheduler::detach(self);
  }

  void unlock(luts_state::history& own) {
    if (own.lock_token != 0) lock_.release(own.lock_token);
    own.lock_token = 0;
  }

  const double threshold_;
  const double spin_below_;
  const double multiplier_;
  const double correction_;
  alignas(cache_line) serial_lock lock_;
};

constexpr parameter luts_serializer_parameters[] = {
    luts_parameter::alpha,
    {"threshold", "0.7", "intensity above which a transaction takes the lock", 0, 1, false},
    {"spin-below", "0.9", "intensity below which a commit allows spinning again", 0, 1, false},
    {"multiplier", "175.5", "spins = multiplier * ln(index) - correction", 0, 1e6, false},
    {"correction", "993", "see multiplier", 0, 1e9, false},
    luts_parameter::step,
    luts_parameter::long_cycles,
    luts_parameter::quantum,
};

}  // namespace

extern const kind luts_serializer{
    {"luts-serializer", "one thread a core; serialize after aborts, spinning or asleep",
     luts_serializer_parameters},
    [](const selection& settings, unsigned cpus) -> scheduler* {
      return new serializing_luts(settings, cpus);
    }};

}  // namespace tmsched::policy
