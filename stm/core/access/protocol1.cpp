// SPDX-License-Identifier: MIT
// What programs that were built with release 1.0.0 call. Their inlined barriers look only at
// tmsched_tx::closed, which is all zero, so each of their loads and stores ends here.
#include <tmsched/detail/barriers.h>

extern "C" {

uint64_t tmsched_detail_load_slowly(tmsched_tx* tx, const void* address, size_t size) {
  return tmsched_detail_load(tx, address, size);
}

void tmsched_detail_store_slowly(tmsched_tx* tx, void* address, uint64_t value, size_t size) {
  tmsched_detail_store(tx, address, value, size);
}

// Only the drop-in libraries of that release read this. It stays null, so a copy of theirs that
// was linked into a program stops at its first transaction, and never misreads a descriptor.
__thread void* tmsched_detail_running[2];
}
