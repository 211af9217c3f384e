// SPDX-License-Identifier: MIT
// Every scheduler, with each way to wait and on both kinds of context, must keep the invariants
// and make progress. A stall shows as ctest's time-out.
#include <gtest/gtest.h>
#include <pthread.h>

#include <thread>
#include <tmsched/luts.hpp>
#include <tmsched/stm.hpp>

#include "libtmsched/admission/scheduler.hpp"
#include "libtmsched/wait/wait.hpp"

namespace tmsched {
namespace {

#if defined(__SANITIZE_THREAD__) || defined(__SANITIZE_ADDRESS__)
constexpr int contexts = 24;  // a sanitizer takes milliseconds to set up each
#else
constexpr int contexts = 512;
#endif
constexpr int transfers = 4;  // of each context in each phase
constexpr int accounts = 4;

class scenario {
 public:
  explicit scenario(bool on_fibers) : on_fibers_(on_fibers) {}

  void run() {
    if (on_fibers_) return luts::fibers(contexts, 128 << 10).start([&] { play(luts::id()); });
    pthread_barrier_init(&barrier_, nullptr, contexts);
    std::vector<std::jthread> threads;
    for (int id = 0; id < contexts; ++id) threads.emplace_back([this, id] { play(id); });
  }

  void check() {
    long total = 0;
    for (tvar<long>& balance : balances_) total += balance.plain();
    EXPECT_EQ(total, 0);
    EXPECT_EQ(torn_, 0);
    EXPECT_EQ(count_.plain(), committed_);
    EXPECT_GE(committed_, contexts * transfers);
    EXPECT_EQ(ball_.plain(), 4);
  }

 private:
  void play(int id) {
    ids_[id] = tmsched_self();
    // Real conflicts are rare on few cores, so some contexts also report aborts of their own.
    if (id % 8 == 0) lose_to(id / 2);
    for (int i = 0; i < transfers; ++i) transfer(id + i);
    barrier();
    if (id < 2) poll_between_transactions(id);
    if (id == 2 || id == 3) poll_inside_a_transaction(id == 2);
    if (id == 4) {
      atomically([&](tx& t) {
        if (t.load(ball_) != 4) t.retry();
      });
    }
    // The others go to the barrier, and then exit, each with whatever turn it has.
    if (id % 64 == 0) sleep_with_a_turn(id);
    barrier();
    if (id % 4 == 0) transfer(id);
    if (id % 128 == 1) {
      lose_to(id + 1);
      if (!on_fibers_) tmsched_before_begin(1);  // and exits in the middle of it
    }
  }

  template <class Inside>
  void transfer(int from, Inside inside) {
    atomically([&](tx& t) {
      t.store(balances_[from % accounts], t.load(balances_[from % accounts]) - 1);
      inside();
      t.store(balances_[(from + 1) % accounts], t.load(balances_[(from + 1) % accounts]) + 1);
      long total = 0;
      for (tvar<long>& balance : balances_) total += t.load(balance);
      torn_ += total != 0;
      t.store(count_, t.load(count_) + 1);
    });
    ++committed_;
  }
  void transfer(int from) {
    transfer(from, [] {});
  }

  // Enough aborts in a row to take every policy past its threshold.
  void lose_to(int other) {
    for (int i = 0; i < 6; ++i) {
      tmsched_before_begin(1);
      tmsched_after_abort(i == 5 ? ids_[other].load() : 0, &count_);
    }
  }

  void poll_between_transactions(int id) {
    for (int turn = id; turn < 4; turn += 2) {
      while (atomically([&](tx& t) { return t.load(ball_); }) != turn) continue;
      atomically([&](tx& t) { t.store(ball_, turn + 1); });
    }
  }

