// SPDX-License-Identifier: MIT
// Commit handlers that keep the order of their commits.
#include <unistd.h>

#include <numeric>
#include <tmsched/commit_order.hpp>

#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

STM_TEST(CommitOrder, AJournalIsInTheOrderOfTheCommits, all) {
  constexpr long threads = 6, each = sanitized ? 200 : 1000;
  commit_order order;
  cell balance;
  std::vector<long> journal;
  on_threads(threads, [&](int) {
    for (long i = 0; i < each; ++i) {
      atomically([&](tx& t) {
        const long seen = t.load(balance);
        t.store(balance, seen + 1);
        if (i % 100 == 0) t.on_commit([] { usleep(100); });  // later commits get ahead
        order.on_commit(t, [&journal, seen] { journal.push_back(seen); });
      });
    }
  });
  std::vector<long> expected(threads * each);
  std::iota(expected.begin(), expected.end(), 0);
  EXPECT_TRUE(journal == expected);
}

STM_TEST(CommitOrder, CancelsAndHandlersThatThrowHoldNobodyUp, each_path) {
  commit_order order;
  std::string journal;
  run_and_cancel([&](tx& t) { order.on_commit(t, [&] { journal += "cancelled "; }); });
  const auto body = [&](tx& t) {
    order.on_commit(t, [] { throw cancelled{}; });
    run_and_cancel([&](tx&) { order.on_commit(t, [&] { journal += "nested "; }); });
    order.on_commit(t, [&] { journal += "first "; });
  };
  EXPECT_THROW(atomically(body), cancelled);
  atomically([&](tx& t) { order.on_commit(t, [&] { journal += "second"; }); });
  EXPECT_EQ(journal, "first second");
}

TEST(CommitOrder, RefusesATransactionThatAHandlerRuns) {
  expect_stop("commit_order was used in a transaction that a handler ran", [] {
    commit_order order;
    const auto log = [&] { atomically([&](tx& t) { order.on_commit(t, [] {}); }); };
    atomically([&](tx& t) { order.on_commit(t, log); });
  });
}

}  // namespace
}  // namespace tmsched::test
