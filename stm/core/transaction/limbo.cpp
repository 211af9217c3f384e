// SPDX-License-Identifier: MIT
#include "stm/core/transaction/limbo.hpp"

#include <malloc.h>

#include <cstdlib>

#include "libtmsched/platform/process/modules.hpp"

namespace tmsched::stm {
namespace {

// What one context may have waiting to be freed. Our choice.
constexpr size_t most_entries = 256;
constexpr size_t most_bytes = size_t{1} << 20;

// A program may replace malloc and leave malloc_usable_size to the C library.
bool sizes_are_known = false;

[[gnu::constructor]] void find_allocator() {
  sizes_are_known = platform::module_at(reinterpret_cast<void*>(&malloc_usable_size)) ==
                    platform::module_at(dlsym(RTLD_DEFAULT, "malloc"));
}

}  // namespace

bool limbo::admit(const action& retired) {
  if (retired.committed != free || blocks_.size() == most_entries) return false;
  const size_t bytes = sizes_are_known ? malloc_usable_size(retired.argument) : 0;
  if (bytes_ + bytes > most_bytes || !blocks_.make_room()) return false;
  blocks_.push(retired.argument);
  bytes_ += bytes;
  return true;
}

void limbo::free_all() {
  // The program's free may run a transaction that adds to it, which is not safe yet.
  void* due[most_entries];
  void** const end = std::ranges::copy(blocks_, due).out;
  blocks_.clear();
  bytes_ = 0;
  std::for_each(due, end, free);
}

}  // namespace tmsched::stm
