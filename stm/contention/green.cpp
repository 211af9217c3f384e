// SPDX-License-Identifier: MIT
// Green-CM (Issa, Romano and Brorsson): the loser aborts and backs off, spinning if that is short
// and sleeping if it is long. A few favoured threads back off linearly and the rest exponentially,
// so that the rest leave their cores idle. A hill climber tunes both on commits per joule.
// It saves energy under steady contention, and is unfair on purpose.
#include <cerrno>
#include <memory>
#include <utility>

#include "libtmsched/context/directory.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/platform/power/energy_meter.hpp"
#include "stm/contention/green_tuner.hpp"
#include "stm/core/isolation/manager.hpp"

namespace tmsched::stm {
namespace {

constexpr uint32_t most_doublings = 12;  // of the back-off's range; our choice

// What the process spends: joules, or its CPU time where there is no meter.
class expense {
 public:
  expense() {
    platform::energy_zones found = platform::find_energy_zones();
    if (found.error == 0) {
      meter_ = std::make_unique<platform::energy_meter>(std::move(found), false);
    }
  }

  // Since the last call; 0 if unknown.
  double take() {
    const double cpu_seconds = process_cpu_seconds();
    const double spent = cpu_seconds - std::exchange(cpu_seconds_, cpu_seconds);
    if (meter_ == nullptr) {
      observe::fell_back("no energy meter, so green tunes for commits per CPU second");
      return spent;
    }
    const double joules = meter_->sample() ? meter_->total().joules : 0;
    meter_->restart();
    failures_ = joules > 0 ? 0 : failures_ + 1;
    if (failures_ == most_failures) meter_.reset();
    return joules;
  }

 private:
  static constexpr int most_failures = 10;  // readings in a row, before the meter is given up

  static double process_cpu_seconds() {
    timespec time;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
    return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
  }

  std::unique_ptr<platform::energy_meter> meter_;
  double cpu_seconds_ = 0;
  int failures_ = 0;
};

class green_manager final : public tmsched_manager {
 public:
  green_manager(nanos slot, nanos period, green_knobs start)
      : slot_(slot),
        period_(period),
        favoured_(start.favoured),
        sleep_from_(start.sleep_from),
        tuning_due_(period == 0 ? never : 0),
        tuner_(start, platform::cpu_budget()) {}

 private:
  verdict resolve(contender&, contender&, const encounter&) const override {
    return {verdict::action::abort_self};
  }

  pause after_abort(contender& self, observe::cause) const override {
    tune_if_due();
    const uint64_t aborts = std::max(1U, self.aborts.load(std::memory_order_relaxed));
    const bool favoured = self.id <= favoured_.load(std::memory_order_relaxed);
    const uint64_t slots =
        favoured ? aborts : uint64_t{1} << std::min<uint64_t>(aborts, most_doublings);
    const auto duration =
        static_cast<nanos>(self.random.below(slots * static_cast<uint64_t>(slot_)));
    const bool sleeps = duration >= sleep_from_.load(std::memory_order_relaxed);
    return {.duration = duration, .how = sleeps ? pause::style::sleep : pause::style::spin};
  }

  // A thread that has to back off anyway does the tuning, so there is no thread for it.
  void tune_if_due() const {
    nanos due = tuning_due_.load(std::memory_order_relaxed);
    const nanos time = now();
    if (time < due || !tuning_due_.compare_exchange_strong(due, never, std::memory_order_acquire)) {
      return;
    }
    const int saved = errno;
    if (!expense_) expense_.emplace();
    const double spent = expense_->take();
    uint64_t commits = 0;
    directory::for_each([&](const context& each) { commits += each.counters.commits.get(); });
    // An overdue period had a stretch without conflicts, which says nothing of the knobs.
    if (due != 0 && time - due < period_ && spent > 0) {
      const green_knobs next = tuner_.step(static_cast<double>(commits - commits_) / spent);
      favoured_.store(next.favoured, std::memory_order_relaxed);
      sleep_from_.store(next.sleep_from, std::memory_order_relaxed);
    }
    commits_ = commits;
    errno = saved;
    tuning_due_.store(now() + period_, std::memory_order_release);
  }

  const nanos slot_;
  const nanos period_;
  mutable std::atomic<uint32_t> favoured_;
  mutable std::atomic<nanos> sleep_from_;
  mutable std::atomic<nanos> tuning_due_;  // whoever sets it to `never` owns the rest
  mutable green_tuner tuner_;
  mutable std::optional<expense> expense_;
  mutable uint64_t commits_ = 0;
};

constexpr parameter green_parameters[] = {
    {"slot-ns", "1000", "the unit of back-off", 1, 1e7},
    {"favoured", "1", "threads that back off linearly, at first", 0, 1e6},
    {"sleep-us", "32", "a back-off this long sleeps, at first", 1, 2000},
    {"period-ms", "100", "between two steps of the tuner; 0: no tuning", 0, 1e6},
};

}  // namespace

extern const manager_kind green{
    {"green", "back off by spinning or sleeping, tuned for commits per joule", green_parameters},
    [](const selection& settings) -> tmsched_manager* {
      const auto whole = [&](const char* key) { return static_cast<nanos>(settings.number(key)); };
      return new green_manager(
          whole("slot-ns"), whole("period-ms") * millisecond,
          {static_cast<uint32_t>(whole("favoured")), whole("sleep-us") * microsecond});
    }};

}  // namespace tmsched::stm
