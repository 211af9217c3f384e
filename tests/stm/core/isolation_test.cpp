// SPDX-License-Identifier: MIT
// What transactions see of each other, and which bytes they touch.
#include <unistd.h>

#include <array>
#include <cstring>
#include <numeric>

#include "libtmsched/platform/random.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

constexpr int rounds = sanitized ? 1000 : 3000;

// Lets other threads in, also on one CPU.
void now_and_then_pause(int round) {
  if (round % 200 == 0) usleep(20);
}

STM_TEST(Opacity, NoAttemptSeesTwoVariablesDiffer, all) {
  cell x, y;
  std::atomic<int> unequal = 0;
  on_threads(4, [&](int id) {
    for (int i = 0; i < rounds; ++i) {
      atomically({.read_only = id == 0}, [&](tx& t) {
        const long first = t.load(x);
        if (id >= 2) t.store(x, first + 1);
        now_and_then_pause(i);
        if (t.load(y) != first) ++unequal;
        if (id >= 2) t.store(y, first + 1);
      });
    }
  });
  EXPECT_EQ(unequal, 0);
  EXPECT_EQ(y.plain(), 2 * rounds);
}

STM_TEST(Opacity, HoldsWhileThePlanKeepsChanging, restless) {
  cell x, y;
  std::atomic<long> unequal = 0, increments = 0;
  const auto end = std::chrono::steady_clock::now() + std::chrono::milliseconds(200);
  on_threads(4, [&](int id) {
    long done = 0;
    for (; done < rounds || std::chrono::steady_clock::now() < end; ++done) {
      atomically([&](tx& t) {
        add(t, x, 1);
        if (id == 0 && done % 1000 == 0) t.become_irrevocable();
        add(t, y, 1);
        if (t.load(x) != t.load(y)) ++unequal;
      });
    }
    increments += done;
  });
  EXPECT_EQ(unequal, 0);
  EXPECT_EQ(y.plain(), increments);
}

STM_TEST(Opacity, WriteSkewIsRefused, speculating) {
  cell x, y;
  rivals other;
  int attempts = 0;
  atomically([&](tx& t) {
    t.store(x, t.load(y) + 1);
    if (++attempts > 1) return;
    other.start_and_await_commit([&] { set(y, 10); });
  });
  EXPECT_GE(attempts, 2);
  EXPECT_EQ(x.plain(), 11);
}

STM_TEST(Opacity, AnUnrelatedCommitCausesNoAbort, speculating) {
  cell read_early, read_late, written;
  rivals other;
  int attempts = 0;
  atomically([&](tx& t) {
    const long early = t.load(read_early);
    if (++attempts == 1) other.start_and_await_commit([&] { set(read_late, 5); });
    t.store(written, early + t.load(read_late));
  });
  EXPECT_EQ(attempts, 1);
  EXPECT_EQ(written.plain(), 5);
}

class rotating_tree {
 public:
  static constexpr int keys = 15;

  rotating_tree() {
    root_.plain() = &nodes_[0];
    for (int key = 1; key < keys; ++key) nodes_[key - 1].child[1].plain() = &nodes_[key];
  }

  // Whether the key was found in no more steps than there are nodes.
  template <class Pause>
  bool finds(tx& t, int key, Pause pause) {
    node* at = t.load(root_);
    for (int step = 0; step < keys && at != nullptr && at != &nodes_[key]; ++step) {
      if (step == 1) pause();
      at = t.load(at->child[&nodes_[key] > at]);
    }
    return at == &nodes_[key];
  }

  // Moves the key one level up.
  void rotate(tx& t, int key) {
    node* const rising = &nodes_[key];
    for (tvar<node*>* link = &root_; t.load(*link) != rising;) {
      node* const parent = t.load(*link);
      const bool side = rising > parent;
      if (t.load(parent->child[side]) == rising) {
        t.store(parent->child[side], t.load(rising->child[!side]));
        t.store(rising->child[!side], parent);
        t.store(*link, rising);
      } else {
        link = &parent->child[side];
      }
    }
  }

 private:
  struct alignas(32) node {
    tvar<node*> child[2];
  };
  tvar<node*> root_;
  node nodes_[keys];
};

