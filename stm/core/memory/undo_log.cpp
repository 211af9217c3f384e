// SPDX-License-Identifier: MIT
#include "stm/core/memory/undo_log.hpp"

#include <algorithm>
#include <utility>

#include "stm/core/injection.hpp"
#include "stm/core/memory/log_array.hpp"
#include "stm/core/memory/pieces.hpp"

namespace tmsched::stm {
namespace {

constexpr size_t first_saves = 128;

[[gnu::always_inline]] inline void restore(const tmsched_undo& entry) {
  tmsched_detail_poke(const_cast<void*>(address_of(entry)), entry.value,
                      entry.place >> TMSCHED_UNDO_SIZE_SHIFT);
}

// Given the frame at a range's end, returns that at its start.
const tmsched_undo* start_of_range(const tmsched_undo* frame) {
  return frame + 1 - undo_log::entries_for_range(frame->value);
}

// Restores the bytes from the address `from` to `to`, of the range that starts with `frame`.
void restore_range(const tmsched_undo* frame, uintptr_t from, uintptr_t to) {
  const char* const saved = reinterpret_cast<const char*>(frame + 1) + (from - frame->place);
  if (from < to) poke_range(reinterpret_cast<void*>(from), saved, to - from);
}

}  // namespace

void undo_log::save_range(const void* address, size_t size) {
  tmsched_undo* const last = top + entries_for_range(size) - 1;
  *top = *last = {reinterpret_cast<uintptr_t>(address), size};
  memcpy(top + 1, address, size);
  set_top(last + 1);
  std::atomic_signal_fence(
      std::memory_order_seq_cst);  // the plain stores that it undoes come later
}

bool undo_log::grow(size_t count) {
  if (count > PTRDIFF_MAX / sizeof(tmsched_undo)) return false;
  const std::span<const tmsched_undo> saved = entries();
  const size_t capacity = std::max({2 * saved.size(), saved.size() + count, first_saves});
  auto* const storage =
      static_cast<tmsched_undo*>(tmsched_private_allocate(capacity * sizeof(tmsched_undo)));
  if (storage == nullptr) return false;
  tmsched_undo* const last = std::ranges::copy(saved, storage).out;
  before_move_.store(&saved);
  tmsched_undo* const outgrown = std::exchange(begin_, storage);
  inject(point::undo_log_moving);
  set_top(last);
  before_move_.store(nullptr);
  capacity_end_ = reinterpret_cast<uintptr_t>(storage + capacity);
  tmsched_private_release(outgrown);
  return true;
}

[[gnu::noinline]] void undo_log::undo_to(size_t mark, uintptr_t boundary) {
  // With the red zone, and the frames of a sanitizer's calls. What lies below is in nobody's use.
#if defined(__SANITIZE_THREAD__) || defined(__SANITIZE_ADDRESS__)
  constexpr uintptr_t own_frame = 4096;
#else
  constexpr uintptr_t own_frame = 512;
#endif
  const uintptr_t lowest = reinterpret_cast<uintptr_t>(__builtin_frame_address(0)) - own_frame;
  const uintptr_t dead_bytes = boundary > lowest ? boundary - lowest : 0;
  tmsched_undo* const first = begin_ + mark;
  for (const tmsched_undo* entry = top; entry != first;) {
    --entry;
    if (is_range_frame(*entry)) [[unlikely]] {
      entry = start_of_range(entry);
      const uintptr_t from = entry->place, to = from + entry->value;
      const bool meets_dead_stack = dead_bytes != 0 && from < boundary && to > lowest;
      restore_range(entry, meets_dead_stack ? boundary : from, to);
    } else if (reinterpret_cast<uintptr_t>(address_of(*entry)) - lowest >= dead_bytes) {
      restore(*entry);
    }
  }
  set_top(first);
}

void undo_log::release() {
  tmsched_private_release(std::exchange(begin_, nullptr));
  set_top(nullptr);
  end = capacity_end_ = 0;
}

std::span<const tmsched_undo> undo_log::entries_when_stopped() const {
  const auto* const saved = before_move_.load();
  return saved != nullptr ? *saved : entries();
}

void undo_log::undo_within(platform::memory_part part) const {
  const std::span<const tmsched_undo> saved = entries_when_stopped();
  for (const tmsched_undo* entry = saved.data() + saved.size(); entry != saved.data();) {
    if (!is_range_frame(*--entry)) {
      if (part(reinterpret_cast<uintptr_t>(address_of(*entry)))) restore(*entry);
      continue;
    }
    entry = start_of_range(entry);
    constexpr uintptr_t smallest_page = 4096;
    for (uintptr_t from = entry->place, to = from + entry->value; from < to;) {
      const uintptr_t next = std::min(to, (from / smallest_page + 1) * smallest_page);
      if (part(from)) restore_range(entry, from, next);
      from = next;
    }
  }
}

}  // namespace tmsched::stm
