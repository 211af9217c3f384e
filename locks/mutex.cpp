// SPDX-License-Identifier: MIT
// pthread_mutex_t.
//
// The fields mean what they mean to glibc, which still initialises and destroys every mutex, and
// takes and releases it inside C11's calls and inside waits on its own condition variables. Only
// the holder's id is ours, in a field that glibc uses for robust mutexes alone. Taking acquires
// the lock word, releasing releases it, and nothing is touched after the release.
#include "locks/mutex.hpp"

#include "locks/glibc.hpp"
#include "locks/waiting.hpp"

namespace tmsched::locks {
namespace {

enum : uint32_t { unlocked, locked, has_sleepers };

// glibc's two flags for lock elision, which say nothing about behaviour.
constexpr unsigned elision_flags = 0x300;

unsigned kind_of(const pthread_mutex_t* mutex) {
  return static_cast<unsigned>(__atomic_load_n(&mutex->__data.__kind, __ATOMIC_RELAXED)) &
         ~elision_flags;
}

// Every other flag marks it as shared, robust, of some priority protocol, or destroyed.
bool is_ours(unsigned kind) { return kind <= PTHREAD_MUTEX_ADAPTIVE_NP; }
bool knows_its_owner(unsigned kind) {
  return kind == PTHREAD_MUTEX_RECURSIVE || kind == PTHREAD_MUTEX_ERRORCHECK;
}

futex_word& word_of(pthread_mutex_t* mutex) { return as<futex_word>(&mutex->__data.__lock); }
std::atomic<pid_t>& owner_of(pthread_mutex_t* mutex) {
  return as<std::atomic<pid_t>>(&mutex->__data.__owner);
}
std::atomic<tmsched_id>& holder_of(pthread_mutex_t* mutex) {
  return as<std::atomic<tmsched_id>>(&mutex->__data.__list);
}

[[gnu::always_inline]] inline bool take_word(pthread_mutex_t* mutex, uint32_t mark) {
  futex_word& word = word_of(mutex);
  uint32_t expected = unlocked;
  if (!is_only_thread())
    return word.compare_exchange_strong(expected, mark, std::memory_order_acquire);
  if (word.load(std::memory_order_relaxed) != unlocked) return false;
  word.store(mark, std::memory_order_relaxed);
  return true;
}

void become_owner(pthread_mutex_t* mutex, pid_t self) {
  owner_of(mutex).store(self, std::memory_order_relaxed);
  ++mutex->__data.__nusers;
}

class mutex_contender {
 public:
  explicit mutex_contender(pthread_mutex_t* mutex) : mutex_(mutex) {}

  bool seems_free() const { return word_of(mutex_).load(std::memory_order_relaxed) == unlocked; }

  bool take() const {
    return take_in_section([&](tmsched_id id) {
      if (!take_word(mutex_, mark_)) return false;
      holder_of(mutex_).store(id, std::memory_order_relaxed);
      return true;
    });
  }

  tmsched_id holder() const { return holder_of(mutex_).load(std::memory_order_relaxed); }

  bool sleep(deadline limit) {
    uint32_t seen = locked;
    word_of(mutex_).compare_exchange_strong(seen, has_sleepers, std::memory_order_relaxed);
    if (seen == unlocked) return true;
    mark_ = has_sleepers;  // a release wakes one sleeper, whose own release wakes the next
    return sleep_on(word_of(mutex_), has_sleepers, limit);
  }

