// SPDX-License-Identifier: MIT
// pthread_barrier_t, on rounds.hpp. Process-shared barriers stay glibc's.
//
// A barrier has no static initialiser, so ours bear a mark in bytes that glibc's do not use.
//
// A waiter stops spinning when a thread that it watches is off its CPU. A barrier does not know its
// threads, so each waiter watches the one that arrived before it. The first of a round thus watches
// the last of the round before. Any other watches a waiter, and follows it to sleep.
#include <cstring>
#include <new>

#include "locks/glibc.hpp"
#include "locks/rounds.hpp"

namespace tmsched::locks {
namespace {

constexpr uint32_t barrier_mark = 0x746D'7362;
constexpr uint32_t most_threads = INT_MAX - 1;  // as in glibc

struct barrier {
  [[no_unique_address]] rounds meeting;
  uint32_t count;
  futex_word departures{0};
  std::atomic<tmsched_id> latest{0}, before_latest{0};  // two different threads
  uint32_t mark = barrier_mark;

  tmsched_id note_arrival(tmsched_id self) {
    const tmsched_id other = latest.load(std::memory_order_relaxed);
    if (other == self) return before_latest.load(std::memory_order_relaxed);
    before_latest.store(other, std::memory_order_relaxed);
    latest.store(self, std::memory_order_relaxed);
    return other;
  }
};

}  // namespace
}  // namespace tmsched::locks

using namespace tmsched::locks;

TMSCHED_REPLACES int pthread_barrier_init(pthread_barrier_t* object,
                                          const pthread_barrierattr_t* attributes,
                                          unsigned count) noexcept {
  int sharing = PTHREAD_PROCESS_PRIVATE;
  if (attributes != nullptr) pthread_barrierattr_getpshared(attributes, &sharing);
  if (count == 0 || count > most_threads) return EINVAL;
  if (sharing != PTHREAD_PROCESS_PRIVATE) {
    memset(object, 0, sizeof *object);
    return glibc::barrier_init(object, attributes, count);
  }
  new (&as<barrier>(object)) barrier{.meeting = {}, .count = count};
  return 0;
}

TMSCHED_REPLACES int pthread_barrier_wait(pthread_barrier_t* object) noexcept {
  auto& own = as<barrier>(object);
  if (own.mark != barrier_mark) return glibc::barrier_wait(object);
  const tmsched_id watched = own.note_arrival(own_id());
  const rounds::outcome how = own.meeting.pass(
      own.count, [&] { return is_off_cpu(watched); }, TMSCHED_CALLER);
  own.departures.fetch_add(1, std::memory_order_release);  // its last access
  return how == rounds::outcome::came_last ? PTHREAD_BARRIER_SERIAL_THREAD : 0;
}

// Any thread that has passed may call it, while the others are still on their way out.
TMSCHED_REPLACES int pthread_barrier_destroy(pthread_barrier_t* object) noexcept {
  auto& own = as<barrier>(object);
  if (own.mark != barrier_mark) return glibc::barrier_destroy(object);
  const uint64_t arrivals = own.meeting.arrivals();
  const auto have_passed = static_cast<uint32_t>(arrivals - arrivals % own.count);
  while (own.departures.load(std::memory_order_acquire) != have_passed) nap(shortest_nap);
  own.mark = 0;
  return 0;
}
