// SPDX-License-Identifier: MIT
// ProVIT: a short transaction runs on fewer cores the more time it wastes. A long one that has
// aborted becomes a Very Important Transaction, and writers to its read set delay their commit.
// It wins where long readers meet short writers, above all with commit-time locking: a writer that
// locked on encounter is in the reader's way while it waits.
#include "libtmsched/policy/provit.hpp"

#include "libtmsched/admission/pacing.hpp"
#include "libtmsched/admission/site_index.hpp"
#include "libtmsched/admission/stateful.hpp"
#include "libtmsched/platform/mutex.hpp"
#include "libtmsched/wait/wait.hpp"

namespace tmsched::policy {
namespace {

// These values are our choice.
constexpr unsigned most_sites = 128;   // beyond this many call sites, some share a record
constexpr double reads_smoothing = 4;  // about how many samples the mean read set spans
// A VIT wakes nobody, so a delayed writer checks on it this often.
constexpr nanos delay_nap = 100 * microsecond;
// After a sign of contention a context reports this many transactions, of whatever site.
constexpr unsigned watchful_for = 16;

// What is known of one transaction of the program. Updates that race may lose a sample.
struct site_record {
  std::atomic<double> wasted{0};
  std::atomic<double> mean_reads{0};
  std::atomic<unsigned> admitted{turnstile::unlimited};
  platform::mutex changing;  // keeps `admitted` and the turnstile in step
  turnstile turns{turnstile::unlimited, {}};
};

struct alignas(cache_line) provit_state {
  explicit provit_state(context& self) : ticket(self) {}

  turnstile::ticket ticket;
  site_record* queued_at = nullptr;
  unsigned restarts = 0;
  unsigned watchful = 0;
  bool important = false;
};

class provit_scheduler final : public stateful_scheduler<provit_state> {
 public:
  provit_scheduler(const selection& settings, unsigned cpus)
      : alpha_(settings.number("alpha")),
        free_below_(settings.number("threshold")),
        long_reads_(settings.number("long-reads")),
        delay_(microseconds(settings, "delay-us")),
        cpus_(cpus) {}

 private:
  site_record& record_of(context& self) { return records_[sites_.of(self.site.load())]; }
  bool is_long(const site_record& site) const { return site.mean_reads.load() > long_reads_; }

  void set_cpu_budget(unsigned cpus) override { cpus_.store(cpus); }

  void detach(context& self) override { finish(self); }

  void before_begin(context& self) override {
    provit_state& mine = of(self);
    site_record& site = record_of(self);
    const unsigned admitted = site.admitted.load();
    const bool limited = admitted != turnstile::unlimited;
    show_mode(self, limited ? mode::limited : mode::open, limited ? admitted : 0);
    if (limited) {
      mine.queued_at = &site;
      site.turns.enter(mine.ticket);
    }
    if (limited || mine.restarts != 0 || !vits_.empty()) mine.watchful = watchful_for;
    if (mine.watchful != 0) --mine.watchful;
    self.skip_policy_for(mine.watchful != 0 ? 0 : about(self, usual_skip));
  }

  void after_abort(context& self, const conflict& what) override {
    provit_state& mine = of(self);
    site_record& site = record_of(self);
    leave_queue(mine);
    ++mine.restarts;
    // The whole transaction reads at least as much, and may never commit while it counts as short.
    const std::span<const uintptr_t> reads = what.touched.reads;
    if (static_cast<double>(reads.size()) > site.mean_reads.load()) note_reads(site, reads.size());
    if (!is_long(site)) return;
    const bool first = vits_.empty();
    mine.important = true;
    vits_.publish(self, reads);
    if (first) directory::for_each([](context& writer) { writer.recall(); });
  }

  void before_commit(context& self, const footprint& touched) override {
    note_reads(record_of(self), touched.reads.size());
    if (vits_.empty() || touched.writes.empty()) return;
    context* const vit = vits_.threatened_by(self, touched.writes);
    const uint64_t attempt = vit != nullptr ? vit->activity.load() : 0;
    if (!context::is_running(attempt)) return;
    const auto attempt_over = [&] { return vit->activity.load() != attempt; };
    wait::until(
        self, {.ready = attempt_over, .deadline = now() + delay_, .owner = vit, .nap = delay_nap});
  }

  void after_end(context& self, observe::outcome) override {
    site_record& site = record_of(self);
    const double before = site.wasted.load();
    const double wasted = next_wasted_time(before, of(self).restarts, alpha_);
    if (wasted != before) site.wasted.store(wasted, std::memory_order_relaxed);
    finish(self);
    const unsigned admitted =
        is_long(site) ? turnstile::unlimited : concurrency_for(wasted, free_below_, cpus_);
    if (admitted == site.admitted.load()) return;
    const std::lock_guard hold(site.changing);
    site.admitted.store(admitted);
    site.turns.set_turns(admitted);
  }

  // Sizes far below the limit decide nothing, and are not worth a write to a shared line.
  void note_reads(site_record& site, size_t reads) const {
    const double mean = site.mean_reads.load();
    const auto sample = static_cast<double>(reads);
    if (std::max(mean, sample) < long_reads_ / 2) return;
    const double next = ((reads_smoothing - 1) * mean + sample) / reads_smoothing;
    site.mean_reads.store(mean == 0 ? sample : next, std::memory_order_relaxed);
  }

  static void leave_queue(provit_state& mine) {
    if (mine.queued_at != nullptr) mine.queued_at->turns.leave(mine.ticket);
    mine.queued_at = nullptr;
  }

  void finish(context& self) {
    provit_state& mine = of(self);
    leave_queue(mine);
    if (mine.important) vits_.withdraw(self);
    mine.important = false;
    mine.restarts = 0;
  }

  const double alpha_;
  const double free_below_;
  const double long_reads_;
  const nanos delay_;
  std::atomic<unsigned> cpus_;
  site_index<most_sites> sites_;
  site_record records_[most_sites];
  vit_list vits_;
};

constexpr parameter provit_parameters[] = {
    {"alpha", "0.9", "weight of the past in the wasted time", 0, 1, false},
    {"threshold", "0.5", "wasted attempts a commit up to which all may run", 0, 1e6, false},
    {"long-reads", "256", "mean read set above which a transaction is long", 0, 1e9},
    {"delay-us", "1000", "the longest delay of a commit", 0, 1e7},
};

}  // namespace

extern const kind provit{
    {"provit", "throttle wasteful short transactions, and protect long ones", provit_parameters},
    [](const selection& settings, unsigned cpus) -> scheduler* {
      return new provit_scheduler(settings, cpus);
    }};

}  // namespace tmsched::policy
