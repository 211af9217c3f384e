// SPDX-License-Identifier: MIT
#include "stm/core/memory/redo_log.hpp"

#include <tmsched/detail/barriers.h>

#include <algorithm>

#include "stm/core/memory/lock_table.hpp"

namespace tmsched::stm {
namespace {

uintptr_t word_of(const void* address) { return reinterpret_cast<uintptr_t>(address) / 8 * 8; }
unsigned shift_of(const void* address) { return reinterpret_cast<uintptr_t>(address) % 8 * 8; }

// In pieces as wide as possible, so that each store of the transaction stays one store.
void write_masked(uintptr_t address, uint64_t value, uint64_t mask, size_t size) {
  const uint64_t all = redo_log::mask_of(size);
  if ((mask & all) == all) {
    tmsched_detail_poke(reinterpret_cast<void*>(address), value, size);
  } else if ((mask & all) != 0) {
    const size_t half = size / 2;
    write_masked(address, value, mask, half);
    write_masked(address + half, value >> 8 * half, mask >> 8 * half, half);
  }
}

}  // namespace

// The words of one cache line get neighbouring buckets.
size_t redo_log::bucket_of(uintptr_t word) const {
  return ((word / 64 * 0x9E3779B97F4A7C15 >> 32) + word / 8) & (buckets_.size() - 1);
}

uint32_t redo_log::newest(uintptr_t word) const {
  uint32_t number = entries_.empty() ? 0 : buckets_[bucket_of(word)];
  while (number != 0 && entries_[number - 1].word != word) number = entries_[number - 1].older;
  return number;
}

bool redo_log::grow() {
  const size_t capacity = std::max<size_t>(64, 2 * buckets_.size());
  if (capacity > UINT32_MAX || !entries_.make_room(capacity - entries_.size()) ||
      !buckets_.make_room(capacity - buckets_.size())) {
    return false;
  }
  buckets_.resize(capacity);
  std::ranges::fill(buckets_, 0);
  uint32_t number = 0;
  for (entry& each : entries_) {
    uint32_t& bucket = buckets_[bucket_of(each.word)];
    each.older = bucket;
    bucket = ++number;
  }
  return true;
}

bool redo_log::store(void* address, uint64_t value, size_t size, size_t frozen) {
  const uintptr_t word = word_of(address);
  uint32_t number = newest(word);
  if (number <= frozen) {
    entry fresh = number != 0 ? entries_[number - 1] : entry{word, 0, 0, 0};
    if (entries_.size() == buckets_.size() && !grow()) return false;
    uint32_t& bucket = buckets_[bucket_of(word)];
    fresh.older = bucket;
    entries_.push(fresh);
    number = bucket = static_cast<uint32_t>(entries_.size());
  }
  entry& held = entries_[number - 1];
  const uint64_t mask = mask_of(size) << shift_of(address);
  held.value = (held.value & ~mask) | (value << shift_of(address) & mask);
  held.mask |= mask;
  return true;
}

redo_log::bytes redo_log::find(const void* address, size_t size) const {
  const uint32_t number = newest(word_of(address));
  if (number == 0) return {};
  const entry& held = entries_[number - 1];
  const uint64_t mask = held.mask >> shift_of(address) & mask_of(size);
  return {held.value >> shift_of(address) & mask, mask};
}

void redo_log::write_back() {
  __atomic_store_n(&writing_back_, true, __ATOMIC_RELAXED);
  for (const entry& each : entries_) write_masked(each.word, each.value, each.mask, 8);
  __atomic_store_n(&writing_back_, false, __ATOMIC_RELEASE);
}

std::span<const uintptr_t> redo_log::list_locks() {
  locks_.clear();
  if (!locks_.make_room(size())) return {};
  for (const entry& each : entries_) {
    const size_t index = lock_index_for(reinterpret_cast<void*>(each.word));
    locks_.push(reinterpret_cast<uintptr_t>(lock_at(index)));
  }
  return locks_;
}

void redo_log::write_back_within(platform::memory_part part) const {
  for (const entry& each : entries_) {
    if (part(each.word)) write_masked(each.word, each.value, each.mask, 8);
  }
}

void redo_log::shrink() {
  buckets_.clear();
  buckets_.shrink();
  entries_.shrink();
  locks_.clear();
  locks_.shrink();
}

void redo_log::truncate(size_t size) {
  for (; entries_.size() > size; entries_.pop()) {
    buckets_[bucket_of(entries_.back().word)] = entries_.back().older;
  }
}

}  // namespace tmsched::stm
