// SPDX-License-Identifier: MIT
#include <unistd.h>

#include <climits>
#include <latch>
#include <map>
#include <random>
#include <thread>
#include <tmsched/bt_tree.hpp>
#include <tmsched/elb_tree.hpp>

#include "tests/stm/sync/history.hpp"
#include "tests/support/setups.hpp"

namespace tmsched::test {
namespace {

using linearizability::call;
using linearizability::history;
using entry = std::pair<long, long>;
using entries = std::vector<entry>;
constexpr long absent = -1;

// A comparison is the one place inside an operation where a test can stop a thread.
thread_local std::function<void()> at_comparison;
struct interruptible {
  bool operator()(long a, long b) const {
    if (at_comparison) at_comparison();
    return a < b;
  }
};

using bt = bt_tree<long, long>;
using elb = elb_map<long, long, interruptible>;

class dice {
 public:
  explicit dice(long seed) : bits_(static_cast<uint64_t>(seed)) {}
  long below(long limit) { return static_cast<long>(bits_() % static_cast<uint64_t>(limit)); }

 private:
  std::mt19937_64 bits_;
};

// So that operations overlap on any number of CPUs.
void nap_now_and_then() {
  at_comparison = [count = 0]() mutable {
    if (++count % 1499 == 0) usleep(1);
  };
}

template <class Model>
entries range_of(const Model& model, long low, long high, size_t limit = SIZE_MAX) {
  entries found;
  for (auto at = model.lower_bound(low); at != model.end() && at->first <= high; ++at) {
    if (found.size() == limit) break;
    found.emplace_back(*at);
  }
  return found;
}

// A random operation on both.
template <class Tree>
void step(Tree& tree, std::map<long, long>& model, dice& random, long key, long insert_percent) {
  const long value = random.below(1000);
  if (random.below(100) >= insert_percent) {
    ASSERT_EQ(tree.erase(key), model.erase(key) != 0) << key;
  } else if (value % 2 == 0) {
    ASSERT_EQ(tree.insert(key, value), model.emplace(key, value).second) << key;
  } else {
    ASSERT_EQ(tree.insert_or_assign(key, value), model.insert_or_assign(key, value).second) << key;
  }
  ASSERT_EQ(tree.find(key).value_or(absent), model.contains(key) ? model[key] : absent) << key;
}

// From about 1,000 keys on, inner nodes split and merge too.
template <class Tree>
void grow_and_drain_beside_std_map(long seed, long keys) {
  SCOPED_TRACE(seed);
  Tree tree;
  std::map<long, long> model;
  dice random(seed);
  for (const long insert_percent : {90, 40, 2}) {
    for (long i = 0; i < 3 * keys && !testing::Test::HasFailure(); ++i) {
      step(tree, model, random, random.below(keys), insert_percent);
      if (i % 64 != 0) continue;
      const long low = random.below(keys), high = low + random.below(200) - 10;
      const auto limit = static_cast<size_t>(random.below(100));
      ASSERT_EQ(tree.scan(low, high, limit), range_of(model, low, high, limit));
    }
    ASSERT_EQ(tree.scan(LONG_MIN, LONG_MAX), range_of(model, LONG_MIN, LONG_MAX));
  }
  for (const auto& [key, value] : model) ASSERT_TRUE(tree.erase(key));
  ASSERT_TRUE(tree.scan(LONG_MIN, LONG_MAX).empty());
}

enum operation { finding, erasing, inserting, assigning };

long one_key(history::contents& held, const call& made) {
  const bool was_there = !held.empty();
  if (made.operation == finding) return was_there ? held[0] : absent;
  if (made.operation == erasing) {
    held.clear();
    return was_there;
  }
  if (!was_there || made.operation == assigning) held = {made.argument};
  return !was_there;
}

// Keys are independent, so each has a history of its own. Waves of inserts and erases keep the
// leaves splitting and merging.
template <class Tree>
void check_histories() {
  constexpr int threads = 4, keys = 96;
  Tree tree;
  std::vector<history> of_key(keys, history(threads));
  std::latch start(threads);
  on_threads(threads, [&](int id) {
    dice random(id);
    nap_now_and_then();
    start.arrive_and_wait();
    for (long i = 0; i < (sanitized ? 1500 : 6000); ++i) {
      const long key = random.below(keys), value = i * threads + id;
      const int usual = i / 250 % 2 == 0 ? inserting : erasing;
      const int chosen = random.below(3) == 0 ? static_cast<int>(random.below(4)) : usual;
      if (i % 500 == 0) usleep(1);
      of_key[key].record(id, {chosen, value}, [&]() -> long {
        if (chosen == finding) return tree.find(key).value_or(absent);
        if (chosen == erasing) return tree.erase(key);
        return chosen == inserting ? tree.insert(key, value) : tree.insert_or_assign(key, value);
      });
    }
  });
  for (int key = 0; key < keys; ++key) ASSERT_TRUE(of_key[key].is_linearizable(one_key)) << key;
}

TEST(History, RefusesAStaleReadUnlessItOverlaps) {
  for (const uint64_t began : {1U, 3U}) {
    history calls(2);
    calls.add(0, {inserting, 7, 1, 0, 2});
    calls.add(1, {finding, 0, absent, began, 4});
    EXPECT_EQ(calls.is_linearizable(one_key), began == 1);
  }
}

STM_TEST(BtTree, AgreesWithStdMap, each_path) {
  for (const long keys : {3, 40, 300, sanitized ? 1000 : 3000}) {
    grow_and_drain_beside_std_map<bt>(keys, keys);
  }
}

STM_TEST(BtTree, HistoriesAreLinearizable, all) { check_histories<bt>(); }

STM_TEST(BtTree, IsUndoneWithItsTransaction, each_path) {
  bt tree;
  for (long key = 0; key < 600; ++key) tree.insert(key, key);
  const entries before = tree.scan(0, LONG_MAX);
  const auto rebuild_and_fail = [&](tx& t) {
    for (long key = 0; key < 600; ++key) {
      tree.insert(t, 1000 + key, key);
      tree.erase(key);  // nests
    }
    EXPECT_EQ(tree.scan(t, 0, LONG_MAX, 1), (entries{{1000, 0}}));
    throw std::runtime_error("undo");
  };
  EXPECT_THROW(atomically(rebuild_and_fail), std::runtime_error);
  EXPECT_EQ(tree.scan(0, LONG_MAX), before);
}

STM_TEST(BtTree, MovesBetweenTreesAtomically, all) {
  constexpr long keys = 100;
  bt trees[2];
  for (long key = 0; key < keys; ++key) trees[0].insert(key, key);
  on_threads(4, [&](int id) {
    dice random(id);
    for (int i = 0; i < 600; ++i) {
      const long key = random.below(keys), from = i / 150 % 2;
      atomically([&](tx& t) {
        const std::optional<long> value = trees[from].find(t, key);
        if (value && trees[from].erase(t, key)) trees[1 - from].insert_or_assign(t, key, *value);
      });
      if (i % 16 != 0) continue;
      const size_t total = atomically([&](tx& t) {
        return trees[0].scan(t, 0, keys).size() + trees[1].scan(t, 0, keys).size();
      });
      ASSERT_EQ(total, size_t{keys});
    }
  });
}

TEST(ElbTree, AgreesWithStdMap) {
  for (const long keys : {3, 40, 300, 3000}) grow_and_drain_beside_std_map<elb>(keys, keys);
  grow_and_drain_beside_std_map<elb_map<long, long>>(1, 3000);  // whose leaves have tags
}

TEST(ElbTree, HistoriesAreLinearizable) { check_histories<elb>(); }

TEST(ElbTree, MultimapAndQueueAgreeWithStdMultimap) {
  elb_multimap<long, long, interruptible> multimap;
  elb_priority_queue<long, long, interruptible> queue;
  std::multimap<long, long> in_multimap, in_queue;
  const auto take_first = [](std::multimap<long, long>& model, long low, long high) {
    const auto first = model.lower_bound(low);
    if (first == model.end() || first->first > high) return std::optional<entry>();
    const entry taken = *first;
    model.erase(first);
    return std::optional(taken);
  };
  dice random(1);
  for (long i = 0; i < 8000; ++i) {
    const long key = random.below(60), high = key + random.below(8);
    if (random.below(100) < (i < 3000 ? 85 : 15)) {
      multimap.insert(key, i);
      queue.push(key, i);
      in_multimap.emplace(key, i);
      in_queue.emplace(key, i);
      continue;
    }
    ASSERT_EQ(multimap.scan(key, high, 40), range_of(in_multimap, key, high, 40));
    const auto first = take_first(in_multimap, key, high), least = take_first(in_queue, 0, 60);
    ASSERT_EQ(multimap.find_first(key, high), first);
    ASSERT_EQ(multimap.extract_first(key, high), first);
    ASSERT_EQ(queue.top(), least);
    ASSERT_EQ(queue.pop(), least);
  }
}

TEST(ElbTree, QueueHistoriesAreLinearizable) {
  constexpr int threads = 3;
  elb_priority_queue<long, long, interruptible> queue;
  history calls(threads);
  on_threads(threads, [&](int id) {
    dice random(id);
    nap_now_and_then();
    for (long i = 0; i < 1500; ++i) {
      const long key = (random.below(1000) * 1500 + i) * threads + id;
      const int chosen = random.below(100) < (i / 100 % 2 == 0 ? 80 : 15) ? inserting : erasing;
      calls.record(id, {chosen, key}, [&] {
        if (chosen == erasing) return queue.pop().value_or(entry{absent, 0}).first;
        queue.push(key, 0);
        return key;
      });
    }
  });
  EXPECT_TRUE(calls.is_linearizable([](history::contents& held, const call& made) {
    if (made.operation == inserting) {
      return *held.insert(std::lower_bound(held.begin(), held.end(), made.argument), made.argument);
    }
    if (held.empty()) return absent;
    const long least = held[0];
    held.erase(held.begin());
    return least;
  }));
}

// Multiples of 16 stay throughout, while the others come and go in waves.
TEST(ElbTree, RelaxedOperationsMissNothingThatStays) {
  constexpr long keys = 1600;
  elb tree;
  for (long key = 0; key < keys; key += 16) tree.insert(key, key);
  std::atomic<long> balance{0};
  std::atomic<int> writers{3};
  on_threads(4, [&](int id) {
    dice random(id);
    nap_now_and_then();
    for (long i = 0; id != 0 && i < 4 * keys; ++i) {
      const long stays = random.below(keys / 16) * 16, key = stays + 1 + random.below(15);
      if (i / keys % 2 == 0) {
        if (tree.insert(key, key)) balance += key;
      } else if (const auto taken = tree.extract_first(stays + 1, stays + 15)) {
        balance -= taken->first;
      }
    }
    if (id != 0) --writers;
    while (id == 0 && writers != 0) {
      long last = -1, stayers = 0;
      for (const auto& [key, value] : tree.scan(0, keys)) {
        ASSERT_TRUE(key > last && value == key) << key;
        last = key;
        stayers += key % 16 == 0;
      }
      ASSERT_EQ(stayers, keys / 16);
      const long low = random.below(keys - 16);
      ASSERT_LE(tree.find_first(low, keys).value().first, (low + 15) / 16 * 16);
    }
  });
  for (const auto& [key, value] : tree.scan(0, keys)) balance -= key % 16 != 0 ? key : 0;
  EXPECT_EQ(balance, 0) << "each entry is extracted at most once";
}

// This thread has the odd keys. It stops in mid-operation, often with a leaf frozen, until another
// has rebuilt that part of the tree with even keys and, by ending, freed all that it may.
TEST(ElbTree, AStoppedThreadHoldsUpNobodyAndKeepsItsNodes) {
  elb tree;
  std::map<long, long> odd, even;
  dice random(1), other_random(2);
  long key = 1, until_stop = 1, stops = 0;
  at_comparison = [&] {
    if (--until_stop != 0) return;
    until_stop = 1 + other_random.below(1200);
    const long insert_percent = ++stops % 2 == 0 ? 90 : 5;
    std::thread([&] {
      for (int i = 0; i < 100; ++i) {
        step(tree, even, other_random, key - 61 + 2 * other_random.below(40), insert_percent);
      }
    }).join();
  };
  for (; key < 2000; key += 2) step(tree, odd, random, key, 100);
  for (; key > 0; key -= 2) step(tree, odd, random, key, 10);
  at_comparison = nullptr;
  EXPECT_GT(stops, 50);
  odd.merge(even);
  EXPECT_EQ(tree.scan(LONG_MIN, LONG_MAX), range_of(odd, LONG_MIN, LONG_MAX));
}

}  // namespace
}  // namespace tmsched::test
