// SPDX-License-Identifier: MIT
// Durations that 64 bits of nanoseconds cannot hold.
#include <limits>
#include <tmsched/detail/duration.hpp>

#include "tests/libtmsched/fiber/support.hpp"

namespace tmsched::testing {
namespace {

namespace chrono = std::chrono;
using detail::saturated_nanoseconds;
using real_seconds = chrono::duration<double>;
constexpr double infinity = std::numeric_limits<double>::infinity();

TEST(Duration, IsExactOrRoundedUp) {
  EXPECT_EQ(saturated_nanoseconds(chrono::hours(2)), 7'200'000'000'000U);
  EXPECT_EQ(saturated_nanoseconds(chrono::nanoseconds(123'456'789'012)), 123'456'789'012U);
  EXPECT_EQ(saturated_nanoseconds(real_seconds(0.25)), 250'000'000U);
  EXPECT_EQ(saturated_nanoseconds(chrono::duration<int, std::pico>(1001)), 2U);
}

TEST(Duration, SaturatesAtBothEnds) {
  EXPECT_EQ(saturated_nanoseconds(chrono::years(600)), UINT64_MAX);
  EXPECT_EQ(saturated_nanoseconds(chrono::duration<uint64_t, std::exa>::max()), UINT64_MAX);
  EXPECT_EQ(saturated_nanoseconds(real_seconds(infinity)), UINT64_MAX);
  EXPECT_EQ(saturated_nanoseconds(chrono::years(-300)), 0U);
  EXPECT_EQ(saturated_nanoseconds(real_seconds(-infinity)), 0U);
  EXPECT_EQ(saturated_nanoseconds(real_seconds(std::numeric_limits<double>::quiet_NaN())), 0U);
}

// Exits with a bit for each fiber that woke. The others cannot be ended in any other way.
[[noreturn]] void sleep_for_extremes() {
  static std::atomic<int> woken{0};
  luts::run(6, [] {
    const int id = luts::id();
    if (id == 0) luts::sleep_for(chrono::years(-300));
    if (id == 1) luts::sleep_for(chrono::years(300));
    if (id == 2) luts::sleep_for(chrono::microseconds::max());
    if (id == 3) luts::sleep_for(chrono::nanoseconds::max());
    if (id == 4) tmsched_luts_sleep(UINT64_MAX);
    if (id == 5) {
      eventually([] { return woken != 0; });
      luts::sleep_for(chrono::milliseconds(100));
      _exit(woken);
    }
    woken |= 1 << id;
  });
  abort();
}

TEST(Duration, OnlyTheNegativeOfTheLongestSleepsEnds) {
  EXPECT_EXIT(sleep_for_extremes(), ::testing::ExitedWithCode(1), "");
}

}  // namespace
}  // namespace tmsched::testing
