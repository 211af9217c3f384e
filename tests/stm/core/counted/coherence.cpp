// SPDX-License-Identifier: MIT
#include "tests/stm/core/counted/coherence.hpp"

#include <pthread.h>

#include <cstddef>
#include <cstdlib>

namespace tmsched::test::coherence {
namespace {

// No library container will do here: the linker may pick a counted copy of its code.
struct line {
  uintptr_t number;
  uint64_t stale_on;  // a bit for each core
};
constexpr size_t most_lines = size_t{1} << 18;
line lines[2 * most_lines];
size_t lines_in_use = 0;
pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

thread_local uint64_t own_core = 0;
thread_local uint64_t fetched = 0;

line& find(uintptr_t number) {
  for (size_t index = number * 0x9E3779B97F4A7C15 >> 32;; ++index) {
    line& found = lines[index % (2 * most_lines)];
    if (found.number == 0) {
      if (++lines_in_use > most_lines) abort();
      found.number = number;
    }
    if (found.number == number) return found;
  }
}

void touch(const volatile void* address, size_t size, bool writing) {
  if (own_core == 0 || size == 0) return;
  const auto first = reinterpret_cast<uintptr_t>(address);
  pthread_mutex_lock(&mutex);
  for (uintptr_t number = first / 64; number <= (first + size - 1) / 64; ++number) {
    line& touched = find(number);
    fetched += (touched.stale_on & own_core) != 0 ? 1 : 0;
    touched.stale_on = (writing ? ~uint64_t{0} : touched.stale_on) & ~own_core;
  }
  pthread_mutex_unlock(&mutex);
}

}  // namespace

void run_on(unsigned core) { own_core = uint64_t{1} << core; }
uint64_t lines_fetched() { return fetched; }

}  // namespace tmsched::test::coherence

using tmsched::test::coherence::touch;

// NOLINTBEGIN(bugprone-reserved-identifier,bugprone-macro-parentheses): the compiler's names
#define PLAIN_ACCESSES(bytes)                                                        \
  void __tsan_read##bytes(void* address) { touch(address, bytes, false); }           \
  void __tsan_write##bytes(void* address) { touch(address, bytes, true); }           \
  void __tsan_unaligned_read##bytes(void* address) { touch(address, bytes, false); } \
  void __tsan_unaligned_write##bytes(void* address) { touch(address, bytes, true); }

#define UPDATE(bits, name, builtin)                                                          \
  uint##bits##_t __tsan_atomic##bits##_##name(uint##bits##_t* address, uint##bits##_t value, \
                                              int) {                                         \
    touch(address, bits / 8, true);                                                          \
    return builtin(address, value, __ATOMIC_SEQ_CST);                                        \
  }

#define COMPARE_EXCHANGE(bits, strength)                                                   \
  int __tsan_atomic##bits##_compare_exchange_##strength(                                   \
      uint##bits##_t* address, uint##bits##_t* expected, uint##bits##_t value, int, int) { \
    touch(address, bits / 8, true);                                                        \
    return __atomic_compare_exchange_n(address, expected, value, false, __ATOMIC_SEQ_CST,  \
                                       __ATOMIC_SEQ_CST);                                  \
  }

#define ATOMIC_ACCESSES(bits)                                                             \
  uint##bits##_t __tsan_atomic##bits##_load(const uint##bits##_t* address, int) {         \
    touch(address, bits / 8, false);                                                      \
    return __atomic_load_n(address, __ATOMIC_SEQ_CST);                                    \
  }                                                                                       \
  void __tsan_atomic##bits##_store(uint##bits##_t* address, uint##bits##_t value, int) {  \
    touch(address, bits / 8, true);                                                       \
    __atomic_store_n(address, value, __ATOMIC_SEQ_CST);                                   \
  }                                                                                       \
  uint##bits##_t __tsan_atomic##bits##_compare_exchange_val(                              \
      uint##bits##_t* address, uint##bits##_t expected, uint##bits##_t value, int, int) { \
    touch(address, bits / 8, true);                                                       \
    return __sync_val_compare_and_swap(address, expected, value);                         \
  }                                                                                       \
  UPDATE(bits, exchange, __atomic_exchange_n)                                             \
  UPDATE(bits, fetch_add, __atomic_fetch_add)                                             \
  UPDATE(bits, fetch_sub, __atomic_fetch_sub)                                             \
  UPDATE(bits, fetch_and, __atomic_fetch_and)                                             \
  UPDATE(bits, fetch_or, __atomic_fetch_or)                                               \
  COMPARE_EXCHANGE(bits, strong)                                                          \
  COMPARE_EXCHANGE(bits, weak)

extern "C" {

PLAIN_ACCESSES(1)
PLAIN_ACCESSES(2)
PLAIN_ACCESSES(4)
PLAIN_ACCESSES(8)
PLAIN_ACCESSES(16)
ATOMIC_ACCESSES(8)
ATOMIC_ACCESSES(16)
ATOMIC_ACCESSES(32)
ATOMIC_ACCESSES(64)

void __tsan_read_range(void* address, size_t size) { touch(address, size, false); }
void __tsan_write_range(void* address, size_t size) { touch(address, size, true); }
void __tsan_vptr_read(void** address) { touch(address, sizeof *address, false); }
void __tsan_vptr_update(void** address, void*) { touch(address, sizeof *address, true); }
void* __tsan_memcpy(void* to, const void* from, size_t size) {
  return __builtin_memcpy(to, from, size);
}
void* __tsan_memmove(void* to, const void* from, size_t size) {
  return __builtin_memmove(to, from, size);
}
void* __tsan_memset(void* to, int byte, size_t size) { return __builtin_memset(to, byte, size); }
void __tsan_atomic_thread_fence(int) { __atomic_thread_fence(__ATOMIC_SEQ_CST); }
void __tsan_atomic_signal_fence(int) {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
void __tsan_init() {}
}
// NOLINTEND(bugprone-reserved-identifier,bugprone-macro-parentheses)
