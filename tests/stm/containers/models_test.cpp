// SPDX-License-Identifier: MIT
// Seeded transactions on each container and on the standard one, with copies that throw. A failed
// operation, caught in the body or not, and a cancelled transaction must change nothing.
#include <climits>
#include <deque>
#include <map>
#include <random>
#include <tmsched/bt_tree.hpp>
#include <tmsched/hash_map.hpp>
#include <tmsched/queue.hpp>
#include <unordered_map>

#include "tests/stm/containers/counted.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

constexpr long none = -1;

struct operation {
  long what;  // below 100
  long key, value;
  int failing_copy;  // 0: none
};

template <class T>
long number_or_none(const std::optional<T>& found) {
  return found ? number_in(*found) : none;
}

// `Part...` is the running transaction, or nothing.
template <class Key, class Value, class Container, class Model>
struct map_pair {
  Container real;
  Model model;
  long insert_percent = 0;

  template <class... Part>
  long on_real(const operation& step, Part&... t) {
    const Key key(step.key);
    const Value value(step.value);
    if (step.value % 4 == 0) return number_or_none(real.find(t..., key));
    if (step.what >= insert_percent) return real.erase(t..., key);
    if (step.what % 2 == 0) return real.insert(t..., key, value);
    return real.insert_or_assign(t..., key, value);
  }

  long on_model(const operation& step) {
    if (step.value % 4 == 0) return model.contains(step.key) ? model[step.key] : none;
    if (step.what >= insert_percent) return static_cast<long>(model.erase(step.key));
    if (step.what % 2 == 0) return model.emplace(step.key, step.value).second;
    return model.insert_or_assign(step.key, step.value).second;
  }

  void expect_same_contents() {
    std::vector<std::pair<long, long>> found;
    const auto add = [&](const Key& key, const Value& value) {
      found.emplace_back(number_in(key), number_in(value));
    };
    if constexpr (requires { real.for_each(add); }) {
      real.for_each(add);
      std::ranges::sort(found);
    } else {
      for (const auto& [key, value] : real.scan(Key(LONG_MIN), Key(LONG_MAX))) add(key, value);
    }
    const std::map<long, long> sorted(model.begin(), model.end());
    ASSERT_TRUE(found == decltype(found)(sorted.begin(), sorted.end()));
  }
};

template <class Key, class Value>
using hash_pair = map_pair<Key, Value, hash_map<Key, Value>, std::unordered_map<long, long>>;
template <class Key, class Value>
using tree_pair = map_pair<Key, Value, bt_tree<Key, Value>, std::map<long, long>>;

template <class T, size_t Capacity>
struct queue_pair {
  queue<T> real{Capacity};
  std::deque<long> model;
  long insert_percent = 0;

  template <class... Part>
  long on_real(const operation& step, Part&... t) {
    if (step.what >= insert_percent) return number_or_none(real.try_pop(t...));
    return real.try_push(t..., T(step.value));
  }

  long on_model(const operation& step) {
    if (step.what < insert_percent) {
      if (model.size() == Capacity) return 0;
      model.push_back(step.value);
      return 1;
    }
    if (model.empty()) return none;
    const long oldest = model.front();
    model.pop_front();
    return oldest;
  }

  void expect_same_contents() {
    run_and_cancel([&](tx& t) {
      for (const long each : model) ASSERT_EQ(number_or_none(real.try_pop(t)), each);
    });
  }
};

// Returns nothing if a copy failed.
template <class Pair, class... Part>
std::optional<long> try_on_real(Pair& both, const operation& step, Part&... t) {
  std::optional<long> result;
  counted::copies_until_failure = step.failing_copy;
  try {
    result = both.on_real(step, t...);
  } catch (const copy_failed&) {
  }
  counted::copies_until_failure = 0;
  return result;
}

template <class Pair>
void run_round(Pair& both, std::mt19937& bits, long keys, long& failures) {
  const auto below = [&](long limit) { return static_cast<long>(bits() % limit); };
  std::vector<operation> steps(static_cast<size_t>(1 + below(12)));
  for (operation& step : steps) {
    step = {below(100), below(keys), below(1000),
            below(4) == 0 ? 1 + static_cast<int>(below(3)) : 0};
  }
  std::vector<std::optional<long>> results;
  const auto in_one = [&](tx& t) {
    results.clear();
    for (const operation& step : steps) {
      results.push_back(step.key % 2 == 0 ? try_on_real(both, step, t) : try_on_real(both, step));
    }
  };
  const long form = below(4);
  if (form == 0) return run_and_cancel(in_one);
  if (form == 1) {
    for (const operation& step : steps) results.push_back(try_on_real(both, step));
  } else {
    atomically(in_one);
  }
  for (size_t i = 0; i < steps.size(); ++i) {
    failures += results[i] ? 0 : 1;
    if (!results[i]) continue;
    ASSERT_EQ(*results[i], both.on_model(steps[i])) << "key " << steps[i].key;
  }
  ASSERT_EQ(both.real.size(), both.model.size());
}

// Grows, churns and drains, and leaves something for the destructor. Returns how often a copy
// threw.
template <class Pair>
long compare(unsigned seed, long keys) {
  SCOPED_TRACE(seed);
  long failures = 0;
  {
    Pair both;
    std::mt19937 bits(seed);
    for (const long insert_percent : {95, 50, 3, 70}) {
      both.insert_percent = insert_percent;
      for (long round = 0; round < 50 + keys / 2 && !testing::Test::HasFailure(); ++round) {
        run_round(both, bits, keys, failures);
      }
      both.expect_same_contents();
    }
  }
  EXPECT_EQ(counted::alive(), 0);
  return failures;
}

// From about 1,000 keys on, the tree's inner nodes split and merge too.
constexpr long many = sanitized ? 300 : 2000;

STM_TEST(Models, HashMapIsAnUnorderedMap, each_path) {
  compare<hash_pair<long, long>>(1, many);
  EXPECT_GT((compare<hash_pair<counted, counted>>(2, many)), 0);
  EXPECT_GT((compare<hash_pair<long, counted>>(3, 20)), 0);
}

STM_TEST(Models, TreeIsAMap, each_path) {
  compare<tree_pair<long, long>>(4, 300);
  EXPECT_GT((compare<tree_pair<counted, counted>>(5, many)), 0);
  EXPECT_GT((compare<tree_pair<long, counted>>(6, 100)), 0);
  EXPECT_GT((compare<tree_pair<counted, long>>(7, 100)), 0);
}

STM_TEST(Models, QueueIsADeque, each_path) {
  compare<queue_pair<long, 1>>(8, 10);
  compare<queue_pair<long, 37>>(9, 100);
  EXPECT_GT((compare<queue_pair<counted, 1>>(10, 10)), 0);
  EXPECT_GT((compare<queue_pair<counted, 37>>(11, 100)), 0);
}

}  // namespace
}  // namespace tmsched::test
