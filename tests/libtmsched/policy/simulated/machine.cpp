// SPDX-License-Identifier: MIT
#include "tests/libtmsched/policy/simulated/machine.hpp"

#include <algorithm>
#include <bitset>
#include <deque>
#include <queue>
#include <span>
#include <utility>
#include <vector>

#include "libtmsched/platform/random.hpp"

namespace tmsched::test {
namespace {

using kind = policy::plan::kind;

// Measured: the single costs of docs/performance.md, in nanoseconds.
struct single_costs {
  double transaction, read, write;
};
constexpr single_costs running_alone{6, 0.4, 0.8}, speculating{14, 1.6, 9};
constexpr double moving_a_line = 100;
constexpr double taking_the_gate = 8;

// Counted by tests/stm/core/counted: a speculative access moves the data and its lock, a commit
// fetches the activity of each marked reader, and disjoint data moves nothing.
constexpr double lines_for_speculative_access = 2;

// Assumed: a line between nodes against one within, and what is left of the rate where the kernel
// preempts transactions on shared data, or turns change hands all the time.
constexpr double penalty_of_another_node = 2.5;
constexpr double share_left_by_preemption = 0.6, share_left_by_rotation = 0.7;

class simulation {
 public:
  simulation(const machine& on, const load& work, policy::plan followed)
      : on_(on),
        work_(work),
        followed_(followed),
        threads_(followed.turns == 0 ? on.cores : followed.turns),
        lines_(work.shared_lines) {}

  behaviour run() {
    for (line& each : lines_) age(each);
    for (unsigned id = 0; id < threads_.size(); ++id) go_outside(id, 0);
    const auto enough =
        std::max<uint64_t>({1500, 40 * threads_.size(), uint64_t(80 / work_.updates)});
    run_until(enough / 2);
    const double start = now_;
    commits_ = aborts_ = 0;
    inside_ = 0;
    run_until(enough);
    const auto in_a_microsecond = [&](uint64_t count) {
      return static_cast<double>(count) * 1e3 / (now_ - start);
    };
    return {.commits = in_a_microsecond(commits_) * share_left(),
            .writer_share = work_.updates,
            .aborts = in_a_microsecond(aborts_) * share_left(),
            .inside = inside_ / static_cast<double>(commits_),
            .accesses = followed_.speculates() ? work_.reads + work_.writes : 0};
  }

 private:
  struct line {
    std::bitset<128> cached, marked;
    unsigned writer = 0;
    double free_at = 0;  // when its last writer has released it
    uint64_t version = 0;
  };
  struct access {
    line* to;
    uint64_t version;
  };
  struct thread {
    std::vector<access> accesses;
    bool is_inside = false, updates = false, has_lock = false;
    unsigned failures = 0;
    double began = 0;
  };
  using event = std::pair<double, unsigned>;

  double share_left() const {
    if (followed_.what == kind::rotating) return share_left_by_rotation;
    const bool is_harmed =
        !followed_.speculates() || (work_.shared_lines != 0 && work_.writes != 0);
    return followed_.turns == 0 && is_harmed ? share_left_by_preemption : 1;
  }

  void run_until(uint64_t commits) {
    while (commits_ < commits) {
      const unsigned id = events_.top().second;
      now_ = events_.top().first;
      events_.pop();
      threads_[id].is_inside ? end(id) : begin(id);
    }
  }

  double uniform() { return static_cast<double>(random_.below(1 << 20)) / (1 << 20); }

  // As after a long run: some threads have read it since one last wrote it.
  void age(line& each) {
    const double writes_per_read = work_.updates * work_.writes / work_.reads;
    each.writer = static_cast<unsigned>(random_.below(threads_.size()));
    each.cached[each.writer] = true;
    while (uniform() >= writes_per_read && each.cached.count() < threads_.size()) {
      each.cached[random_.below(threads_.size())] = true;
    }
    each.marked = each.cached;
  }

  double distance(unsigned from, unsigned to) const {
    return moving_a_line * (from % on_.nodes == to % on_.nodes ? 1 : penalty_of_another_node);
  }

