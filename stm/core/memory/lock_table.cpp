// SPDX-License-Identifier: MIT
#include "stm/core/memory/lock_table.hpp"

#include <sys/mman.h>

#include "libtmsched/platform/process/errno_keeper.hpp"
#include "libtmsched/platform/process/heap.hpp"

namespace tmsched::stm {
namespace {

constexpr size_t huge_page = size_t{2} << 20;
constexpr size_t table_bytes = lock_count * bytes_per_lock;
// Keeps a lock out of its data's cache set, and from seeming to the CPU to overlap it.
constexpr size_t skew = 1024;

// Part of the library's image, so that no transaction can find it missing.
char lock_space[huge_page + skew + table_bytes];

// Untouched until a transaction speculates. Accesses are scattered, so huge pages spare the TLB.
char* in_huge_pages(void* space, size_t bytes) {
  char* const table = static_cast<char*>(space) + -reinterpret_cast<uintptr_t>(space) % huge_page;
  madvise(table, bytes, MADV_HUGEPAGE);
  return table;
}

}  // namespace

void map_lock_table(bool with_addresses) {
  lock_table = in_huge_pages(lock_space, table_bytes) + skew;
  if (!with_addresses) return;
  constexpr size_t bytes = lock_count * sizeof *lock_addresses;
  void* const space = platform::heap::try_map(huge_page + bytes);
  if (space == nullptr) return;
  lock_addresses = reinterpret_cast<const void**>(in_huge_pages(space, bytes));
}

void populate_lock_table() {
  const platform::errno_keeper keeper;
  madvise(lock_table - skew, table_bytes, MADV_POPULATE_WRITE);
}

}  // namespace tmsched::stm