 private:
  pthread_mutex_t* const mutex_;
  uint32_t mark_ = locked;
};

int take_again(pthread_mutex_t* mutex) {
  if (mutex->__data.__count == UINT_MAX) return EAGAIN;
  ++mutex->__data.__count;
  return 0;
}

// Any of our kinds. Without `limit` it only tries.
[[gnu::noinline, gnu::flatten]] int acquire(pthread_mutex_t* mutex, const deadline* limit,
                                            const void* caller) {
  const unsigned kind = kind_of(mutex);
  const pid_t self = own_tid();
  if (knows_its_owner(kind) && owner_of(mutex).load(std::memory_order_relaxed) == self) {
    if (kind == PTHREAD_MUTEX_RECURSIVE) return take_again(mutex);
    return limit != nullptr ? EDEADLK : EBUSY;
  }
  if (mutex_contender contender(mutex); !try_take(contender)) {
    if (limit == nullptr) return EBUSY;
    if (!limit->has_valid_time()) return EINVAL;
    if (const int error = contend(contender, mutex, caller, *limit)) return error;
  }
  if (kind == PTHREAD_MUTEX_RECURSIVE) mutex->__data.__count = 1;
  become_owner(mutex, self);
  return 0;
}

// Inlined twice, so that a plain mutex is taken without a branch on its kind.
[[gnu::always_inline]] inline int acquire_kind(pthread_mutex_t* mutex, unsigned kind,
                                               const deadline* limit, const void* caller) {
  const pid_t self = this_thread.tid;
  if (self == 0 || (knows_its_owner(kind) &&
                    owner_of(mutex).load(std::memory_order_relaxed) == self)) [[unlikely]] {
    return acquire(mutex, limit, caller);
  }
  const auto take = [&](tmsched_id id) __attribute__((always_inline)) {
    if (!take_word(mutex, locked)) [[unlikely]]
      return false;
    if (id != 0) holder_of(mutex).store(id, std::memory_order_relaxed);
    if (kind == PTHREAD_MUTEX_RECURSIVE) mutex->__data.__count = 1;
    become_owner(mutex, self);
    return true;
  };
  return take_at_once_or<acquire>(take, mutex, limit, caller);
}

constexpr deadline no_limit;

[[gnu::always_inline]] inline int lock(pthread_mutex_t* mutex, const void* caller) {
  const unsigned kind = kind_of(mutex);
  if (kind == PTHREAD_MUTEX_NORMAL) [[likely]]
    return acquire_kind(mutex, PTHREAD_MUTEX_NORMAL, &no_limit, caller);
  return is_ours(kind) ? acquire_kind(mutex, kind, &no_limit, caller) : glibc::mutex_lock(mutex);
}

int lock_until(pthread_mutex_t* mutex, deadline limit, const void* caller) {
  if (!is_ours(kind_of(mutex))) return glibc::mutex_clocklock(mutex, limit.clock, limit.time);
  return limit.has_valid_clock() ? acquire(mutex, &limit, caller) : EINVAL;
}

// The section ends first, or a woken thread that takes this CPU would count as a preemption in it.
[[gnu::noinline]] int leave_and_wake(pthread_mutex_t* mutex, tmsched_id holder,
                                     const void* caller) {
  leave_section(mutex, holder, caller);
  wake(&word_of(mutex), 1);
  return 0;
}

[[gnu::always_inline]] inline int release(pthread_mutex_t* mutex, const void* caller) {
  owner_of(mutex).store(0, std::memory_order_relaxed);
  --mutex->__data.__nusers;
  futex_word& word = word_of(mutex);
  const tmsched_id holder = holder_of(mutex).load(std::memory_order_relaxed);
  if (holder != 0) [[unlikely]] {
    holder_of(mutex).store(0, std::memory_order_relaxed);
  } else if (is_only_thread()) {
    word.store(unlocked, std::memory_order_release);
    return 0;
  }
  if (word.exchange(unlocked, std::memory_order_release) == has_sleepers) [[unlikely]] {
    return leave_and_wake(mutex, holder, caller);
  }
  leave_section(mutex, holder, caller);
  return 0;
}

[[gnu::noinline]] int unlock_other_kind(pthread_mutex_t* mutex, unsigned kind, const void* caller) {
  if (!is_ours(kind)) return glibc::mutex_unlock(mutex);
  if (knows_its_owner(kind) && owner_of(mutex).load(std::memory_order_relaxed) != own_tid())
    return EPERM;
  if (kind == PTHREAD_MUTEX_RECURSIVE && --mutex->__data.__count != 0) return 0;
  return release(mutex, caller);
}

[[gnu::always_inline]] inline int unlock(pthread_mutex_t* mutex, const void* caller) {
  const unsigned kind = kind_of(mutex);
  if (kind == PTHREAD_MUTEX_NORMAL) [[likely]]
    return release(mutex, caller);
  return unlock_other_kind(mutex, kind, caller);
}

bool is_callers(pthread_mutex_t* mutex) {
  return is_ours(kind_of(mutex)) && owner_of(mutex).load(std::memory_order_relaxed) == own_tid();
}

}  // namespace

// A caller that does not own the mutex must not disturb the owner's count of users.
int release_for_wait(pthread_mutex_t* mutex, const void* caller) {
  if (knows_its_owner(kind_of(mutex)) &&
      owner_of(mutex).load(std::memory_order_relaxed) != own_tid()) {
    return EPERM;
  }
  ++mutex->__data.__nusers;
  const int error = unlock(mutex, caller);
  if (error != 0) --mutex->__data.__nusers;
  return error;
}

int retake_after_wait(pthread_mutex_t* mutex, const void* caller) {
  const int error = lock(mutex, caller);
  if (error == 0 || error == EOWNERDEAD) --mutex->__data.__nusers;
  return error;
}

void leave_section_of(pthread_mutex_t* mutex, const void* caller) {
  if (is_callers(mutex)) leave_section(mutex, holder_of(mutex).exchange(0), caller);
}

void enter_section_of(pthread_mutex_t* mutex) {
  if (is_callers(mutex)) holder_of(mutex).store(enter_section(), std::memory_order_relaxed);
}

}  // namespace tmsched::locks

using namespace tmsched::locks;

TMSCHED_REPLACES int pthread_mutex_lock(pthread_mutex_t* mutex) noexcept {
  return lock(mutex, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_mutex_trylock(pthread_mutex_t* mutex) noexcept {
  const unsigned kind = kind_of(mutex);
  if (!is_ours(kind)) [[unlikely]]
    return glibc::mutex_trylock(mutex);
  return acquire_kind(mutex, kind, nullptr, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_mutex_timedlock(pthread_mutex_t* mutex,
                                             const timespec* time) noexcept {
  return lock_until(mutex, {CLOCK_REALTIME, time}, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_mutex_clocklock(pthread_mutex_t* mutex, clockid_t clock,
                                             const timespec* time) noexcept {
  return lock_until(mutex, {clock, time}, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_mutex_unlock(pthread_mutex_t* mutex) noexcept {
  return unlock(mutex, TMSCHED_CALLER);
}
