// SPDX-License-Identifier: MIT
// A fiber as a context: what a switch carries along, parking, and transactions.
#include <stdexcept>
#include <string>
#include <thread>
#include <tmsched/stm.hpp>

#include "tests/libtmsched/fiber/support.hpp"

namespace tmsched::testing {
namespace {

// Lets another fiber run on this thread, and comes back on another.
void switch_and_move() {
  luts::yield();
  const auto there = static_cast<int>(this_context().random.below(2));
  this_context().move_to(there);
  this_context().move_to(1 - there);
}

struct switches_while_unwinding {
  ~switches_while_unwinding() {
    switch_and_move();
    EXPECT_EQ(std::uncaught_exceptions(), 1);
  }
};

TEST(Switch, EachFiberKeepsItsOwnException) {
  use_workers("2");
  luts::run(6, [] {
    const std::string own = std::to_string(luts::id());
    for (int round = 0; round < 20; ++round) {
      try {
        try {
          const switches_while_unwinding guard;
          throw std::runtime_error(own);
        } catch (const std::runtime_error&) {
          switch_and_move();
          throw;
        }
      } catch (const std::runtime_error& error) {
        ASSERT_EQ(error.what(), own);
      }
      switch_and_move();
      ASSERT_EQ(std::current_exception(), nullptr);
    }
  });
}

[[gnu::noinline]] int& current_errno() {
  asm volatile("");
  return errno;
}

TEST(Switch, EachFiberKeepsItsSectionDepthAndErrno) {
  use_workers("2");
  luts::run(6, [] {
    const int id = luts::id();
    for (int depth = 0; depth < id; ++depth) tmsched_section_enter();
    current_errno() = 1000 + id;
    for (int round = 0; round < 20; ++round) {
      switch_and_move();
      this_context().park(now() + 10 * microsecond);
      ASSERT_EQ(current_errno(), 1000 + id);
      ASSERT_EQ(this_context().slot().section, static_cast<uint32_t>(id));
    }
    for (int depth = 0; depth < id; ++depth) tmsched_section_leave();
  });
}

TEST(Park, AResumeBeforeItIsKeptAndADeadlineEndsIt) {
  luts::run(1, [] {
    this_context().resume();
    this_context().park(never);
    const nanos deadline = now() + 2 * millisecond;
    this_context().park(deadline);
    EXPECT_GE(now(), deadline);
  });
}

// A lost wake-up hangs it. One of the players is a plain thread.
TEST(Park, NoWakeUpIsLostInARelay) {
  use_workers("2");
  constexpr int players = 5, passes = 5000;
  std::atomic<context*> contexts[players] = {};
  std::atomic<int> turn{0};
  const auto play = [&](int index) {
    tmsched_thread_attach();
    context& self = *tmsched_private_running.self;
    contexts[index] = &self;
    std::atomic<context*>& next = contexts[(index + 1) % players];
    ASSERT_TRUE(eventually([&] { return next != nullptr; }));
    for (int own = index; own < passes; own += players) {
      while (turn != own) self.park(never);
      ++turn;
      next.load()->resume();
    }
  };
  std::thread thread(play, players - 1);
  luts::run(players - 1, [&] { play(luts::id()); });
  thread.join();
  EXPECT_EQ(turn, passes);
}

TEST(Park, AParkedFiberIsOffTheCpu) {
  use_workers("1");
  context* sleeper = nullptr;
  bool seen = false;
  luts::run(2, [&] {
    if (luts::id() == 1) {
      sleeper = &this_context();
      while (!seen) sleeper->park(never);
      return;
    }
    while (sleeper == nullptr) luts::yield();
    EXPECT_TRUE(sleeper->off_cpu());
    EXPECT_FALSE(this_context().off_cpu());
    seen = true;
    sleeper->resume();
  });
}

class Transactions : public ::testing::TestWithParam<const char*> {
  void SetUp() override { ASSERT_EQ(tmsched_configure("scheduler", GetParam()), 0); }
};

INSTANTIATE_TEST_SUITE_P(Fibers, Transactions, ::testing::Values("auto", "none", "ats"),
                         [](const auto& info) { return std::string(info.param); });

TEST_P(Transactions, StayAtomicAcrossSwitchesInsideThem) {
  use_workers("2");
  tvar<long> from{0}, to{0};
  luts::run(32, [&] {
    for (int round = 0; round < 100; ++round) {
      bool first_attempt = true;
      atomically([&](tx& t) {
        t.store(from, t.load(from) - 1);
        if (std::exchange(first_attempt, false) && round % 10 == 0) luts::yield();
        t.store(to, t.load(to) + 1);
        EXPECT_EQ(t.load(from) + t.load(to), 0);
      });
    }
  });
  EXPECT_EQ(atomically([&](tx& t) { return t.load(to); }), 3200);
}

TEST_P(Transactions, RetryParksOnlyItsFiber) {
  use_workers("1");
  tvar<int> turn{49};
  luts::run(50, [&] {
    atomically([&](tx& t) {
      if (t.load(turn) != luts::id()) t.retry();
      t.store(turn, luts::id() - 1);
    });
  });
  EXPECT_EQ(atomically([&](tx& t) { return t.load(turn); }), -1);
}

TEST_P(Transactions, FibersThatPollEachOtherGiveWay) {
  use_workers("1");
  tvar<int> turn{7};
  const nanos limit = now() + 20 * second;
  luts::run(8, [&] {
    while (atomically([&](tx& t) { return t.load(turn); }) != luts::id()) ASSERT_LT(now(), limit);
    atomically([&](tx& t) { t.store(turn, luts::id() - 1); });
  });
}

}  // namespace
}  // namespace tmsched::testing
