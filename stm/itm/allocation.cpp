// SPDX-License-Identifier: MIT
// malloc and free, and the transactional clones of new and delete under their mangled names.
#include <cstdlib>
#include <new>

#include "stm/itm/transaction.hpp"

namespace {

void delete_object(void* memory) { operator delete(memory); }
void delete_array(void* memory) { operator delete[](memory); }

void* until_abort(void* memory, void (*release)(void*)) {
  if (memory != nullptr) tmsched_tx_on_abort(&tmsched::itm::running(), release, memory);
  return memory;
}

void after_commit(void* memory, void (*release)(void*)) {
  if (memory != nullptr) tmsched_detail_retire(&tmsched::itm::running(), release, memory);
}

}  // namespace

extern "C" {

void* _ITM_malloc(size_t size) { return until_abort(malloc(size), free); }
void* _ITM_calloc(size_t count, size_t size) { return until_abort(calloc(count, size), free); }
void _ITM_free(void* memory) { after_commit(memory, free); }

void* _ZGTtnwm(size_t size) { return until_abort(operator new(size), delete_object); }
void* _ZGTtnam(size_t size) { return until_abort(operator new[](size), delete_array); }

void* _ZGTtnwmRKSt9nothrow_t(size_t size, const std::nothrow_t& tag) {
  return until_abort(operator new(size, tag), delete_object);
}

void* _ZGTtnamRKSt9nothrow_t(size_t size, const std::nothrow_t& tag) {
  return until_abort(operator new[](size, tag), delete_array);
}

// The language lets the plain operator stand in for the sized and the nothrow ones.
void _ZGTtdlPv(void* memory) { after_commit(memory, delete_object); }
void _ZGTtdlPvm(void* memory, size_t /*size*/) { _ZGTtdlPv(memory); }
void _ZGTtdlPvRKSt9nothrow_t(void* memory, const std::nothrow_t& /*tag*/) { _ZGTtdlPv(memory); }
void _ZGTtdlPvmRKSt9nothrow_t(void* memory, size_t /*size*/, const std::nothrow_t& /*tag*/) {
  _ZGTtdlPv(memory);
}

void _ZGTtdaPv(void* memory) { after_commit(memory, delete_array); }
void _ZGTtdaPvRKSt9nothrow_t(void* memory, const std::nothrow_t& /*tag*/) { _ZGTtdaPv(memory); }
}
