// SPDX-License-Identifier: MIT
#include <unistd.h>

#include <mutex>
#include <thread>
#include <tmsched/elided_lock.hpp>
#include <tmsched/luts.hpp>

#include "libtmsched/runtime.hpp"
#include "stm/core/transaction/descriptor.hpp"
#include "stm/sync/back_off.hpp"
#include "stm/sync/hardware.hpp"
#include "tests/support/setups.hpp"

namespace tmsched::test {
namespace {

using sync::hardware;

struct alignas(64) counter : tvar<long> {};

void increment(tx& t, tvar<long>& value) { t.store(value, t.load(value) + 1); }
long section_depth() { return runtime::self().slot().section; }

bool is_free_for_others(elided_lock& lock) {
  bool taken = false;
  std::thread([&] { taken = std::unique_lock(lock, std::try_to_lock).owns_lock(); }).join();
  return taken;
}

// Runs `body` in the attempt that has the real lock.
void run_fallen_back(elided_lock& lock, const std::function<void(tx&)>& body) {
  bool first = true;
  lock.run([&](tx& t) {
    if (std::exchange(first, false)) {
      stm::of(t.handle()).past.failures = sync::speculative_tries;
      tmsched_detail_restart(t.handle());
    }
    body(t);
  });
}

// Every way into the lock, on two counters that must stay equal.
struct guarded_pair {
  void add(int rounds, void (*pause)()) {
    const auto body = [&](tx& t) {
      EXPECT_EQ(t.load(a), t.load(b));
      increment(t, a);
      increment(t, b);
    };
    for (int i = 0; i < rounds; ++i) {
      if (i % 16 == 0) {
        const std::lock_guard hold(lock);
        ++a.plain();
        if (i % 256 == 0) pause();
        ++b.plain();
      } else if (i % 16 == 1) {
        atomically([&](tx& t) {
          lock.join(t);
          body(t);
        });
      } else {
        lock.run(body);
      }
    }
  }

