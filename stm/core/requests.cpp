// SPDX-License-Identifier: MIT
#include "stm/core/requests.hpp"

#include "libtmsched/wait/wait.hpp"
#include "stm/core/injection.hpp"

namespace tmsched::stm {

// Pairs with restore_limit: either its owner sees the request, or the zero lands last.
void poke(descriptor& other) {
  other.requests.fetch_or(poked_bit);
  __atomic_store_n(&other.limit, 0, __ATOMIC_SEQ_CST);
}

void fence_loads_of(const descriptor& other) {
  if (!platform::heavy_fence() && !other.fences_loads.load()) platform::outwait_unfenced_stores();
}

void poke_and_fence(descriptor& other) {
  uint64_t asked = other.requests.fetch_or(poked_bit) | poked_bit;
  __atomic_store_n(&other.limit, 0, __ATOMIC_SEQ_CST);
  fence_loads_of(other);
  other.requests.compare_exchange_strong(asked, asked | fenced_bit);
}

void take_requests(descriptor& tx) {
  uint64_t seen = tx.requests.load();
  while ((seen & poked_bit) != 0 &&
         !tx.requests.compare_exchange_weak(seen, (seen | poked_bit | fenced_bit) + 1)) {
  }
}

void restore_limit(descriptor& tx) {
  uint64_t limit = TMSCHED_LIMIT_ALONE;
  if (!tx.is_alone()) {
    if (must_load_slowly(tx)) return tx.set_limit(0);
    limit = version(tx.snapshot.load(relaxed), 0);
  }
  __atomic_store_n(&tx.limit, limit, __ATOMIC_SEQ_CST);
  if (is_poked(tx)) tx.set_limit(0);
}

bool kill(descriptor& victim, uint64_t attempt, uint32_t killer) {
  uint64_t fate = victim.fate.load();
  while (fate < 2 * attempt) {
    victim.killer.store(killer, relaxed);
    if (victim.fate.compare_exchange_weak(fate, 2 * attempt + 1)) break;
  }
  if (!is_killed(victim, attempt)) return false;
  poke(victim);
  victim.self.resume();  // it may be waiting for a lock
  return true;
}

bool seal(descriptor& tx) {
  const uint64_t sealed = 2 * tx.attempt();
  uint64_t fate = tx.fate.load();
  while (fate < sealed && !tx.fate.compare_exchange_weak(fate, sealed)) {
  }
  return fate < sealed;
}

bool await(descriptor& tx, descriptor& other, function_ref<bool> ready, nanos deadline) {
  wait::request what{.ready = ready, .deadline = deadline, .owner = &other.self};
  // The other side has no fence before it looks for sleepers, so it can miss one that has only
  // just come. That one's first nap is short.
  const auto enlist = [&] {
    what.nap = other.sleepers.add(tx.self) ? 200 * microsecond : 100 * millisecond;
    other.has_sleepers.store(true);
  };
  what.before_sleep = enlist;
  return wait::until(tx.self, what);
}

void wake_all_sleepers(descriptor& tx) {
  tx.has_sleepers.store(false);
  tx.sleepers.wake_all();
}

}  // namespace tmsched::stm
