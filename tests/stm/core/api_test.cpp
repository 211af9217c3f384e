// SPDX-License-Identifier: MIT
// Values, exceptions, nesting, handlers, options and misuse of the C++ interface.
#include <array>
#include <memory>
#include <string>

#include "libtmsched/observe/observer.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

STM_TEST(Atomically, ReturnsTheValueOfTheAttemptThatCommitted, all) {
  cell x{4};
  one_conflict conflict;
  int attempts = 0;
  const std::unique_ptr<int> last = atomically([&](tx& t) {
    auto number = std::make_unique<int>(++attempts);
    add(t, x, 1);
    conflict.suffer(t);
    return number;
  });
  EXPECT_GE(attempts, 2);
  EXPECT_EQ(*last, attempts);
  EXPECT_EQ(x.plain(), 5);
  EXPECT_EQ(&atomically([&](tx&) -> int& { return attempts; }), &attempts);
}

template <class T>
bool round_trips(const T& first, const T& second) {
  tvar<T> variable{first};
  run_and_cancel([&](tx& t) { t.store(variable, second); });
  return atomically([&](tx& t) {
           const T before = t.load(variable);
           t.store(variable, second);
           return before == first && t.load(variable) == second;
         }) &&
         variable.plain() == second;
}

struct alignas(128) unusual {
  explicit unusual(short number) : value(number) {}
  bool operator==(const unusual&) const = default;
  short value;
};

STM_TEST(Tvar, HoldsAnyTriviallyCopyableType, each_path) {
  EXPECT_TRUE(round_trips(false, true));
  EXPECT_TRUE(round_trips(-1.5, 1e300));
  EXPECT_TRUE((round_trips<std::array<char, 3>>({1, 2, 3}, {4, 5, 6})));
  EXPECT_TRUE((round_trips<std::array<int, 25>>({1, 2}, {3, 4, 5, 6, 7, 8, 9, 10, 11, 12})));
  EXPECT_TRUE(round_trips(unusual(1), unusual(-2)));
}

struct counted_local {
  explicit counted_local(int& count) : live(++count) {}
  ~counted_local() { --live; }
  int& live;
};

STM_TEST(Atomically, DestroysLocalsOnEveryAbort, all) {
  cell x;
  one_conflict conflict;
  int live = 0, attempts = 0;
  atomically([&](tx& t) {
    EXPECT_EQ(live, 0);
    ++attempts;
    const counted_local outer(live);
    add(t, x, 1);
    atomically([&](tx&) {
      const counted_local inner(live);
      conflict.suffer(t);
      t.retry_for(std::chrono::milliseconds(1));
    });
  });
  EXPECT_GE(attempts, 3);
  EXPECT_EQ(live, 0);
  EXPECT_EQ(x.plain(), 1);
}

STM_TEST(Exceptions, RollBackAndPropagate, all) {
  cell x{1};
  std::string caught;
  try {
    atomically([&](tx& t) {
      t.store(x, 2);
      throw std::runtime_error("saw " + std::to_string(t.load(x)));
    });
  } catch (const std::runtime_error& error) {
    caught = error.what();
    EXPECT_EQ(get(x), 1);
  }
  EXPECT_EQ(caught, "saw 2");
  on_threads(1, [&](int) { set(x, 3); });  // no lock is left
}

STM_TEST(Exceptions, ABodyThatSwallowsItsAbortCannotCommit, all) {
  enum { returns, goes_on, throws_its_own, ways };
  for (int way = 0; way < ways; ++way) {
    cell x;
    one_conflict conflict;
    const bool swallowed_by_the_last = atomically([&](tx& t) {
      add(t, x, 1);
      try {
        conflict.suffer(t);
        return false;
      } catch (const std::exception&) {
        ADD_FAILURE() << "an abort is not a std::exception";
      } catch (...) {
      }
      if (way == goes_on) t.store(x, 100);
      if (way == throws_its_own) throw cancelled{};
      return true;
    });
    EXPECT_FALSE(swallowed_by_the_last);
    EXPECT_EQ(x.plain(), 1);
  }
}

STM_TEST(Nesting, AnExceptionUndoesOnlyTheInnerTransaction, all) {
  cell x, y;
  atomically([&](tx& t) {
    tvar<long> local{1};
    t.store(x, 1);
    run_and_cancel([&](tx&) {
      t.store(x, 2);
      t.store(local, 2);
      atomically([&](tx&) { t.store(y, 2); });
    });
    EXPECT_EQ(t.load(x), 1);
    EXPECT_EQ(t.load(y), 0);
    EXPECT_EQ(t.load(local), 1);
    atomically([&](tx&) { add(t, x, 10); });
  });
  EXPECT_EQ(x.plain(), 11);
  EXPECT_EQ(y.plain(), 0);
}

void descend(cell& x, int levels, one_conflict& conflict) {
  atomically([&](tx& t) {
    add(t, x, 1);
    levels == 1 ? conflict.suffer(t) : descend(x, levels - 1, conflict);
  });
}

STM_TEST(Nesting, AConflictDeepInsideRestartsTheWhole, all) {
  cell x;
  one_conflict conflict;
  descend(x, 300, conflict);
  EXPECT_EQ(x.plain(), 300);
  run_and_cancel([&](tx&) { descend(x, 3, conflict); });
  EXPECT_EQ(x.plain(), 300);
}

