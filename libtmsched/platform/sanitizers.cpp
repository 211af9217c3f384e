// SPDX-License-Identifier: MIT
#include "libtmsched/platform/sanitizers.hpp"

#include <cstdint>

extern "C" {
#ifndef __SANITIZE_THREAD__
[[gnu::weak]] void __tsan_func_entry(void* caller);
[[gnu::weak]] void __tsan_func_exit();
[[gnu::weak]] uint8_t __tsan_atomic8_load(const volatile void*, int order);
[[gnu::weak]] uint16_t __tsan_atomic16_load(const volatile void*, int order);
[[gnu::weak]] uint32_t __tsan_atomic32_load(const volatile void*, int order);
[[gnu::weak]] uint64_t __tsan_atomic64_load(const volatile void*, int order);
[[gnu::weak]] uint8_t __tsan_atomic8_fetch_add(volatile void*, uint8_t, int order);
[[gnu::weak]] uint16_t __tsan_atomic16_fetch_add(volatile void*, uint16_t, int order);
[[gnu::weak]] uint32_t __tsan_atomic32_fetch_add(volatile void*, uint32_t, int order);
[[gnu::weak]] uint64_t __tsan_atomic64_fetch_add(volatile void*, uint64_t, int order);
#endif
[[gnu::weak]] void* __asan_addr_is_in_fake_stack(void* stack, void* address, void** begin,
                                                 void** end);
[[gnu::weak]] void __lsan_register_root_region(const void* begin, size_t bytes);
[[gnu::weak]] void __lsan_unregister_root_region(const void* begin, size_t bytes);
}

namespace tmsched::platform::sanitizers {

#ifdef __SANITIZE_THREAD__
void show_atomic_access(const void*, size_t, bool, void*) {}
#else
void show_atomic_access(const void* address, size_t size, bool is_write, void* caller) {
  const auto show = [&](auto load, auto add) {
    is_write ? add(const_cast<void*>(address), 0, __ATOMIC_RELAXED)
             : load(address, __ATOMIC_RELAXED);
  };
  __tsan_func_entry(caller);
  if (size == 1) show(__tsan_atomic8_load, __tsan_atomic8_fetch_add);
  if (size == 2) show(__tsan_atomic16_load, __tsan_atomic16_fetch_add);
  if (size == 4) show(__tsan_atomic32_load, __tsan_atomic32_fetch_add);
  if (size == 8) show(__tsan_atomic64_load, __tsan_atomic64_fetch_add);
  __tsan_func_exit();
}
#endif

const void* frame_of_moved_local(const void* object) {
  if (__asan_get_current_fake_stack == nullptr) return nullptr;
  return __asan_addr_is_in_fake_stack(__asan_get_current_fake_stack(), const_cast<void*>(object),
                                      nullptr, nullptr);
}

void scan_for_pointers(const void* mapping, size_t bytes) {
  if (__lsan_register_root_region != nullptr) __lsan_register_root_region(mapping, bytes);
}

void stop_scanning(const void* mapping, size_t bytes) {
  if (__lsan_unregister_root_region != nullptr) __lsan_unregister_root_region(mapping, bytes);
}

}  // namespace tmsched::platform::sanitizers
