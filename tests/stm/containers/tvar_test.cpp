// SPDX-License-Identifier: MIT
// Variables whose values are not trivially copyable.
#include <unistd.h>

#include <memory>
#include <string>

#include "tests/stm/containers/counted.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

static_assert(sizeof(tvar<long>) == sizeof(long) && std::is_trivially_destructible_v<tvar<long>>);

long value_of(const tvar<counted>& variable) {
  return atomically([&](tx& t) { return t.view(variable).value(); });
}

STM_TEST(BoxedTvar, HoldsTheTypesOfTheStandardLibrary, each_path) {
  const auto shared = std::make_shared<int>(7);
  tvar<std::string> text{"one"};
  tvar<std::vector<std::string>> lines;
  tvar<std::shared_ptr<int>> pointer{shared};
  atomically([&](tx& t) {
    t.store(text, t.load(text) + std::string(40, '!'));
    t.modify(lines, [&](auto& copy) { copy.push_back(t.view(text)); });
    t.store(text, "two");
    t.store(pointer, nullptr);
  });
  EXPECT_EQ(text.plain(), "two");
  EXPECT_EQ(lines.plain(), std::vector{"one" + std::string(40, '!')});
  EXPECT_EQ(shared.use_count(), 1);
}

STM_TEST(BoxedTvar, AViewCopiesNothingAndAModificationOnce, each_path) {
  tvar<counted> variable{counted(1)};
  const long before = counted::copies();
  atomically([&](tx& t) {
    const counted& first = t.view(variable);
    EXPECT_EQ(counted::copies(), before);
    t.modify(variable, [](counted& copy) { copy = counted(2); });
    EXPECT_EQ(counted::copies(), before + 1);
    EXPECT_EQ(first.value(), 1);
    EXPECT_EQ(t.view(variable).value(), 2);
  });
  EXPECT_EQ(counted::alive(), 1);
}

STM_TEST(BoxedTvar, AnyCopyThatThrowsUndoesTheTransaction, each_path) {
  tvar<counted> first{counted(1)}, second{counted(2)};
  int failures = 0;
  for (bool swapped = false; !swapped;) {
    counted::copies_until_failure = failures + 1;
    try {
      const counted result = atomically([&](tx& t) {
        const counted held = t.load(first);
        t.store(first, t.view(second));
        t.store(second, held);
        return t.load(first);
      });
      swapped = result.value() == 2;
    } catch (const copy_failed&) {
      ++failures;
    }
    ASSERT_EQ(value_of(first), swapped ? 2 : 1) << failures;
    ASSERT_EQ(value_of(second), swapped ? 1 : 2) << failures;
    ASSERT_EQ(counted::alive(), 2) << failures;
  }
  EXPECT_EQ(failures, 4);
}

STM_TEST(BoxedTvar, AChangeThatThrowsLeavesNothingBehind, each_path) {
  tvar<counted> variable{counted(1)};
  atomically([&](tx& t) {
    EXPECT_THROW(t.modify(variable, [](counted&) { throw cancelled{}; }), cancelled);
  });
  EXPECT_EQ(counted::alive(), 1);
}

STM_TEST(BoxedTvar, AbortsAndNestedCancelsDestroyWhatTheyMade, all) {
  tvar<counted> variable{counted(0)};
  one_conflict conflict;
  atomically([&](tx& t) {
    t.store(variable, counted(1));
    run_and_cancel([&](tx&) { t.store(variable, counted(2)); });
    EXPECT_EQ(t.view(variable).value(), 1);
    conflict.suffer(t);
    t.store(variable, counted(3));
  });
  EXPECT_EQ(value_of(variable), 3);
  EXPECT_EQ(counted::alive(), 1);
}

STM_TEST(BoxedTvar, MayBeALocalOfTheBody, all) {
  one_conflict conflict;
  const auto use_a_local = [](tx& t, const std::function<void()>& meanwhile) {
    tvar<counted> local{counted(0)};
    t.store(local, counted(1));
    run_and_cancel([&](tx&) { t.store(local, counted(2)); });
    EXPECT_EQ(t.view(local).value(), 1);
    meanwhile();
  };
  atomically([&](tx& t) {
    use_a_local(t, [] {});
    use_a_local(t, [&] { conflict.suffer(t); });
  });
  EXPECT_EQ(counted::alive(), 0);
}

STM_TEST(BoxedTvar, MayBelongToWhatTheTransactionMade, each_path) {
  const auto make_and_store = [](tx& t) {
    auto* const made = t.make<tvar<counted>>(counted(0));
    t.store(*made, counted(1));
    t.destroy(made);
  };
  run_and_cancel(make_and_store);
  atomically(make_and_store);
  EXPECT_EQ(counted::alive(), 0);
}

STM_TEST(BoxedTvar, AnOldValueOutlivesItsLastReader, speculating) {
  tvar<counted> variable{counted(1)};
  rivals writer;
  bool is_first_attempt = true;
  atomically([&](tx& t) {
    const counted& seen = t.view(variable);
    if (!std::exchange(is_first_attempt, false)) return;
    writer.start_and_await_commit(
        [&] { atomically([&](tx& other) { other.store(variable, counted(2)); }); });
    usleep(20'000);
    EXPECT_EQ(seen.value(), 1);
  });
  writer.join();
  EXPECT_EQ(counted::alive(), 1);
}

STM_TEST(BoxedTvar, ReadersNeverSeeATornOrFreedValue, all) {
  {
    tvar<std::vector<counted>> first{{counted(0)}}, second{{counted(0)}};
    on_threads(4, [&](int id) {
      for (long i = 1; i <= (sanitized ? 200 : 2000); ++i) {
        atomically([&](tx& t) {
          EXPECT_TRUE(t.view(first) == t.view(second));
          if (id % 2 == 0) return;
          t.store(first, std::vector<counted>(static_cast<size_t>(i % 5), counted(i)));
          t.store(second, t.view(first));
        });
      }
    });
  }
  EXPECT_EQ(counted::alive(), 0);
}

}  // namespace
}  // namespace tmsched::test
