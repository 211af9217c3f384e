// SPDX-License-Identifier: MIT
// The bound on attempts, irrevocable transactions and very large ones.
#include <unistd.h>

#include <algorithm>

#include "stm/core/transaction/descriptor.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

// As docs/stm.md states it.
int most_attempts(nanos longest_attempt) {
  int bound = 34;
  for (nanos allowed = second; longest_attempt >= allowed; allowed *= 2) bound += 33;
  return bound;
}

STM_TEST(Progress, ATransactionThatAlwaysLosesRunsAloneAfter32Aborts, speculating) {
  cell x;
  rivals winners;
  int attempts = 0;
  atomically([&](tx& t) {
    ++attempts;
    const long before = t.load(x);
    if (!stm::of(t.handle()).is_alone()) {
      winners.start_and_await_commit([&x, before] { set(x, before + 1); });
    }
    t.store(x, -before);
  });
  EXPECT_EQ(attempts, 33);
  EXPECT_EQ(x.plain(), -32);
}

STM_TEST(Progress, ALongTransactionCommitsAgainstEightShortWriters, all) {
  std::vector<long> words(100'000);
  std::atomic<int> started = 0;
  event done;
  rivals writers;
  for (uint64_t id = 0; id < 8; ++id) {
    writers.start([&, id] {
      random_bits random(id);
      for (int i = 0; !done.has_fired(); ++i) {
        long* const from = &words[random.below(words.size())];
        long* const to = &words[random.below(words.size())];
        atomically([&](tx& t) {
          t.store(from, t.load(from) - 1);
          t.store(to, t.load(to) + 1);
        });
        if (i == 0) ++started;
        if (i % 16 == 0) usleep(50);
      }
    });
  }
  await([&] { return started == 8; });
  int attempts = 0;
  nanos began = now(), longest = 0;
  const auto note_length = [&] { longest = std::max(longest, now() - began), began = now(); };
  atomically([&](tx& t) {
    note_length();
    ++attempts;
    long sum = 0;
    for (const long& word : words) sum += t.load(&word);
    EXPECT_EQ(sum, 0);
    for (long& word : words) t.store(&word, 0L);
  });
  note_length();
  done.fire();
  // An attempt starts before its body does, so it spans two of the intervals that were timed.
  EXPECT_LE(attempts, most_attempts(2 * longest));
}

STM_TEST(Progress, ATransactionMayPollForAnothersCommit, all) {
  cell flag;
  event polling;
  rivals poller;
  poller.start([&] {
    atomically([&](tx& t) {
      polling.fire();
      await([&] { return t.load(flag) != 0; });
    });
  });
  polling.wait();
  atomically({.irrevocable = true}, [&](tx& t) { t.store(flag, 1); });
}

STM_TEST(Irrevocable, RunsOnceWithNobodyBesideIt, all) {
  constexpr int rounds = 200;
  cell x;
  std::atomic<int> exclusive = 0, overlaps = 0;
  int effects = 0;
  on_threads(4, [&](int id) {
    for (int i = 0; i < rounds; ++i) {
      atomically({.irrevocable = id == 0}, [&](tx& t) {
        if (id != 0) add(t, x, 1);
        if (id == 1) t.become_irrevocable();
        overlaps += exclusive;
        if (id > 1) return;
        ++exclusive;
        ++effects;
        if (i % 20 == 0) usleep(100);
        if (id == 0) add(t, x, 1);
        --exclusive;
      });
    }
  });
  EXPECT_EQ(overlaps, 0);
  EXPECT_EQ(effects, 2 * rounds);
  EXPECT_EQ(x.plain(), 4 * rounds);
}

STM_TEST(Irrevocable, IsNotDisplacedByThoseWhoWait, each_path) {
  cell x;
  rivals waiter;
  int runs = 0;
  atomically([&](tx& t) {
    atomically({.irrevocable = true}, [](tx&) {});
    ++runs;
    waiter.start([&] { set(x, 100); });
    for (int i = 0; i < 6; ++i) {
      usleep(10'000);
      add(t, x, 1);
    }
    EXPECT_EQ(t.load(x), 6);
  });
  EXPECT_EQ(runs, 1);
}

STM_TEST(Irrevocable, TheAttemptAfterTheRequestMayStillRetry, speculating) {
  cell item{1};
  rivals other;
  bool robbed = false;
  const bool got_it = atomically([&](tx& t) {
    if (t.load(item) == 0) {
      t.retry_for(std::chrono::milliseconds(1));
      return false;
    }
    if (!std::exchange(robbed, true)) other.start_and_await_commit([&] { set(item, 0); });
    t.become_irrevocable();
    return true;
  });
  EXPECT_FALSE(got_it);
}

// Anything quadratic would run into the time-out.
void check_size(size_t size) {
  std::vector<long> words(size, 1);
  cell elsewhere;
  event done;
  rivals writer;
  if (scheduler() == "none") {
    writer.start([&] {
      for (long i = 0; !done.has_fired(); usleep(20'000)) set(elsewhere, ++i);
    });
  }
  atomically([&](tx& t) {
    for (size_t i = 1; i < size; ++i) t.store(&words[i], t.load(&words[i]) + t.load(&words[i - 1]));
  });
  done.fire();
  EXPECT_EQ(words.back(), static_cast<long>(size));
}

STM_TEST(Size, TenMillionWordsSlow, each_path) { check_size(sanitized ? 300'000 : 10'000'000); }

STM_TEST(Size, ALargeTransactionIsUndoneAndItsLogsAreGivenBack, each_path) {
  std::vector<long> words(140'000, 1);
  stm::descriptor* own = nullptr;
  run_and_cancel([&](tx& t) {
    own = &stm::of(t.handle());
    for (long& word : words) t.store(&word, t.load(&word) + 1);
  });
  EXPECT_EQ(std::count(words.begin(), words.end(), 1), 140'000);
  cell x;
  for (long i = 0; i < 300; ++i) set(x, i);
  EXPECT_LE(own->undo.capacity_bytes(), 4096U);
  EXPECT_LE(own->reads.capacity_bytes(), 4096U);
}

STM_TEST(Size, ReadingOneVariableOverAndOverTakesBoundedMemory, speculating) {
  cell x{1};
  atomically([&](tx& t) {
    long sum = 0;
    while (sum < 500'000) sum += t.load(x);
    EXPECT_LE(stm::of(t.handle()).reads.size(), 1U << 17);
  });
}

}  // namespace
}  // namespace tmsched::test
