// SPDX-License-Identifier: MIT
// Seeded programs under forced interleavings, and proof that each check catches a broken protocol.
// For a longer search: RC_PARAMS='seed=7 max_success=10000', where the default 100 is a scale.
#include <rapidcheck.h>
#include <rapidcheck/detail/TestListenerAdapter.h>

#include "stm/core/isolation/manager.hpp"
#include "tests/stm/core/injected/program.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

using stm::fault;
using stm::point;

// Below `bound`; shrinks towards 0.
unsigned pick(size_t bound) {
  return *rc::gen::resize(rc::kNominalSize, rc::gen::inRange(0U, static_cast<unsigned>(bound)));
}

// Returns the counterexample, or nothing. `property` returns what is wrong, or nothing.
std::string falsify(int cases, const std::function<std::string()>& property) {
  static uint64_t searches = 0;
  setenv("RC_PARAMS", "seed=0", 0);
  rc::detail::TestParams params = rc::detail::configuration().testParams;
  params.seed += ++searches;
  params.disableShrinking = stm::injected_fault != fault::none;
  if (sanitized && stm::injected_fault == fault::none) cases = cases / 4 + 1;
  params.maxSuccess = params.maxSuccess * cases / 100 + 1;
  std::string found;
  rc::detail::TestListenerAdapter quiet;
  const auto holds = [&] {
    const std::string wrong = property();
    if (!wrong.empty()) found = wrong;
    return wrong.empty();
  };
  const rc::detail::TestResult result =
      rc::detail::checkTestable(holds, rc::detail::TestMetadata{}, params, quiet);
  EXPECT_EQ(result.is<rc::detail::SuccessResult>(), found.empty()) << result;
  return found;
}

interleaving any_interleaving(bool on_fibers) {
  return {.on_fibers = on_fibers,
          .injected = pick(5) != 4,
          .inlined = pick(3) != 2,
          .seed = pick(1U << 30),
          .one_in = 1U << pick(4),
          .stalls_at = static_cast<point>(pick(static_cast<size_t>(point::count) + 1))};
}

contention_manager any_manager() {
  return contention_manager(stm::manager_kinds()[pick(stm::manager_kinds().size())]->name);
}

// Mostly the last words of three stripes. Other accesses split those, or reach into the next.
operation any_operation() {
  using kind = operation::kind;
  const unsigned choice = pick(40);
  if (choice == 39) return {kind::become_irrevocable};
  if (choice == 38) return {kind::retry_briefly};
  if (choice >= 35) {
    constexpr kind nests[] = {kind::nest_and_commit, kind::nest_and_throw, kind::branch_and_retry};
    return {nests[choice - 35], 0, 1 + pick(3)};
  }
  const kind access = choice < 21 ? kind::load : kind::store;
  const size_t word = 24 + 32 * pick(3);
  if (choice % 4 != 3) return {access, word, 8};
  const size_t offset = word + pick(9);
  return {access, offset, size_t{1} << pick(4)};
}

// With a manager for each transaction, unless one is named.
program any_program(const char* manager) {
  program threads(2 + pick(3));
  for (std::vector<transaction>& thread : threads) {
    thread.resize(1 + pick(4));
    for (transaction& each : thread) {
      each.manager = manager != nullptr ? contention_manager(manager) : any_manager();
      each.throws = pick(10) == 9;
      each.operations.resize(1 + pick(6));
      for (operation& next : each.operations) next = any_operation();
    }
  }
  return threads;
}

std::string history_that_is_not_opaque(int cases, bool on_fibers, const char* manager = nullptr) {
  return falsify(cases, [&] {
    const program threads = any_program(manager);
    const history events = run(threads, any_interleaving(on_fibers));
    return is_opaque(events) ? "" : describe(events);
  });
}

