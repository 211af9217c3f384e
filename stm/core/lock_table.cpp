// SPDX-License-Identifier: MIT
#include "stm/core/lock_table.hpp"

#include <sys/mman.h>

#include "libtmsched/platform/messages.hpp"

namespace tmsched::stm {
namespace {

// Untouched until a transaction speculates. Accesses are scattered, so huge pages spare the TLB.
void* map_table() {
  constexpr size_t huge_page = size_t{2} << 20;
  constexpr size_t bytes = lock_count * sizeof(uint64_t);
  void* const mapped =
      mmap(nullptr, bytes + huge_page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) fatal("out of memory for the table of locks");
  char* const table = static_cast<char*>(mapped) + -reinterpret_cast<uintptr_t>(mapped) % huge_page;
  madvise(table, bytes, MADV_HUGEPAGE);
  return table;
}

}  // namespace

void map_lock_table(bool with_addresses) {
  lock_table = static_cast<uint64_t*>(map_table());
  if (with_addresses) lock_addresses = static_cast<const void**>(map_table());
}

}  // namespace tmsched::stm
