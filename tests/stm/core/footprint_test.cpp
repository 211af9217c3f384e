// SPDX-License-Identifier: MIT
// What the runtime takes of the process's memory, and what it gives back.
#include <sys/resource.h>
#include <unistd.h>

#include <fstream>

#include "libtmsched/platform/process/heap.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

constexpr size_t mebibyte = size_t{1} << 20;

void store_to_all(std::vector<cell>& cells) {
  atomically([&](tx& t) {
    for (cell& each : cells) add(t, each, 1);
  });
}

void expect_given_back(const std::function<void()>& large_transaction) {
  cell small;
  set(small, 0);
  const size_t before = platform::heap::mapped_bytes();
  large_transaction();
  EXPECT_GT(platform::heap::mapped_bytes(), before + 2 * mebibyte);
  for (int i = 0; i < 300; ++i) {
    atomically([&](tx& t) {
      t.store(small, i);
      t.on_commit([] {});
    });
  }
  EXPECT_LE(platform::heap::mapped_bytes(), before + mebibyte);
}

TEST(Footprint, EveryLargeLogIsGivenBack) {
  if (sanitized) GTEST_SKIP() << "a sanitizer's heap stands in for the runtime's";
  run_in(setups::each_path, [] {
    std::vector<cell> cells(200'000);
    expect_given_back([&] { store_to_all(cells); });
    const auto add_handlers = [](tx& t) {
      for (int i = 0; i < 200'000; ++i) t.on_commit([] {});
    };
    expect_given_back([&] { atomically(add_handlers); });
    expect_given_back([&] { run_and_cancel(add_handlers); });
  });
}

TEST(Footprint, ATransactionTooLargeForTheAddressSpaceThrows) {
  if (sanitized) GTEST_SKIP() << "a sanitizer cannot work with a limit on the address space";
  run_in(setups::all, [] {
    std::vector<cell> cells(500'000);
    set(cells[0], 0);
    size_t pages = 0;
    std::ifstream("/proc/self/statm") >> pages;
    const rlimit tight{pages * getpagesize() + 2 * mebibyte, RLIM_INFINITY};
    const rlimit loose{RLIM_INFINITY, RLIM_INFINITY};
    ASSERT_EQ(setrlimit(RLIMIT_AS, &tight), 0);
    EXPECT_THROW(store_to_all(cells), std::bad_alloc);
    setrlimit(RLIMIT_AS, &loose);
    on_threads(1, [&](int) { store_to_all(cells); });
    EXPECT_TRUE(std::ranges::all_of(cells, [](const cell& each) { return each.plain() == 1; }));
  });
}

}  // namespace
}  // namespace tmsched::test
