// SPDX-License-Identifier: MIT
// The fences, on two CPUs. Each side of a pair stores and then loads, so a missing fence shows only
// while a store waits in its CPU's buffer. These tests make it wait, behind stores that miss the
// cache.
#include <sched.h>
#include <sys/syscall.h>

#include "libtmsched/platform/fence.hpp"
#include "stm/core/isolation/gate.hpp"
#include "stm/core/transaction/descriptor.hpp"
#include "tests/libtmsched/host/support.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

constexpr auto relaxed = std::memory_order_relaxed;

struct alignas(128) flag : std::atomic<long> {
  using atomic::operator=;
};

class LitmusNative : public ::testing::Test {
  void SetUp() override {
    if (sanitized) GTEST_SKIP() << "a sanitizer's own calls drain the store buffer";
    cpu_set_t allowed;
    sched_getaffinity(0, sizeof allowed, &allowed);
    if (CPU_COUNT(&allowed) < 2) GTEST_SKIP() << "one CPU sees its own stores in order";
  }
};

// Later stores of the caller become visible about a microsecond late.
void clog_store_buffer() {
  static std::vector<char> cold(size_t{128} << 20, 1);
  thread_local random_bits random{gettid() + 0ULL};
  for (int i = 0; i < 12; ++i) {
    __atomic_store_n(&cold[random.next() % cold.size()], 1, __ATOMIC_RELAXED);
  }
}

void pause_for(uint64_t pauses) {
  for (; pauses != 0; --pauses) platform::cpu_relax();
}

// Runs body(side, round) on two threads that start each round together.
void in_step(long rounds, const std::function<void(int, long)>& body) {
  clog_store_buffer();
  flag reached[2] = {};
  on_threads(2, [&](int side) {
    for (long round = 1; round <= rounds; ++round) {
      reached[side] = round;
      for (long looks = 1; reached[1 - side] < round; ++looks) {
        if (looks % 20'000 == 0) usleep(1);  // the other has lost its CPU
      }
      body(side, round);
    }
  });
}

// In how many rounds neither side saw the other's store.
long store_buffering(void (*first_fence)(), void (*second_fence)()) {
  constexpr long rounds = 20'000;
  flag stored[2] = {};
  std::vector<char> missed[2] = {std::vector<char>(rounds + 1), std::vector<char>(rounds + 1)};
  in_step(rounds, [&](int side, long round) {
    if (side == 0) clog_store_buffer();
    stored[side].store(round, relaxed);
    (side == 0 ? first_fence : second_fence)();
    missed[side][round] = static_cast<char>(stored[1 - side].load(relaxed) < round);
  });
  long both = 0;
  for (long round = 1; round <= rounds; ++round) both += missed[0][round] & missed[1][round];
  return both;
}

void no_fence() { std::atomic_signal_fence(std::memory_order_seq_cst); }
void heavy_fence() { platform::heavy_fence(); }

void refuse_membarrier() { testing::filter_calls({SYS_membarrier}, SECCOMP_RET_ERRNO | EPERM); }

TEST_F(LitmusNative, ALightFencePairsWithAHeavyOne) {
  if (store_buffering(no_fence, no_fence) == 0) GTEST_SKIP() << "these CPUs never ran together";
  EXPECT_EQ(store_buffering(platform::light_fence, heavy_fence), 0);
  expect_in_child([] {
    refuse_membarrier();
    heavy_fence();
    EXPECT_EQ(store_buffering(platform::light_fence, heavy_fence), 0);
    EXPECT_EQ(store_buffering(heavy_fence, platform::light_fence), 0);
  });
}

// How often an irrevocable transaction found itself beside one that `prepare` had made ready.
long overlaps_with_irrevocable(const std::function<void()>& prepare) {
  flag inside[2] = {}, overlaps = {};
  const auto dwell = [&](int side) {
    inside[side] = 1;
    for (int look = 0; look < 40; ++look) {
      overlaps += inside[1 - side];
      platform::cpu_relax();
    }
    inside[side] = 0;
  };
  in_step(40'000, [&](int side, long round) {
    if (round % 2 == 1) {
      if (side == 0) prepare();
    } else if (side == 0) {
      pause_for(round / 2 % 32);
      clog_store_buffer();
      atomically([&](tx&) { dwell(0); });
    } else {
      atomically({.irrevocable = true}, [&](tx&) { dwell(1); });
    }
  });
  return overlaps;
}

