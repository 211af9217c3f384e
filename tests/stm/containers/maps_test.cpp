// SPDX-License-Identifier: MIT
// What the maps do beyond matching the standard ones: look-ups, growth, walks and conflicts.
#include <tmsched/bt_tree.hpp>
#include <tmsched/hash_map.hpp>

#include "tests/stm/containers/counted.hpp"
#include "tests/stm/core/sleepers.hpp"

namespace tmsched::test {
namespace {

using namespace std::string_view_literals;

STM_TEST(HashMap, LooksAStringUpByAViewOrALiteral, each_path) {
  hash_map<std::string, std::string> capitals;
  EXPECT_TRUE(capitals.insert("Denmark", "Copenhagen"));
  EXPECT_EQ(capitals.find("Denmark and more"sv.substr(0, 7)), "Copenhagen");
  EXPECT_TRUE(capitals.contains("Denmark"));
  EXPECT_FALSE(capitals.contains(std::string("Sweden")));
  EXPECT_TRUE(atomically([&](tx& t) { return capitals.erase(t, "Denmark"sv); }));
  EXPECT_EQ(capitals.size(), 0U);
}

struct counting_equal {
  bool operator()(long a, long b) const {
    ++*calls;
    return a == b;
  }
  long* calls;
};

// An abort undoes the splits but not the doubling, so the next attempt has to split again.
STM_TEST(HashMap, ChainsStayShortWhateverTheKeysAndAfterAnAbort, each_path) {
  constexpr long keys = 5000;
  long comparisons = 0;
  hash_map<long, long, std::hash<long>, counting_equal> map({}, {&comparisons});
  const auto fill = [&](tx& t) {
    for (long key = 0; key < keys; ++key) map.insert(t, key << 20, key);
  };
  run_and_cancel(fill);
  EXPECT_LT(std::exchange(comparisons, 0), 2 * keys);
  atomically(fill);
  for (long key = 0; key < keys; ++key) ASSERT_EQ(map.find(key << 20), key);
  EXPECT_LT(comparisons, 4 * keys);
}

STM_TEST(HashMap, AWalkMayEraseOrAssignItsEntry, each_path) {
  hash_map<long, counted> map;
  for (long key = 0; key < 100; ++key) map.insert(key, counted(key));
  atomically([&](tx& t) {
    map.for_each(t, [&](long key, const counted& value) {
      key % 2 == 0 ? map.erase(t, key) : map.insert_or_assign(t, key, counted(-value.value()));
    });
  });
  EXPECT_EQ(counted::alive(), 50);
  for (long key = 1; key < 100; key += 2) EXPECT_EQ(map.find(key)->value(), -key);
}

// One writer is held in mid-transaction, with its locks. Nearly all that the other does misses
// them.
STM_TEST(HashMap, WritersOfOtherKeysAndGrowthDoNotWaitForAWriter, locking) {
  hash_map<long, long> map;
  for (long key = 0; key < 4000; ++key) map.insert(key, key);
  std::atomic<int> unhindered = 0;
  rivals other;
  run_and_cancel([&](tx& t) {
    map.insert(t, -1, 0);
    other.start([&] {
      for (long key = 4000; key < 4400; ++key) {  // past the doubling at 4,096
        int attempts = 0;
        try {
          atomically({.manager = contention_manager("suicide")}, [&](tx& second) {
            if (++attempts > 1) throw cancelled{};
            map.insert(second, key, key);
          });
          ++unhindered;
        } catch (const cancelled&) {
        }
      }
    });
    other.join();
  });
  EXPECT_GT(unhindered, 380);
  EXPECT_EQ(map.size(), 4000U + unhindered);
}

// The key's bucket is split off an empty chain, and then gets the key.
STM_TEST(HashMap, ASleeperWakesForAKeyThatComesAfterGrowth, all) {
  for (long awaited = 5000; awaited < 5008; ++awaited) {
    hash_map<long, long> map;
    rivals sleeper;
    std::atomic<bool> found = false;
    start_sleeper(sleeper, [&] {
      atomically([&](tx& t) {
        if (!map.contains(t, awaited)) t.retry();
      });
      found = true;
    });
    run_and_cancel([&](tx& t) {
      for (long key = 0; key < 2000; ++key) map.insert(t, key, key);
    });
    map.insert(awaited, 0);
    await([&] { return found.load(); });
  }
}

// The search found an empty chain. The key then goes to a bucket that is split off from that.
STM_TEST(HashMap, ASplitConflictsWithAnEarlierSearch, speculating) {
  for (long key = -8; key < 0; ++key) {
    hash_map<long, long> map;
    rivals writer;
    bool is_first_attempt = true;
    const auto double_the_buckets = [&](tx& t) {
      for (long each = 0; each < 2000; ++each) map.insert(t, each, 0);
    };
    run_and_cancel([&](tx& t) {
      const bool was_there = map.contains(t, key);
      if (std::exchange(is_first_attempt, false)) {
        writer.start_and_await_commit([&] {
          run_and_cancel(double_the_buckets);
          map.insert(key, 0);
        });
      }
      EXPECT_EQ(map.contains(t, key), was_there);
    });
  }
}

template <class Map>
void move_entries_beside_a_reader() {
  constexpr long keys = sanitized ? 100 : 600;
  {
    Map first, second;
    on_threads(4, [&](int id) {
      for (long number = 0; number < keys; ++number) {
        const counted key(number);
        atomically([&](tx& t) {
          if (id == 0) {
            EXPECT_FALSE(first.find(t, key) && second.find(t, key));
            EXPECT_EQ((first.size(t) + second.size(t)) % 2, 0U);
          } else if (const std::optional<counted> value = first.find(t, key)) {
            EXPECT_TRUE(first.erase(t, key) && second.insert(t, key, *value));
          } else if (!second.find(t, key)) {
            EXPECT_TRUE(first.insert(t, key, key) && first.insert(t, counted(~number), key));
          }
        });
      }
    });
    EXPECT_EQ(first.size(), static_cast<size_t>(keys));
    EXPECT_EQ(second.size(), static_cast<size_t>(keys));
  }
  EXPECT_EQ(counted::alive(), 0);
}

STM_TEST(HashMap, AnEntryMovesAtomically, all) {
  move_entries_beside_a_reader<hash_map<counted, counted>>();
}
STM_TEST(BtTree, ABoxedEntryMovesAtomically, all) {
  move_entries_beside_a_reader<bt_tree<counted, counted>>();
}

STM_TEST(HashMap, AWalkSeesOneStateWhileTheMapGrows, all) {
  hash_map<long, long> map;
  std::atomic<bool> is_full = false;
  on_threads(2, [&](int id) {
    if (id == 0) {
      for (long key = 0; key < (sanitized ? 500 : 3000); ++key) map.insert(key, key);
      is_full = true;
    }
    while (!is_full) {
      long count = 0, sum = 0;
      map.for_each([&](long key, long) { ++count, sum += key; });
      ASSERT_EQ(sum, count * (count - 1) / 2);
    }
  });
}

STM_TEST(BtTree, OrdersStrings, each_path) {
  bt_tree<std::string, std::string> tree;
  for (int number = 100; number < 400; ++number) {
    EXPECT_TRUE(tree.insert("key " + std::to_string(number), std::to_string(number)));
  }
  EXPECT_EQ(tree.find("key 250"), "250");
  EXPECT_TRUE(tree.erase("key 250"));
  EXPECT_EQ(tree.size(), 299U);
  const decltype(tree)::entries expected{{"key 249", "249"}, {"key 251", "251"}};
  EXPECT_EQ(tree.scan("key 249", "key 251"), expected);
}

TEST(HashMap, RefusesToBeALocalOfABody) {
  expect_stop("hash_map is a local.*tx::make",
              [] { atomically([](tx&) { hash_map<int, int> map; }); });
}

}  // namespace
}  // namespace tmsched::test
