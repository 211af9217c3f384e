// SPDX-License-Identifier: MIT
// Each allocation of the STM fails in turn.
#include <tmsched/stm.h>

#include "stm/core/injection.hpp"
#include "tests/stm/core/sleepers.hpp"

namespace tmsched::test {
namespace {

constexpr long words = 300;
cell cells[words];
long live_handlers = 0;

// Allocations from `first_refused` on fail, `refusals` of them.
thread_local long allocations = 0, first_refused = -1, refusals = 0;

bool refuses() {
  const long number = allocations++;
  return first_refused >= 0 && number >= first_refused && number - first_refused < refusals;
}

void nest(tx& t, int depth) {
  if (depth != 0) return atomically([&](tx& inner) { nest(inner, depth - 1); });
  for (cell& each : cells) {
    add(t, each, 1);
    ++live_handlers;
    const auto settle = [](void*) { --live_handlers; };
    tmsched_detail_on_end(t.handle(), settle, settle, nullptr);
    tmsched_tx_free(t.handle(), tmsched_tx_malloc(t.handle(), 8));
  }
}

// Runs `work` on a new thread, which has no logs yet. Returns whether an allocation failed.
bool run_short(long from, long count, const std::function<void()>& work) {
  bool failed = false;
  on_threads(1, [&](int) {
    first_refused = from;
    refusals = count;
    work();
    failed = allocations > from;
    first_refused = -1;
    EXPECT_EQ(get(cells[0]), cells[words - 1].plain());
  });
  EXPECT_EQ(live_handlers, 0);
  return failed;
}

void expect_all(long value) {
  for (const cell& each : cells) ASSERT_EQ(get(each), value);
}

STM_TEST(Shortage, UndoesTheTransactionAndThrows, all) {
  stm::refuses_allocation = refuses;
  long commits = 0, throws = 0;
  const auto work = [&] {
    try {
      atomically([](tx& t) { nest(t, 3); });
      ++commits;
    } catch (const std::bad_alloc&) {
      ++throws;
    }
  };
  for (long from = 0; run_short(from, LONG_MAX, work); ++from) expect_all(commits);
  EXPECT_GE(throws, 10);
  EXPECT_GE(commits, 1);
}

STM_TEST(Shortage, ThrowsFromAnIrrevocableTransactionToo, write_back) {
  stm::refuses_allocation = refuses;
  const auto add_handlers = [](tx& t) {
    for (int i = 0; i < 100; ++i) t.on_commit([] { ++live_handlers; });
  };
  run_short(0, LONG_MAX,
            [&] { EXPECT_THROW(atomically({.irrevocable = true}, add_handlers), std::bad_alloc); });
}

void add_in_c() {
  tmsched_tx* raw = nullptr;
  if (TMSCHED_TX_BEGIN(raw, nullptr)) {  // NOLINT(cert-err52-cpp)
    for (cell& each : cells) {
      long value = 0;
      tmsched_tx_read(raw, &value, &each.plain(), sizeof value);
      ++value;
      tmsched_tx_write(raw, &each.plain(), &value, sizeof value);
      tmsched_tx_free(raw, tmsched_tx_malloc(raw, 8));
    }
    tmsched_tx_commit(raw);
  }
}

STM_TEST(Shortage, MakesATransactionInCRunAgain, all) {
  stm::refuses_allocation = refuses;
  long from = 0;
  while (run_short(from, 2, add_in_c)) expect_all(++from);
  EXPECT_GE(from, 5);
}

STM_TEST(Shortage, StopsAProgramInCIfItLasts, write_back) {
  stm::refuses_allocation = refuses;
  expect_stop("out of memory for a transaction's log", [] { run_short(0, LONG_MAX, add_in_c); });
}

STM_TEST(Shortage, LosesNoWakeUp, each_path) {
  stm::refuses_allocation = refuses;
  cell boxes[2];
  const auto work = [&] {
    event ended;
    rivals producer;
    producer.start([&] {
      await([&] { return stm::anyone_watches() || ended.has_fired(); });
      set(boxes[1], 1);
    });
    try {
      atomically([&](tx& t) { t.load(boxes[0]) + t.load(boxes[1]) != 0 ? void() : t.retry(); });
    } catch (const std::bad_alloc&) {
    }
    ended.fire();
  };
  long from = 0;
  while (run_short(from, 1, work)) {
    set(boxes[1], 0);
    ++from;
  }
  EXPECT_GE(from, 2);
}

STM_TEST(Fork, TheChildUndoesALogThatWasMoving, each_path) {
  if (algorithm() != "write-through") return;  // the others keep no undo log while they speculate
  static event moving, forked;
  stm::injection_hook = [](stm::point where) {
    if (where != stm::point::undo_log_moving || cells[0].plain() == 0) return;
    moving.fire();
    forked.wait();
  };
  rivals other;
  other.start([] {
    atomically([](tx& t) {
      for (cell& each : cells) t.store(each, 1);
    });
  });
  moving.wait();
  expect_in_child([] { expect_all(0); });
  forked.fire();
}

}  // namespace
}  // namespace tmsched::test
