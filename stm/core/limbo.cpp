// SPDX-License-Identifier: MIT
#include "stm/core/limbo.hpp"

#include <malloc.h>

#include <cstdlib>

#include "libtmsched/platform/modules.hpp"
#include "stm/core/quiescence.hpp"

namespace tmsched::stm {
namespace {

// What one context may have waiting to be freed.
constexpr size_t most_entries = 256;
constexpr size_t most_bytes = size_t{1} << 20;

// A program may replace malloc and leave malloc_usable_size to the C library.
bool sizes_are_known = false;

[[gnu::constructor]] void find_allocator() {
  sizes_are_known = platform::module_at(reinterpret_cast<void*>(&malloc_usable_size)) ==
                    platform::module_at(dlsym(RTLD_DEFAULT, "malloc"));
}

}  // namespace

bool put_in_limbo(descriptor& tx, const action& retired) {
  if (retired.committed != free || tx.limbo.size() == most_entries) return false;
  const size_t bytes = sizes_are_known ? malloc_usable_size(retired.argument) : 0;
  if (tx.limbo_bytes + bytes > most_bytes || !tx.limbo.make_room()) return false;
  tx.limbo.push(retired.argument);
  tx.limbo_bytes += bytes;
  tx.unusual = true;  // so that the next commit that can, frees it
  return true;
}

void free_limbo(descriptor& tx) {
  // The program's free may run a transaction that adds to it, which is not safe yet.
  void* due[most_entries];
  void** const end = std::ranges::copy(tx.limbo, due).out;
  tx.limbo.clear();
  tx.limbo_bytes = 0;
  std::for_each(due, end, free);
}

void empty_limbo(descriptor& tx) {
  while (!tx.limbo.empty()) {
    quiesce(tx, clock.read(), patience::wait_for_all);
    free_limbo(tx);
  }
}

}  // namespace tmsched::stm
