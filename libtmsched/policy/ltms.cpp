// SPDX-License-Identifier: MIT
// LTMS: a queue for each core, and a thread that aborts may migrate to the queue of the thread that
// it shares most with, which serializes the two. It wins where threads far outnumber cores, and on
// NUMA machines. Bound threads suffer where other programs want the same cores.
#include "libtmsched/policy/ltms.hpp"

#include <mutex>
#include <set>

#include "libtmsched/admission/core_queues.hpp"
#include "libtmsched/admission/placement.hpp"
#include "libtmsched/admission/sharing.hpp"
#include "libtmsched/admission/stateful.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/platform/mutex.hpp"

namespace tmsched::policy {
namespace {

// Only an abort consults the samples, so sampling stops this many commits after the last. Our
// choice, like the next.
constexpr uint64_t sampling_span = 10'000;
// For how long the location of a page is believed. The kernel may move it.
constexpr nanos location_life = 10 * millisecond;

struct alignas(cache_line) ltms_state {
  explicit ltms_state(context& self) : place(self) {}

  core_queues::place place;
  sharing_profile profile;

  struct history {
    unsigned rank = 0;  // the lowest that was free when it attached
    bool bound = false;
    bool moved = false;  // from where the placement put it
    abort_ratio ratio;
    uint64_t commits_at_abort = 0;
    uintptr_t hot_address = 0;
    std::optional<int> hot_node;
    nanos located_at = 0;
  } own;
};

class ltms_scheduler final : public stateful_scheduler<ltms_state> {
 public:
  ltms_scheduler(const selection& settings, unsigned cpus)
      : in_chunks_(settings.word("placement") == "chunks"),
        by_threshold_(settings.word("migration") != "latency"),
        machine_(settings.word("migration") != "threshold" ? std::optional(platform::this_machine())
                                                           : std::nullopt),
        threshold_(settings.number("threshold")),
        period_(static_cast<uint64_t>(settings.number("sample"))),
        refill_(microseconds(settings, "refill-us")),
        may_bind_(settings.word("bind") == "on"),
        binds_(binds_with(cpus)),
        threads_(static_cast<unsigned>(settings.number("threads"))),
        queues_(cpus, microseconds(settings, "quantum-us")),
        drained_at_(room_for_cpus(cpus)) {}

 private:
  // Under a CPU quota no thread is bound, or every process would crowd onto the first CPUs.
  bool binds_with(unsigned cpus) const {
    return may_bind_ && cpus >= platform::allowed_cpu_mask().count();
  }

  void set_cpu_budget(unsigned cpus) override {
    queues_.resize(cpus);
    binds_.store(binds_with(cpus));
  }

  void attach(context& self) override {
    stateful_scheduler::attach(self);
    ltms_state& mine = of(self);
    mine.profile.clear();
    mine.own = {};
    mine.own.bound = may_bind_ && may_bind(self);
    mine.own.commits_at_abort = self.counters.commits.get();
    const std::lock_guard hold(ranks_mutex_);
    mine.own.rank =
        free_ranks_.empty() ? ranks_++ : free_ranks_.extract(free_ranks_.begin()).value();
  }

  void detach(context& self) override {
    queues_.leave_for_good(of(self).place);
    const std::lock_guard hold(ranks_mutex_);
    free_ranks_.insert(of(self).own.rank);
    while (free_ranks_.erase(ranks_ - 1) != 0) --ranks_;
  }

  void before_begin(context& self) override {
    ltms_state& mine = of(self);
    if (const nanos time = now(); !queues_.may_go_on(mine.place, time)) {
      run_in(self, next_queue(mine, time));
      show_mode(self, mode::limited, queues_.size());
    }
    uint64_t skip = queues_.skip(mine.place);
    if (self.counters.commits.get() - mine.own.commits_at_abort < sampling_span) {
      skip = std::min(skip, mine.profile.sample(self, period_));
    }
    self.skip_policy_for(skip);
  }

  // The context's own queue, unless it would wait there while another stands idle. A queue that a
  // migration has just emptied stays empty for a while, or the migration would serialize nothing.
  unsigned next_queue(ltms_state& mine, nanos time) {
    const unsigned own =
        mine.own.moved ? mine.place.queue() % queues_.size() : placement_of(mine.own.rank);
    if (queues_.load(own, mine.place, time) == 0) return own;
    const unsigned other = queues_.shortest(mine.place, time);
    if (queues_.load(other, mine.place, time) != 0 || time - drained_at_[other].load() < refill_) {
      return own;
    }
    mine.own.moved = true;
    return other;
  }

