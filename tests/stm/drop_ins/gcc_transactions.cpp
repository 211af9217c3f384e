// SPDX-License-Identifier: MIT
#include <cstring>

#include "tests/stm/drop_ins/gcc.hpp"

long x, y, z;

namespace {

long plain_calls;

UNSAFE void call_without_barriers() {
  CHECK(_ITM_inTransaction() == irrevocable);
  ++plain_calls;
}

SAFE void add_to_y_and_cancel() {
  __transaction_atomic {
    ++y;
    if (yes()) __transaction_cancel;
  }
}

[[gnu::always_inline]] inline void add_to_z_and_cancel() {
  __transaction_atomic {
    ++z;
    if (yes()) __transaction_cancel;
  }
}

__attribute__((transaction_may_cancel_outer, noinline)) void cancel_all() {
  __transaction_atomic {
    ++z;
    if (yes()) __transaction_cancel [[outer]];
  }
}

SAFE void fill(long* words, long size) {
  for (long i = 0; i < size; ++i) words[i] = i;
}

// Its frames are dead when it returns, and the runtime's then take their place.
SAFE long scribble_on_stack(int depth) {
  long words[64];
  fill(words, 64);
  return words[depth] + (depth > 0 ? scribble_on_stack(depth - 1) : 0);
}

char events[16];
void record(void* letter) { strcat(events, static_cast<const char*>(letter)); }

PURE void record_end(const char* on_commit, const char* on_abort) {
  _ITM_addUserCommitAction(record, no_transaction, const_cast<char*>(on_commit));
  _ITM_addUserUndoAction(record, const_cast<char*>(on_abort));
}

PURE uintptr_t site_of(void (*transaction)(uintptr_t&)) {
  uintptr_t site = 0;
  transaction(site);
  return site;
}

template <int Copy>
[[gnu::noipa]] void note_site(uintptr_t& site) {
  __transaction_atomic { site = current_site(); }
}

}  // namespace

// Often enough that the default scheduler has it run alone, with and without sampling.
SCENARIO(Gcc, CancelUndoesInOneThread) {
  for (int i = 0; i < 2000; ++i) {
    __transaction_atomic {
      ++x;
      if (yes()) __transaction_cancel;
    }
    __transaction_atomic { ++y; }
  }
  CHECK(x == 0 && y == 2000);
}

SCENARIO(Gcc, NestedCancelKeepsItsParent) {
  for (int i = 0; i < 2000; ++i) {
    __transaction_atomic {
      ++x;
      add_to_y_and_cancel();
      add_to_z_and_cancel();
      __transaction_atomic { ++x; }
    }
    __transaction_atomic {
      ++x;
      __transaction_atomic {
        x += 100;
        if (yes()) __transaction_cancel;
      }
    }
  }
  CHECK(x == 3 * 2000 && y == 0 && z == 0);
}

SCENARIO(Gcc, CancelUndoesInsideAnIrrevocableTransaction) {
  __transaction_relaxed {
    call_without_barriers();
    ++x;
    add_to_y_and_cancel();
  }
  CHECK(x == 1 && y == 0);
  __transaction_relaxed {
    call_without_barriers();
    add_to_z_and_cancel();
  }
  CHECK(z == 0);
  __transaction_relaxed {
    if (yes()) call_without_barriers();
    __transaction_atomic {
      ++x;
      if (yes()) __transaction_cancel;
    }
  }
  CHECK(x == 1);
  __transaction_relaxed {
    call_without_barriers();
    __transaction_atomic {
      ++x;
      if (yes()) __transaction_cancel;
    }
  }
  CHECK(x == 1 && plain_calls == 4);
}

SCENARIO(Gcc, OuterCancelUndoesEveryLevel) {
  __transaction_atomic [[outer]] {
    ++x;
    __transaction_atomic {
      ++y;
      cancel_all();
    }
    CHECK(false);
  }
  CHECK(x == 0 && y == 0 && z == 0 && _ITM_inTransaction() == outside);
  __transaction_atomic { ++x; }
  CHECK(x == 1 && _ITM_inTransaction() == outside);
}

