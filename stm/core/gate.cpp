// SPDX-License-Identifier: MIT
#include "stm/core/gate.hpp"

#include "libtmsched/policy/turnstile.hpp"
#include "stm/core/attempt.hpp"

namespace tmsched::stm::gate {
namespace {

// An attempt may be waiting for another thread to commit. So one that runs alone is displaced when
// it has kept another waiting for this long, and speculative ones get this long to finish.
constexpr nanos patience_with_owner = 20 * millisecond;
constexpr nanos patience_with_others = 10 * millisecond;

// Whoever has the turn may change `word`. So may the owner, to `open`, unless it is revoked.
// Being first come, first served, it starves nobody.
alignas(policy::turnstile) unsigned char queue_storage[sizeof(policy::turnstile)];
policy::turnstile* queue = nullptr;

void revoke(descriptor& tx) {
  uint32_t id = word.load();
  while (id != open && id != tx.self.id && !word.compare_exchange_weak(id, id | revoked)) {
  }
  if (id == open || id == tx.self.id) return;
  inject(point::gate_revoked);
  platform::heavy_fence();  // the owner sees the mark, or its attempt is seen here

  descriptor& holder = *of(*directory::find(id));
  const uint64_t attempt = holder.self.activity.load();
  if (!context::is_running(attempt)) return;
  const auto ended = [&] { return holder.self.activity.load() != attempt; };
  const nanos patience = std::max(patience_with_owner, holder.serial_patience.load(relaxed));
  while (!await(tx, holder, ended, after(now(), patience))) kill(holder, attempt, tx.self.id);
}

// Waits for the speculative attempts that began before the gate closed. False if it gave up.
bool drain(descriptor& tx) {
  const nanos deadline = now() + patience_with_others;
  bool drained = true;
  presence::for_each_other(tx, [&](descriptor& other) {
    const uint64_t attempt = other.self.activity.load();
    if (!drained) return;
    if (context::is_running(attempt)) {
      const auto ended = [&] { return other.self.activity.load() != attempt; };
      drained = !other.in_background.load(relaxed) && await(tx, other, ended, deadline);
      if (!drained && tx.past.serial) {
        kill(other, attempt, tx.self.id);
        drained = await(tx, other, ended);
      }
    }
    if (drained) presence::evict(other);
  });
  return drained;
}

}  // namespace

void pass(descriptor& tx, bool alone) {
  if (!alone && word.load() == tx.self.id) {
    release(tx);
    if (try_start_speculating(tx)) return;
  }
  // The scheduler's advice may be out of date.
  if (word.load() != open) tx.self.recall();

  policy::turnstile::ticket ticket(tx.self);
  queue->enter(ticket);
  revoke(tx);
  if (alone) {
    word.store(tx.self.id);
    inject(point::gate_closed);
    if (!is_broken(fault::no_drain) && !drain(tx)) alone = tx.self.alone = false;
  }
  if (!alone) word.store(open);
  if (!(alone ? try_start_alone(tx) : try_start_speculating(tx))) fatal("the gate is corrupt");
  queue->leave(ticket);
}

void release(descriptor& tx) {
  uint32_t id = tx.self.id;
  word.compare_exchange_strong(id, open);
}

descriptor* owner() {
  const context* const holder = directory::find(word.load() & ~revoked);
  return holder != nullptr ? of(*holder) : nullptr;
}

void reset(const descriptor* survivor) {
  queue = new (queue_storage) policy::turnstile(1, {.quantum = never, .patience = never});
  word.store(survivor != nullptr && survivor->is_alone() ? survivor->self.id : open);
}

}  // namespace tmsched::stm::gate
