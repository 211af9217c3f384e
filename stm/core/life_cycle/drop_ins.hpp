// SPDX-License-Identifier: MIT
// What libtmsched exports only for the drop-in libraries, libitm and libstm. Those also read the
// descriptor directly, so they need a symbol version that is a hash of the core's headers, and load
// only with the libtmsched.so that they were built with.
#pragma once

#include <tmsched/detail/front_end.h>

#include "stm/core/transaction/descriptor.hpp"

extern "C" {

// Fails the attempt, as when a log of the core cannot grow.
[[noreturn]] void tmsched_private_out_of_memory(tmsched_tx* tx);

// tmsched_detail_again for front ends that cannot throw. A transaction whose logs could not grow
// runs again, alone and after a pause.
bool tmsched_private_rerun(tmsched_tx* tx);

// tmsched_detail_begin_at and tmsched_detail_drop_barriers in one, for a context that already runs
// alone. Zeroes the first three words of the checkpoint. If false, nothing has begun.
bool tmsched_detail_begin_without_barriers(uintptr_t site, void (*unwind)(tmsched_tx*),
                                           uintptr_t boundary);

// Between transactions: the context leaves the algorithm of the process for write-through.
void tmsched_private_choose_write_through(tmsched_tx* tx);
}

namespace tmsched::stm {

// For a drop-in's own records, which must not come from the program's allocator: that may run
// transactions. Stops the program if there is no memory.
inline void* allocate_record(size_t bytes) {
  void* const memory = tmsched_private_allocate(bytes);
  if (memory == nullptr) tmsched_detail_fatal("out of memory");
  return memory;
}

struct in_runtime_heap {
  static void* operator new(size_t bytes) { return allocate_record(bytes); }
  static void* operator new[](size_t bytes) { return allocate_record(bytes); }
  static void operator delete(void* memory) { tmsched_private_release(memory); }
  static void operator delete[](void* memory) { tmsched_private_release(memory); }
};

template <class T>
struct runtime_allocator {
  using value_type = T;
  runtime_allocator() = default;
  template <class Other>
  explicit(false) runtime_allocator(const runtime_allocator<Other>& /*other*/) {}
  static T* allocate(size_t count) { return static_cast<T*>(allocate_record(count * sizeof(T))); }
  static void deallocate(T* memory, size_t /*count*/) { tmsched_private_release(memory); }
  bool operator==(const runtime_allocator&) const = default;
};

}  // namespace tmsched::stm
