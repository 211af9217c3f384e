// SPDX-License-Identifier: MIT
// A bounded queue in a few lines, and operations on it that compose: workers take from an urgent
// queue or else from a normal one, and record the job in the same transaction.
#include <cstdio>
#include <thread>
#include <tmsched/stm.hpp>
#include <vector>

using tmsched::tvar;
using tmsched::tx;

class queue {
 public:
  // All conflicts over this queue are settled by `manager`.
  explicit queue(const char* manager) : options_{.manager = tmsched::contention_manager(manager)} {}

  void push(long job) {
    tmsched::atomically(options_, [&](tx& t) {
      const size_t tail = t.load(tail_);
      if (tail - t.load(head_) == capacity) t.retry();
      t.store(jobs_[tail % capacity], job);
      t.store(tail_, tail + 1);
    });
  }

  long pop() {
    return tmsched::atomically(options_, [&](tx& t) {
      const size_t head = t.load(head_);
      if (head == t.load(tail_)) t.retry();
      t.store(head_, head + 1);
      return t.load(jobs_[head % capacity]);
    });
  }

 private:
  static constexpr size_t capacity = 64;

  const tmsched::options options_;
  tvar<size_t> head_, tail_;
  tvar<long> jobs_[capacity];
};

int main() {
  constexpr long jobs = 2000;
  queue urgent("greedy"), normal("backoff");
  tvar<long> done, sum;

  const auto work_once = [&](tx& t) {
    if (t.load(done) == jobs) return false;
    const long job =
        t.or_else([&](tx&) { return urgent.pop(); }, [&](tx&) { return normal.pop(); });
    t.store(sum, t.load(sum) + job);
    t.store(done, t.load(done) + 1);
    if (t.load(done) == jobs) t.on_commit([] { std::puts("that was the last job"); });
    return true;
  };

  std::vector<std::jthread> workers;
  for (int i = 0; i < 4; ++i) {
    workers.emplace_back([&] {
      while (tmsched::atomically(work_once)) {
      }
    });
  }
  for (long job = 1; job <= jobs; ++job) (job % 10 == 0 ? urgent : normal).push(job);
  workers.clear();

  std::printf("the jobs add up to %ld\n", sum.plain());
  return sum.plain() == jobs * (jobs + 1) / 2 ? 0 : 1;
}
