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
  bool try_take() const {
    return word.load(std::memory_order_relaxed) == spin_free &&
           take_in_section([&](tmsched_id id) { return take_spin_word(word, id); });
  }
  tmsched_id holder() const { return word.load(std::memory_order_relaxed) & ~spin_held; }

  futex_word& word;
};

// No account limits these spins: a nap costs far more than a sleep that is ended on time.
[[gnu::noinline]] int take_spin_lock(pthread_spinlock_t* object, const void* caller) {
  spin_contender contender{as<futex_word>(object)};
  if (!is_marked(contender.word.load(std::memory_order_relaxed))) return glibc::spin_lock(object);
  if (contender.try_take()) return 0;
  const waiting wait(object, caller);
  const nanos patience = shortest_nap + wakes_per_short_spin * wake_cost();
  for (nanos length = shortest_nap; !waiting::spin(patience, looking_at(contender, {}));
       length = std::min(2 * length, longest_nap)) {
    nap(length);
    if (contender.try_take()) break;
  }
  wait.report();
  return 0;
}

[[gnu::noinline]] int release_spin_lock(pthread_spinlock_t* object, uint32_t word,
                                        const void* caller) {
  if (!is_marked(word)) return glibc::spin_unlock(object);
  as<futex_word>(object).store(spin_free, std::memory_order_release);
  leave_section(object, word & ~spin_held, caller);
  return 0;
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
  if (!uses_sections() && take_spin_word(as<futex_word>(object), 0)) return 0;
  return take_spin_lock(object, TMSCHED_CALLER);
}

TMSCHED_REPLACES int pthread_spin_trylock(pthread_spinlock_t* object) noexcept {
  const spin_contender contender{as<futex_word>(object)};
  if (!is_marked(contender.word.load(std::memory_order_relaxed)))
    return glibc::spin_trylock(object);
  return contender.try_take() ? 0 : EBUSY;
}

TMSCHED_REPLACES int pthread_spin_unlock(pthread_spinlock_t* object) noexcept {
  auto& word = as<futex_word>(object);
  const uint32_t seen = word.load(std::memory_order_relaxed);
  if (seen != spin_held) return release_spin_lock(object, seen, TMSCHED_CALLER);
  word.store(spin_free, std::memory_order_release);
  return 0;
}
