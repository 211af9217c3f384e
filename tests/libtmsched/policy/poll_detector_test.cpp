// SPDX-License-Identifier: MIT
// What the poll detector advises, for one context on a made-up clock while others always wait.
#include <gtest/gtest.h>

#include "libtmsched/admission/pacing.hpp"
#include "libtmsched/admission/polling.hpp"

namespace tmsched::policy {
namespace {

using advice = poll_detector::advice;
using turn = poll_detector::turn;

class simulated_context {
 public:
  static constexpr nanos transaction_time = 100;
  static constexpr nanos quantum = 4 * millisecond;

  explicit simulated_context(turn rule = turn::needed) : rule_(rule) {}

  // The body runs after any wait, and returns the key that it reads and whether it writes it too.
  template <class Body>
  void run(int transactions, Body body) {
    for (int i = 0; i < transactions; ++i) {
      has_just_waited = false;
      const bool heard = counters_.commits.get() >= quiet_until_;
      if (heard) consult();
      const std::pair<uintptr_t, bool> access = body();
      const std::span key(&access.first, 1);
      if (heard) polls_.sample({.reads = key, .writes = key.first(access.second ? 1 : 0)});
      counters_.commits.add();
      counters_.updates.add(access.second ? 1 : 0);
      without_turn += holds_ ? 0 : 1;
      time_ += transaction_time;
    }
  }

  void poll(int transactions) {
    run(transactions, [] { return std::pair(1, false); });
  }
  // As in a ring: each wait for a turn is what it took.
  void poll_with_answers(int transactions) {
    run(transactions, [this] { return std::pair(1, has_just_waited); });
  }

  int passes = 0, without_turn = 0;
  bool has_just_waited = false;
  random_bits random{1};

 private:
  void consult() {
    const advice given = polls_.look(counters_, time_, rule_);
    passes += given == advice::pass_turn ? 1 : 0;
    if (given == advice::go_without_turn) {
      holds_ = false;
    } else if (given == advice::pass_turn || !holds_ || time_ - turn_start_ >= quantum) {
      polls_.turn_began(turn_start_ = time_);
      holds_ = has_just_waited = true;
    }
    quiet_until_ = counters_.commits.get() + polls_.skip(1 + random.below(2 * usual_skip - 1));
  }

  const turn rule_;
  poll_detector polls_;
  observe::counters counters_;
  nanos time_ = second, turn_start_ = second;
  uint64_t quiet_until_ = 0;
  bool holds_ = true;
};

constexpr int many = 1'000'000;  // transactions: 25 quanta

TEST(PollDetector, APollerThatIsAnsweredPassesOnAfterFewPolls) {
  simulated_context self;
  self.poll_with_answers(many);
  EXPECT_GT(self.passes, many / 100);
  EXPECT_EQ(self.without_turn, 0);
}

TEST(PollDetector, SoDoesOneThatPollsInTwoTransactions) {
  simulated_context self;
  uintptr_t key = 1;
  self.run(many, [&] { return std::pair(key = 3 - key, self.has_just_waited); });
  EXPECT_GT(self.passes, many / 100);
}

TEST(PollDetector, ReadingVariedDataIsLeftAlone) {
  simulated_context scattered(turn::optional), scanning(turn::optional);
  scattered.run(many, [&] { return std::pair(scattered.random.below(64), false); });
  uintptr_t byte = 0;
  scanning.run(many, [&] { return std::pair(++byte / 32, false); });
  EXPECT_EQ(scattered.passes + scattered.without_turn, 0);
  EXPECT_EQ(scanning.passes + scanning.without_turn, 0);
}

TEST(PollDetector, SoIsWorkOnOneWordThatOftenWrites) {
  simulated_context self(turn::optional);
  self.run(many, [&] { return std::pair(1, self.random.below(20) == 0); });
  EXPECT_EQ(self.passes + self.without_turn, 0);
}

TEST(PollDetector, AReaderOfTheSameDataSoonKeepsItsTurnsUntilItIsAnswered) {
  simulated_context self;
  self.poll(many);
  EXPECT_GT(self.passes, 0);
  EXPECT_LT(self.passes, 50);
  self.poll_with_answers(many);
  EXPECT_GT(self.passes, many / 200);
}

TEST(PollDetector, APollerThatGoesOnToOtherWorkNeedsItsTurnAgain) {
  simulated_context self(turn::optional);
  self.poll(5000);
  ASSERT_GT(self.without_turn, 0);
  self.passes = self.without_turn = 0;
  self.run(many, [&] { return std::pair(2 + self.random.below(1000), false); });
  EXPECT_LT(self.passes + self.without_turn, 100);
}

TEST(PollDetector, APollerDoesWithoutATurnWhileItIsAnsweredWithoutOne) {
  simulated_context self(turn::optional);
  self.poll(5000);
  self.run(many, [&] { return std::pair(1, self.random.below(10) == 0); });
  EXPECT_GT(self.without_turn, many * 9 / 10);
}

TEST(PollDetector, OneThatIsAnsweredOnlyAfterSleepingSeldomTriesThat) {
  simulated_context self(turn::optional);
  self.poll_with_answers(many);
  EXPECT_LT(self.without_turn, many / 5);
  EXPECT_GT(self.passes, many / 100);
}

}  // namespace
}  // namespace tmsched::policy
