// SPDX-License-Identifier: MIT
// The queue's waits, and what ends them.
#include <unistd.h>

#include <tmsched/luts.hpp>
#include <tmsched/queue.hpp>

#include "tests/stm/containers/counted.hpp"
#include "tests/stm/core/sleepers.hpp"

namespace tmsched::test {
namespace {

using namespace std::chrono_literals;

std::string long_text(long number) { return std::to_string(number) + std::string(30, '.'); }

STM_TEST(Queue, PopWaitsForAnElementAndPushForRoom, all) {
  queue<std::string> lines(1);
  rivals other;
  start_sleeper(other, [&] { EXPECT_EQ(lines.pop(), "first"); });
  EXPECT_TRUE(lines.push("first"));
  other.join();
  EXPECT_TRUE(lines.push("second"));
  start_sleeper(other,
                [&] { EXPECT_TRUE(atomically([&](tx& t) { return lines.push(t, "third"); })); });
  EXPECT_EQ(lines.pop(), "second");
  EXPECT_EQ(lines.pop(), "third");
}

STM_TEST(Queue, CloseWakesEverybodyAndKeepsWhatIsLeft, all) {
  queue<long> empty(1), full(1);
  full.push(7);
  rivals others;
  for (int i = 0; i < 3; ++i) {
    start_sleeper(others, [&] { EXPECT_FALSE(empty.pop()); });
    start_sleeper(others, [&] { EXPECT_FALSE(full.push(8)); });
  }
  empty.close();
  full.close();
  others.join();
  EXPECT_TRUE(full.is_closed());
  EXPECT_EQ(full.size(), 1U);
  EXPECT_EQ(full.pop(), 7);
  EXPECT_FALSE(full.pop());
  EXPECT_FALSE(full.try_push(9));
  EXPECT_FALSE(atomically([&](tx& t) { return full.push(t, 9) || full.pop(t); }));
}

STM_TEST(Queue, AStopEndsAWaitButNotAnOperationThatNeedsNone, all) {
  queue<std::string> empty(1), full(1);
  full.push("kept");
  {
    const std::jthread waiting[] = {
        std::jthread([&](const std::stop_token& stop) { EXPECT_FALSE(empty.pop(stop)); }),
        std::jthread([&](const std::stop_token& stop) { EXPECT_FALSE(full.push("lost", stop)); }),
        std::jthread([&](const std::stop_token& stop) {
          EXPECT_FALSE(
              atomically([&](tx& t) { return empty.pop(t, stop) || full.push(t, "lost", stop); }));
        })};
    await_sleepers(3);
  }
  const std::stop_source stopped;
  stopped.request_stop();
  EXPECT_EQ(full.pop(stopped.get_token()), "kept");
}

STM_TEST(Queue, ComposesWithOrElseAndRetryFor, all) {
  queue<long> urgent(2), normal(2);
  const auto either = [&](tx& t) {
    return t.or_else([&](tx&) { return urgent.pop(); }, [&](tx&) { return normal.pop(t); });
  };
  const auto briefly = [&](tx& t) {
    return t.or_else(either, [&](tx&) {
      t.retry_for(2ms);
      return std::optional<long>();
    });
  };
  EXPECT_FALSE(atomically(briefly));
  for (queue<long>* const chosen : {&urgent, &normal}) {
    rivals other;
    start_sleeper(other, [&] { EXPECT_EQ(atomically(either), 5); });
    chosen->push(5);
  }
}

STM_TEST(Queue, AProducerAndAConsumerDoNotConflictWhileItIsHalfFull, speculating) {
  queue<long> numbers(64);
  for (long i = 0; i < 32; ++i) numbers.push(i);
  int attempts = 0;
  atomically([&](tx& t) {
    numbers.push(t, 32);
    if (++attempts > 1) return;
    rivals consumer;
    std::atomic<bool> is_done = false;
    consumer.start([&] {
      for (long i = 0; i < 16; ++i) EXPECT_EQ(numbers.pop(), i);
      is_done = true;
    });
    await([&] { return is_done.load(); });
  });
  EXPECT_EQ(attempts, 1);
}

// A consumer that was killed while it copied the element is not waited for by the commit.
STM_TEST(Queue, PopMovesNothingAwayUnderAKilledReader, write_back) {
  struct slow_to_copy {
    explicit slow_to_copy(std::function<void()>* hook) : during_copy(hook) {}
    slow_to_copy(slow_to_copy&&) noexcept = default;
    slow_to_copy(const slow_to_copy& other) : during_copy(other.during_copy) {
      if (const auto hook = std::exchange(*during_copy, nullptr)) hook();
    }
    std::function<void()>* during_copy;
    std::shared_ptr<int> unused;
  };
  std::function<void()> hook;
  queue<slow_to_copy> elements(4);
  elements.push(slow_to_copy(&hook));
  cell contested;
  rivals killer;
  std::atomic<bool> has_popped = false;
  hook = [&] {
    killer.start([&] {
      atomically({.manager = contention_manager("aggressive")},
                 [&](tx& t) { (void)t.load(contested); });
      has_popped = elements.pop().has_value();
    });
    usleep(50'000);
    EXPECT_FALSE(has_popped);
  };
  atomically([&](tx& t) {
    t.store(contested, 1);
    elements.try_pop(t);
    if (!has_popped) await([&] { return t.load(contested) == 1 && has_popped; });
  });
}

template <class T>
void pass_all(const std::function<T(long)>& make, const std::function<long(const T&)>& read) {
  constexpr long producers = 3, each = sanitized ? 200 : 1500;
  queue<T> items(5);
  std::atomic<long> producing = producers, sum = 0;
  on_threads(2 * producers, [&](int id) {
    if (id < producers) {
      for (long i = 0; i < each; ++i) items.push(make(i * producers + id));
      if (--producing == 0) items.close();
      return;
    }
    long last[producers] = {-1, -1, -1};
    while (const auto item =
               id % 2 == 0 ? items.pop() : atomically([&](tx& t) { return items.pop(t); })) {
      const long number = read(*item);
      EXPECT_GT(number, std::exchange(last[number % producers], number));
      sum += number;
    }
  });
  EXPECT_EQ(sum, producers * each * (producers * each - 1) / 2);
}

STM_TEST(Queue, EachElementArrivesOnceAndInOrder, all) {
  pass_all<long>(std::identity(), std::identity());
  pass_all<std::string>(long_text, [](const std::string& text) { return std::stol(text); });
  pass_all<counted>([](long number) { return counted(number); }, &counted::value);
  EXPECT_EQ(counted::alive(), 0);
}

STM_TEST(Queue, ServesFibers, each_path) {
  queue<std::string> lines(2);
  luts::run(2, [&] {
    for (long i = 0; i < 50; ++i) {
      if (luts::id() == 0) {
        lines.push(long_text(i));
      } else {
        EXPECT_EQ(lines.pop(), long_text(i));
      }
    }
  });
}

TEST(Queue, RefusesNoCapacityAndToBeALocalOfABody) {
  EXPECT_THROW(queue<int>(0), std::invalid_argument);
  expect_stop("queue is a local.*tx::make", [] { atomically([](tx&) { queue<int> local(1); }); });
}

}  // namespace
}  // namespace tmsched::test
