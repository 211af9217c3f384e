// SPDX-License-Identifier: MIT
// Loads and stores of many bytes at once.
#include <sys/mman.h>

#include <numeric>

#include "libtmsched/platform/fence.hpp"
#include "stm/core/access/range_store.hpp"
#include "stm/core/transaction/descriptor.hpp"
#include "tests/stm/core/sleepers.hpp"

namespace tmsched::test {
namespace {

using bytes = std::vector<unsigned char>;

bytes counting(size_t size, unsigned char first) {
  bytes result(size);
  std::iota(result.begin(), result.end(), first);
  return result;
}

bytes read_all(tx& t, const bytes& shared) {
  bytes result(shared.size());
  t.read(result.data(), shared.data(), shared.size());
  return result;
}

// Overlapping words and ranges, of which some are nested and undone.
void change_at_random(tx& t, bytes& shared, bytes& model, random_bits& random, int depth) {
  for (int step = 0; step < 8; ++step) {
    const size_t size = random.below(step % 2 == 0 ? 80 : 2500);
    const size_t to = random.below(shared.size() - size), from = random.below(shared.size() - size);
    const bytes fresh = counting(size, random.next());
    if (const uint64_t kind = random.below(4); kind == 0) {
      t.write(&shared[to], fresh.data(), size);
      std::ranges::copy(fresh, &model[to]);
    } else if (kind == 1) {
      tmsched_private_copy(t.handle(), &shared[to], &shared[from], size, true);
      memmove(&model[to], &model[from], size);
    } else if (kind == 2) {
      tmsched_private_fill(t.handle(), &shared[to], step, size);
      memset(&model[to], step, size);
    } else if (depth != 0) {
      bytes discarded = model;
      run_and_cancel([&](tx&) { change_at_random(t, shared, discarded, random, depth - 1); });
    }
    ASSERT_EQ(read_all(t, shared), model);
  }
}

STM_TEST(Ranges, MatchThePlainFunctionsAndAreUndoneExactly, each_path) {
  bytes shared = counting(3000, 0);
  random_bits random(1);
  for (int round = 0; round < 30; ++round) {
    bytes model = shared, discarded = shared;
    run_and_cancel([&](tx& t) { change_at_random(t, shared, discarded, random, 2); });
    ASSERT_EQ(shared, model);
    atomically([&](tx& t) { change_at_random(t, shared, model, random, 2); });
    ASSERT_EQ(shared, model);
  }
}

STM_TEST(Ranges, TakeOneEntryForEachStripeAndTheirSizeInTheLog, each_path) {
  constexpr size_t stripes = 100, size = 32 * stripes;
  alignas(32) static char source[size], target[size];
  char buffer[size];
  const stm::descriptor& own = stm::current();
  for (const bool logs_have_grown : {false, true}) {
    atomically([&](tx& t) {
      t.read(buffer, source, size);
      t.write(target, buffer, size);
      if (!logs_have_grown) return;
      // Without heavy fences, each load is a call.
      EXPECT_EQ(own.reads.size(),
                own.is_alone() ? 0 : stripes * (platform::fences_are_symmetric() ? 4 : 1));
      if (!own.redo.empty()) return;
      EXPECT_EQ(own.locks.held().size(), own.is_alone() ? 0 : stripes);
      EXPECT_EQ(own.undo.size() * sizeof(tmsched_undo), size + 32);
    });
  }
}

STM_TEST(Ranges, AreNotSavedWhereNothingCanBeUndone, each_path) {
  bytes shared(1000);
  atomically([&](tx& t) {
    tmsched_detail_drop_barriers(t.handle(), true);
    tmsched_private_fill(t.handle(), shared.data(), 1, 500);
    tmsched_private_copy(t.handle(), &shared[500], shared.data(), 500, true);
    EXPECT_EQ(stm::current().undo.size(), 0U);
    run_and_cancel([&](tx&) { tmsched_private_fill(t.handle(), shared.data(), 2, 1000); });
  });
  EXPECT_EQ(shared, bytes(1000, 1));
}

STM_TEST(Ranges, AreNeverSeenTornOrUndone, speculating) {
  bytes shared(300);
  const auto check = [&](tx& t) {
    unsigned char tail[100];
    t.read(tail, &shared[200], sizeof tail);
    EXPECT_EQ(bytes(tail, tail + sizeof tail), bytes(sizeof tail, tail[0]));
    EXPECT_NE(tail[0], 255);
  };
  on_threads(3, [&](int id) {
    for (int i = 0; i < 100 && id == 0; ++i) {
      atomically([&](tx& t) {
        run_and_cancel([&](tx&) {
          t.write(shared.data(), bytes(300, 255).data(), 300);
          usleep(50);
        });
        t.write(shared.data(), bytes(300, i).data(), 300);
      });
    }
    while (id != 0 && atomically([&](tx& t) { return check(t), t.load(&shared.back()); }) != 99) {
      usleep(20);
    }
  });
}

[[gnu::noinline]] void overwrite_a_local(tx& t) {
  unsigned char local[3000];
  memset(local, 0xEE, sizeof local);
  t.write(local, bytes(sizeof local).data(), sizeof local);
}

STM_TEST(Ranges, OnTheStackAreUndoneOnlyInFramesThatLive, each_path) {
  unsigned char kept[100] = {};
  atomically([&](tx& t) {
    unsigned char outer[100] = {};
    run_and_cancel([&](tx&) {
      overwrite_a_local(t);
      t.write(outer, counting(100, 1).data(), 100);
      tmsched_detail_save(t.handle(), kept, sizeof kept);
      memset(kept, 1, sizeof kept);
    });
    EXPECT_EQ(bytes(outer, outer + 100), bytes(100));
  });
  EXPECT_EQ(bytes(kept, kept + 100), bytes(100));
}

// The runtime's own frames may have taken their place.
STM_TEST(Ranges, OnTheStackOfAnAbortedBodyAreLeftAlone, each_path) {
  if (sanitized) return;  // locals may be elsewhere
  atomically([](tx& t) {
    unsigned char local[100] = {};
    t.write(local, bytes(100, 1).data(), 100);
    const std::shared_ptr<void> at_the_end(nullptr, [&](void*) { EXPECT_EQ(local[50], 1); });
    t.retry_for(std::chrono::microseconds(100));
  });
}

STM_TEST(Ranges, WakeASleeperInTheirMiddle, each_path) {
  std::vector<long> shared(100);
  rivals sleeper;
  start_sleeper(sleeper,
                [&] { atomically([&](tx& t) { t.load(&shared[50]) != 0 ? void() : t.retry(); }); });
  atomically([&](tx& t) { t.write(shared.data(), bytes(800, 1).data(), 800); });
  EXPECT_EQ(stm::watcher_count, 0U);
  atomically([&](tx& t) { t.store(&shared[50], 1); });
}

STM_TEST(Ranges, WakeTheSleepersOnTheirBytesAndNoOthers, each_path) {
  for (const size_t size : {100, 200'000}) {
    bytes shared(size + 6);
    const size_t watched[] = {2, 3 + size, 3 + size / 2};
    rivals sleepers;
    for (const size_t offset : watched) {
      start_sleeper(sleepers, [&, offset] {
        atomically([&](tx& t) {
          unsigned char seen[3] = {};
          t.read(seen, &shared[offset == 2 ? 0 : offset], sizeof seen);
          if (seen[0] == 0) t.retry();
        });
      });
    }
    atomically([&](tx& t) { t.write(&shared[3], bytes(size, 1).data(), size); });
    EXPECT_EQ(stm::watcher_count, 2U);
    atomically([&](tx& t) { t.write(shared.data(), bytes(size + 6, 2).data(), size + 6); });
    await_sleepers(0);
  }
}

STM_TEST(Ranges, TheChildOfAForkUndoesThemOnlyInItsOwnPages, each_path) {
  const auto page = static_cast<size_t>(getpagesize());
  constexpr int usable = PROT_READ | PROT_WRITE;
  auto* const pages = static_cast<unsigned char*>(
      mmap(nullptr, 3 * page, usable, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  ASSERT_EQ(mmap(pages + page, page, usable, MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1, 0),
            pages + page);
  event written, forked;
  rivals writer;
  writer.start([&] {
    atomically([&](tx& t) {
      t.write(pages + 5, bytes(3 * page - 10, 1).data(), 3 * page - 10);
      written.fire();
      forked.wait();
    });
  });
  written.wait();
  expect_in_child([&] {
    atomically([](tx&) {});
    EXPECT_EQ(bytes(pages, pages + page), bytes(page));
    EXPECT_EQ(bytes(pages + 2 * page, pages + 3 * page), bytes(page));
  });
  forked.fire();
  writer.join();
  EXPECT_EQ(bytes(pages + 5, pages + 3 * page - 5), bytes(3 * page - 10, 1));
}

}  // namespace
}  // namespace tmsched::test
