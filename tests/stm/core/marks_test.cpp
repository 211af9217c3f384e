// SPDX-License-Identifier: MIT
// Whom a committer waits for, and whom it leaves alone.
#include <unistd.h>

#include "libtmsched/platform/random.hpp"
#include "stm/core/isolation/quiescence.hpp"
#include "stm/core/transaction/descriptor.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

namespace marks = stm::marks;

bool is_among(uint64_t found, uint32_t id) {
  return (marks::ids_among(found, id / 64 * 64) >> id % 64 & 1) != 0;
}

TEST(Marks, NameEveryReaderAndHideNoneBehindTheCommittersOwn) {
  random_bits random(1);
  for (int round = 0; round < 100'000; ++round) {
    const uint64_t ids = uint64_t{2} << random.below(13);
    const auto reader = static_cast<uint32_t>(random.below(ids));
    const auto committer = static_cast<uint32_t>(random.below(ids));
    if (reader == committer) continue;
    const uint64_t found = marks::of(reader) | marks::of(committer);
    ASSERT_TRUE(is_among(found, reader)) << reader << " beside " << committer;
    ASSERT_NE(found & ~marks::only_of(committer), 0U) << reader << " beside " << committer;
    if (std::max(reader, committer) >= marks::first_shared_id) continue;
    ASSERT_FALSE(is_among(marks::of(reader), committer)) << reader << " for " << committer;
  }
}

TEST(LockTable, NoTwoLinesOfASpanShareALineOfLocks) {
  constexpr uintptr_t span = uintptr_t{1} << TMSCHED_LOCK_TABLE_SHIFT;
  for (const uintptr_t first : {span, 2 * span, 0xFE3456 * span}) {
    std::vector<bool> taken(span / 64);
    for (uintptr_t line = first; line < first + span; line += 64) {
      const size_t low = tmsched_detail_lock_offset(reinterpret_cast<void*>(line));
      const size_t high = tmsched_detail_lock_offset(reinterpret_cast<void*>(line + 63));
      ASSERT_TRUE(low != high && low / 64 == high / 64 && !taken[low / 64]);
      taken[low / 64] = true;
    }
  }
}

// A transaction that runs `reading` and then stays open, making no access.
class silent_reader {
 public:
  explicit silent_reader(std::function<void(tx&)> reading, uint32_t flags = 0) {
    thread_.start([this, reading, flags] {
      get(first_read_);  // which allocates the read set, so that the next load can be inlined
      const tmsched_tx_options how{sizeof how, flags, nullptr, nullptr};
      tmsched_tx* outer = nullptr;
      if (TMSCHED_TX_BEGIN(outer, &how)) {
        atomically(reading);
        descriptor = &stm::of(outer);
        may_end.wait();
        tmsched_tx_commit(outer);
      }
    });
    await([this] { return descriptor != nullptr; });
  }
  ~silent_reader() { may_end.fire(); }

  std::atomic<const stm::descriptor*> descriptor = nullptr;
  event may_end;

 private:
  cell first_read_;
  rivals thread_;
};

