// SPDX-License-Identifier: MIT
// Managers in real conflicts between two threads.
#include <latch>

#include "libtmsched/runtime.hpp"
#include "stm/core/transaction/descriptor.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

options managed_by(const char* value) { return {.manager = contention_manager(value)}; }

// A transaction that adds 100 to `target`, and first sleeps with the lock until it is let go.
class sleeping_owner {
 public:
  explicit sleeping_owner(cell& target) {
    thread_.start([this, &target] {
      atomically(managed_by("delay"), [&](tx& t) {
        ++attempts_;
        add(t, target, 100);
        owning_.fire();
        may_go_on_.wait();
      });
    });
    owning_.wait();
  }

  void let_go() { may_go_on_.fire(); }

  bool was_aborted() {
    let_go();
    thread_.join();
    return attempts_ > 1;
  }

 private:
  event owning_, may_go_on_;
  int attempts_ = 0;
  rivals thread_;
};

STM_TEST(Kill, AnOwnerThatSleepsDoesNotHoldUpTheWinner, write_back) {
  for (const char* name : {"aggressive", "killblocked", "karma", "polka", "eruption",
                           "polkaruption", "highlander", "whpolka"}) {
    cell x;
    sleeping_owner owner(x);
    atomically(managed_by(name), [&](tx& t) { add(t, x, 1); });
    EXPECT_EQ(get(x), 1) << name;
    EXPECT_TRUE(owner.was_aborted()) << name;
    EXPECT_EQ(x.plain(), 101) << name;
  }
}

STM_TEST(Kill, TheOlderTransactionWins, write_back) {
  for (const char* name : {"timestamp", "greedy"}) {
    cell x;
    std::optional<sleeping_owner> younger;
    atomically(managed_by(name), [&](tx& t) {
      if (!younger) younger.emplace(x);
      add(t, x, 1);
    });
    EXPECT_TRUE(younger->was_aborted()) << name;
    EXPECT_EQ(x.plain(), 101) << name;
  }
}

STM_TEST(Kill, AnOwnerThatRunsUndoesItsStores, locking) {
  cell x, released;
  event owning;
  rivals owner;
  owner.start([&] {
    atomically(managed_by("delay"), [&](tx& t) {
      if (owning.has_fired()) return;
      t.store(x, 100);
      owning.fire();
      await([&] { return t.load(released) != 0; });
    });
  });
  owning.wait();
  atomically(managed_by("aggressive"), [&](tx& t) { add(t, x, 1); });
  owner.join();
  EXPECT_EQ(x.plain(), 1);
}

// Meets a sleeping owner, and lets that go if it has to start again.
bool kills(const options& outer, const options& inner) {
  cell x;
  sleeping_owner owner(x);
  int attempts = 0;
  atomically(outer, [&](tx& t) {
    if (++attempts > 1) return owner.let_go();
    atomically(inner, [&](tx&) { add(t, x, 1); });
  });
  return owner.was_aborted();
}

STM_TEST(Choice, AStructuresManagerBeatsTheTransactionsWhichBeatsTheProcesss, write_back) {
  ASSERT_EQ(tmsched_configure("cm", "aggressive"), 0);
  EXPECT_TRUE(kills({}, {}));
  EXPECT_FALSE(kills(managed_by("suicide"), {}));
  EXPECT_TRUE(kills({}, {}));
  EXPECT_TRUE(kills(managed_by("suicide"), managed_by("aggressive")));
  EXPECT_FALSE(kills({}, managed_by("suicide")));
}

// Each takes one lock, and then wants the other's.
STM_TEST(Pairs, AnyTwoManagersEndADeadlock, locking) {
  const choices kinds = stm::manager_kinds();
  for (size_t first = 0; first < kinds.size(); ++first) {
    for (size_t second = first; second < kinds.size(); ++second) {
      cell cells[2];
      std::latch both_own(2);
      int attempts[2] = {};
      on_threads(2, [&](int id) {
        atomically(managed_by(kinds[id == 0 ? first : second]->name), [&](tx& t) {
          add(t, cells[id], 1);
          if (++attempts[id] == 1) both_own.arrive_and_wait();
          add(t, cells[1 - id], 1);
        });
      });
      ASSERT_TRUE(cells[0].plain() == 2 && cells[1].plain() == 2 && attempts[0] + attempts[1] > 2)
          << kinds[first]->name << " and " << kinds[second]->name;
    }
  }
}

STM_TEST(Standing, GrowsOverAbortsAndEndsWithTheCommit, speculating) {
  cell cells[5];
  const stm::contender* contention = nullptr;
  uint64_t first_timestamp = 0;
  uint32_t attempts = 0;
  atomically(managed_by("greedy"), [&](tx& t) {
    contention = &stm::of(t.handle()).contention;
    if (attempts == 0) first_timestamp = contention->timestamp;
    EXPECT_EQ(contention->timestamp, first_timestamp);
    EXPECT_EQ(contention->aborts, attempts);
    EXPECT_EQ(contention->karma, 5 * attempts);
    for (const cell& each : cells) (void)t.load(each);
    if (++attempts < 3) tmsched_detail_restart(t.handle());
  });
  EXPECT_NE(first_timestamp, 0U);
  EXPECT_EQ(contention->karma + contention->aborts, 0U);
}

// The commits are made up: many in the windows of the tactic that aborts at once.
STM_TEST(Auto, KeepsTheTacticUnderWhichMostCommit, write_back) {
  const tmsched_manager& manager = *tmsched_manager_get("auto:window-us=1000");
  observe::counters& counters = runtime::self().counters;
  stm::contender self, enemy;
  // A challenger has one window at a time, so a long run is the champion's.
  for (const stm::verdict::action best :
       {stm::verdict::action::abort_self, stm::verdict::action::kill}) {
    enemy.id = 1;
    nanos chosen_for = 0, last = now();
    const nanos deadline = last + 60 * second;
    while (chosen_for < 20 * millisecond && last < deadline) {
      const bool chosen = manager.resolve(self, enemy, {}).what == best;
      counters.commits.add(chosen ? 100 : 1);
      const nanos time = now();
      chosen_for = chosen ? chosen_for + std::min(time - last, 100 * microsecond) : 0;
      last = time;
    }
    EXPECT_GE(chosen_for, 20 * millisecond);
  }
}

}  // namespace
}  // namespace tmsched::test
