// SPDX-License-Identifier: MIT
#include "stm/core/isolation/gate.hpp"

#include "libtmsched/admission/turnstile.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/wait/wait.hpp"
#include "stm/core/isolation/attempt.hpp"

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

// The one with the turn waits for the plain lock, so the others leave it alone.
alignas(cache_line) std::atomic<bool> wanted{false};

bool is_plain_lock(uint32_t state) { return (state & vacant) != 0; }

participant* holder_in(uint32_t state) { return participant_with(state & ~(revoked | vacant)); }

void outwait(participant& tx, participant& holder, function_ref<bool> gone) {
  const auto patience = [&] { return std::max(patience_with_owner, holder.at_gate.patience()); };
  for (const nanos start = now(); !await(tx, holder, gone, after(now(), patience()));) {
    const uint64_t attempt = holder.self.activity.load();
    if (context::is_running(attempt) && now() - start >= patience() && !gone()) {
      kill(holder, attempt, tx.self.id);
    }
  }
}

void seize_plain_lock(participant& tx) {
  wanted.store(true);
  for (uint32_t state = vacant; !word.compare_exchange_strong(state, tx.self.id); state = vacant) {
    outwait(tx, *holder_in(state), [&] { return word.load() != state; });
  }
}

void revoke(participant& tx) {
  uint32_t id = word.load();
  if (is_plain_lock(id)) return seize_plain_lock(tx);
  while (id != open && id != tx.self.id && !word.compare_exchange_weak(id, id | revoked)) {
  }
  if (id == open || id == tx.self.id) return;
  inject(point::gate_revoked);
  participant& holder = *holder_in(id);
  fence_owner(holder);  // it sees the mark, or its attempt is seen here
  const uint64_t attempt = holder.self.activity.load();
  if (!context::is_running(attempt)) return;
  outwait(tx, holder, [&] { return holder.self.activity.load() != attempt; });
}

// Waits for the speculative attempts that began before the gate closed. False if it gave up.
bool drain(participant& tx) {
  const nanos deadline = now() + patience_with_others;
  bool drained = true;
  for_each_other(tx, [&](participant& other) {
    const uint64_t attempt = other.self.activity.load();
    if (!drained) return;
    if (context::is_running(attempt)) {
      const auto ended = [&] { return other.self.activity.load() != attempt; };
      drained = !other.is_in_background() && await(tx, other, ended, deadline);
      if (!drained && tx.at_gate.patience() != 0) {
        kill(other, attempt, tx.self.id);
        drained = await(tx, other, ended);
      }
    }
    if (drained) other.seat.evict(other.self);
  });
  return drained;
}

void queue_and_start(participant& tx, bool alone, bool as_plain_lock) {
  // The scheduler's advice may be out of date.
  if (word.load() != open) tx.self.recall();

  if (platform::fences_are_symmetric()) {
    tx.at_gate.withdraw_unfenced_pass();
    tx.at_gate.note_always_fenced();
  }

  // Outside a section it would look idle and lose its turn, to one that then queues here as well.
  tx.self.enter_section();
  policy::turnstile::ticket ticket(tx.self);
  queue->enter(ticket);
  revoke(tx);
  if (alone) {
    word.store(tx.self.id);
    inject(point::gate_closed);
    if (!is_broken(fault::no_drain) && !drain(tx)) alone = tx.self.alone = tx.self.locking = false;
  }
  if (!alone) word.store(open);
  if (!(alone ? try_start_alone(tx) : try_start_speculating(tx))) fatal("the gate is corrupt");
  if (alone && as_plain_lock) {
    tx.at_gate.note_locked();
    word.store(vacant | tx.self.id);
  }
  if (wanted.load(relaxed)) wanted.store(false);
  queue->leave(ticket);
  tx.self.leave_section();
}

[[gnu::always_inline]] inline bool try_lock(participant& tx) {
  if (wanted.load(relaxed)) return false;
  context& self = tx.self;
  self.enter_section();
  // Without a look first, which would fetch the cache line twice.
  if (uint32_t state = vacant; !word.compare_exchange_strong(state, vacant | self.id)) {
    self.leave_section();
    return false;
  }
  tx.at_gate.note_locked();
  show_alone(tx);
  return true;
}

// The plain lock is not fair. So one that has waited for too long gives up, and joins the queue.
[[gnu::noinline]] bool wait_and_lock(participant& tx) {
  constexpr unsigned most_pauses = 64;
  const nanos deadline = now() + patience_with_owner;
  unsigned pauses = 2;
  do {
    // Queuing behind the one that wants it would start a convoy.
    const auto free_for_all = [] { return !wanted.load(); };
    wait::until(tx.self, {.ready = free_for_all, .deadline = deadline, .nap = 100 * microsecond});
    const uint32_t state = word.load();
    if (!is_plain_lock(state) || now() >= deadline) return false;
    if (state == vacant) continue;
    // Each look takes the cache line from the holder.
    const auto changed = [&] {
      pauses = std::min(2 * pauses, most_pauses);
      for (unsigned i = 0; i < pauses; ++i) platform::cpu_relax();
      return word.load() != state;
    };
    await(tx, *holder_in(state), changed, deadline);
  } while (!try_lock(tx));
  return true;
}

}  // namespace

void pass(participant& tx, bool alone) {
  if (!alone && word.load() == tx.self.id) {
    release(tx);
    if (try_start_speculating(tx)) return;
  }
  queue_and_start(tx, alone, false);
}

void lock(participant& tx) {
  if (!try_lock(tx) && !wait_and_lock(tx)) queue_and_start(tx, true, true);
}

void release(participant& tx) {
  uint32_t id = tx.self.id;
  word.compare_exchange_strong(id, open);
}

void fence_owner(participant& holder) {
  if (platform::heavy_fence() || holder.at_gate.is_always_fenced()) return;
  holder.at_gate.withdraw_unfenced_pass();
  platform::outwait_unfenced_stores();
  holder.at_gate.note_always_fenced();
}

participant* owner() { return holder_in(word.load()); }

void reset(const participant* survivor) {
  queue = new (queue_storage) policy::turnstile(1, {.quantum = never, .patience = never});
  wanted.store(false);
  const bool inside = survivor != nullptr && survivor->is_alone();
  word.store(inside ? survivor->self.id | (survivor->at_gate.is_locked() ? vacant : 0) : open);
}

}  // namespace tmsched::stm::gate
