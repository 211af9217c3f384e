// SPDX-License-Identifier: MIT
// A program whose malloc and operator new run transactions. The runtime must call neither when it
// starts, attaches a thread or grows its logs.
#include <pthread.h>

#include <cstdio>
#include <new>
#include <tmsched/stm.hpp>

// NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)
extern "C" void* __libc_realloc(void* memory, size_t bytes);

namespace {

long allocations = 0;
thread_local long own_allocations = 0;
long words[100'000];

void* counted(void* memory, size_t bytes) {
  // Irrevocable, since a restart is an exception, for which the C++ library allocates.
  tmsched::atomically({.irrevocable = true},
                      [](tmsched::tx& t) { t.store(&allocations, t.load(&allocations) + 1); });
  ++own_allocations;
  return __libc_realloc(memory, bytes);
}

void* fill_logs(void* /*unused*/) {
  const long before = own_allocations;
  tmsched::atomically([](tmsched::tx& t) {
    for (long& word : words) t.store(&word, t.load(&word) + 1);
    tmsched::atomically([](tmsched::tx&) {});
  });
  return own_allocations == before ? words : nullptr;
}

}  // namespace

extern "C" void* malloc(size_t size) noexcept { return counted(nullptr, size); }
extern "C" void* realloc(void* ptr, size_t size) noexcept { return counted(ptr, size); }
void* operator new(size_t bytes) { return counted(nullptr, bytes); }
void operator delete(void* memory) noexcept { free(memory); }
void operator delete(void* memory, size_t /*bytes*/) noexcept { free(memory); }

int main() {
  pthread_t thread;
  void* result = nullptr;
  pthread_create(&thread, nullptr, fill_logs, nullptr);
  pthread_join(thread, &result);
  const bool untouched = result != nullptr && fill_logs(nullptr) != nullptr;
  const long before = allocations;
  const void* volatile const block = new long;
  delete static_cast<const long*>(block);
  if (!untouched) puts("the runtime called the program's allocator");
  return untouched && allocations == before + 1 && words[0] == 2 ? 0 : 1;
}
