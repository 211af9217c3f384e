// SPDX-License-Identifier: MIT
#include "stm/core/isolation/requests.hpp"

#include "libtmsched/wait/wait.hpp"

namespace tmsched::stm {

// Pairs with restore_limit: either its owner sees the request, or the zero lands last.
void poke(participant& other) {
  other.mail.poke();
  other.reads.set_inline_limit_and_fence(0);
}

void poke_and_fence(participant& other) {
  const uint64_t receipt = other.mail.poke();
  other.reads.set_inline_limit_and_fence(0);
  fence_loads_of(other);
  other.mail.note_fence(receipt);
}

void fence_loads_of(const participant& other) {
  if (other.self.is_fenced_by_absence()) return;
  if (!platform::heavy_fence() && !other.mail.fences_loads()) platform::outwait_unfenced_stores();
}

void restore_limit(participant& tx) {
  if (tx.loads.is_open()) return tx.reads.set_inline_limit(0);
  uint64_t limit = TMSCHED_LIMIT_ALONE;
  if (!tx.is_alone()) {
    if (must_load_slowly(tx)) return tx.reads.set_inline_limit(0);
    limit = version(tx.reads.snapshot(), 0);
  }
  tx.reads.set_inline_limit_and_fence(limit);
  if (tx.mail.is_poked()) tx.reads.set_inline_limit(0);
}

bool kill(participant& victim, uint64_t attempt, uint32_t killer) {
  if (!victim.mail.kill(attempt, killer)) return false;
  poke(victim);
  victim.self.resume();  // it may be waiting for a lock
  return true;
}

bool await(participant& tx, participant& other, function_ref<bool> ready, nanos deadline) {
  wait::request what{.ready = ready, .deadline = deadline, .owner = &other.self};
  // The other side has no fence before it looks for sleepers, so it can miss one that has only
  // just come. That one's first nap is short.
  const auto enlist = [&] {
    what.nap = other.mail.add_sleeper(tx.self) ? 200 * microsecond : 100 * millisecond;
  };
  what.before_sleep = enlist;
  return wait::until(tx.self, what);
}

}  // namespace tmsched::stm
