// SPDX-License-Identifier: MIT
#include "stm/core/isolation/forks.hpp"

#include <unistd.h>

#include <utility>

#include "libtmsched/forking.hpp"
#include "libtmsched/platform/futex.hpp"
#include "libtmsched/platform/process/blocked_thread.hpp"
#include "libtmsched/platform/process/errno_keeper.hpp"
#include "libtmsched/stm_binding.hpp"
#include "stm/core/isolation/gate.hpp"

namespace tmsched::stm::forks {
namespace {

constexpr uint64_t second_wait_unit = uint64_t{1} << 32;  // one in the upper half of `counts`

// A thread that has slept on one futex for this long is assumed to be waiting for its waiter. The
// short limit is for cases in which a wrong guess only makes the fork wait once more. These times
// are our choice.
constexpr nanos short_sleep = 20 * millisecond;
constexpr nanos long_sleep = 2 * second;
// The same is assumed of a thread that spins, or sleeps in another system call, for this long.
constexpr nanos longest_wait = 10 * second;
constexpr nanos poll_interval = 100 * microsecond;

std::atomic<pid_t> latest_forker{0};

// Tells, as well as it can, whether a thread that the caller waits for is waiting for the caller.
class deadlock_watch {
 public:
  // Sleeps for `poll_interval`, and then says whether `other` seems to wait for the caller.
  bool suspects(pid_t other, nanos longest_sleep) {
    const platform::errno_keeper keep;
    std::atomic<uint32_t> never_changed{0};
    platform::futex_wait(never_changed, 0, now() + poll_interval);
    const uintptr_t futex = platform::futex_awaited_by(other);
    if (std::exchange(futex_, futex) != futex) asleep_since_ = now();
    if (now() - start_ >= longest_wait) return true;
    return futex != 0 &&
           (platform::is_callers_mutex(futex) || now() - asleep_since_ >= longest_sleep);
  }

 private:
  const nanos start_ = now();
  uintptr_t futex_ = 0;
  nanos asleep_since_ = 0;
};

// False if a deadlock is suspected, and the attempt still runs.
bool outwait_uninstrumented_attempt(const context* self, nanos longest_sleep) {
  if (participant* const holder = gate::owner()) gate::fence_owner(*holder);
  for (deadlock_watch watch;;) {
    const participant* const holder = gate::owner();
    if (holder == nullptr || &holder->self == self ||
        holder->mode(std::memory_order_seq_cst) != mode::uninstrumented) {
      return true;
    }
    if (watch.suspects(holder->thread(), longest_sleep)) return false;
  }
}

// Becomes uninstrumented unless some fork has reached its second wait.
bool try_pass_first_waits(participant& tx) {
  tx.set_mode(mode::uninstrumented, std::memory_order_seq_cst);
  if (counts.load() < second_wait_unit) return true;
  tx.set_mode(mode::alone, std::memory_order_seq_cst);
  return false;
}

}  // namespace

void become_uninstrumented(participant& tx) {
  if (forking::is_under_way())
    return tx.set_mode(mode::uninstrumented, std::memory_order_seq_cst);  // in a fork handler
  for (deadlock_watch watch; !try_become_uninstrumented(tx);) {
    const bool is_final = counts.load() >= second_wait_unit;
    if (!watch.suspects(latest_forker.load(), is_final ? long_sleep : short_sleep)) continue;
    if (is_final && counts.load() >= second_wait_unit)
      return tx.set_mode(mode::uninstrumented, std::memory_order_seq_cst);
    if (try_pass_first_waits(tx)) return;
  }
}

void forget() { counts.store(0); }

}  // namespace tmsched::stm::forks

using namespace tmsched;
using namespace tmsched::stm;

void stm_binding::announce_fork() {
  forks::latest_forker.store(gettid());
  forks::counts.fetch_add(1);
}

void stm_binding::before_fork_handlers(context* self) {
  forks::outwait_uninstrumented_attempt(self, forks::long_sleep);
}

bool stm_binding::before_fork(context* self) {
  forks::counts.fetch_add(forks::second_wait_unit);
  return forks::outwait_uninstrumented_attempt(self, forks::long_sleep);
}

void stm_binding::after_fork_in_parent() { forks::counts.fetch_sub(forks::second_wait_unit + 1); }
