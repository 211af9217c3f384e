// SPDX-License-Identifier: MIT
#include "stm/core/isolation/requests.hpp"

#include "libtmsched/wait/wait.hpp"

namespace tmsched::stm {

// Pairs with restore_limit: either the target sees the request, or the zero lands last.
void request_validation(participant& other) {
  other.mail.post_request();
  other.reads.set_inline_limit_and_fence(0);
}

void request_validation_and_fence(participant& other) {
  const uint64_t receipt = other.mail.post_request();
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
  if (tx.mail.has_request()) tx.reads.set_inline_limit(0);
}

bool kill(participant& victim, uint64_t attempt, uint32_t killer) {
  if (!victim.mail.kill(attempt, killer)) return false;
  request_validation(victim);
  victim.self.resume();  // it may be waiting for a lock
  return true;
}

bool await(participant& tx, participant& other, function_ref<bool> ready, nanos deadline) {
  wait::request what{.ready = ready, .deadline = deadline, .owner = &other.self};
  constexpr nanos first_nap = 200 * microsecond, later_nap = 100 * millisecond;
  // `other` has no fence before it tests for sleepers, so it can miss one that has only just come.
  // A new sleeper's first nap is therefore short. Both lengths are our choice.
  const auto enlist = [&] { what.nap = other.mail.add_sleeper(tx.self) ? first_nap : later_nap; };
  what.before_sleep = enlist;
  return wait::until(tx.self, what);
}

}  // namespace tmsched::stm