  // Both have high contention, so a policy that serializes puts the setter behind the poller.
  void poll_inside_a_transaction(bool polls) {
    lose_to(0);
    if (polls) {
      atomically([&](tx& t) {
        polling_ = true;
        while (!t.load(flag_)) {
          if (on_fibers_) sleep(200);  // nothing preempts a fiber
        }
      });
    } else {
      while (!polling_) sleep(200);
      atomically([&](tx& t) { t.store(flag_, true); });
    }
  }

  void sleep_with_a_turn(int id) {
    bool slept = false;
    transfer(id, [&] {
      if (!std::exchange(slept, true)) sleep(500);
    });
    sleep(1000);
    transfer(id);
  }

  static void sleep(uint64_t microseconds) { tmsched_luts_sleep(microseconds * 1000); }

  void barrier() {
    if (on_fibers_) {
      luts::barrier_wait();
    } else {
      pthread_barrier_wait(&barrier_);
    }
  }

  const bool on_fibers_;
  pthread_barrier_t barrier_{};
  std::atomic<tmsched_id> ids_[contexts] = {};
  tvar<long> balances_[accounts];
  tvar<long> count_;
  alignas(64) tvar<int> ball_;
  alignas(64) tvar<bool> flag_;
  alignas(64) std::atomic<bool> polling_{false};
  std::atomic<long> committed_{0}, torn_{0};
};

std::vector<std::string> names_of(choices known) {
  std::vector<std::string> names;
  for (const choice* each : known) names.emplace_back(each->name);
  return names;
}

using combination = std::tuple<std::string, std::string, bool>;

class Matrix : public ::testing::TestWithParam<combination> {};

TEST_P(Matrix, KeepsTheInvariantsAndMakesProgress) {
  const auto& [scheduler, waiting, on_fibers] = GetParam();
  ASSERT_EQ(tmsched_configure("scheduler", scheduler.c_str()), 0) << tmsched_error();
  ASSERT_EQ(tmsched_configure("wait", waiting.c_str()), 0) << tmsched_error();
  scenario all(on_fibers);
  all.run();
  all.check();
}

// An emulated guest takes seconds for each. It runs every scheduler once, and the other waits and
// fibers with the schedulers that make most use of the module.
bool runs_in_guests(const std::string& scheduler, const std::string& waiting, bool on_fibers) {
  if (scheduler.find(':') != std::string::npos) return false;
  return (waiting == "hybrid" && !on_fibers) || scheduler == "auto" ||
         (scheduler.starts_with("kernel-") && (waiting == "hybrid" || !on_fibers));
}

std::string name_of(const ::testing::TestParamInfo<combination>& info) {
  const auto& [scheduler, waiting, on_fibers] = info.param;
  std::string name = scheduler + "_" + waiting + (on_fibers ? "_fibers" : "_threads");
  std::replace_if(
      name.begin(), name.end(), [](char c) { return isalnum(c) == 0; }, '_');
  return runs_in_guests(scheduler, waiting, on_fibers) ? name : name + "_native";
}

INSTANTIATE_TEST_SUITE_P(Defaults, Matrix,
                         ::testing::Combine(::testing::ValuesIn(names_of(policy::kinds())),
                                            ::testing::ValuesIn(names_of(wait::kinds())),
                                            ::testing::Bool()),
                         name_of);

INSTANTIATE_TEST_SUITE_P(
    Variants, Matrix,
    ::testing::Combine(::testing::Values("static:threads=1:commits=1", "hill:commits=1",
                                         "shrink:affinity=1", "car-permanent:quantum-us=0",
                                         "provit:long-reads=0", "luts:long-cycles=0",
                                         "ltms:placement=chunks:migration=hybrid:quantum-us=0",
                                         "stmap:sample=1:accesses=10", "mcats:commits=1",
                                         "probe:period-us=0", "f2c2:period-us=0:commits=1",
                                         "sca:threshold=0", "relstm:threshold=0"),
                       ::testing::Values("hybrid"), ::testing::Bool()),
    name_of);

}  // namespace
}  // namespace tmsched
