// SPDX-License-Identifier: MIT
// kernel-ser and kernel-soft: with the module in a guest, and on a futex elsewhere.
#include "libtmsched/admission/standing_back.hpp"

#include <sys/resource.h>
#include <sys/wait.h>
#include <tmsched/luts.hpp>

#include "tests/libtmsched/policy/actor.hpp"

namespace tmsched::testing {
namespace {

// Has `loser` abort against `winner`, and checks that it stays back.
void lose_to(actor& loser, const actor& winner) {
  loser.begin();
  loser.start([&] { tmsched_after_abort(winner.id(), nullptr); });
  ASSERT_TRUE(eventually([&] { return loser.mode() == policy::mode::serializing; }));
  pause_for(patience);
  EXPECT_TRUE(loser.busy());
}

constexpr const char* patient = "kernel-ser:timeout-us=100000000";
constexpr nanos well_before_the_timeout = 50 * second;

TEST(KernelSer, TheLoserSleepsUntilTheWinnerCommits) {
  use_scheduler(patient);
  actor winner, loser;
  winner.begin();
  lose_to(loser, winner);
  winner.commit();
  EXPECT_LT(loser.finish(), well_before_the_timeout);
  const policy::standing_back_totals counts = policy::standing_back_counts();
  const bool by_module = policy::fallback_notice("kernel-ser", true).empty();
  EXPECT_EQ(by_module, kernel::connect().present);
  EXPECT_GE(by_module ? counts.by_module : counts.by_futex, 1U);
  EXPECT_EQ(by_module ? counts.by_futex : counts.by_module, 0U);
}

TEST(KernelSer, AWinnerThatSkippedThePolicyAndThenRestsReleasesItsLoser) {
  use_scheduler(patient);
  actor winner, loser;
  winner.commit_times(3);
  winner.begin();
  lose_to(loser, winner);
  winner.commit();
  EXPECT_LT(loser.finish(), well_before_the_timeout);
}

TEST(KernelSer, AnAbortOrTheDeathOfTheWinnerReleasesItsLoser) {
  use_scheduler(patient);
  actor loser;
  {
    actor winner;
    winner.begin();
    lose_to(loser, winner);
    winner.abort();
    EXPECT_LT(loser.finish(), well_before_the_timeout);
    winner.begin();
    lose_to(loser, winner);
  }
  EXPECT_LT(loser.finish(), well_before_the_timeout);
}

TEST(KernelSer, TheSleepIsBounded) {
  use_scheduler("kernel-ser:timeout-us=30000");
  actor winner, loser;
  winner.begin();
  loser.begin();
  EXPECT_GE(loser.abort(winner.id()), 30 * millisecond);
}

// A lost wake-up would leave a thread asleep for 100 s.
TEST(KernelSer, NoWakeUpIsLost) {
  use_scheduler("kernel-ser:timeout-us=100000000:spin-us=0");
  actor threads[3];
  const nanos start = now();
  for (size_t i = 0; i < 3; ++i) {
    threads[i].start([enemy = threads[(i + 1) % 3].id()] {
      for (int round = 0; round < 300; ++round) {
        tmsched_before_begin(1);
        if (round % 2 == 0) pause_for(microsecond);
        tmsched_after_abort(enemy, nullptr);
      }
    });
  }
  for (actor& each : threads) each.finish();
  EXPECT_LT(now() - start, well_before_the_timeout);
  EXPECT_GT(threads[0].waits() + threads[1].waits() + threads[2].waits(), 0U);
}

TEST(KernelSer, ALosingFiberLeavesItsWorkerToTheWinner) {
  use_scheduler(patient, 1);
  std::atomic<tmsched_id> winner{0};
  std::atomic<bool> committed{false};
  luts::run(2, [&] {
    if (luts::id() == 0) {
      tmsched_before_begin(1);
      winner = tmsched_self();
      while (policy::standing_back_counts().parked == 0)
        luts::sleep_for(std::chrono::milliseconds(1));
      committed = true;
      tmsched_after_commit();
    } else {
      while (winner == 0) luts::yield();
      tmsched_before_begin(1);
      tmsched_after_abort(winner, nullptr);
      EXPECT_TRUE(committed);
    }
  });
}

TEST(KernelSoft, WithoutTheModuleTheLoserSleepsAndTheNoticeSaysSo) {
  use_scheduler("kernel-soft:lease-us=100000000");
  choose("kernel", "off");
  actor winner, loser;
  winner.begin();
  lose_to(loser, winner);
  winner.commit();
  EXPECT_LT(loser.finish(), well_before_the_timeout);
  EXPECT_GE(policy::standing_back_counts().by_futex, 1U);
  EXPECT_EQ(policy::fallback_notice("kernel-soft", false),
            "kernel-soft falls back to futex waits: TMSCHED_KERNEL is 'off'");
  EXPECT_EQ(policy::fallback_notice("ats", false), "");
}

using priority = std::pair<int, int>;

priority own_priority() { return {sched_getscheduler(0), getpriority(PRIO_PROCESS, 0)}; }

TEST(KernelSoft, TheLosersPriorityFallsAndComesBackAlsoInItsChild) {
  if (!kernel::connect().present) GTEST_SKIP() << "needs the module: " << kernel::connect().reason;
  use_scheduler("kernel-soft:lease-us=1000000");
  const rlimit no_raising{0, 0};
  ASSERT_EQ(setrlimit(RLIMIT_NICE, &no_raising), 0);
  actor winner, loser;
  ASSERT_TRUE(geteuid() != 0 || setuid(65534) == 0);
  const priority usual{SCHED_OTHER, 3};
  loser.run([] { setpriority(PRIO_PROCESS, 0, 3); });
  winner.begin();

  // The lease may run out before a slow machine gets to look.
  EXPECT_TRUE(eventually([&] {
    priority lowered;
    loser.run([&] {
      tmsched_before_begin(1);
      tmsched_after_abort(winner.id(), nullptr);
      lowered = own_priority();
      const pid_t child = fork();
      if (child == 0) _exit(eventually([&] { return own_priority() == usual; }) ? 0 : 1);
      int status = -1;
      waitpid(child, &status, 0);
      EXPECT_EQ(status, 0);
    });
    return lowered == priority{SCHED_IDLE | SCHED_RESET_ON_FORK, usual.second};
  }));
  winner.commit();
  loser.run([&] { EXPECT_TRUE(eventually([&] { return own_priority() == usual; })); });
  EXPECT_EQ(policy::standing_back_counts().by_futex, 0U);
}

TEST(KernelSoft, OutsideItsTransactionTheLoserHasItsOwnPolicy) {
  if (!kernel::connect().present) GTEST_SKIP() << "needs the module: " << kernel::connect().reason;
  use_scheduler("kernel-soft:lease-us=1000000");
  const rlimit no_raising{0, 0};
  ASSERT_EQ(setrlimit(RLIMIT_NICE, &no_raising), 0);
  actor winner, loser;
  ASSERT_TRUE(geteuid() != 0 || setuid(65534) == 0);
  winner.begin();

  EXPECT_TRUE(eventually([&] {
    bool was_demoted = false;
    loser.run([&] {
      tmsched_before_begin(1);
      tmsched_after_abort(winner.id(), nullptr);
      tmsched_before_begin(1);
      was_demoted = (sched_getscheduler(0) & SCHED_IDLE) == SCHED_IDLE;
      tmsched_after_commit();

      int policy = -1;
      sched_param none{};
      EXPECT_EQ(pthread_getschedparam(pthread_self(), &policy, &none), 0);
      EXPECT_EQ(policy, SCHED_OTHER);
      EXPECT_EQ(sched_setscheduler(0, SCHED_BATCH, &none), 0);
      EXPECT_EQ(sched_setscheduler(0, SCHED_OTHER, &none), 0);
    });
    return was_demoted;
  }));
  winner.commit();
}

}  // namespace
}  // namespace tmsched::testing
