// SPDX-License-Identifier: MIT
// A critical section in a hardware transaction runs as if in serial mode. It does not close the
// gate, but reads all that a software transaction would have to write before it could start: the
// gate, or the size of the active set. So hardware sections run beside each other, and any software
// transaction aborts them.
#include "stm/sync/hardware.hpp"

#include <tmsched/detail/sync.h>

#include "stm/core/isolation/attempt.hpp"
#include "stm/core/isolation/forks.hpp"
#include "stm/core/isolation/gate.hpp"
#include "stm/core/transaction/descriptor.hpp"
#include "stm/sync/back_off.hpp"
#include "stm/sync/parking.hpp"

namespace tmsched::sync {
namespace {

using namespace stm;

// How often, and for how long each time, a section waits for a held lock, which costs no try. After
// that the software path does the waiting. Our choice.
constexpr unsigned most_waits = 8;
constexpr nanos longest_wait = 200 * microsecond;

bool is_free(const tmsched_detail_lock& lock) {
  return __atomic_load_n(&lock.holder, __ATOMIC_SEQ_CST) == 0;
}

// A sleeping retry counts, since only software commits wake it.
bool software_is_absent() {
  const gate::state seen = gate::word.load();
  return (seen == gate::open || gate::phase_of(seen) == gate::phase::vacant) && !anyone_watches() &&
         !forks::are_under_way() && active_set::is_empty();
}

bool dismiss_idle_software(descriptor& tx) {
  if (software_is_absent()) return true;
  gate::release(tx);
  tx.membership.evict(tx.self);
  for_each_other(tx, [](participant& other) {
    if (!context::is_running(other.attempt())) other.membership.evict(other.self);
  });
  return software_is_absent();
}

// The outermost level, which the section nests in. A restart or a retry unwinds to it.
void start_as_if_alone(descriptor& tx) {
  tx.levels.outermost().unwind = [](tmsched_tx*) { transactional_cpu.abort(); };
  tx.levels.outermost().boundary = 0;
  tx.levels.outermost().flags = 0;
  tx.self.enter_section();
  show_alone(tx);
}

bool begin(descriptor& tx, const tmsched_detail_lock& lock) {
  for (unsigned tries = 0, waits = 0; tries < speculative_tries && dismiss_idle_software(tx);) {
    const uint32_t status = transactional_cpu.begin();
    if (status == hardware::started) {
      if (is_free(lock) && software_is_absent()) {
        start_as_if_alone(tx);
        return true;
      }
      transactional_cpu.commit();  // of nothing
    } else if ((status & hardware::asked_for) != 0 || (status & hardware::may_succeed) == 0) {
      return false;
    }
    if (is_free(lock)) {
      if (++tries < speculative_tries) back_off(tx.self, tries);
    } else {
      if (++waits > most_waits) return false;
      parking::of(&lock).wait(
          tx.self, {.ready = [&] { return is_free(lock); }, .deadline = now() + longest_wait});
    }
  }
  return false;
}

}  // namespace
}  // namespace tmsched::sync

using namespace tmsched;
using namespace tmsched::sync;

bool tmsched_detail_hardware_works() { return transactional_cpu.works(); }

bool tmsched_detail_hardware_begin(tmsched_detail_lock* lock) {
  stm::descriptor& tx = stm::current();
  // An observer expects to hear of each attempt, which would make all of them conflict.
  if (context::is_running(tx.attempt()) || tx.self.observed) return false;
  if (static_cast<uint32_t>(__atomic_load_n(&lock->holder, __ATOMIC_RELAXED)) == tx.self.id) {
    return false;
  }
  // The section is a nested level. Allocating it in there would abort, and be undone each time.
  if (tx.levels.full() && !tx.levels.grow()) return false;
  return begin(tx, *lock);
}

void tmsched_detail_hardware_end(bool begun) {
  if (begun) tmsched_detail_hardware_commit();
}

void tmsched_detail_hardware_commit() {
  stm::descriptor& tx = stm::current();
  tx.undo.clear();  // or the child of a fork would undo what is committed
  transactional_cpu.commit();
  tmsched_detail_try_commit(&tx);
}