// The library's own frames come to lie where this array was.
[[gnu::noinline]] long sum_on_the_stack(tx& t) {
  long numbers[1024] = {}, sum = 0;
  for (long& number : numbers) t.store(&number, -1L);
  for (const long& number : numbers) sum += t.load(&number);
  return sum;
}

STM_TEST(Atomically, NeverWritesToFramesThatHaveEnded, each_path) {
  one_conflict conflict;
  EXPECT_EQ(atomically([&](tx& t) {
              const long sum = sum_on_the_stack(t);
              conflict.suffer(t);
              return sum;
            }),
            -1024);
  run_and_cancel(sum_on_the_stack);
}

STM_TEST(Handlers, RunInOrderAndOnlyForTheirOutcome, all) {
  std::string log;
  const auto set_handlers = [&](tx& t, char name) {
    t.on_commit([&log, name] { (log += '+') += name; });
    t.on_abort([&log, name] { (log += '-') += name; });
  };
  one_conflict conflict;
  atomically([&](tx& t) {
    set_handlers(t, 'a');
    atomically([&](tx&) { set_handlers(t, 'b'); });
    conflict.suffer(t);
    run_and_cancel([&](tx&) { set_handlers(t, 'c'); });
    log += '.';
  });
  EXPECT_EQ(log, "-b-a-c.+a+b");
  log.clear();
  run_and_cancel([&](tx& t) { set_handlers(t, 'd'); });
  atomically([](tx&) {});
  EXPECT_EQ(log, "-d");
}

STM_TEST(Handlers, MayRunTransactions, all) {
  cell x, aborts, seen;
  one_conflict conflict;
  atomically({.name = "outer"}, [&](tx& t) {
    t.store(x, 7);
    t.on_abort([&] { set(aborts, get(aborts) + 1 + get(x)); });
    t.on_commit(
        [&] { atomically([&](tx& later) { later.on_commit([&] { set(seen, get(x)); }); }); });
    t.on_commit([&] { set(x, get(seen) + 1); });
    conflict.suffer(t);
  });
  EXPECT_EQ(aborts.plain(), 1);
  EXPECT_EQ(seen.plain(), 7);
  EXPECT_EQ(x.plain(), 8);
}

struct name_log : observe::observer {
  void began(uint32_t, uintptr_t, const char* name) override { names += name ? name : "?"; }
  void aborted(uint32_t, observe::cause, uint32_t, const void*) override {}
  void ended(uint32_t, observe::outcome) override {}
  void waited(uint32_t, nanos, nanos) override {}
  std::string names;
};

STM_TEST(Options, ApplyToOneTransaction, each_path) {
  static name_log log;
  observe::current = &log;
  cell x{3};
  const auto read = [&](tx& t) { return t.load(x); };
  EXPECT_EQ(atomically({.read_only = true, .name = "audit"}, read), 3);
  atomically([&](tx& t) { t.store(x, atomically({.read_only = true}, read) + 1); });
  EXPECT_EQ(x.plain(), 4);
  EXPECT_EQ(log.names, "audit?");
}

STM_TEST(Misuse, StopsTheProgramWithAMessage, each_path) {
  cell x;
  const auto write = [&](tx& t) { t.store(x, 1); };
  set(x, 0);  // the logs have room, so the inlined paths are open
  expect_stop("read-only", [&] { atomically({.read_only = true}, write); });
  expect_stop("read-only", [&] { atomically({.read_only = true}, [&](tx&) { set(x, 1); }); });

  tx* const escaped = atomically([](tx& t) { return &t; });
  expect_stop("after it had ended", [&] { (void)escaped->load(x); });
  expect_stop("after it had ended", [&] { write(*escaped); });
  expect_stop("after it had ended", [&] { escaped->retry(); });
  expect_stop("after it had ended", [&] { tmsched_tx_commit(escaped->handle()); });

  const auto stops = [](const char* text, const std::function<void(tx&)>& body) {
    expect_stop(text, [&] { atomically(body); });
  };
  stops("read nothing", [](tx& t) { t.retry(); });
  stops("retry in an irrevocable", [&](tx& t) {
    t.become_irrevocable();
    if (t.load(x) == 0) t.retry();
  });
  stops("a destructor used", [&](tx& t) {
    const std::shared_ptr<void> guard(nullptr, [&](void*) { write(t); });
    if (t.load(x) == 0) t.retry();
  });
  stops("abort handler of a nested",
        [&](tx&) { run_and_cancel([&](tx& t) { t.on_abort([&] { set(x, 1); }); }); });
  stops("did not begin", [](tx& t) { tmsched_tx_cancel(t.handle()); });
  stops("inside a section or transaction", [](tx&) { tmsched_thread_detach(); });

  for (const auto& [text, options] :
       {std::pair{"size", tmsched_tx_options{0, 0, {}, {}}},
        {"unknown flag", {sizeof(tmsched_tx_options), 64, {}, {}}},
        {"outside a transaction", {sizeof(tmsched_tx_options), TMSCHED_TX_OR_ELSE, {}, {}}}}) {
    expect_stop(text, [wrong = options] {
      tmsched_tx* raw;
      tmsched_detail_begin_c(&raw, &wrong);
    });
  }
}

}  // namespace
}  // namespace tmsched::test