void expect_commit_to_wait_for(silent_reader& reader, cell& written) {
  rivals writer;
  writer.start_and_await_commit([&] {
    set(written, 1);
    EXPECT_TRUE(reader.may_end.has_fired());
  });
  usleep(20'000);
  reader.may_end.fire();
}

STM_TEST(Marks, AWriterLeavesAloneWhoHasReadOtherData, speculating) {
  cell cells[2];
  const silent_reader reader([&](tx& t) { (void)t.load(cells[0]); });
  const uint64_t time = stm::clock.read();
  set(cells[1], 1);
  EXPECT_FALSE(reader.descriptor.load()->mail.has_request());
  EXPECT_EQ(stm::clock.read(), time);
}

STM_TEST(Marks, AWriterWaitsForWhoHasReadItsData, speculating) {
  cell shared;
  silent_reader reader([&](tx& t) { (void)t.load(shared); });
  expect_commit_to_wait_for(reader, shared);
  EXPECT_TRUE(stm::quiescence.marks_suffice());
}

STM_TEST(Marks, AWriterThatMustSleepHoldsNoLock, speculating) {
  cell shared;
  silent_reader reader([&](tx& t) { (void)t.load(shared); });
  rivals others;
  others.start_and_await_commit([&] { set(shared, 1); });
  EXPECT_FALSE(stm::is_locked(stm::read_lock(stm::lock_at(stm::lock_index_for(&shared)))));
  expect_in_child([] { EXPECT_TRUE(stm::quiescence.marks_suffice()); });
  reader.may_end.fire();
}

STM_TEST(Marks, AWriterWaitsForWhoHasReadItsDataInARange, speculating) {
  cell shared[4];
  silent_reader reader([&](tx& t) {
    char copy[sizeof shared];
    t.read(copy, shared, sizeof shared);
  });
  expect_commit_to_wait_for(reader, shared[2]);
}

STM_TEST(Marks, AWriterWaitsForAReaderThatLeavesNone, speculating) {
  cell shared;
  silent_reader reader([&](tx& t) { (void)t.load(shared); }, TMSCHED_DETAIL_NO_PRIVATIZATION);
  expect_commit_to_wait_for(reader, shared);
}

STM_TEST(Marks, WhoLearnsOfAnUnsafeCommitWaitsForThoseItDoomed, speculating) {
  cell shared;
  silent_reader reader([&](tx& t) { (void)t.load(shared); });
  const tmsched_tx_options how{sizeof how, TMSCHED_DETAIL_NO_PRIVATIZATION, nullptr, nullptr};
  tmsched_tx* outer = nullptr;
  if (TMSCHED_TX_BEGIN(outer, &how)) {
    set(shared, 1);
    tmsched_tx_commit(outer);
  }
  rivals learner;
  learner.start_and_await_commit([&] {
    EXPECT_EQ(get(shared), 1);
    EXPECT_TRUE(reader.may_end.has_fired());
  });
  usleep(20'000);
  reader.may_end.fire();
}

STM_TEST(Marks, NothingIsDestroyedUnderAKilledReaderThatWasSkipped, write_back) {
  struct alignas(64) {
    tvar<long> link, under_the_same_lock;
  } head;
  silent_reader reader([&](tx& t) { t.store(head.under_the_same_lock, t.load(head.link)); });
  atomically({.manager = contention_manager("aggressive")}, [&](tx& t) { t.store(head.link, 1); });
  rivals destroyer;
  destroyer.start_and_await_commit([&] {
    const auto destroy = [](void* ended) { EXPECT_TRUE(static_cast<event*>(ended)->has_fired()); };
    atomically([&](tx& t) { tmsched_detail_retire(t.handle(), destroy, &reader.may_end); });
  });
  usleep(20'000);
  reader.may_end.fire();
}

// A context that has read under a stolen lock may be in a load when the thief commits.
STM_TEST(Marks, AreLeftUnderAnOwnLockThatMayBeStolen, write_back) {
  struct alignas(64) {
    tvar<long> written, read;
  } pair;
  atomically([&](tx& t) {
    t.store(pair.written, 1);
    stm::read_set& reads = stm::of(t.handle()).reads;
    reads.set_inline_limit(0);  // the most general load must do it too
    (void)t.load(pair.read);
    EXPECT_TRUE(reads.has_marked(reads.lock_for(&pair)));
  });
}

STM_TEST(Marks, AnIdleMemberIsEvictedInTheEnd, speculating) {
  cell own;
  event done;
  rivals idler;
  idler.start_and_await_commit([&] {
    atomically([](tx&) {});
    done.wait();
  });
  for (int i = 0; i < 10'000; ++i) set(own, i);
  EXPECT_EQ(stm::current().membership.members_at_start(), 1U);
  done.fire();
}

}  // namespace
}  // namespace tmsched::test
