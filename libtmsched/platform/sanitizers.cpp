// SPDX-License-Identifier: MIT
#include "libtmsched/platform/sanitizers.hpp"

#include <cstdint>

extern "C" {
[[gnu::weak]] void* __asan_addr_is_in_fake_stack(void* stack, void* address, void** begin,
                                                 void** end);
[[gnu::weak]] void __lsan_register_root_region(const void* begin, size_t bytes);
[[gnu::weak]] void __lsan_unregister_root_region(const void* begin, size_t bytes);
}

namespace tmsched::platform::sanitizers {

#ifdef __SANITIZE_THREAD__
void show_atomic_access(const void*, size_t, bool, void*) {}
#else
// Under names of their own, since GCC declares these itself, with other types, for any sanitizer.
[[gnu::weak]] void enter_function(void* caller) asm("__tsan_func_entry");
[[gnu::weak]] void leave_function() asm("__tsan_func_exit");
[[gnu::weak]] uint8_t load8(const void*, int order) asm("__tsan_atomic8_load");
[[gnu::weak]] uint16_t load16(const void*, int order) asm("__tsan_atomic16_load");
[[gnu::weak]] uint32_t load32(const void*, int order) asm("__tsan_atomic32_load");
[[gnu::weak]] uint64_t load64(const void*, int order) asm("__tsan_atomic64_load");
[[gnu::weak]] uint8_t add8(void*, uint8_t, int order) asm("__tsan_atomic8_fetch_add");
[[gnu::weak]] uint16_t add16(void*, uint16_t, int order) asm("__tsan_atomic16_fetch_add");
[[gnu::weak]] uint32_t add32(void*, uint32_t, int order) asm("__tsan_atomic32_fetch_add");
[[gnu::weak]] uint64_t add64(void*, uint64_t, int order) asm("__tsan_atomic64_fetch_add");

void show_atomic_access(const void* address, size_t size, bool is_write, void* caller) {
  const auto show = [&](auto load, auto add) {
    is_write ? add(const_cast<void*>(address), 0, __ATOMIC_RELAXED)
             : load(address, __ATOMIC_RELAXED);
  };
  enter_function(caller);
  if (size == 1) show(load8, add8);
  if (size == 2) show(load16, add16);
  if (size == 4) show(load32, add32);
  if (size == 8) show(load64, add64);
  leave_function();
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
