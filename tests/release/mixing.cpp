// SPDX-License-Identifier: MIT
// Transactions from released objects, by themselves and together with current ones. The loads and
// stores that the released headers inlined must go on finding conflicts and undoing their work.
#include <tmsched/tinystm/stm.h>
#include <tmsched/tmsched.h>

#include <array>
#include <atomic>
#include <thread>
#include <vector>

#include "tests/release/front_ends/front_end.h"
#include "tests/stm/drop_ins/scenario.h"

namespace {

// Who begins and commits, and who makes each half of the accesses.
struct team {
  const front_end &owner, &first, &second;

  template <class Body>
  void transact(Body body) const {
    owner.transact([](void* tx, void* call) { return (*static_cast<Body*>(call))(tx); }, &body);
  }
};

// For each interface: released code alone, and each side inside a transaction of the other.
std::vector<team> all_teams() {
  std::vector<team> teams;
  for (const auto& [old, fresh] : {std::pair{&released_c, &current_c},
                                   {&released_cpp, &current_cpp},
                                   {&released_stamp, &current_stamp},
                                   {&released_tinystm, &current_tinystm}}) {
    teams.push_back({*old, *old, *old});
    teams.push_back({*old, *fresh, *old});
    teams.push_back({*fresh, *old, *fresh});
  }
  return teams;
}

// Their sum is 0 outside transactions. Each has a lock of its own.
struct accounts {
  alignas(64) long debit = 0;
  alignas(64) long credit = 0;

  void move_one(const team& who, void* tx) {
    const long owed = who.first.load(tx, &debit), held = who.second.load(tx, &credit);
    CHECK(owed + held == 0);
    who.first.store(tx, &debit, owed - 1);
    who.second.store(tx, &credit, held + 1);
    CHECK(who.second.load(tx, &debit) == owed - 1 && who.first.load(tx, &credit) == held + 1);
  }

  void commit_move(const team& who) {
    who.transact([&](void* tx) { return move_one(who, tx), true; });
  }

  bool have_moved(long count) const { return debit == -count && credit == count; }
};

void wait_until_stored(const long& word) {
  while (__atomic_load_n(&word, __ATOMIC_ACQUIRE) == 0) std::this_thread::yield();
}

// `rival` changes both accounts between the two loads of the first attempt of `reader`. Returns the
// number of attempts. The rival may still be in its commit, waiting for the reader, so its store is
// awaited and not its return.
long attempts_against(const team& reader, const team& rival) {
  accounts shared;
  std::atomic<long> attempts{0};
  std::jthread other([&] {
    while (attempts == 0) std::this_thread::yield();
    shared.commit_move(rival);
  });
  reader.transact([&](void* tx) {
    const long owed = reader.first.load(tx, &shared.debit);
    if (++attempts == 1) wait_until_stored(shared.credit);
    CHECK(owed + reader.second.load(tx, &shared.credit) == 0);
    return true;
  });
  other.join();
  CHECK(shared.have_moved(1));
  return attempts;
}

}  // namespace

SCENARIO(Release, AnUndoneAttemptLeavesNothing) {
  stm_init();
  for (const team& who : all_teams()) {
    accounts shared;
    for (long round = 0; round < 200; ++round) {
      long attempts = 0;
      who.transact([&](void* tx) {
        CHECK(who.first.load(tx, &shared.credit) == round);
        shared.move_one(who, tx);
        return ++attempts > 1 || round % 8 != 0;
      });
    }
    CHECK(shared.have_moved(200));
  }
}

// Far more accesses than the logs have room for at first, which the inlined code must notice.
SCENARIO(Release, LogsGrowUnderBothSides) {
  stm_init();
  for (const team& who : all_teams()) {
    std::thread([&] {
      std::vector<long> words(6000, 1);
      long attempts = 0;
      who.transact([&](void* tx) {
        for (long& word : words) CHECK(who.first.load(tx, &word) == 1);
        for (size_t i = 0; i < words.size(); ++i) {
          (i % 3 == 0 ? who.first : who.second).store(tx, &words[i], 2);
        }
        return ++attempts > 1;
      });
      CHECK(words == std::vector<long>(words.size(), 2));
    }).join();
  }
}

SCENARIO(Release, AStaleLoadRestartsItsTransaction) {
  // A transaction that runs alone cannot wait for a rival. The manager makes the reader the loser.
  CHECK(tmsched_configure("scheduler", "none") == 0 && tmsched_configure("cm", "suicide") == 0);
  stm_init();
  const team current_rival{current_c, current_c, current_c};
  for (const team& who : all_teams()) {
    CHECK(attempts_against(who, who) > 1);
    CHECK(attempts_against(who, current_rival) > 1);
    CHECK(attempts_against(current_rival, who) > 1);
  }
}

SCENARIO(Release, AllTeamsAreAtomicToEachOther) {
  static const std::vector<team> teams = all_teams();
  static accounts shared;
  constexpr long moves = 500;
  stm_init();
  in_parallel(std::ssize(teams), [](long index) {
    for (long i = 0; i < moves; ++i) shared.commit_move(teams[index]);
  });
  CHECK(shared.have_moved(moves * std::ssize(teams)));
}

SCENARIO(Release, TransactionsNestAcrossSidesAndLanguages) {
  static accounts shared;
  static const std::array<team, 4> levels{{{released_cpp, released_cpp, current_cpp},
                                           {current_cpp, current_cpp, released_cpp},
                                           {released_c, released_c, current_c},
                                           {current_c, current_c, released_c}}};
  constexpr long rounds = 50;
  in_parallel(std::ssize(levels), [](long index) {
    const team& outer = levels[index];
    for (long i = 0; i < rounds * std::ssize(levels); ++i) {
      const team& inner = levels[i % levels.size()];
      outer.transact([&](void* tx) {
        shared.move_one(outer, tx);
        bool keep = true;  // the first inner attempt is undone, and must spare its parent
        inner.transact([&](void* nested) { return shared.move_one(inner, nested), keep = !keep; });
        return true;
      });
    }
  });
  CHECK(shared.have_moved(2 * rounds * std::ssize(levels) * std::ssize(levels)));
}