  unsigned placement_of(unsigned rank) const {
    if (!in_chunks_) return sequential_queue(rank, queues_.size());
    return chunks_queue(rank, threads_ != 0 ? threads_ : ranks_.load(), queues_.size());
  }

  void run_in(context& self, unsigned queue) {
    if (of(self).own.bound) {
      // The move may have to wait for that core, and this one is free meanwhile.
      if (queue != of(self).place.queue()) queues_.leave(of(self).place);
      self.move_to(binds_.load() ? static_cast<int>(queue) : context::any_core);
    }
    queues_.run_in(of(self).place, queue);
  }

  void before_commit(context& self, const footprint& touched) override {
    core_queues::sample(of(self).place, touched);
  }

  void on_access(context& self, const void* address, bool) override {
    history_.record(self.id, address, of(self).profile);
  }

  void after_abort(context& self, const conflict& what) override {
    ltms_state& mine = of(self);
    const uint64_t commits = self.counters.commits.get();
    mine.own.ratio.record_abort(commits - mine.own.commits_at_abort);
    mine.own.commits_at_abort = commits;
    mine.profile.note(what);
    if (by_threshold_ && !mine.own.ratio.reaches(threshold_)) return;

    const auto is_live = [&](uintptr_t id) {
      const auto number = static_cast<uint32_t>(id);
      return find(number) != nullptr && directory::find(number)->in_use.load();
    };
    const frequent_keys::entry partner = mine.profile.partners.top(is_live);
    if (partner.count == 0) return;
    const unsigned from = mine.place.queue();
    const unsigned to = find(static_cast<uint32_t>(partner.key))->place.queue();
    if (to == from || (machine_ && !nearer_to_data(*machine_, mine, from, to))) return;
    drained_at_[from].store(now());
    mine.own.moved = true;
    show_mode(self, mode::serializing);
    run_in(self, to);
  }

  static bool nearer_to_data(const platform::topology& machine, ltms_state& mine, unsigned from,
                             unsigned to) {
    const frequent_keys::entry hottest = mine.profile.addresses.top();
    if (hottest.count == 0 || machine.node_of(from) == machine.node_of(to)) return false;
    ltms_state::history& own = mine.own;
    if (const nanos time = now();
        hottest.key != own.hot_address || time - own.located_at > location_life) {
      own.hot_address = hottest.key;
      own.hot_node = node_of_address(hottest.key);
      own.located_at = time;
    }
    return own.hot_node && lowers_latency(machine, from, to, *own.hot_node);
  }

  void after_end(context& self, observe::outcome how) override {
    queues_.transaction_ended(of(self).place, how == observe::outcome::retrying);
  }

  const bool in_chunks_;
  const bool by_threshold_;
  const std::optional<platform::topology> machine_;  // none unless latency has a say
  const double threshold_;
  const uint64_t period_;
  const nanos refill_;
  const bool may_bind_;
  std::atomic<bool> binds_;
  const unsigned threads_;
  core_queues queues_;
  std::vector<std::atomic<nanos>> drained_at_;  // when a thread last migrated from each queue

  alignas(cache_line) platform::mutex ranks_mutex_;
  std::atomic<unsigned> ranks_{0};  // one more than the highest in use
  std::set<unsigned> free_ranks_;

  access_history history_;
};

constexpr parameter ltms_parameters[] = {
    {.key = "placement",
     .fallback = "sequential",
     .help = "how threads are first dealt to the queues",
     .words = "sequential|chunks"},
    {.key = "migration",
     .fallback = "threshold",
     .help = "which rule allows a migration; hybrid needs both",
     .words = "threshold|latency|hybrid"},
    {"threshold", "0.8", "aborts for each commit from which a thread migrates", 0, 1e6, false},
    {"threads", "0", "how many threads `chunks` divides; 0 for those attached", 0, 1e7},
    sampling_parameter,
    {"quantum-us", "4000", "how long a thread keeps its turn; 0 for one transaction", 0, 1e6},
    {"refill-us", "20000", "how long a queue stays idle after a migration from it", 0, 1e9},
    {.key = "bind", .fallback = "on", .help = "run on the queue's CPU", .words = "on|off"},
};

}  // namespace

extern const kind ltms{
    {"ltms", "a queue a core; migrate to the queue of the closest partner", ltms_parameters},
    [](const selection& settings, unsigned cpus) -> scheduler* {
      return new ltms_scheduler(settings, cpus);
    }};

}  // namespace tmsched::policy