TEST_F(LitmusNative, TheGateIsNotTakenFromAnOwnerThatHasJustPassed) {
  run_in(setups::write_back, [] {
    const auto own_the_gate = [] {
      stm::current().self.alone = true;
      atomically([](tx& t) {
        ASSERT_TRUE(stm::of(t.handle()).is_alone());
        stm::gate::bias(stm::current());
      });
    };
    EXPECT_EQ(overlaps_with_irrevocable(own_the_gate), 0);
    refuse_membarrier();
    EXPECT_EQ(overlaps_with_irrevocable(own_the_gate), 0);
  });
}

TEST_F(LitmusNative, TheGateDoesNotCloseOnAnAttemptThatHasJustBegun) {
  run_in(setups::write_back,
         [] { EXPECT_EQ(overlaps_with_irrevocable([] { atomically([](tx&) {}); }), 0); });
}

// Where a fence comes microseconds after the store that it is for, no run can show its absence.
// But a refused membarrier leaves a mark, so these see that the call is made.
void expect_heavy_fence_in(const std::function<void()>& work) {
  EXPECT_FALSE(platform::fences_are_symmetric());
  refuse_membarrier();
  work();
  EXPECT_TRUE(platform::fences_are_symmetric());
}

// With the module, a thread that sleeps needs no fence.
void do_without_module() { ASSERT_EQ(tmsched_configure("kernel", "off"), 0); }

void commit_beside_silent_reader(size_t reads) {
  do_without_module();
  std::vector<cell> cells(reads);
  cell other;
  const size_t others_lock = stm::lock_index_for(&other);
  event has_read, committed;
  rivals reader;
  reader.start([&] {
    get(other);  // leaves its mark there
    atomically([&](tx& t) {
      for (const cell& each : cells) {
        if (stm::lock_index_for(&each) != others_lock) (void)t.load(each);
      }
      has_read.fire();
      committed.wait();
    });
  });
  has_read.wait();
  expect_heavy_fence_in([&] { set(other, 1); });
  committed.fire();
}

STM_TEST(HeavyFence, ComesBeforeACommitterValidatesAReader, speculating) {
  commit_beside_silent_reader(1);
}

STM_TEST(HeavyFence, ComesBeforeACommitterValidatesALongReader, speculating) {
  commit_beside_silent_reader(20'000);
}

STM_TEST(HeavyFence, ComesBeforeTheGateIsTakenFromASilentOwner, write_back) {
  do_without_module();
  const auto own_the_gate = [] {
    atomically({.irrevocable = true}, [](tx&) { stm::gate::bias(stm::current()); });
  };
  own_the_gate();
  const stm::descriptor& owner = stm::current();
  EXPECT_EQ(owner.at_gate.unfenced_pass(), owner.self.id);
  on_threads(1, [](int) { expect_heavy_fence_in([] { atomically([](tx&) {}); }); });
  // That fence was refused, so no owner may pass without one of its own again.
  EXPECT_NE(owner.at_gate.unfenced_pass(), owner.self.id);
  on_threads(1, [&](int) {
    own_the_gate();
    EXPECT_NE(stm::current().at_gate.unfenced_pass(), stm::current().self.id);
  });
}

STM_TEST(HeavyFence, ComesBeforeAForkLooksAtTheOwnerOfTheGate, write_back) {
  do_without_module();
  atomically({.irrevocable = true}, [](tx&) { stm::gate::bias(stm::current()); });
  on_threads(1, [](int) { expect_heavy_fence_in([] { expect_in_child([] {}); }); });
}

}  // namespace
}  // namespace tmsched::test
