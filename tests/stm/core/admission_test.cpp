// SPDX-License-Identifier: MIT
// Who waits to start a transaction, under `auto` and at the gate.
#include <unistd.h>

#include <cstdlib>

#include "libtmsched/runtime.hpp"
#include "stm/core/isolation/gate.hpp"
#include "stm/core/life_cycle/drop_ins.hpp"
#include "tests/support/rivals.hpp"
#include "tests/support/stopping.hpp"

namespace tmsched::test {
namespace {

using stm::gate::phase;

void run_under(const char* scheduler, const std::function<void()>& body) {
  expect_in_child([&] {
    setenv("TMSCHED_SCHEDULER", scheduler, 1);
    body();
  });
}

phase gate_phase() { return stm::gate::phase_of(stm::gate::word.load()); }

// A thread that runs transactions without a pause.
class busy_thread {
 public:
  busy_thread() {
    thread_.start([this] {
      self_ = &runtime::self();
      while (!done_.has_fired()) atomically([&](tx& t) { add(t, counter_, 1); });
    });
    await([&] { return self_ != nullptr && self().saturated; });
  }
  ~busy_thread() { done_.fire(); }

  const context& self() const { return *self_; }

 private:
  cell counter_;
  event done_;
  std::atomic<const context*> self_ = nullptr;
  rivals thread_;
};

// A thread that took a turn here would wait ten seconds for each.
constexpr const char* endless_turns = "auto:plan=alone:quantum-us=10000000:latency-us=1000000";

TEST(Admission, RequestsTakeNoTurnWhileSaturatedThreadsDo) {
  run_under(endless_turns, [] {
    event served;
    cell data;
    rivals requests;
    const busy_thread first, second;
    await([&] { return first.self().is_parked() || second.self().is_parked(); });
    requests.start([&] {
      for (int request = 0; request < 100; ++request) {
        usleep(300);
        for (int step = 0; step < 5; ++step) set(data, step);
      }
      EXPECT_LT(runtime::self().counters.wait_ns.get(), uint64_t{5 * tmsched::second});
      served.fire();
    });
    await([&] { return served.has_fired(); });
  });
}

TEST(Admission, ASaturatedThreadThatSleepsIsSaturatedNoMore) {
  run_under("auto", [] {
    const context& self = runtime::self();
    cell data;
    while (!self.saturated) set(data, 1);
    await([&] { return get(data) != 0 && !self.saturated; });
  });
}

TEST(Admission, ALongTransactionSpeculatesOnceItHasHeldAnotherUp) {
  run_under("auto:probing=0:window-us=100000", [] {
    std::atomic<int> overtaken = 0;
    cell own, unrelated;
    rivals slow;
    slow.start([&] {
      while (overtaken < 3) {
        atomically([&](tx& t) {
          add(t, own, 1);
          const context& self = stm::of(t.handle()).self;
          const long before = __atomic_load_n(&unrelated.plain(), __ATOMIC_RELAXED);
          usleep(2000);
          const long after = __atomic_load_n(&unrelated.plain(), __ATOMIC_RELAXED);
          overtaken += self.runs_long && after != before;
        });
      }
    });
    await([&] {
      atomically([&](tx& t) { add(t, unrelated, 1); });
      return overtaken >= 3;
    });
  });
}

TEST(Admission, OneThreadNeverKeepsItsBarriersForASample) {
  run_under("auto", [] {
    for (int i = 0; i < 100'000; ++i) {
      atomically([](tx& t) { ASSERT_TRUE(tmsched_detail_drop_barriers(t.handle(), false)); });
    }
  });
}

TEST(Gate, IsBiasedOnlyToAContextThatMeetsNoOther) {
  run_under("auto:plan=alone", [] {
    cell data;
    const auto burst = [&](uint32_t length) {
      for (uint32_t i = 0; i < length; ++i) set(data, i);
    };
    for (int visit = 0; visit < 10; ++visit) {
      burst(stm::gate::locks_before_bias - 1);
      EXPECT_EQ(gate_phase(), phase::vacant);
      on_threads(1, [&](int) {
        burst(1);
        EXPECT_EQ(gate_phase(), phase::vacant);
      });
    }
    burst(stm::gate::locks_before_bias);
    EXPECT_EQ(stm::gate::word.load(), runtime::self().id);
  });
}

STM_TEST(Gate, AReservationThatIsNotUsedLapses, each_path) {
  cell data;
  set(data, 1);
  stm::gate::reserved_for = runtime::self().id;
  event passed;
  rivals other;
  other.start([&] {
    atomically({.irrevocable = true}, [&](tx& t) { add(t, data, 1); });
    passed.fire();
  });
  await([&] { return passed.has_fired(); });
  EXPECT_EQ(stm::gate::reserved_for, 0U);
}

void pass_beside_stopped_closer() {
  event inside, closer_stopped, passed;
  std::atomic<const context*> closer = nullptr;
  rivals others;
  others.start([&] {
    atomically([&](tx&) {
      inside.fire();
      closer_stopped.wait();
    });
    atomically([](tx&) {});
    passed.fire();
  });
  inside.wait();
  std::jthread thread([&] {
    closer = &runtime::self();
    atomically({.irrevocable = true}, [](tx&) {});
  });
  await([&] { return gate_phase() == phase::closing; });
  for (;;) {
    const stopped_thread stop(thread.native_handle());
    if (!closer.load()->is_parked()) continue;
    closer_stopped.fire();
    return await([&] { return passed.has_fired(); });
  }
}

TEST(Gate, OthersPassWhileTheOneThatClosesItIsStopped) {
  SKIP_UNLESS_THREADS_CAN_BE_STOPPED();
  run_in(setups::speculating, pass_beside_stopped_closer);
}

}  // namespace
}  // namespace tmsched::test
