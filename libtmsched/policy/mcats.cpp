// SPDX-License-Identifier: MIT
// Markov-Chain-based Adaptive Transaction Scheduling: a quota of transactions may run, and after
// each sample a model predicts the best one. It gets there in one step, where a climber needs many,
// but it times every attempt and takes a turn for every transaction, so it suits long ones.
#include "libtmsched/policy/mcats.hpp"

#include <mutex>
#include <utility>

#include "libtmsched/admission/quota.hpp"
#include "libtmsched/platform/mutex.hpp"

namespace tmsched::policy {
namespace {

// A decision solves the chain once for each quota, so this bounds its cost for each context.
constexpr unsigned highest_quota = 256;

// Durations that any context may add to. One that races with take() may be split over two samples.
class duration_sum {
 public:
  void add(nanos length) {
    time_.fetch_add(length, std::memory_order_relaxed);
    count_.fetch_add(1, std::memory_order_relaxed);
  }

  // Their number and their sum, since the last call.
  std::pair<double, double> take() {
    return {static_cast<double>(count_.exchange(0, std::memory_order_relaxed)),
            static_cast<double>(time_.exchange(0, std::memory_order_relaxed))};
  }

 private:
  std::atomic<uint64_t> count_{0};
  std::atomic<nanos> time_{0};
};

struct mcats_state : quota_state {
  using quota_state::quota_state;

  unsigned running = 0;  // transactions when its attempt began; 0 between its own transactions
  nanos began = 0;       // its attempt
  nanos ended = 0;       // its last transaction; 0 if no time between transactions is being taken
};

class mcats_scheduler final : public quota_scheduler<mcats_state> {
 public:
  explicit mcats_scheduler(const selection& settings)
      : quota_scheduler(highest_quota),
        sample_(static_cast<uint64_t>(settings.number("commits"))) {}

 private:
  void detach(context& self) override {
    stop_running(of(self));
    of(self).ended = 0;
    quota_scheduler::detach(self);
  }

  void before_begin(context& self) override {
    mcats_state& mine = of(self);
    if (mine.ended != 0) between_.add(now() - std::exchange(mine.ended, 0));
    quota_scheduler::before_begin(self);
    if (mine.running == 0) running_.fetch_add(1, std::memory_order_relaxed);
    // More than the quota run just after it fell, or if one has lost its turn.
    mine.running = std::clamp(running_.load(std::memory_order_relaxed), 1U, quota());
    mine.began = now();
  }

  void after_abort(context& self, const conflict& what) override {
    const mcats_state& mine = of(self);
    if (mine.running != 0) aborted_[mine.running - 1].add(now() - mine.began);
    quota_scheduler::after_abort(self, what);
  }

  void after_end(context& self, observe::outcome how) override {
    mcats_state& mine = of(self);
    const bool committed = how == observe::outcome::committed && mine.running != 0;
    if (committed) committed_[mine.running - 1].add(now() - mine.began);
    stop_running(mine);
    quota_scheduler::after_end(self, how);
    if (committed && commits_.fetch_add(1, std::memory_order_relaxed) + 1 >= sample_size())
      decide();
    // A sleep in `retry` is waiting, which t_ntc excludes.
    mine.ended = how != observe::outcome::retrying ? now() : 0;
  }

  void stop_running(mcats_state& mine) {
    if (std::exchange(mine.running, 0) != 0) running_.fetch_sub(1, std::memory_order_relaxed);
  }

  // At least a commit for each context, as the cost of a decision grows with their number.
  uint64_t sample_size() const { return std::max<uint64_t>(sample_, contexts()); }

  // Whoever completes a sample decides, so there is no sampler that could idle or exit.
  void decide() {
    const std::unique_lock hold(deciding_, std::try_to_lock);
    if (!hold || commits_.load(std::memory_order_relaxed) < sample_size()) return;
    commits_.store(0, std::memory_order_relaxed);
    for (unsigned i = 0; i < highest_quota; ++i) {
      const auto [commits, committed_time] = committed_[i].take();
      const auto [aborts, aborted_time] = aborted_[i].take();
      seen_[i] = {commits, committed_time, aborts, aborted_time};
    }
    const auto [gaps, gap_time] = between_.take();
    if (gaps != 0) set_quota(best_quota(seen_, gap_time / gaps, contexts(), quota(), times_));
  }

  const uint64_t sample_;
  alignas(cache_line) std::atomic<unsigned> running_{0};
  std::atomic<uint64_t> commits_{0};  // in this sample
  duration_sum between_;
  duration_sum committed_[highest_quota], aborted_[highest_quota];  // by the number running, less 1

  // Room for a decision, which a fiber's stack may not have.
  platform::mutex deciding_;
  attempt_totals seen_[highest_quota];
  double times_[highest_quota] = {};
};

constexpr parameter mcats_parameters[] = {
    {"commits", "1000", "commits of all threads between two decisions", 1, 1e9},
};

}  // namespace

extern const kind mcats{
    {"mcats", "run as many transactions as a Markov chain predicts is best", mcats_parameters},
    [](const selection& settings, unsigned) -> scheduler* {
      return new mcats_scheduler(settings);
    }};

}  // namespace tmsched::policy
