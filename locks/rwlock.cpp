// SPDX-License-Identifier: MIT
// pthread_rwlock_t.
//
// glibc still initialises it, to zeros and its flags. All of the state is one 64-bit word, so a
// release takes effect in one atomic step, after which the lock may be destroyed. Readers and
// writers sleep on the word's low half, as two groups. Whoever clears a group's flag wakes it: all
// readers, or one writer, which sets the flag again for the others. As in glibc, readers are
// preferred, so that a thread may read-lock twice, unless the lock is of the kind that prefers
// writers.
#include <bit>
#include <cstddef>

#include "locks/glibc.hpp"
#include "locks/waiting.hpp"

namespace tmsched::locks {
namespace {

constexpr uint64_t written = 1, readers_asleep = 2, writers_asleep = 4;
constexpr uint64_t one_reader = 8, all_readers = UINT32_MAX - 7;
constexpr uint64_t one_waiting_writer = 1ULL << 32;  // counted from its first sleep

struct rwlock {
  std::atomic<uint64_t> state;
  std::atomic<pid_t> writer;
  std::atomic<tmsched_id> writer_id;

  futex_word& low_half() { return as<futex_word>(&state); }
  static_assert(std::endian::native == std::endian::little);
};
static_assert(sizeof(rwlock) <= offsetof(pthread_rwlock_t, __data.__shared));

bool is_shared(const pthread_rwlock_t* object) { return object->__data.__shared != 0; }

bool writers_come_first(const pthread_rwlock_t* object, uint64_t state) {
  return state >= one_waiting_writer &&
         object->__data.__flags == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
}

// Replaces the state by `next(state)`, and returns the flags that this has cleared.
template <class Next>
uint64_t change_state(rwlock& lock, Next next) {
  uint64_t before = lock.state.load(std::memory_order_relaxed);
  uint64_t after = 0;
  do {
    after = next(before);
  } while (!lock.state.compare_exchange_weak(before, after, std::memory_order_release,
                                             std::memory_order_relaxed));
  return before & ~after & (readers_asleep | writers_asleep);
}

void wake_groups(rwlock& lock, uint64_t cleared) {
  if ((cleared & readers_asleep) != 0) wake(&lock.low_half(), everybody, readers_asleep);
  if ((cleared & writers_asleep) != 0) wake(&lock.low_half(), 1, writers_asleep);
}

class reading {
 public:
  explicit reading(pthread_rwlock_t* object) : object_(object) {}

  bool is_full() const {
    return (lock().state.load(std::memory_order_relaxed) & all_readers) == all_readers;
  }

  bool take_word() const {
    uint64_t seen = lock().state.load(std::memory_order_relaxed);
    while (admits(seen) && (seen & all_readers) != all_readers) {
      if (lock().state.compare_exchange_weak(seen, seen + one_reader, std::memory_order_acquire,
                                             std::memory_order_relaxed))
        return true;
    }
    return false;
  }

  bool seems_free() const { return admits(lock().state.load(std::memory_order_relaxed)); }
  bool take() const {
    return take_in_section([&](tmsched_id) { return take_word(); });
  }

  tmsched_id holder() const { return lock().writer_id.load(std::memory_order_relaxed); }

  bool sleep(deadline limit) const {
    uint64_t seen = lock().state.load(std::memory_order_relaxed);
    if (admits(seen) || !lock().state.compare_exchange_strong(seen, seen | readers_asleep))
      return true;
    return sleep_on(lock().low_half(), static_cast<uint32_t>(seen | readers_asleep), limit,
                    readers_asleep);
  }

 private:
  rwlock& lock() const { return as<rwlock>(object_); }
  bool admits(uint64_t state) const {
    return (state & written) == 0 && !writers_come_first(object_, state);
  }

  pthread_rwlock_t* const object_;
};

class writing {
 public:
  explicit writing(pthread_rwlock_t* object) : lock_(as<rwlock>(object)) {}

  static bool is_full() { return false; }

  bool take_word(pid_t self) const {
    uint64_t seen = lock_.state.load(std::memory_order_relaxed);
    while (admits(seen)) {
      uint64_t next = (seen - counted_) | written;
      if (counted_ != 0 && next >= one_waiting_writer) next |= writers_asleep;
      if (lock_.state.compare_exchange_weak(seen, next, std::memory_order_acquire,
                                            std::memory_order_relaxed)) {
        lock_.writer.store(self, std::memory_order_relaxed);
        return true;
      }
    }
    return false;
  }

  bool seems_free() const { return admits(lock_.state.load(std::memory_order_relaxed)); }
  bool take() const {
    return take_in_section([&](tmsched_id id) {
      if (!take_word(own_tid())) return false;
      lock_.writer_id.store(id, std::memory_order_relaxed);
      return true;
    });
  }

  tmsched_id holder() const { return lock_.writer_id.load(std::memory_order_relaxed); }

  bool sleep(deadline limit) {
    uint64_t seen = lock_.state.load(std::memory_order_relaxed);
    const uint64_t next = (seen - counted_ + one_waiting_writer) | writers_asleep;
    if (admits(seen) || !lock_.state.compare_exchange_strong(seen, next)) return true;
    counted_ = one_waiting_writer;
    if (sleep_on(lock_.low_half(), static_cast<uint32_t>(next), limit, writers_asleep)) return true;
    // It may have been all that kept the readers out.
    wake_groups(lock_, change_state(lock_, [](uint64_t state) {
                  return (state - one_waiting_writer) & ~readers_asleep;
                }));
    return false;
  }

 private:
  static bool admits(uint64_t state) { return (state & (written | all_readers)) == 0; }

