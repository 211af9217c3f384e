// SPDX-License-Identifier: MIT
#include "libtmsched/platform/process/heap.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>
#include <span>
#include <vector>

#include "tests/support/setups.hpp"

namespace tmsched::platform {
namespace {

TEST(Heap, BlocksAreAlignedAndNeverShared) {
  test::on_threads(4, [](int id) {
    std::mt19937 random(id);
    std::vector<std::span<char>> held(16);
    for (int i = 0; i < 20'000; ++i) {
      std::span<char>& block = held[random() % held.size()];
      ASSERT_TRUE(std::ranges::all_of(block, [&](char each) { return each == id; }));
      heap::release(block.data());
      const size_t bytes = random() % (i % 512 == 0 ? 200'000 : 200);
      const size_t alignment = size_t{16} << random() % 5;
      block = {static_cast<char*>(heap::allocate(bytes, alignment)), bytes};
      ASSERT_EQ(reinterpret_cast<uintptr_t>(block.data()) % alignment, 0U);
      std::ranges::fill(block, id);
    }
    for (const std::span<char> block : held) heap::release(block.data());
  });
}

}  // namespace
}  // namespace tmsched::platform
