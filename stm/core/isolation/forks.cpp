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

constexpr uint64_t one_second_wait = uint64_t{1} << 32;

// A thread that has slept on one futex for this long is taken to need the thread that waits for
// it. The first is for where an error only makes the fork wait once more.
constexpr nanos short_sleep = 20 * millisecond;
constexpr nanos long_sleep = 2 * second;
// So is one that spins, or sleeps in another call, for this long.
constexpr nanos longest_wait = 10 * second;

std::atomic<pid_t> latest_forker{0};

// Tells, as well as it can, whether a thread that the caller waits for is waiting for the caller.
class deadlock_watch {
 public:
  // Naps first.
  bool suspects(pid_t other, nanos longest_sleep) {
    const platform::errno_keeper keep;
    std::atomic<uint32_t> never_changed{0};
    platform::futex_wait(never_changed, 0, now() + 100 * microsecond);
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

// False if it gave up.
bool outwait_opaque_attempt(const context* self, nanos longest_sleep) {
  if (participant* const holder = gate::owner()) gate::fence_owner(*holder);
  for (deadlock_watch watch;;) {
    const participant* const holder = gate::owner();
    if (holder == nullptr || &holder->self == self ||
        holder->mode(std::memory_order_seq_cst) != mode::opaque) {
      return true;
    }
    if (watch.suspects(holder->thread(), longest_sleep)) return false;
  }
}

// Succeeds as long as every fork has its second wait ahead.
bool try_pass_first_waits(participant& tx) {
  tx.set_mode(mode::opaque, std::memory_order_seq_cst);
  if (counts.load() < one_second_wait) return true;
  tx.set_mode(mode::alone, std::memory_order_seq_cst);
  return false;
}

}  // namespace

void become_opaque(participant& tx) {
  if (forking::is_under_way())
    return tx.set_mode(mode::opaque, std::memory_order_seq_cst);  // in a fork handler
  for (deadlock_watch watch; !try_become_opaque(tx);) {
    const bool is_final = counts.load() >= one_second_wait;
    if (!watch.suspects(latest_forker.load(), is_final ? long_sleep : short_sleep)) continue;
    if (is_final && counts.load() >= one_second_wait)
      return tx.set_mode(mode::opaque, std::memory_order_seq_cst);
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
  forks::outwait_opaque_attempt(self, forks::long_sleep);
}

bool stm_binding::before_fork(context* self) {
  forks::counts.fetch_add(forks::one_second_wait);
  return forks::outwait_opaque_attempt(self, forks::long_sleep);
}

void stm_binding::after_fork_in_parent() { forks::counts.fetch_sub(forks::one_second_wait + 1); }
