// SPDX-License-Identifier: MIT
// Optimized together with the library, so that the compiler may keep a thread's address if it can.
#include <fcntl.h>

#include <tmsched/stm.hpp>

#include "tests/libtmsched/fiber/support.hpp"

namespace tmsched::testing {
namespace {

TEST(MigrationSlow, AMillionLeaveNothingOfTheLastThread) {
  use_workers("2");
  ASSERT_EQ(tmsched_configure("scheduler", "none"), 0);
  // Many fibers, so that a worker is seldom woken for just one.
  constexpr int fibers = under_sanitizer ? 20 : 1000, moves = 1000;
  struct alignas(128) {
    tvar<long> count{0};
  } own[fibers];
  const int zeros = open("/dev/zero", O_RDONLY);

  luts::run(fibers, [&] {
    const int id = luts::id();
    context& self = this_context();
    tx* first_descriptor = nullptr;
    for (int move = 0; move < moves; ++move) {
      self.move_to(id + move + 1);
      ASSERT_EQ(luts::id(), id);
      ASSERT_EQ(tmsched_self(), self.id);
      atomically([&](tx& t) {
        if (first_descriptor == nullptr) first_descriptor = &t;
        EXPECT_EQ(&t, first_descriptor);
        t.store(own[id].count, t.load(own[id].count) + 1);
      });
      if (move % 50 != 0) continue;
      char byte = 1;
      ASSERT_EQ(tmsched_luts_read(zeros, &byte, 1, -1), 1);
      ASSERT_EQ(byte, 0);
    }
    tmsched_counters counted;
    tmsched_thread_counters(&counted, sizeof counted);
    EXPECT_EQ(counted.commits, uint64_t{moves});
    EXPECT_EQ(atomically([&](tx& t) { return t.load(own[id].count); }), moves);
  });
}

}  // namespace
}  // namespace tmsched::testing
