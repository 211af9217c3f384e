// SPDX-License-Identifier: MIT
#pragma once

#include <numeric>
#include <vector>

#include "tools/workloads/compute.hpp"
#include "tools/workloads/transact.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {

// Blocks of words that each sum to zero. Two transactions conflict only if they pick one block.
class blocks {
 public:
  blocks(uint32_t count, uint32_t words, uint32_t work)
      : cells_(size_t{count} * words), count_(count), words_(words), work_(work) {}

  // Computes a digest of a whole block, which then decides what moves where within it.
  void digest(random_numbers& random) {
    uint64_t* block = &cells_[size_t{random.below(count_)} * words_];
    const uint64_t salt = random.below(UINT32_MAX);
    const uint64_t total = transact([block, salt, words = words_, work = work_](access& t) {
      uint64_t sum = 0;
      uint64_t digest = salt;
      for (uint32_t i = 0; i < words; ++i) {
        const uint64_t word = t.load(block + i);
        sum += word;
        digest = compute(digest + word, work);
      }
      uint64_t* from = block + digest % words;
      uint64_t* to = block + salt % words;
      t.store(from, t.load(from) - digest);
      t.store(to, t.load(to) + digest);
      return sum;
    });
    if (total != 0) saw_wrong_sum_ = true;
  }

  void verify() const {
    expect(!saw_wrong_sum_, "every transaction sees its block sum to zero");
    for (auto block = cells_.begin(); block != cells_.end(); block += words_) {
      expect(std::accumulate(block, block + words_, uint64_t{0}) == 0, "every block sums to zero");
    }
  }

 private:
  std::vector<uint64_t> cells_;
  uint32_t count_;
  uint32_t words_;
  uint32_t work_;
  std::atomic<bool> saw_wrong_sum_{false};
};

}  // namespace tmsched::tools