TEST(HistoryChecker, JudgesKnownHistories) {
  const auto read = [](size_t at, uint64_t value, uint64_t time) {
    return step{step::kind::read, at, 1, value, time};
  };
  const auto write = [](size_t at) { return step{step::kind::write, at, 1, 1, 0}; };
  const attempt writer{10, 20, 30, true, {write(0), write(1)}};
  const auto beside_writer = [&](const attempt& other) { return is_opaque({{writer}, {other}}); };

  EXPECT_TRUE(beside_writer({1, 40, 40, false, {read(0, 0, 5), read(1, 0, 35)}}));
  EXPECT_TRUE(beside_writer({1, 40, 40, false, {read(0, 1, 25), read(1, 1, 35)}}));
  EXPECT_FALSE(beside_writer({1, 40, 40, false, {read(0, 0, 5), read(1, 1, 35)}})) << "torn";
  EXPECT_FALSE(beside_writer({1, 40, 40, false, {read(0, 1, 15)}})) << "too early";
  EXPECT_FALSE(beside_writer({31, 40, 40, true, {read(0, 0, 35)}})) << "stale";
  EXPECT_FALSE(is_opaque({{{1, 2, 3, false, {write(0)}}}, {{4, 6, 6, true, {read(0, 1, 5)}}}}))
      << "an aborted write";
  EXPECT_FALSE(is_opaque({{{1, 8, 9, true, {read(0, 0, 3), write(1)}}},
                          {{2, 7, 10, true, {read(1, 0, 4), write(0)}}}}))
      << "write skew";
  const step undo{step::kind::undo, 0, 0, 1, 0};
  EXPECT_TRUE(is_opaque({{{1, 9, 9, true, {write(0), write(1), undo, read(1, 0, 2)}}}}));
  EXPECT_FALSE(is_opaque({{{1, 9, 9, true, {write(0), write(1), undo, read(0, 0, 2)}}}}));
}

STM_TEST(Opacity, HoldsWithEachManager, speculating) {
  for (const choice* manager : stm::manager_kinds()) {
    ASSERT_EQ(history_that_is_not_opaque(20, true, manager->name), "") << manager->name;
  }
}

STM_TEST(Opacity, HoldsWithMixedManagers, all) {
  ASSERT_EQ(history_that_is_not_opaque(scheduler() == "none" ? 400 : 30, true), "");
  for (size_t each = 0; scheduler() == "none" && each < size_t(point::count); ++each) {
    EXPECT_NE(interleaving::times_passed(static_cast<point>(each)), 0U) << "point " << each;
  }
}

STM_TEST(Opacity, HoldsOnThreads, all) { EXPECT_EQ(history_that_is_not_opaque(20, false), ""); }

