// SPDX-License-Identifier: MIT
// Histories of the containers under forced interleavings: each must be linearizable.
#include <numeric>
#include <random>
#include <tmsched/bt_tree.hpp>
#include <tmsched/hash_map.hpp>
#include <tmsched/queue.hpp>

#include "tests/stm/containers/counted.hpp"
#include "tests/stm/core/injected/interleaving.hpp"
#include "tests/stm/sync/history.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

using calls = linearizability::history;
using linearizability::call;

constexpr int clients = 3, calls_each = 30;
constexpr long missing = -1;

// The map's model is a sorted list of its keys.
enum map_call { finding, erasing, counting, walking, moving, swelling, inserting, map_calls = 9 };

long on_map_model(calls::contents& keys, const call& made) {
  const auto put = [&](long key) {
    if (std::ranges::binary_search(keys, key)) return false;
    keys.insert(std::ranges::lower_bound(keys, key), key);
    return true;
  };
  switch (made.operation) {
    case finding:
      return std::ranges::binary_search(keys, made.argument) ? made.argument : missing;
    case erasing:
      return static_cast<long>(std::erase(keys, made.argument));
    case counting:
      return std::ssize(keys);
    case walking:
      return std::accumulate(keys.begin(), keys.end(), 0L);
    case moving:
      return std::erase(keys, made.argument) != 0 && put(made.argument + 1);
    case swelling:
      return 0;
    default:
      return put(made.argument);
  }
}

long sum_of(const hash_map<counted, counted>& map) {
  long sum = 0;
  map.for_each([&](const counted& key, const counted&) { sum += key.value(); });
  return sum;
}

long sum_of(const bt_tree<counted, counted>& tree) {
  long sum = 0;
  for (const auto& entry : tree.scan(counted(0), counted(1000))) sum += entry.first.value();
  return sum;
}

template <class Map>
long on_map(Map& map, const call& made) {
  const counted key(made.argument), next(made.argument + 1);
  switch (made.operation) {
    case finding:
      return map.find(key).value_or(counted(missing)).value();
    case erasing:
      return map.erase(key);
    case counting:
      return static_cast<long>(map.size());
    case walking:
      return sum_of(map);
    case moving:
      return atomically([&](tx& t) { return map.erase(t, key) && map.insert(t, next, next); });
    case swelling:  // the hash map's buckets double, and stay so
      run_and_cancel([&](tx& t) {
        for (long i = 0; i < 16; ++i) map.insert(t, counted(1000 + 16 * made.argument + i), key);
      });
      return 0;
    default:
      return map.insert(key, key);
  }
}

constexpr size_t queue_capacity = 3;
enum queue_call { pushing, pushing_within, popping, popping_within, measuring, queue_calls };

long on_queue_model(calls::contents& items, const call& made) {
  if (made.operation == measuring) return std::ssize(items);
  if (made.operation <= pushing_within) {
    if (items.size() == queue_capacity) return 0;
    items.push_back(made.argument);
    return 1;
  }
  if (items.empty()) return missing;
  const long oldest = items.front();
  items.erase(items.begin());
  return oldest;
}

struct small_queue : queue<std::vector<counted>> {
  small_queue() : queue(queue_capacity) {}
};

long on_queue(small_queue& items, const call& made) {
  const std::vector item{counted(made.argument)};
  if (made.operation == measuring) return static_cast<long>(items.size());
  if (made.operation == pushing) return items.try_push(item);
  if (made.operation == pushing_within)
    return atomically([&](tx& t) { return items.try_push(t, item); });
  const auto taken = made.operation == popping
                         ? items.try_pop()
                         : atomically([&](tx& t) { return items.try_pop(t); });
  return taken ? taken->at(0).value() : missing;
}

template <class Container>
void check_container(long (*apply)(Container&, const call&), calls::model model, unsigned kinds,
                     int growth) {
  for (uint64_t seed = 0; seed < (sanitized ? 6 : 24); ++seed) {
    calls seen(clients);
    {
      Container shared;
      // Up to where the hash map doubles, or the tree's first leaf splits.
      for (long key = 0; key < growth; ++key) {
        const call made{inserting, 2 * key};
        seen.record(0, made, [&] { return apply(shared, made); });
      }
      const interleaving how{.on_fibers = seed % 3 != 2, .seed = seed, .one_in = 1U << seed % 4};
      how.run(clients, [&](unsigned id) {
        std::mt19937 bits(seed * clients + id);
        for (int i = 0; i < calls_each; ++i) {
          const call made{static_cast<int>(bits() % kinds), static_cast<long>(bits() % 64)};
          seen.record(static_cast<int>(id), made, [&] { return apply(shared, made); });
        }
      });
    }
    ASSERT_TRUE(seen.is_linearizable(model)) << "seed " << seed;
    ASSERT_EQ(counted::alive(), 0) << "seed " << seed;
  }
}

STM_TEST(ContainerHistories, OfAHashMapAreLinearizable, each_path) {
  check_container(on_map<hash_map<counted, counted>>, on_map_model, map_calls, 116);
}

// The buckets double, and the key's is split off, after the search has read the mask.
STM_TEST(ContainerHistories, ASearchOutlastsADoubling, speculating) {
  static std::function<void()> meanwhile;
  static rivals other_thread;
  for (long key = 0; key < 8; ++key) {
    hash_map<long, long> map;
    map.insert(key, key);
    stm::injection_hook = [](stm::point where) {
      if (where == stm::point::inlined_load_listed && meanwhile)
        other_thread.start_and_await_commit(std::exchange(meanwhile, nullptr));
    };
    meanwhile = [&] {
      atomically([&](tx& t) {
        for (long other = 100; other < 1100; ++other) map.insert(t, other, other);
      });
    };
    EXPECT_EQ(map.find(key), key);
    EXPECT_FALSE(meanwhile);
    other_thread.join();
  }
}

STM_TEST(ContainerHistories, OfATreeAreLinearizable, each_path) {
  check_container(on_map<bt_tree<counted, counted>>, on_map_model, map_calls, 30);
}

STM_TEST(ContainerHistories, OfAQueueAreLinearizable, each_path) {
  check_container(on_queue, on_queue_model, queue_calls, 0);
}

}  // namespace
}  // namespace tmsched::test
