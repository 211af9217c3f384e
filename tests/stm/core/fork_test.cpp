// SPDX-License-Identifier: MIT
// What the child of a fork finds, and what it leaves alone.
#include <spawn.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stm/core/isolation/watch.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

struct accounts {
  void transfer(tx& t) {
    add(t, from, -1);
    add(t, to, 1);
  }

  // Of each kind that could wait for a thread that is gone.
  void check_in_child() {
    expect_in_child([&] {
      EXPECT_EQ(from.plain() + to.plain(), 0);
      const long before = get(to);
      atomically([&](tx& t) { transfer(t); });
      atomically({.irrevocable = true}, [&](tx& t) { transfer(t); });
      atomically([&](tx& t) { t.retry_for(std::chrono::microseconds(t.load(to) != 0)); });
      // The sanitizers' own locks do not survive such a fork.
      if (!sanitized) on_threads(2, [&](int) { atomically([&](tx& t) { transfer(t); }); });
      EXPECT_EQ(get(to), before + (sanitized ? 2 : 4));
    });
  }

  cell from, to;
};

STM_TEST(Fork, TheChildUndoesATransactionThatWasHalfDone, all) {
  for (const bool irrevocable : {false, true}) {
    accounts bank;
    cell wake_up;
    event half_done, forked;
    rivals others;
    others.start([&] {
      atomically([&](tx& t) {
        if (t.load(wake_up) == 0) t.retry();
      });
    });
    await([] { return stm::watcher_count == 1; });
    others.start([&] {
      atomically({.irrevocable = irrevocable}, [&](tx& t) {
        add(t, bank.from, -1);
        half_done.fire();
        forked.wait();
        add(t, bank.to, 1);
      });
    });
    half_done.wait();
    bank.check_in_child();
    forked.fire();
    set(wake_up, 1);
    others.join();
    EXPECT_EQ(bank.to.plain(), 1);
  }
}

// A restart allocates its exception, in the other threads and then in the child.
BUSY_FORK_TEST(Fork, TheChildIsConsistentWhateverOthersWereDoing, all, sanitized) {
  accounts bank;
  event done;
  std::atomic<int> started = 0;
  rivals others;
  for (int id = 0; id < 3; ++id) {
    others.start([&, id] {
      for (int i = 0; !done.has_fired(); ++i) {
        atomically({.irrevocable = id == 0 && i % 64 == 0}, [&](tx& t) { bank.transfer(t); });
        if (i == 100) ++started;
      }
    });
  }
  await([&] { return started == 3; });
  for (int i = 0; i < 4; ++i) bank.check_in_child();
  done.fire();
}

STM_TEST(Fork, ATransactionThatForksGoesOnInBoth, each_path) {
  cell counter;
  atomically([&](tx& t) {
    add(t, counter, 1);
    expect_in_child([&] {
      add(t, counter, 10);
      tmsched_tx_commit(t.handle());
      EXPECT_EQ(get(counter), 11);
    });
  });
  EXPECT_EQ(counter.plain(), 1);
}

const auto page_bytes = static_cast<size_t>(getpagesize());

long* map_word(int sharing) {
  void* const page =
      mmap(nullptr, page_bytes, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0);
  EXPECT_NE(page, MAP_FAILED);
  return new (page) long{1};
}

// Forks while another thread has changed each word from 1 to 2, and has not committed.
void fork_amid_stores(const std::vector<long*>& words, const std::function<void()>& in_child) {
  event stored, forked;
  rivals other;
  other.start([&] {
    atomically([&](tx& t) {
      for (long* const word : words) t.store(word, 2);
      stored.fire();
      forked.wait();
    });
  });
  stored.wait();
  expect_in_child(in_child);
  forked.fire();
  other.join();
  for (const long* const word : words) EXPECT_EQ(*word, 2);
}

STM_TEST(Fork, TheChildUndoesOnlyItsOwnCopyOfMemory, all) {
  long *const own = map_word(MAP_PRIVATE), *const shared = map_word(MAP_SHARED);
  long *const left_out = map_word(MAP_PRIVATE), *const wiped = map_word(MAP_PRIVATE);
  ASSERT_EQ(madvise(left_out, page_bytes, MADV_DONTFORK), 0);
  ASSERT_EQ(madvise(wiped, page_bytes, MADV_WIPEONFORK), 0);
  fork_amid_stores({own, shared, left_out, wiped}, [&] {
    EXPECT_EQ(*own, 1);
    EXPECT_EQ(*wiped, 0);
  });
}

STM_TEST(Fork, ThereMayBeHundredsOfMappings, each_path) {
  std::vector<long*> words(600);
  for (size_t i = 0; i < words.size(); ++i)
    words[i] = map_word(i % 2 == 0 ? MAP_PRIVATE : MAP_SHARED);
  fork_amid_stores(words, [&] {
    for (size_t i = 0; i < words.size(); i += 2) EXPECT_EQ(*words[i], 1);
  });
}

STM_TEST(Fork, TheChildCanDoWithoutTheListOfItsMappings, each_path) {
  long *const own = map_word(MAP_PRIVATE), *const shared = map_word(MAP_SHARED);
  long* const left_out = map_word(MAP_PRIVATE);
  ASSERT_EQ(madvise(left_out, page_bytes, MADV_DONTFORK), 0);
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  const rlimit none{0, files.rlim_max};
  ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &none), 0);
  fork_amid_stores({own, shared, left_out}, [&] { EXPECT_EQ(*own, 1); });
  setrlimit(RLIMIT_NOFILE, &files);
}

BUSY_FORK_TEST(Fork, SpawningAndDaemonizingWorkBesideTransactions, all, under_tsan) {
  accounts bank;
  event done;
  rivals other;
  other.start([&] {
    while (!done.has_fired()) atomically([&](tx& t) { bank.transfer(t); });
  });
  await([&] { return get(bank.to) > 100; });
  EXPECT_EQ(WEXITSTATUS(system("exit 3")), 3);  // NOLINT(cert-env33-c)
  pid_t spawned = 0;
  char name[] = "true";
  char* const arguments[] = {name, nullptr};
  int status = -1;
  ASSERT_EQ(posix_spawnp(&spawned, name, nullptr, nullptr, arguments, environ), 0);
  waitpid(spawned, &status, 0);
  EXPECT_EQ(status, 0);
  expect_in_child([&] {
    setsid();
    bank.check_in_child();
  });
  done.fire();
}

}  // namespace
}  // namespace tmsched::test
