// SPDX-License-Identifier: MIT
// The runtime's own memory, straight from mmap. The program's malloc and operator new may run
// transactions, hold locks, or belong to a plug-in, so the runtime cannot call them. The library's
// own operator new leads here (linking/operator_new.cpp).
//
// It takes no lock and needs no set-up: it works before constructors have run, while other threads
// are stopped anywhere, and in the child of a fork. No two blocks share a cache line. Small blocks
// are kept for reuse on lock-free stacks, where a push releases and a pop acquires. Large ones go
// back to the kernel at once. errno is left alone.
#pragma once

#include <cstddef>
#include <new>

namespace tmsched::platform::heap {

inline constexpr size_t default_alignment = 16;

// Null if the kernel has no memory. `alignment` is a power of two, at most a page.
void* try_allocate(size_t bytes, size_t alignment = default_alignment) noexcept;

// For bookkeeping, which has no way to fail half-way. Draws on a reserve if the kernel has no
// memory, and stops the program once that is spent too.
void* allocate(size_t bytes, size_t alignment = default_alignment) noexcept;

// `memory` may be null.
void release(void* memory) noexcept;

// Zeroed pages, resident only where they are written, and not for release(). Null on failure.
void* try_map(size_t bytes) noexcept;

// What it holds of the kernel's memory, in use or not.
size_t mapped_bytes();

// For a container that is as large as the program makes it. Throws where `allocate` would stop.
template <class T>
struct fallible_allocator {
  using value_type = T;

  static T* allocate(size_t count) {
    void* const memory = try_allocate(count * sizeof(T), alignof(T));
    if (memory == nullptr) throw std::bad_alloc();
    return static_cast<T*>(memory);
  }
  static void deallocate(T* memory, size_t /*count*/) { release(memory); }
  bool operator==(const fallible_allocator&) const = default;
};

}  // namespace tmsched::platform::heap
