// SPDX-License-Identifier: MIT
// The array of hash_map's buckets, which doubles without moving. Not for direct use.
//
// Segment 0 has the first 128 buckets, and each further segment as many as all before it. Doubling
// is no part of any transaction: it adds a segment of zeros, which hash_map reads as "not split off
// yet", and so changes nothing that a transaction has seen. The segment is stored before the mask,
// with release; mask() acquires.
#pragma once

#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdlib>

namespace tmsched::detail {

template <class Link>
class bucket_array {
 public:
  // Buckets are split this many at a time: a cache line of them.
  static constexpr size_t group = 8;

  // Our choice: enough that the threads which share a nearly empty map seldom meet.
  static constexpr size_t first_size = 128;

  explicit bucket_array(Link empty) {
    for (Link& each : first_) each = empty;
  }
  bucket_array(const bucket_array&) = delete;
  ~bucket_array() {
    for (unsigned i = 1; i < most_segments; ++i) std::free(segments_[i].load());
  }

  // The number of buckets, less one. It only grows.
  size_t mask() const { return mask_.load(std::memory_order_acquire); }

  // `index` is at most a mask that the caller has read.
  Link* at(size_t index) const {
    const auto segment = static_cast<unsigned>(std::bit_width(index / first_size));
    const size_t start = (first_size << segment) / 2 & ~(first_size - 1);
    return segments_[segment].load(std::memory_order_relaxed) + (index - start);
  }

  // The bucket from which `index` is split off. Those of the first segment have none.
  static size_t parent_of(size_t index) { return index ^ std::bit_floor(index); }

  // Doubles until there are `count` buckets, or no memory for them.
  void grow_to(size_t count) {
    for (size_t size = mask() + 1; size < count; size = mask() + 1) {
      std::atomic<Link*>& segment = segments_[std::bit_width(size / first_size)];
      if (segment.load() == nullptr) {
        auto* const fresh = static_cast<Link*>(std::calloc(size, sizeof(Link)));
        if (fresh == nullptr) return;
        Link* none = nullptr;
        if (!segment.compare_exchange_strong(none, fresh)) std::free(fresh);
      }
      size_t old_mask = size - 1;
      mask_.compare_exchange_strong(old_mask, 2 * size - 1);
    }
  }

 private:
  static constexpr unsigned most_segments = 40;  // more buckets than an address space holds

  alignas(64) std::atomic<size_t> mask_{first_size - 1};
  std::atomic<Link*> segments_[most_segments] = {first_};
  alignas(64) Link first_[first_size];
};

}  // namespace tmsched::detail
