// SPDX-License-Identifier: MIT
#include "libtmsched/platform/process/fork_safe_mutex.hpp"

#include <mutex>
#include <thread>

#include "tests/support/setups.hpp"

namespace tmsched::platform {
namespace {

TEST(ForkSafeMutex, AdmitsOneThreadAtATime) {
  fork_safe_mutex mutex;
  int count = 0;
  test::on_threads(4, [&](int) {
    for (int i = 0; i < 200; ++i) {
      const std::lock_guard hold(mutex);
      const int seen = count;
      usleep(1);
      count = seen + 1;
    }
  });
  EXPECT_EQ(count, 800);
}

TEST(ForkSafeMutex, IsFreeInAChildWhoeverHeldIt) {
  fork_safe_mutex mutex;
  const std::lock_guard hold(mutex);
  test::expect_in_child([&] {
    EXPECT_TRUE(mutex.try_lock());
    EXPECT_FALSE(mutex.try_lock());
  });
  EXPECT_FALSE(mutex.try_lock());
}

}  // namespace
}  // namespace tmsched::platform