  elided_lock lock;
  counter a, b;
};

STM_TEST(ElidedLock, ExcludesSectionsAndPlainHolders, all) {
  guarded_pair pair;
  on_threads(4, [&](int) { pair.add(1000, [] { usleep(100); }); });
  EXPECT_EQ(pair.a.plain(), 4000);
  EXPECT_EQ(pair.b.plain(), 4000);
}

STM_TEST(ElidedLock, ServesFibers, each_path) {
  guarded_pair pair;
  luts::run(6, [&] { pair.add(300, [] { tmsched_luts_sleep(100'000); }); });
  EXPECT_EQ(pair.b.plain(), 1800);
}

STM_TEST(ElidedLock, SectionsRunSideBySide, speculating) {
  elided_lock lock;
  counter own[2];
  std::atomic<int> inside{0};
  on_threads(2, [&](int id) {
    lock.run([&](tx& t) {
      increment(t, own[id]);
      ++inside;
      await([&] { return inside >= 2; });
    });
  });
  EXPECT_EQ(inside, 2);
}

STM_TEST(ElidedLock, ItsHolderIsInASectionAndMayRun, each_path) {
  elided_lock lock;
  lock.lock();
  EXPECT_EQ(section_depth(), 1);
  EXPECT_FALSE(lock.try_lock());
  EXPECT_EQ(lock.run([](tx&) { return 7; }), 7);
  EXPECT_FALSE(is_free_for_others(lock));
  lock.unlock();
  EXPECT_EQ(section_depth(), 0);
  EXPECT_TRUE(is_free_for_others(lock));
}

STM_TEST(ElidedLock, TakesTheLockAfterThreeConflicts, speculating) {
  elided_lock lock;
  counter contested, unchanged;
  std::atomic<int> attempts{0}, rounds_over{0};
  const std::jthread rival([&] {
    for (int round = 1; round <= 3; ++round) {
      await([&] { return attempts == round; });
      atomically([&](tx& t) { increment(t, contested); });
      ++rounds_over;
    }
  });
  lock.run([&](tx& t) {
    // Or one increment could cost two attempts: one for its lock, and one for its value.
    await([&] { return t.load(unchanged) == 0 && rounds_over == attempts; });
    const long seen = t.load(contested);
    const bool fallen_back = ++attempts == 4;
    if (!fallen_back) await([&] { return t.load(contested) != seen; });  // left by a restart
    EXPECT_EQ(section_depth(), 2);
    EXPECT_FALSE(is_free_for_others(lock));
  });
  EXPECT_EQ(attempts, 4);
  EXPECT_TRUE(is_free_for_others(lock));
}

STM_TEST(ElidedLock, AnExceptionOrARetryReleasesIt, speculating) {
  elided_lock lock;
  counter flag;
  EXPECT_THROW(run_fallen_back(lock, [](tx&) { throw std::runtime_error("out"); }),
               std::runtime_error);
  EXPECT_TRUE(is_free_for_others(lock));

  std::atomic<bool> looked{false};
  const std::jthread setter([&] {
    await([&] { return looked.load(); });
    lock.run([&](tx& t) { increment(t, flag); });
  });
  run_fallen_back(lock, [&](tx& t) {
    const bool set = t.load(flag) != 0;
    looked = true;
    if (!set) t.retry();
  });
  EXPECT_EQ(section_depth(), 0);
}

STM_TEST(ElidedLock, SectionsNestInOppositeOrders, speculating) {
  elided_lock locks[2];
  counter total;
  std::atomic<int> holding{0}, finished{0};
  on_threads(3, [&](int id) {
    if (id == 2) return await([&] { return finished == 2; });
    run_fallen_back(locks[id], [&](tx&) {
      ++holding;
      await([&] { return holding >= 2; });
      locks[1 - id].run([&](tx& t) { increment(t, total); });
    });
    ++finished;
  });
  EXPECT_EQ(total.plain(), 2);
}

TEST(ElidedLock, BackOffGrowsWithRefusalsAndIsTruncated) {
  EXPECT_EQ(sync::next_delay(3, false), 4U);
  EXPECT_EQ(sync::next_delay(3, true), 2U);
  EXPECT_EQ(sync::next_delay(0, true), 0U);
  EXPECT_EQ(sync::next_delay(sync::longest_delay, false), sync::longest_delay);
}

TEST(ElidedLock, MisuseStopsTheProgram) {
  elided_lock lock;
  expect_stop("did not hold it", [&] { lock.unlock(); });
  expect_stop("inside a transaction", [&] { atomically([&](tx&) { lock.lock(); }); });
  expect_stop("locked again", [&] {
    lock.lock();
    lock.lock();
  });
}

// A CPU whose begin() returns these codes in turn, and the last one from then on.
std::vector<uint32_t> codes;
size_t begins = 0, commits = 0;

void inject(std::vector<uint32_t> wanted) {
  codes = std::move(wanted);
  begins = commits = 0;
  sync::transactional_cpu = {[] { return true; },
                             [] { return codes[std::min(begins++, codes.size() - 1)]; },
                             [] { ++commits; }, abort};
}

STM_TEST(ElidedLockHardware, RetriesOnlyWhatMaySucceed, each_path) {
  constexpr uint32_t again = hardware::conflict | hardware::may_succeed;
  const struct {
    std::vector<uint32_t> codes;
    size_t begins, commits;
  } cases[] = {{{hardware::started}, 1, 1},
               {{again, again, hardware::started}, 3, 1},
               {{again}, 3, 0},
               {{hardware::capacity}, 1, 0},
               {{0}, 1, 0},
               {{again, hardware::asked_for | hardware::may_succeed}, 2, 0},
               {{hardware::started}, 1, 1}};
  elided_lock lock;
  inject({});
  ASSERT_TRUE(lock.use_hardware());
  for (const auto& each : cases) {
    inject(each.codes);
    counter value;
    bool handled = false;
    lock.run([&](tx& t) {
      increment(t, value);
      t.on_commit([&] { handled = commits == each.commits; });
    });
    EXPECT_EQ(begins, each.begins);
    EXPECT_TRUE(handled);
    EXPECT_EQ(value.plain(), 1);
    EXPECT_EQ(section_depth(), 0);
  }
}

STM_TEST(ElidedLockHardware, AHeldLockCostsNoTry, speculating) {
  elided_lock lock;
  inject({hardware::conflict | hardware::may_succeed});
  lock.use_hardware();
  static std::atomic<size_t> tries{0};
  sync::transactional_cpu.begin = [] {
    ++tries;
    return codes[0];
  };
  lock.lock();
  counter value;
  std::jthread section([&] { lock.run([&](tx& t) { increment(t, value); }); });
  await([&] { return tries > sync::speculative_tries; });
  EXPECT_EQ(value.plain(), 0);
  lock.unlock();
  section.join();
  EXPECT_EQ(value.plain(), 1);
}

// Of 1,000 on one thread. A real abort takes back both the mark and the count.
int sections_committed_in_hardware() {
  static sync::hardware cpu;
  static bool inside = false;
  cpu = sync::transactional_cpu;
  sync::transactional_cpu.begin = [] {
    const uint32_t status = cpu.begin();
    inside = status == hardware::started;
    return status;
  };
  sync::transactional_cpu.commit = [] {
    inside = false;
    cpu.commit();
  };
  elided_lock lock;
  lock.use_hardware();
  int sections = 0;
  for (int i = 0; i < 1000; ++i) lock.run([&](tx&) { sections += inside ? 1 : 0; });
  sync::transactional_cpu = cpu;
  return sections;
}

STM_TEST(ElidedLockHardware, SectionsRunInWhatTheCpuStarts, each_path) {
  inject({hardware::started});
  EXPECT_EQ(sections_committed_in_hardware(), 1000);
  inject({hardware::capacity});
  EXPECT_EQ(sections_committed_in_hardware(), 0);
}

STM_TEST(ElidedLockHardware, ASectionsLevelIsAllocatedBeforeItStarts, each_path) {
  inject({hardware::started});
  sync::transactional_cpu.begin = [] {
    EXPECT_FALSE(stm::current().levels.full());
    return hardware::started;
  };
  EXPECT_EQ(sections_committed_in_hardware(), 1000);
}

TEST(ElidedLockHardware, RunsOnRtmNative) {
  if (!elided_lock().use_hardware()) GTEST_SKIP() << "this CPU reports no working RTM";
  run_in(setups::each_path, [] {
    EXPECT_GT(sections_committed_in_hardware(), 500);
    guarded_pair pair;
    pair.lock.use_hardware();
    on_threads(4, [&](int) { pair.add(20'000, [] {}); });
    EXPECT_EQ(pair.b.plain(), 80'000);
  });
}

}  // namespace
}  // namespace tmsched::test
