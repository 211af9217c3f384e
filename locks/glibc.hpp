// SPDX-License-Identifier: MIT
// glibc's own functions, for the objects that stay glibc's: those that are process-shared, robust
// or have a priority protocol. glibc::mutex_lock() calls its pthread_mutex_lock, and so on.
#pragma once

#include <pthread.h>

#include <atomic>

// X(name without pthread_, version or null for the newest)
#define TMSCHED_GLIBC_FUNCTIONS(X)             \
  X(mutex_clocklock, nullptr)                  \
  X(mutex_lock, nullptr)                       \
  X(mutex_trylock, nullptr)                    \
  X(mutex_unlock, nullptr)                     \
  X(cond_broadcast, TMSCHED_CONDITION_VERSION) \
  X(cond_clockwait, nullptr)                   \
  X(cond_destroy, TMSCHED_CONDITION_VERSION)   \
  X(cond_init, TMSCHED_CONDITION_VERSION)      \
  X(cond_signal, TMSCHED_CONDITION_VERSION)    \
  X(cond_timedwait, TMSCHED_CONDITION_VERSION) \
  X(cond_wait, TMSCHED_CONDITION_VERSION)      \
  X(rwlock_clockrdlock, nullptr)               \
  X(rwlock_clockwrlock, nullptr)               \
  X(rwlock_rdlock, nullptr)                    \
  X(rwlock_tryrdlock, nullptr)                 \
  X(rwlock_trywrlock, nullptr)                 \
  X(rwlock_unlock, nullptr)                    \
  X(rwlock_wrlock, nullptr)                    \
  X(spin_init, nullptr)                        \
  X(spin_lock, nullptr)                        \
  X(spin_trylock, nullptr)                     \
  X(spin_unlock, nullptr)                      \
  X(barrier_destroy, nullptr)                  \
  X(barrier_init, nullptr)                     \
  X(barrier_wait, nullptr)

namespace tmsched::locks {

// Prints the message and ends the process.
[[noreturn]] void fatal(const char* message, const char* detail);

namespace glibc {

// Looked up when the library is loaded, or by a call that comes before that.
class symbol {
 public:
  constexpr symbol(const char* name, const char* version) : name_(name), version_(version) {}

  void* address() {
    void* const known = address_.load(std::memory_order_relaxed);
    return known != nullptr ? known : look_up();
  }

 private:
  void* look_up();

  const char* const name_;
  const char* const version_;
  std::atomic<void*> address_{nullptr};
};

#define TMSCHED_FORWARD(name, version)                                                     \
  inline constinit symbol name##_symbol("pthread_" #name, version);                        \
  template <class... Arguments>                                                            \
  [[gnu::noinline]] int name(Arguments... arguments) {                                     \
    return reinterpret_cast<int (*)(Arguments...)>(name##_symbol.address())(arguments...); \
  }
TMSCHED_GLIBC_FUNCTIONS(TMSCHED_FORWARD)
#undef TMSCHED_FORWARD

}  // namespace glibc
}  // namespace tmsched::locks
