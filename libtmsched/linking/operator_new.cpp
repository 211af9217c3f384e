// SPDX-License-Identifier: MIT
// Sends the library's own `new` and containers to its own heap. The linker keeps these symbols
// local, so the program and libstdc++ never see them: nothing allocated here may be deleted there,
// or the reverse.
#include <new>
#include <string>

#include "libtmsched/platform/process/heap.hpp"

// Newer versions of libstdc++ would otherwise lend their own copies of its members, and a string
// would be allocated there and freed here.
template class std::basic_string<char>;

namespace heap = tmsched::platform::heap;
using std::align_val_t;

void* operator new(size_t bytes) { return heap::allocate(bytes); }
void* operator new[](size_t bytes) { return heap::allocate(bytes); }

void* operator new(size_t bytes, align_val_t alignment) {
  return heap::allocate(bytes, static_cast<size_t>(alignment));
}

void* operator new[](size_t bytes, align_val_t alignment) { return operator new(bytes, alignment); }

void* operator new(size_t bytes, const std::nothrow_t& /*tag*/) noexcept {
  return heap::try_allocate(bytes);
}

void* operator new[](size_t bytes, const std::nothrow_t& /*tag*/) noexcept {
  return heap::try_allocate(bytes);
}

void operator delete(void* memory) noexcept { heap::release(memory); }
void operator delete[](void* memory) noexcept { heap::release(memory); }
void operator delete(void* memory, size_t) noexcept { heap::release(memory); }
void operator delete[](void* memory, size_t) noexcept { heap::release(memory); }
void operator delete(void* memory, align_val_t) noexcept { heap::release(memory); }
void operator delete[](void* memory, align_val_t) noexcept { heap::release(memory); }
void operator delete(void* memory, size_t, align_val_t) noexcept { heap::release(memory); }
void operator delete[](void* memory, size_t, align_val_t) noexcept { heap::release(memory); }
void operator delete(void* memory, const std::nothrow_t&) noexcept { heap::release(memory); }
void operator delete[](void* memory, const std::nothrow_t&) noexcept { heap::release(memory); }
