// SPDX-License-Identifier: MIT
// Very short transactions that hardly ever conflict.
#include <bit>

#include "tools/workloads/set_workload.hpp"
#include "tools/workloads/sorted_list.hpp"

namespace tmsched::tools {
namespace {

class hash_set {
 public:
  explicit hash_set(uint32_t keys) : size_(std::bit_ceil(keys)), chains_(new sorted_list[size_]) {}
  hash_set(const hash_set&) = delete;
  hash_set& operator=(const hash_set&) = delete;
  ~hash_set() { delete[] chains_; }

  bool contains(access& t, long key) { return chain_of(key).contains(t, key); }
  bool insert(access& t, long key) { return chain_of(key).insert(t, key); }
  bool remove(access& t, long key) { return chain_of(key).remove(t, key); }

  long checked_key_sum() const {
    long sum = 0;
    for (size_t i = 0; i < size_; ++i) sum += chains_[i].checked_key_sum();
    return sum;
  }

 private:
  sorted_list& chain_of(uint64_t key) {
    return chains_[(key * 0x9E3779B97F4A7C15 >> 32) & (size_ - 1)];
  }

  const size_t size_;
  sorted_list* const chains_;  // a plain pointer, which -fgnu-tm can follow in a transaction
};

}  // namespace

std::unique_ptr<workload> make_hash(const parameters& given) {
  return std::make_unique<set_workload<hash_set>>(given);
}

}  // namespace tmsched::tools
