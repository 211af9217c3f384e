// SPDX-License-Identifier: MIT
// pthread_spinlock_t.
//
// The word has no room for a flag that glibc would keep, so ours have a mark that glibc's never
// bear: theirs hold 1, 0 or a small negative number. A release is a plain store, as cheap as
// glibc's, and so cannot wake anybody. A waiter that should not spin takes naps instead.
#include "locks/glibc.hpp"
#include "locks/waiting.hpp"

namespace tmsched::locks {
namespace {

constexpr uint32_t mark_bits = 3U << 30, spin_free = 1U << 30;
constexpr uint32_t spin_held = spin_free | 1U << 29;  // the bits below hold the holder's id

constexpr nanos longest_nap = 1000 * microsecond;  // about a time slice

bool is_marked(uint32_t word) { return (word & mark_bits) == spin_free; }

bool take_spin_word(futex_word& word, tmsched_id id) {
  uint32_t expected = spin_free;
  return word.compare_exchange_strong(expected, spin_held | id, std::memory_order_acquire);
}

struct spin_contender {
  bool seems_free() const { return word.load(std::memory_order_relaxed) == spin_free; }
  bool take() const {
    return take_in_section([&](tmsched_id id) { return take_spin_word(word, id); });
  }
  tmsched_id holder() const { return word.load(std::memory_order_relaxed) & ~spin_held; }

  futex_word& word;
};

// No account limits these spins: a nap costs far more than a sleep that is ended on time.
[[gnu::noinline]] int wait_for_spin_lock(pthread_spinlock_t* object, const void* caller) {
  spin_contender contender{as<futex_word>(object)};
  if (!is_marked(contender.word.load(std::memory_order_relaxed))) return glibc::spin_lock(object);
  lock_look look(contender, {});
  if (waiting::spin_briefly(look)) return 0;
  const waiting wait(object, caller);
  const nanos patience = shortest_nap + wakes_per_short_spin * wake_cost();
  for (nanos length = shortest_nap; !waiting::spin(patience, look);
       length = std::min(2 * length, longest_nap)) {
    nap(length);
    if (try_take(contender)) break;
  }
  wait.report();
  return 0;
}

[[gnu::noinline, gnu::flatten]] int take_spin_lock(pthread_spinlock_t* object, const void* caller) {
  spin_contender contender{as<futex_word>(object)};
  return try_take(contender) ? 0 : wait_for_spin_lock(object, caller);
}

}  // namespace
}  // namespace tmsched::locks

using namespace tmsched::locks;

TMSCHED_REPLACES int pthread_spin_init(pthread_spinlock_t* object, int sharing) noexcept {
  if (sharing != PTHREAD_PROCESS_PRIVATE) return glibc::spin_init(object, sharing);
  as<futex_word>(object).store(spin_free, std::memory_order_release);
  return 0;
}

TMSCHED_REPLACES int pthread_spin_lock(pthread_spinlock_t* object) noexcept {
  const auto take = [&](tmsched_id id) { return take_spin_word(as<futex_word>(object), id); };
  return take_at_once_or<take_spin_lock>(take, object, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_spin_trylock(pthread_spinlock_t* object) noexcept {
  spin_contender contender{as<futex_word>(object)};
  if (!is_marked(contender.word.load(std::memory_order_relaxed)))
    return glibc::spin_trylock(object);
  return try_take(contender) ? 0 : EBUSY;
}

TMSCHED_REPLACES int pthread_spin_unlock(pthread_spinlock_t* object) noexcept {
  auto& word = as<futex_word>(object);
  const uint32_t seen = word.load(std::memory_order_relaxed);
  if (seen == spin_held) [[likely]] {
    word.store(spin_free, std::memory_order_release);
    return 0;
  }
  if (!is_marked(seen)) return glibc::spin_unlock(object);
  word.store(spin_free, std::memory_order_release);
  leave_section(object, seen & ~spin_held, TMSCHED_CALLER);
  return 0;
}
