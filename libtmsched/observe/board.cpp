// SPDX-License-Identifier: MIT
#include "libtmsched/observe/board.hpp"

#include <unistd.h>

#include "libtmsched/observe/shown_memory.hpp"

namespace tmsched::observe::board {
namespace {

constexpr uint32_t capacity = 16384;
constexpr size_t bytes = capacity * sizeof(entry);

constinit shown_memory memory(name, bytes);
entry* entries = nullptr;
uint32_t first_free = 0;  // none is free before it

}  // namespace

tmsched_slot* take() {
  entries = static_cast<entry*>(memory.get());
  if (entries == nullptr) return nullptr;
  while (first_free < capacity && entries[first_free].tid != 0) ++first_free;
  if (first_free == capacity) return nullptr;

  // The epoch goes on, since someone may still wait for the last thread's to end.
  entry& taken = entries[first_free];
  __atomic_store_n(&taken.slot.section, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&taken.slot.mode, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&taken.slot.commits, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&taken.slot.aborts, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&taken.slot.on_cpu, 1, __ATOMIC_RELAXED);
  taken.ever_used = 1;
  taken.tid = static_cast<uint32_t>(gettid());
  return &taken.slot;
}

std::optional<uint32_t> index_of(const tmsched_slot* slot) {
  const size_t offset = reinterpret_cast<uintptr_t>(slot) - reinterpret_cast<uintptr_t>(entries);
  if (entries == nullptr || offset >= bytes) return std::nullopt;
  return static_cast<uint32_t>(offset / sizeof(entry));
}

void give_back(uint32_t index) {
  entries[index].tid = 0;
  if (index < first_free) first_free = index;
}

bool is_lost() { return memory.is_lost(); }

void abandon() {
  memory.abandon();
  entries = nullptr;
  first_free = 0;
}

void after_fork_in_child() {
  memory.after_fork_in_child();
  entries = nullptr;
  first_free = 0;
}

}  // namespace tmsched::observe::board
