// SPDX-License-Identifier: MIT
#include "stm/core/memory/undo_log.hpp"

#include <algorithm>
#include <utility>

#include "stm/core/injection.hpp"
#include "stm/core/memory/log_array.hpp"

namespace tmsched::stm {
namespace {

constexpr size_t first_saves = 128;

[[gnu::always_inline]] inline void restore(const tmsched_undo& entry) {
  tmsched_detail_poke(const_cast<void*>(address_of(entry)), entry.value,
                      entry.place >> TMSCHED_UNDO_SIZE_SHIFT);
}

}  // namespace

bool undo_log::grow() {
  const std::span<const tmsched_undo> saved = entries();
  const size_t capacity = std::max(2 * saved.size(), first_saves);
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
    if (reinterpret_cast<uintptr_t>(address_of(*entry)) - lowest >= dead_bytes) restore(*entry);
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
  for (auto entry = saved.rbegin(); entry != saved.rend(); ++entry) {
    if (part(reinterpret_cast<uintptr_t>(address_of(*entry)))) restore(*entry);
  }
}

}  // namespace tmsched::stm
