// SPDX-License-Identifier: MIT
#include <tmsched/tinystm/mod_mem.h>

#include "stm/tinystm/access.hpp"
#include "stm/tinystm/transaction.hpp"
#include "stm/tinystm/units.hpp"

using namespace tmsched::tinystm;

namespace {

// Programs count on whole words, and on never getting NULL.
void* allocate(stm_tx& tx, size_t count, size_t size, bool zeroed) {
  size_t bytes = 0;
  void* memory = nullptr;
  if (!__builtin_mul_overflow(count, size, &bytes) && bytes <= PTRDIFF_MAX) {
    bytes += -bytes % sizeof(stm_word_t);
    memory = zeroed ? calloc(1, bytes) : malloc(bytes);
  }
  if (memory == nullptr) tmsched_detail_fatal("out of memory in stm_malloc or stm_calloc");
  if (is_in_attempt(tx)) tmsched_tx_on_abort(&tx.core, free, memory);
  return memory;
}

}  // namespace

// The core defers freeing, and is always ready to.
void mod_mem_init(int /*gc*/) { tmsched_detail_current(); }

void* stm_malloc(size_t size) { return allocate(self(), 1, size, false); }
void* stm_malloc_tx(stm_tx* tx, size_t size) { return allocate(*tx, 1, size, false); }
void* stm_calloc(size_t nm, size_t size) { return allocate(self(), nm, size, true); }
void* stm_calloc_tx(stm_tx* tx, size_t nm, size_t size) { return allocate(*tx, nm, size, true); }

void stm_free2_tx(stm_tx* tx, void* addr, size_t idx, size_t size) {
  if (addr == nullptr) return;
  if (tx->status == status::idle) {
    return timestamps::as_unit([&](tmsched::stm::descriptor& core) {
      tmsched_tx_free(&core, addr);
      return false;
    });
  }
  if (size != 0) touch(*tx, static_cast<char*>(addr) + idx, size);
  if (is_in_attempt(*tx)) append(*tx, tx->freed, addr);
}

void stm_free(void* addr, size_t size) { stm_free2_tx(&self(), addr, 0, size); }
void stm_free_tx(stm_tx* tx, void* addr, size_t size) { stm_free2_tx(tx, addr, 0, size); }
void stm_free2(void* addr, size_t idx, size_t size) { stm_free2_tx(&self(), addr, idx, size); }