STM_TEST(Opacity, LookUpsSurviveRotations, all) {
  rotating_tree tree;
  std::atomic<int> lost = 0;
  on_threads(4, [&](int id) {
    random_bits random(static_cast<uint64_t>(id));
    for (int i = 0; i < rounds; ++i) {
      const int key = static_cast<int>(random.below(rotating_tree::keys));
      atomically([&](tx& t) {
        if (!tree.finds(t, key, [&] { now_and_then_pause(i); })) {
          ++lost;
        } else if (id >= 2) {
          tree.rotate(t, key);
        }
      });
    }
  });
  EXPECT_EQ(lost, 0);
}

using bytes = std::array<unsigned char, 96>;

// Plain code changes all the other bytes while the transaction runs.
void check_range(size_t offset, size_t size, bool commit) {
  alignas(32) static bytes memory;
  bytes fresh, expected, seen;
  std::iota(fresh.begin(), fresh.end(), 100);
  memory.fill(1);
  expected.fill(2);
  memcpy(&expected[offset], fresh.data(), size);
  const auto body = [&](tx& t) {
    t.write(&memory[offset], fresh.data(), size);
    memset(memory.data(), 2, offset);
    memset(&memory[offset + size], 2, memory.size() - offset - size);
    t.read(seen.data(), memory.data(), memory.size());
  };
  commit ? atomically(body) : run_and_cancel(body);
  EXPECT_TRUE(seen == expected) << size << " bytes at " << offset;
  if (!commit) memset(&expected[offset], 1, size);
  EXPECT_TRUE(memory == expected) << size << " bytes at " << offset;
}

STM_TEST(Bytes, AnySizeAndAlignmentLeavesNeighboursAlone, each_path) {
  for (size_t offset = 23; offset <= 33; ++offset) {
    for (size_t size : {0, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 47}) {
      check_range(offset, size, true);
      check_range(offset, size, false);
    }
  }
}

STM_TEST(Bytes, SizesMixInOneTransaction, each_path) {
  alignas(8) uint64_t word[2] = {0x8877665544332211, 0};
  char* const base = reinterpret_cast<char*>(word);
  atomically([&](tx& t) {
    t.store(reinterpret_cast<uint16_t*>(base + 2), 0xBBAA);
    EXPECT_EQ(t.load(word), 0x88776655BBAA2211);
    run_and_cancel([&](tx&) { t.store(word, 0); });
    t.store(base + 3, 0x0C);
    EXPECT_EQ(t.load(reinterpret_cast<uint32_t*>(base)), 0x0CAA2211U);
    t.store(reinterpret_cast<uint32_t*>(base + 6), 0x04030201);  // across two words
    EXPECT_EQ(t.load(reinterpret_cast<uint64_t*>(base + 1)), 0x03020166550CAA22U);
  });
  EXPECT_EQ(word[0], 0x020166550CAA2211U);
  EXPECT_EQ(word[1], 0x0403U);
}

STM_TEST(Bytes, ThreadsShareOneWord, all) {
  struct alignas(8) {
    uint8_t one, outside;
    uint16_t two;
    uint32_t four;
  } word{};
  on_threads(4, [&](int id) {
    for (int i = 0; i < rounds; ++i) {
      if (id == 3) {
        __atomic_store_n(&word.outside, word.outside + 1, __ATOMIC_RELAXED);
        now_and_then_pause(i);
        continue;
      }
      const auto body = [&](tx& t) {
        if (id == 0) t.store(&word.one, t.load(&word.one) + 1);
        if (id == 1) t.store(&word.two, t.load(&word.two) + 1);
        if (id == 2) t.store(&word.four, t.load(&word.four) + 1);
        now_and_then_pause(i);
      };
      if (i % 100 == 0) run_and_cancel(body);
      atomically(body);
    }
  });
  EXPECT_EQ(word.one, rounds % 256);
  EXPECT_EQ(word.outside, rounds % 256);
  EXPECT_EQ(word.two, rounds);
  EXPECT_EQ(word.four, uint32_t{rounds});
}

}  // namespace
}  // namespace tmsched::test
