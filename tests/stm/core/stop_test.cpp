// SPDX-License-Identifier: MIT
// Sleeps in retry that a std::stop_token ends.
#include <unistd.h>

#include <tmsched/luts.hpp>

#include "tests/stm/core/sleepers.hpp"

namespace tmsched::test {
namespace {

using namespace std::chrono_literals;

// False if it was stopped.
bool await_nonzero(tx& t, const tvar<long>& variable, const std::stop_token& stop) {
  if (t.load(variable) != 0) return true;
  t.retry(stop);
  return false;
}

STM_TEST(Stop, AJthreadsDestructorEndsItsSleep, all) {
  cell never_set;
  bool was_set = true;
  {
    const std::jthread sleeper([&](const std::stop_token& stop) {
      was_set = atomically([&](tx& t) { return await_nonzero(t, never_set, stop); });
    });
    await_sleepers(1);
  }
  EXPECT_FALSE(was_set);
  EXPECT_EQ(stm::watcher_count, 0U);
}

STM_TEST(Stop, ACommitStillWakesTheSleeperAndALaterStopIsHarmless, all) {
  cell flag, second_flag;
  const std::stop_source source;
  std::atomic<int> later_attempts = 0;
  rivals sleeper;
  start_sleeper(sleeper, [&] {
    EXPECT_TRUE(atomically([&](tx& t) { return await_nonzero(t, flag, source.get_token()); }));
    atomically([&](tx& t) { ++later_attempts, retry_while_zero(t, second_flag); });
  });
  set(flag, 1);
  await([&] { return later_attempts != 0; });
  await_sleepers(1);
  source.request_stop();
  EXPECT_EQ(stm::watcher_count, 1U);
  set(second_flag, 1);
}

// The stop comes after the body has looked at the token, and before it has lain down. Only the
// second round would sleep: the first attempt at a site just learns that it retries.
STM_TEST(Stop, ARequestJustBeforeTheSleepIsNotLost, each_path) {
  cell never_set;
  for (int round = 0; round < 2; ++round) {
    const std::stop_source source;
    int attempts = 0;
    atomically([&](tx& t) {
      t.or_else([&](tx&) { await_nonzero(t, never_set, source.get_token()); },
                [&](tx&) {
                  ++attempts;
                  source.request_stop();
                  t.retry();
                });
    });
    EXPECT_EQ(attempts, 1);
  }
}

STM_TEST(Stop, OutlastsAnAbortHandlersTransaction, each_path) {
  const std::jthread sleeper([&](const std::stop_token& stop) {
    atomically([&](tx& t) {
      t.on_abort([&] { atomically([&](tx& inner) { inner.on_commit([] {}); }); });
      t.retry(stop);  // it has read nothing, so only the stop can wake it
    });
  });
  await_sleepers(1);
  usleep(2000);
}

STM_TEST(Stop, EndsATimedSleepEarlyAndLetsItTimeOut, each_path) {
  const std::stop_source never_stopped;
  atomically([&](tx& t) { t.retry_for(1ms, never_stopped.get_token()); });
  const std::jthread sleeper([](const std::stop_token& stop) {
    atomically([&](tx& t) { t.retry_for(1h, stop); });
    EXPECT_TRUE(stop.stop_requested());
  });
  await_sleepers(1);
}

STM_TEST(Stop, WakesAFiber, each_path) {
  const std::stop_source source;
  const std::jthread stopper([&] {
    await([] { return stm::watcher_count == 3; });
    source.request_stop();
  });
  luts::run(3, [&] {
    atomically([&](tx& t) { t.retry(source.get_token()); });
    EXPECT_TRUE(source.stop_requested());
  });
}

}  // namespace
}  // namespace tmsched::test
