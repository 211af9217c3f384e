// SPDX-License-Identifier: MIT
#include "stm/core/memory/load_log.hpp"

#include <algorithm>
#include <tuple>

#include "stm/core/memory/redo_log.hpp"

namespace tmsched::stm {
namespace {

// To watch a word costs some tens of loads. Beyond this many, a needless rerun is cheaper.
// The limit is our choice.
constexpr size_t most_logged_words = size_t{1} << 14;

}  // namespace

void load_log::open() {
  open_ = complete_ = true;
  entries_.clear();
}

void load_log::add(const void* address, uint64_t value, size_t size) {
  complete_ = complete_ && make_room();
  if (!complete_) return;
  const auto place = reinterpret_cast<uintptr_t>(address);
  const unsigned shift = place % 8 * 8;
  entries_.push({{place / 8 * 8, redo_log::mask_of(size) << shift, value << shift}, loads_++});
}

bool load_log::make_room() {
  if (entries_.size() == 2 * most_logged_words && distinct_words().size() > most_logged_words) {
    return false;
  }
  return entries_.make_room();
}

std::span<const load_log::entry> load_log::distinct_words() {
  std::ranges::sort(entries_, {},
                    [](const entry& each) { return std::tie(each.word, each.order); });
  size_t kept = 0;
  for (const entry& each : entries_) {
    if (kept == 0 || entries_[kept - 1].word != each.word) {
      entries_[kept++] = each;
    } else {
      entry& first = entries_[kept - 1];
      first.value |= each.value & ~first.mask;
      first.mask |= each.mask;
    }
  }
  entries_.resize(kept);
  return entries_;
}

void load_log::release_memory() {
  entries_.clear();
  entries_.shrink();
}

}  // namespace tmsched::stm