void expect_checker_to_catch(fault removed) {
  stm::injected_fault = removed;
  EXPECT_NE(history_that_is_not_opaque(20'000, true), "");
}

STM_TEST(CheckerCatches, ACommitThatDoesNotValidate, speculating) {
  expect_checker_to_catch(fault::no_commit_validation);
}

STM_TEST(CheckerCatches, AnExtensionThatDoesNotValidate, speculating) {
  expect_checker_to_catch(fault::no_extension_validation);
}

STM_TEST(CheckerCatches, ALoadThatDoesNotLookAtItsLockAgain, speculating) {
  expect_checker_to_catch(fault::no_load_recheck);
}

STM_TEST(CheckerCatches, RunningAloneWithoutWaitingForTheOthers, speculating) {
  expect_checker_to_catch(fault::no_drain);
}

// Body 0 unlinks the data. It, or body 1 once that has read of it, uses the data with plain
// accesses. The others use it while it is linked.
class privatization {
 public:
  std::string run() {
    const interleaving how = any_interleaving(true);
    by_proxy_ = pick(2) == 1;
    locks_the_link_ = pick(2) == 1;
    for (contention_manager& each : managers_) each = any_manager();
    how.run(4, [&](unsigned id) {
      const options mine{.manager = managers_[id]};
      if (id >= 2) {
        for (int i = 0; i < 3; ++i) atomically(mine, [&](tx& t) { use_shared(t); });
      } else if (id == 0) {
        for (int i = 0; i < 8; ++i) interleaving::step();
        atomically(mine, [&](tx& t) { t.store(head_.unlinked, true); });
      } else if (by_proxy_) {
        atomically(mine, [&](tx& t) { t.load(head_.unlinked) ? void() : t.retry(); });
      }
      if (id == (by_proxy_ ? 1 : 0)) use_privately();
    });
    if (data_.plain() != mark) wrong_ = "a write or an undo came late";
    return wrong_;
  }

 private:
  static constexpr long mark = -1;

  void use_shared(tx& t) {
    if (locks_the_link_) add(t, head_.under_the_same_lock, 1);
    if (t.load(head_.unlinked)) return;
    interleaving::step();
    const long value = t.load(data_);
    if (value == mark) wrong_ = "a transaction read private data";
    t.store(data_, value + 1);
    interleaving::step();
  }

  void use_privately() { data_.plain() = mark; }

  struct alignas(64) {
    tvar<bool> unlinked;
    tvar<long> under_the_same_lock;
  } head_;
  cell data_;
  contention_manager managers_[4];
  bool by_proxy_ = false, locks_the_link_ = false;
  std::string wrong_;
};

std::string breach_of_privacy(int cases) {
  return falsify(cases, [] { return privatization().run(); });
}

STM_TEST(Privatization, HoldsAtEveryStep, speculating) { EXPECT_EQ(breach_of_privacy(400), ""); }

// It would discard the value, but the memory must still be mapped.
STM_TEST(Privatization, WaitsForAKilledTransactionThatIsInALoad, write_back) {
  struct alignas(32) {
    tvar<long> unlinked, under_the_same_lock;
  } head;
  cell data;
  static thread_local bool stalls = false;
  static event in_load, may_go_on;
  stm::injection_hook = [](point where) {
    if (where != point::inlined_load_lock_read || !std::exchange(stalls, false)) return;
    in_load.fire();
    may_go_on.wait();
  };
  rivals others;
  others.start([&] {
    atomically([&](tx& t) {
      add(t, head.under_the_same_lock, 1);
      if (t.load(head.unlinked) != 0) return;
      stalls = true;
      (void)t.load(data);
    });
  });
  in_load.wait();
  others.start_and_await_commit([&] {
    atomically({.manager = contention_manager("aggressive")},
               [&](tx& t) { t.store(head.unlinked, 1); });
    EXPECT_TRUE(may_go_on.has_fired());
  });
  usleep(20'000);
  may_go_on.fire();
}

STM_TEST(CheckerCatches, ACommitThatDoesNotWaitForThoseItDoomed, speculating) {
  stm::injected_fault = fault::no_quiescence;
  EXPECT_NE(breach_of_privacy(20'000), "");
}

// Two bodies take turns. A lost wake-up shows as a time-out.
std::string lost_wake_up(int cases, std::chrono::milliseconds patience) {
  return falsify(cases, [&] {
    cell turn;
    bool lost = false;
    const contention_manager manager = any_manager();
    any_interleaving(true).run(2, [&](unsigned id) {
      for (long mine = id; mine < 6; mine += 2) {
        const auto start = std::chrono::steady_clock::now();
        atomically({.manager = manager}, [&](tx& t) {
          const long seen = t.load(turn);
          for (int i = 0; i < 8; ++i) interleaving::step();
          if (seen < mine) t.retry_for(patience);
          add(t, turn, 1);
        });
        lost |= std::chrono::steady_clock::now() - start >= patience;
      }
    });
    return lost ? "a retry slept through a change" : "";
  });
}

STM_TEST(Opacity, HoldsForWholeStripes, speculating) {
  using row = std::array<long, 8>;
  alignas(32) tvar<row> shared;
  for (uint64_t seed = 0; seed < 50; ++seed) {
    const interleaving order{.seed = seed, .one_in = 2};
    order.run(3, [&](unsigned id) {
      for (long i = 0; i < 10; ++i) {
        atomically([&](tx& t) {
          if (id == 0) return t.store(shared, {i, i, i, i, i, i, i, i});
          const row seen = t.load(shared);
          EXPECT_EQ(seen.front(), seen.back());
        });
      }
    });
  }
}

STM_TEST(Retry, WakesAtEveryStep, speculating) {
  EXPECT_EQ(lost_wake_up(100, std::chrono::seconds(30)), "");
}

STM_TEST(CheckerCatches, ARetryThatDoesNotValidate, speculating) {
  stm::injected_fault = fault::no_retry_validation;
  EXPECT_NE(lost_wake_up(2000, std::chrono::milliseconds(100)), "");
}

}  // namespace
}  // namespace tmsched::test
