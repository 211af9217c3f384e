// SPDX-License-Identifier: MIT
#include "stm/core/memory/lock_table.hpp"

#include <sys/mman.h>

namespace tmsched::stm {
namespace {

constexpr size_t huge_page = size_t{2} << 20;
constexpr size_t table_bytes = lock_count * sizeof(uint64_t);

// Part of the library's image, so that no transaction can find it missing.
char lock_space[table_bytes + huge_page];

// Untouched until a transaction speculates. Accesses are scattered, so huge pages spare the TLB.
void* table_in(void* space) {
  char* const table = static_cast<char*>(space) + -reinterpret_cast<uintptr_t>(space) % huge_page;
  madvise(table, table_bytes, MADV_HUGEPAGE);
  return table;
}

}  // namespace

void map_lock_table(bool with_addresses) {
  lock_table = static_cast<uint64_t*>(table_in(lock_space));
  if (!with_addresses) return;
  void* const space =
      mmap(nullptr, sizeof lock_space, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (space != MAP_FAILED) lock_addresses = static_cast<const void**>(table_in(space));
}

}  // namespace tmsched::stm
