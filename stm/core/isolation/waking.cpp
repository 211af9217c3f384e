// SPDX-License-Identifier: MIT
#include "stm/core/isolation/waking.hpp"

namespace tmsched::stm {
namespace {

void report(participant& tx, const word_part& stored) {
  if (watch_table::note_store(stored, tx.watching.wakes)) tx.watching.drop_baton(stored.word);
}

// The bytes from `begin` to `end` that lie in `word`, as they are now. Reads no others.
word_part read_part(uintptr_t word, uintptr_t begin, uintptr_t end) {
  word_part part{word, 0, 0};
  for (uintptr_t byte = std::max(word, begin); byte < std::min(word + 8, end); ++byte) {
    part.mask |= uint64_t{0xFF} << 8 * (byte - word);
    part.value |= tmsched_detail_peek(reinterpret_cast<const void*>(byte), 1) << 8 * (byte - word);
  }
  return part;
}

void report_in_place(participant& tx, const void* address, size_t size) {
  const auto begin = reinterpret_cast<uintptr_t>(address);
  const uintptr_t end = begin + size, first = begin / 8 * 8, last = (end - 1) / 8 * 8;
  const auto report_word = [&](uintptr_t word) { report(tx, read_part(word, begin, end)); };
  if (first != last) return watch_table::for_each_watched(first, last, report_word);
  if (watch_table::may_be_watched(first)) report_word(first);
}

void mark_everybody(participant& tx, bool only_the_blind) {
  directory::for_each([&](const context& each) {
    participant* const other = participant_with(each.id);
    if (other == nullptr || (only_the_blind && !other->watching.is_blind())) return;
    tx.watching.wakes.wake(other->watching.asleep);
  });
}

}  // namespace

void mark_watchers_of_stores(participant& tx, bool irrevocable) {
  tx.watching.wakes.begin_round();
  if (tx.mode() == mode::uninstrumented) return mark_everybody(tx, false);
  if (tx.undo.size() == 0 && tx.redo.empty()) return;
  if (irrevocable) return mark_everybody(tx, false);
  tx.undo.for_each_saved(tx.undo.size(), [&](const void* address, size_t size) {
    report_in_place(tx, address, size);
  });
  for (const redo_log::entry& each : tx.redo.entries()) {
    if (watch_table::may_be_watched(each.word)) report(tx, {each.word, each.mask, each.value});
  }
  if (blind_watcher_count.load() != 0) mark_everybody(tx, true);
}

}  // namespace tmsched::stm