  void go_outside(unsigned id, double time) {
    thread& self = threads_[id];
    self.failures = 0;
    // Evenly spaced, since a short run would see too few to average.
    updates_due_ += work_.updates;
    self.updates = updates_due_ >= 1;
    updates_due_ -= self.updates ? 1 : 0;
    self.accesses.resize(lines_.empty() ? 0 : work_.reads);
    for (access& each : self.accesses) each.to = &lines_[random_.below(lines_.size())];
    events_.emplace(time + work_.outside * (0.5 + uniform()), id);
  }

  // The gate, or the turn of those that have aborted.
  bool needs_lock(const thread& self) const {
    return followed_.what == kind::locking ||
           (followed_.what == kind::serializing && self.failures != 0);
  }

  void grant_lock(unsigned id, double time) {
    threads_[id].has_lock = is_locked_ = true;
    // Each waiter's looks take the lock's line away now and then.
    const double contention = 1 + 0.05 * static_cast<double>(waiting_.size());
    const double moving = id == last_holder_ ? 0 : distance(last_holder_, id) * contention;
    last_holder_ = id;
    events_.emplace(time + taking_the_gate + moving, id);
  }

  void release_lock(thread& self, double time) {
    if (!std::exchange(self.has_lock, false)) return;
    is_locked_ = false;
    if (waiting_.empty()) return;
    const unsigned next = waiting_.front();
    waiting_.pop_front();
    grant_lock(next, time);
  }

  void begin(unsigned id) {
    thread& self = threads_[id];
    if (needs_lock(self) && !self.has_lock) {
      return is_locked_ ? waiting_.push_back(id) : grant_lock(id, now_);
    }
    const single_costs& cost = followed_.speculates() ? speculating : running_alone;
    double time = now_ + cost.transaction + work_.computing + work_.reads * cost.read +
                  (self.updates ? work_.writes * cost.write : 0);
    for (access& each : self.accesses) {
      line& read = *each.to;
      const double lines = followed_.speculates() ? lines_for_speculative_access : 1;
      if (!read.cached[id]) time = std::max(time, read.free_at) + lines * distance(read.writer, id);
      read.cached[id] = read.marked[id] = true;
      each.version = read.version;
    }
    self.is_inside = true;
    self.began = now_;
    events_.emplace(time, id);
  }

  // Returns when it has released its locks.
  double publish(unsigned id) {
    const std::span written = std::span(threads_[id].accesses).last(work_.writes);
    std::bitset<128> readers;
    for (const access& each : written) readers |= each.to->marked;
    readers[id] = false;
    double time = now_;
    for (unsigned other = 0; followed_.speculates() && other < threads_.size(); ++other) {
      if (readers[other]) time += distance(other, id);
    }
    if (readers.any() && followed_.speculates()) time += moving_a_line;  // taking their copies away
    for (const access& each : written) {
      line& changed = *each.to;
      const auto only_writer = std::bitset<128>().set(id);
      changed = {only_writer, only_writer, id, time, changed.version + 1};
    }
    return time;
  }

  void end(unsigned id) {
    thread& self = threads_[id];
    self.is_inside = false;
    const auto is_stale = [](const access& each) { return each.version != each.to->version; };
    if (std::ranges::any_of(self.accesses, is_stale)) {
      ++aborts_;
      const double back_off = moving_a_line * (1U << std::min(++self.failures, 8U)) * uniform();
      release_lock(self, now_);
      events_.emplace(now_ + back_off, id);
      return;
    }
    const double done = self.updates && !self.accesses.empty() ? publish(id) : now_;
    ++commits_;
    inside_ += done - self.began;
    release_lock(self, done);
    go_outside(id, done);
  }

  const machine on_;
  const load& work_;
  const policy::plan followed_;
  std::vector<thread> threads_;
  std::vector<line> lines_;
  std::priority_queue<event, std::vector<event>, std::greater<>> events_;
  random_bits random_{1};
  double now_ = 0, inside_ = 0, updates_due_ = 0;
  uint64_t commits_ = 0, aborts_ = 0;

  bool is_locked_ = false;
  unsigned last_holder_ = 0;
  std::deque<unsigned> waiting_;
};

}  // namespace

behaviour simulate(const machine& on, const load& work, policy::plan followed) {
  return simulation(on, work, followed).run();
}

}  // namespace tmsched::test
