// SPDX-License-Identifier: MIT
// OpenMP's locks and critical sections, for C and Fortran.
//
// A simple lock is 32 bits, zero while it is free. A nestable lock belongs to a task, which only
// the runtime can name, so that stays the runtime's and we add the section and the first spin.
#include "locks/openmp/libgomp.hpp"
#include "locks/waiting.hpp"

// Outside any namespace, as reports show their names.
alignas(tmsched::locks::cache_line) static tmsched::locks::futex_word unnamed_omp_critical;
alignas(tmsched::locks::cache_line) static tmsched::locks::futex_word omp_atomic_fallback;

namespace tmsched::locks::openmp {
namespace {

constexpr uint32_t held = 1U << 30, has_sleepers = 1U << 31;  // the bits below hold the holder's id

class simple_contender {
 public:
  explicit simple_contender(futex_word& word) : word_(word) {}

  bool take_word(tmsched_id id) const {
    uint32_t expected = 0;
    return word_.compare_exchange_strong(expected, mark_ | id);  // seq_cst, for OpenMP's flush
  }

  bool seems_free() const { return word_.load(std::memory_order_relaxed) == 0; }
  bool take() const {
    return take_in_section([&](tmsched_id id) { return take_word(id); });
  }

  tmsched_id holder() const { return word_.load(std::memory_order_relaxed) & (held - 1); }

  bool sleep(deadline limit) {
    uint32_t seen = word_.load(std::memory_order_relaxed);
    if (seen == 0 || !word_.compare_exchange_strong(seen, seen | has_sleepers)) return true;
    mark_ |= has_sleepers;  // a release wakes one sleeper, whose own release wakes the next
    return sleep_on(word_, seen | has_sleepers, limit);
  }

 private:
  futex_word& word_;
  uint32_t mark_ = held;
};

futex_word& word_at(void* lock) { return *static_cast<futex_word*>(lock); }

[[gnu::noinline, gnu::flatten]] int set_slowly(void* lock, const void* caller) {
  simple_contender contender(word_at(lock));
  return try_take(contender) ? 0 : contend(contender, lock, caller);
}

[[gnu::always_inline]] inline void set(void* lock, const void* caller) {
  const auto take = [&](tmsched_id id) { return simple_contender(word_at(lock)).take_word(id); };
  take_at_once_or<set_slowly>(take, lock, caller);
}

[[gnu::noinline]] void leave_and_wake(void* lock, tmsched_id holder, const void* caller) {
  leave_section(lock, holder, caller);
  wake(&word_at(lock), 1);
}

[[gnu::always_inline]] inline void unset(void* lock, const void* caller) {
  const uint32_t before = word_at(lock).exchange(0);
  if (before == held) [[likely]]
    return;
  if ((before & has_sleepers) != 0) return leave_and_wake(lock, before & (held - 1), caller);
  leave_section(lock, before & (held - 1), caller);
}

bool test(void* lock) {
  simple_contender contender(word_at(lock));
  return try_take(contender);
}

int test_nested(const nest_lock_functions& runtime, void* lock) {
  int depth = 0;
  take_in_section([&](tmsched_id) { return (depth = runtime.test(lock)) != 0; });
  return depth;
}

struct nested_contender {
  static bool seems_free() { return true; }
  bool take() const { return test_nested(runtime, lock) != 0; }
  static tmsched_id holder() { return 0; }

  const nest_lock_functions& runtime;
  void* lock;
};

using nest_lock_kind = nest_lock_functions libgomp::*;

// Without sections there is nothing to add that would be worth a second call.
const libgomp* runtime_to_pass_on_to() {
  return uses_sections() ? nullptr : programs_libgomp.load(std::memory_order_acquire);
}

[[gnu::noinline]] void set_nested(nest_lock_kind kind, void* lock, const void* caller) {
  const nest_lock_functions& runtime = libgomp_of(caller).*kind;
  nested_contender contender{runtime, lock};
  lock_look look(contender, {});
  if (contender.take() || waiting::spin_briefly(look)) return;
  waiting wait(lock, caller);
  if (!wait.spin(lock_spins, look)) {
    runtime.set(lock);
    enter_section();
  }
  wait.report();
}

[[gnu::noinline]] void unset_nested(nest_lock_kind kind, void* lock, const void* caller) {
  (libgomp_of(caller).*kind).unset(lock);
  leave_own_section(lock, 0, caller);
}

}  // namespace
}  // namespace tmsched::locks::openmp

using namespace tmsched::locks::openmp;

TMSCHED_REPLACES void GOMP_critical_start() { set(&unnamed_omp_critical, TMSCHED_CALLER); }
TMSCHED_REPLACES void GOMP_critical_end() { unset(&unnamed_omp_critical, TMSCHED_CALLER); }
TMSCHED_REPLACES void GOMP_critical_name_start(void** name) { set(name, TMSCHED_CALLER); }
TMSCHED_REPLACES void GOMP_critical_name_end(void** name) { unset(name, TMSCHED_CALLER); }
TMSCHED_REPLACES void GOMP_atomic_start() { set(&omp_atomic_fallback, TMSCHED_CALLER); }
TMSCHED_REPLACES void GOMP_atomic_end() { unset(&omp_atomic_fallback, TMSCHED_CALLER); }

// Fortran's names end in an underscore.
#define TMSCHED_LOCK_FUNCTIONS(lock_, nest_lock_, nested)                              \
  TMSCHED_REPLACES void omp_init_##lock_(void* lock) { word_at(lock).store(0); }       \
  TMSCHED_REPLACES void omp_destroy_##lock_(void* /*lock*/) {}                         \
  TMSCHED_REPLACES void omp_set_##lock_(void* lock) { set(lock, TMSCHED_CALLER); }     \
  TMSCHED_REPLACES void omp_unset_##lock_(void* lock) { unset(lock, TMSCHED_CALLER); } \
  TMSCHED_REPLACES int omp_test_##lock_(void* lock) { return test(lock); }             \
  TMSCHED_REPLACES void omp_set_##nest_lock_(void* lock) {                             \
    if (const libgomp* runtime = runtime_to_pass_on_to()) [[likely]]                   \
      return runtime->nested.set(lock);                                                \
    set_nested(&libgomp::nested, lock, TMSCHED_CALLER);                                \
  }                                                                                    \
  TMSCHED_REPLACES void omp_unset_##nest_lock_(void* lock) {                           \
    if (const libgomp* runtime = runtime_to_pass_on_to()) [[likely]]                   \
      return runtime->nested.unset(lock);                                              \
    unset_nested(&libgomp::nested, lock, TMSCHED_CALLER);                              \
  }                                                                                    \
  TMSCHED_REPLACES int omp_test_##nest_lock_(void* lock) {                             \
    return test_nested(libgomp_of(TMSCHED_CALLER).nested, lock);                       \
  }

TMSCHED_LOCK_FUNCTIONS(lock, nest_lock, c_nest_lock)
TMSCHED_LOCK_FUNCTIONS(lock_, nest_lock_, fortran_nest_lock)
