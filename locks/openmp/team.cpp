// SPDX-License-Identifier: MIT
// The barriers inside an OpenMP parallel region: `barrier`, and the ends of loops, `sections` and
// `single`.
//
// libgomp does not say which team a thread is in, so we start each region's threads through a
// function of our own, with a barrier on the first thread's stack. libgomp's barriers also run the
// team's tasks, which ours cannot. So the first task closes ours, and the team goes back to
// libgomp's for the rest of the region. The task's creator has not arrived, so no round can end
// meanwhile, and all threads agree on which barrier each meeting uses.
#include <array>
#include <utility>

#include "locks/openmp/libgomp.hpp"
#include "locks/rounds.hpp"

namespace tmsched::locks::openmp {
namespace {

struct team {
  const libgomp& runtime;
  void (*const body)(void*);
  void* const data;
  const int level;
  std::array<std::atomic<tmsched_id>, 256> members{};  // those past these are not watched
  alignas(cache_line) rounds meeting{};
};

constinit thread_local team* innermost = nullptr;

void run_member(void* given) {
  team& own = *static_cast<team*>(given);
  team* const outer = std::exchange(innermost, &own);
  own.body(own.data);
  innermost = outer;
}

// The innermost of our teams, unless `caller` uses another runtime.
team* enclosing_team(const void* caller) {
  return innermost != nullptr && is_user_of(innermost->runtime, caller) ? innermost : nullptr;
}

// Null also inside a region that did not start through us.
team* current_team(const void* caller) {
  team* const own = enclosing_team(caller);
  return own != nullptr && own->runtime.level() == own->level ? own : nullptr;
}

const libgomp& runtime_at(const void* caller) {
  const team* const own = enclosing_team(caller);
  return own != nullptr ? own->runtime : libgomp_of(caller);
}

// A member that is off the CPU is either missing, or asleep here for a reason that holds for all.
void meet(team& own, const void* caller) {
  if (own.meeting.is_closed()) return own.runtime.barrier();
  const auto size = static_cast<uint32_t>(own.runtime.team_size());
  const size_t watched = std::min<size_t>(size, own.members.size());
  if (const auto number = static_cast<size_t>(own.runtime.thread_number());
      number < watched && own.members[number].load(std::memory_order_relaxed) == 0) {
    if (const tmsched_id id = own_id()) own.members[number].store(id, std::memory_order_relaxed);
  }
  const auto next_is_off_cpu = [&, next = size_t{0}]() mutable {
    next = next + 1 < watched ? next + 1 : 0;
    return is_off_cpu(own.members[next].load(std::memory_order_relaxed));
  };
  if (own.meeting.pass(size, next_is_off_cpu, caller) == rounds::outcome::closed)
    own.runtime.barrier();
}

// All of a team must end a construct in the same way, so even a closed barrier ends it in two
// steps.
void end_construct(void (*libgomp::*whole)(), void (*libgomp::*without_barrier)(),
                   const void* caller) {
  team* const own = current_team(caller);
  if (own == nullptr) return (runtime_at(caller).*whole)();
  (own->runtime.*without_barrier)();
  meet(*own, caller);
}

}  // namespace
}  // namespace tmsched::locks::openmp

using namespace tmsched::locks::openmp;

TMSCHED_REPLACES void GOMP_parallel(void (*body)(void*), void* data, unsigned threads,
                                    unsigned flags) {
  const libgomp& runtime = libgomp_of(reinterpret_cast<const void*>(body));
  if (!runtime.allows_our_barriers()) return runtime.parallel(body, data, threads, flags);
  team own{runtime, body, data, runtime.level() + 1};
  runtime.parallel(run_member, &own, threads, flags);
}

TMSCHED_REPLACES void GOMP_barrier() {
  if (team* const own = current_team(TMSCHED_CALLER)) return meet(*own, TMSCHED_CALLER);
  runtime_at(TMSCHED_CALLER).barrier();
}

TMSCHED_REPLACES void GOMP_loop_end() {
  end_construct(&libgomp::loop_end, &libgomp::loop_end_nowait, TMSCHED_CALLER);
}

TMSCHED_REPLACES void GOMP_sections_end() {
  end_construct(&libgomp::sections_end, &libgomp::sections_end_nowait, TMSCHED_CALLER);
}

// A target region that runs on the host is in no team, and counts its levels from 0 again.
#define TMSCHED_MAKES_TASKS(prefix, name, stays_in_team)                                       \
  TMSCHED_REPLACES word prefix##name(word a, word b, word c, word d, word e, word f, word g,   \
                                     word h, word i, word j, word k, word l, word m, word n) { \
    const libgomp& runtime = runtime_at(TMSCHED_CALLER);                                       \
    if (team* const own = enclosing_team(TMSCHED_CALLER)) own->meeting.close();                \
    team* const before = std::exchange(innermost, (stays_in_team) ? innermost : nullptr);      \
    const word result = runtime.name(a, b, c, d, e, f, g, h, i, j, k, l, m, n);                \
    innermost = before;                                                                        \
    return result;                                                                             \
  }

TMSCHED_MAKES_TASKS(GOMP_, task, true)
TMSCHED_MAKES_TASKS(GOMP_, taskloop, true)
TMSCHED_MAKES_TASKS(GOMP_, taskloop_ull, true)
TMSCHED_MAKES_TASKS(GOMP_, target_ext, false)
TMSCHED_MAKES_TASKS(GOMP_, target_update_ext, true)
TMSCHED_MAKES_TASKS(GOMP_, target_enter_exit_data, true)
TMSCHED_MAKES_TASKS(omp_, target_memcpy_async, true)
TMSCHED_MAKES_TASKS(omp_, target_memcpy_rect_async, true)
TMSCHED_MAKES_TASKS(omp_, target_memset_async, true)