  rwlock& lock_;
  uint64_t counted_ = 0;  // its own share of the state
};

// Without `limit` it only tries.
template <class Contender>
[[gnu::noinline, gnu::flatten]] int take_rwlock(pthread_rwlock_t* object, const deadline* limit,
                                                const void* caller) {
  Contender contender(object);
  if (try_take(contender)) return 0;
  if (contender.is_full()) return EAGAIN;
  if (limit == nullptr) return EBUSY;
  if (as<rwlock>(object).writer.load(std::memory_order_relaxed) == own_tid()) return EDEADLK;
  return contend(contender, object, caller, *limit);
}

template <class Contender>
int take_rwlock_until(pthread_rwlock_t* object, deadline limit, const void* caller) {
  if (!limit.has_valid_clock() || !limit.has_valid_time()) return EINVAL;
  return take_rwlock<Contender>(object, &limit, caller);
}

int read_until(pthread_rwlock_t* object, deadline limit, const void* caller) {
  return is_shared(object) ? glibc::rwlock_clockrdlock(object, limit.clock, limit.time)
                           : take_rwlock_until<reading>(object, limit, caller);
}

int write_until(pthread_rwlock_t* object, deadline limit, const void* caller) {
  return is_shared(object) ? glibc::rwlock_clockwrlock(object, limit.clock, limit.time)
                           : take_rwlock_until<writing>(object, limit, caller);
}

[[gnu::always_inline]] inline int take_to_read(pthread_rwlock_t* object, const deadline* limit,
                                               const void* caller) {
  const auto take = [&](tmsched_id) { return reading(object).take_word(); };
  return take_at_once_or<take_rwlock<reading>>(take, object, limit, caller);
}

[[gnu::always_inline]] inline int take_to_write(pthread_rwlock_t* object, const deadline* limit,
                                                const void* caller) {
  const auto take = [&](tmsched_id id) {
    auto& lock = as<rwlock>(object);
    const pid_t self = this_thread.tid;
    uint64_t idle = 0;
    if (self == 0 || !lock.state.compare_exchange_strong(idle, written, std::memory_order_acquire))
        [[unlikely]]
      return false;
    lock.writer.store(self, std::memory_order_relaxed);
    if (id != 0) lock.writer_id.store(id, std::memory_order_relaxed);
    return true;
  };
  return take_at_once_or<take_rwlock<writing>>(take, object, limit, caller);
}

[[gnu::noinline]] int release_among_others(pthread_rwlock_t* object, tmsched_id holder,
                                           const void* caller) {
  auto& lock = as<rwlock>(object);
  const uint64_t cleared = change_state(lock, [&](uint64_t state) {
    if ((state & written) != 0) {
      return state &
             ~(written | writers_asleep | (writers_come_first(object, state) ? 0 : readers_asleep));
    }
    const uint64_t readers = state & all_readers;
    return readers > one_reader ? state - one_reader : (state - readers) & ~writers_asleep;
  });
  leave_own_section(object, holder, caller);
  wake_groups(lock, cleared);
  return 0;
}

constexpr deadline unlimited;

}  // namespace
}  // namespace tmsched::locks

using namespace tmsched::locks;

TMSCHED_REPLACES int pthread_rwlock_rdlock(pthread_rwlock_t* object) noexcept {
  if (is_shared(object)) [[unlikely]]
    return glibc::rwlock_rdlock(object);
  return take_to_read(object, &unlimited, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_rwlock_wrlock(pthread_rwlock_t* object) noexcept {
  if (is_shared(object)) [[unlikely]]
    return glibc::rwlock_wrlock(object);
  return take_to_write(object, &unlimited, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_rwlock_tryrdlock(pthread_rwlock_t* object) noexcept {
  if (is_shared(object)) [[unlikely]]
    return glibc::rwlock_tryrdlock(object);
  return take_to_read(object, nullptr, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_rwlock_trywrlock(pthread_rwlock_t* object) noexcept {
  if (is_shared(object)) [[unlikely]]
    return glibc::rwlock_trywrlock(object);
  return take_to_write(object, nullptr, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_rwlock_timedrdlock(pthread_rwlock_t* object,
                                                const timespec* time) noexcept {
  return read_until(object, {CLOCK_REALTIME, time}, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_rwlock_timedwrlock(pthread_rwlock_t* object,
                                                const timespec* time) noexcept {
  return write_until(object, {CLOCK_REALTIME, time}, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_rwlock_clockrdlock(pthread_rwlock_t* object, clockid_t clock,
                                                const timespec* time) noexcept {
  return read_until(object, {clock, time}, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_rwlock_clockwrlock(pthread_rwlock_t* object, clockid_t clock,
                                                const timespec* time) noexcept {
  return write_until(object, {clock, time}, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_rwlock_unlock(pthread_rwlock_t* object) noexcept {
  if (is_shared(object)) [[unlikely]]
    return glibc::rwlock_unlock(object);
  auto& lock = as<rwlock>(object);
  tmsched_id holder = 0;
  uint64_t alone = one_reader;
  if (lock.writer.load(std::memory_order_relaxed) != 0) {
    holder = lock.writer_id.load(std::memory_order_relaxed);
    lock.writer_id.store(0, std::memory_order_relaxed);
    lock.writer.store(0, std::memory_order_relaxed);
    alone = written;
  }
  if (!lock.state.compare_exchange_strong(alone, 0, std::memory_order_release)) [[unlikely]] {
    return release_among_others(object, holder, TMSCHED_CALLER);
  }
  leave_own_section(object, holder, TMSCHED_CALLER);
  return 0;
}
