// SPDX-License-Identifier: MIT
// What rests on membarrier(2) stays right where a sandbox refuses that call.
#include <sys/syscall.h>

#include <tmsched/elb_tree.hpp>

#include "libtmsched/platform/fence.hpp"
#include "tests/libtmsched/host/support.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

void refuse_membarrier() { testing::filter_calls({SYS_membarrier}, SECCOMP_RET_ERRNO | EPERM); }

STM_TEST(WithoutMembarrier, NoUpdateIsLost, restless) {
  cell total;
  std::atomic<long> added = 0;
  on_threads(4, [&](int) {
    long mine = 0;
    for (; mine < 20'000 || !platform::fences_are_symmetric(); ++mine) {
      if (mine == 1000) refuse_membarrier();
      atomically({.irrevocable = mine % 512 == 0}, [&](tx& t) { add(t, total, 1); });
    }
    added += mine;
  });
  EXPECT_EQ(get(total), added);
}

STM_TEST(WithoutMembarrier, NoLoadIsInlined, speculating) {
  cell word;
  const auto limit_after_a_load = [&] {
    return atomically([&](tx& t) {
      add(t, word, 1);
      (void)t.load(word);
      return tmsched_detail_reads_of(t.handle())->limit;
    });
  };
  EXPECT_EQ(limit_after_a_load() != 0, algorithm() != "commit-time");
  refuse_membarrier();
  EXPECT_FALSE(platform::heavy_fence());
  EXPECT_EQ(limit_after_a_load(), 0U);
}

TEST(WithoutMembarrier, TheLockFreeTreeKeepsItsEntries) {
  expect_in_child([] {
    refuse_membarrier();
    elb_map<long, long> tree;
    on_threads(3, [&](int id) {
      for (const nanos end = now() + 5 * platform::store_visible_after; now() < end;) {
        for (long key = id; key < 3000; key += 3) ASSERT_TRUE(tree.insert(key, -key));
        for (long key = id; key < 3000; key += 3) ASSERT_EQ(tree.find(key), -key);
        for (long key = id; key < 3000; key += 3) ASSERT_TRUE(tree.erase(key));
      }
    });
    EXPECT_TRUE(platform::fences_are_symmetric());
  });
}

}  // namespace
}  // namespace tmsched::test
