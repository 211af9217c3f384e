// SPDX-License-Identifier: MIT
// What a library that was built without sanitizers tells those of the program.
//
// ThreadSanitizer sees neither the library's atomics nor its futexes, but it does see its calls of
// malloc, memmove and the like. So wherever the library orders one thread after another, it says so
// with release() and acquire(). The sanitizers' functions are weak symbols: without a sanitizer
// each call here is a test of a null pointer. A build of the library with ThreadSanitizer says
// nothing, so that its own atomics are what is checked.
#pragma once

#include <cstddef>

extern "C" {
[[gnu::weak]] void __tsan_acquire(void* address);
[[gnu::weak]] void __tsan_release(void* address);
[[gnu::weak]] void* __asan_get_current_fake_stack();
}

namespace tmsched::platform::sanitizers {

// Whether the program has ThreadSanitizer and the library has not.
inline bool must_annotate() {
#ifdef __SANITIZE_THREAD__
  return false;
#else
  return __builtin_expect(__tsan_acquire != nullptr, 0);
#endif
}

// Whether calls of memmove and the like are checked.
inline bool intercept_copies() {
  return __builtin_expect(__tsan_acquire != nullptr || __asan_get_current_fake_stack != nullptr, 0);
}

// What precedes a release happens before what follows a later acquire of the same `object`.
inline void release(const void* object) {
  if (must_annotate()) __tsan_release(const_cast<void*>(object));
}
inline void acquire(const void* object) {
  if (must_annotate()) __tsan_acquire(const_cast<void*>(object));
}

// If must_annotate(): shows an atomic access of 1, 2, 4 or 8 bytes by the code at `caller`, which
// then races with plain accesses but not with others of its kind. Changes no value.
void show_atomic_access(const void* address, size_t size, bool is_write, void* caller);

// AddressSanitizer may move a local off the stack. If `object` is one of the caller's, returns
// roughly where its frame lies, and otherwise null.
const void* frame_of_moved_local(const void* object);

// LeakSanitizer looks for pointers in no mapping unless it is told to.
void scan_for_pointers(const void* mapping, size_t bytes);
void stop_scanning(const void* mapping, size_t bytes);

}  // namespace tmsched::platform::sanitizers