SCENARIO(Gcc, RestartOfANestedTransactionRunsTheOutermostAgain) {
  static long attempts;
  __transaction_atomic {
    ++x;
    __transaction_atomic {
      ++y;
      if (count(attempts) < 3) restart_if_possible();
      if (!yes()) __transaction_cancel;
    }
  }
  CHECK(attempts == 3 && x == 1 && y == 1);
}

SCENARIO(Gcc, IrrevocableCodeRunsOnceAndAlone) {
  in_parallel(crowd(), [](long) {
    for (long i = 0; i < 400; ++i) {
      __transaction_relaxed {
        CHECK(x == y);
        ++x;
        if (i % 8 == 0) call_without_barriers();
        ++y;
      }
    }
  });
  CHECK(x == crowd() * 400 && plain_calls == crowd() * 50);
}

SCENARIO(Gcc, LoggedLocalsSurviveForcedAborts) {
  in_parallel(crowd(), [](long) {
    long mine[4] = {}, total = 0;
    static thread_local long attempts;
    for (long i = 0; i < 1000; ++i) {
      __transaction_atomic {
        ++mine[i % 4];
        total += 2;
        ++x;
        if (count(attempts) % 3 == 0) restart_if_possible();
        if (!yes()) __transaction_cancel;
      }
    }
    CHECK(attempts > 1000);
    // GCC 16 changes a scalar local in its stack slot and logs nothing, so no libitm can undo it.
    CHECK(__GNUC__ >= 16 || total == 2000);
    for (const long each : mine) CHECK(each == 250);
  });
  CHECK(x == crowd() * 1000);
}

SCENARIO(Gcc, RollbackSparesDeadFramesAndRestoresLiveOnes) {
  static long attempts;
  long live[8] = {};
  __transaction_atomic {
    CHECK(live[7] == 0);
    fill(live, 8);
    x = scribble_on_stack(16);
    if (count(attempts) < 3) restart_if_possible();
    __transaction_atomic {
      y = scribble_on_stack(16);
      if (yes()) __transaction_cancel;
    }
  }
  CHECK(attempts == 3 && live[7] == 7 && x == 136 && y == 0);
}

SCENARIO(Gcc, UserActionsFollowTheirLevel) {
  __transaction_atomic {
    ++x;
    record_end("a", "A");
    __transaction_atomic {
      ++y;
      record_end("b", "B");
      record_end("c", "C");
      if (yes()) __transaction_cancel;
    }
    record_end("d", "D");
  }
  CHECK(strcmp(events, "CBad") == 0);
}

SCENARIO(Gcc, TransactionsHaveDistinctIds) {
  static uint64_t first, second;
  __transaction_atomic {
    first = _ITM_getTransactionId();
    CHECK(_ITM_getTransactionId() == first);
  }
  __transaction_atomic { second = _ITM_getTransactionId(); }
  CHECK(first > no_transaction && second > no_transaction && first != second);
  CHECK(_ITM_getTransactionId() == no_transaction);
}

SCENARIO(Gcc, TheCallSiteNamesTheTransaction) {
  CHECK(site_of(note_site<1>) == site_of(note_site<1>));
  CHECK(site_of(note_site<1>) != site_of(note_site<2>));
}

// The settings under which scenarios run must reach both of the copies that GCC compiles.
SCENARIO(Gcc, BarriersAreSkippedOnlyWhileRunningAlone) {
  long without_barriers = 0;
  for (int i = 0; i < 2000; ++i) {
    __transaction_atomic {
      ++x;
      if (_ITM_inTransaction() == irrevocable) count(without_barriers);
    }
  }
  CHECK(x == 2000 && (without_barriers != 0) == may_run_alone());
}

REFUSAL(Gcc, DropReferences, "_ITM_dropReferences is not supported") {
  __transaction_atomic {
    ++x;
    _ITM_dropReferences(&x, sizeof x);
  }
}

REFUSAL(Gcc, ActionOutsideATransaction, "outside a transaction") { record_end("a", "A"); }
