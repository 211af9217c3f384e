// SPDX-License-Identifier: MIT
#include "stm/core/isolation/gate.hpp"

#include "stm/core/isolation/attempt.hpp"
#include "stm/core/isolation/gate_clearing.hpp"

namespace tmsched::stm::gate {
namespace {

// These times are our choice.
//
// For this long a waiter competes with newcomers. Then it reserves the gate.
constexpr nanos barging_time = 2 * microsecond;
// A reservation lapses if its maker leaves the gate free for this long, which allows for a wake-up.
constexpr nanos reservation_lasts = 200 * microsecond;
// A holder whose transactions are further apart is not in a burst. Time for a cache line to move
// twice.
constexpr nanos gap_in_burst = 500;
// Each poll takes a cache line from the holder, so the pauses between polls double, up to this.
constexpr nanos longest_pause = 4 * microsecond;
constexpr nanos shortest_pause = longest_pause / 64;

std::atomic<uint32_t> serial_number{0};

// One context on its way through the gate.
class entrant {
 public:
  entrant(participant& tx, bool alone) : tx_(tx), self_(tx.self), alone_(alone) {}
  ~entrant() {
    if (uint32_t mine = self_.id; reserved_) reserved_for.compare_exchange_strong(mine, 0);
  }

  // Takes one step. True if the attempt has begun.
  bool advance(state seen) {
    // The scheduler's advice may be out of date.
    if (phase_of(seen) < phase::vacant) self_.recall();
    if (seen == open) return at_open_gate();
    switch (phase_of(seen)) {
      case phase::biased:
        return at_biased_gate(seen);
      case phase::revoked:
        clear_revoked(tx_, seen);
        return false;
      case phase::closing:
        if (!clear_closing(tx_, seen)) alone_ = self_.alone = false;
        return false;
      case phase::vacant:
        return at_vacant_gate(seen);
      case phase::locked:
        at_locked_gate(seen);
        return false;
    }
    return false;
  }

 private:
  bool at_open_gate() {
    if (!alone_) return try_start_speculating(tx_);
    if (!gives_way()) mark(open, phase::closing, self_.id, point::gate_closed);
    return false;
  }

  bool at_biased_gate(state seen) {
    if (seen == self_.id) {
      if (alone_) return try_start_alone(tx_);
      release(tx_);
      return false;
    }
    const context& holder = participant_with(id_in(seen))->self;
    if (!stands_back_for(holder, [&] { return holder.activity.load(relaxed); })) {
      mark(seen, phase::revoked, id_in(seen), point::gate_revoked);
    }
    return false;
  }

  bool at_vacant_gate(state seen) {
    if (gives_way()) return false;
    if (!alone_) return word.compare_exchange_strong(seen, open) && try_start_speculating(tx_);
    const participant* const last = participant_with(id_in(seen));
    if (last != nullptr && last != &tx_ &&
        stands_back_for(last->self, [] { return word.load(relaxed); })) {
      return false;
    }
    return try_lock_from(tx_, seen);
  }

  void at_locked_gate(state seen) {
    const context& holder = participant_with(id_in(seen))->self;
    if (self_.deference == 0 && sees_unlocking(seen, holder)) return;
    if (!holder.seems_off_cpu() && (now() - start_ < barging_time || may_defer_to(holder))) {
      pause();
      if (word.load() != seen || pause_ < longest_pause) return;
    }
    if (!may_defer_to(holder)) reserve();
    clear_locked(tx_, seen);
  }

  // Spins until the gate changes or `barging_time` is over. For schedulers that allow no bursts:
  // the gate is then a spin lock, and each pause would be time lost.
  bool sees_unlocking(state seen, const context& holder) {
    constexpr int looks_between_clock_readings = 8;
    if (holder.seems_off_cpu()) return false;
    do {
      for (int look = 0; look < looks_between_clock_readings; ++look) {
        if (word.load(relaxed) != seen) return true;
        platform::cpu_relax();
      }
    } while (now() - start_ < barging_time);
    return false;
  }

  // Moves the gate to `closing` or `revoked`, the first step in taking it from its users.
  void mark(state seen, phase next, uint32_t id, point where) {
    reserve();
    const state marked = make_state(next, id, serial_number.fetch_add(1, relaxed));
    if (word.compare_exchange_strong(seen, marked)) inject(where);
  }

  void reserve() {
    if (uint32_t nobody = 0; reserved_for.load(relaxed) == nobody) {
      reserved_ |= reserved_for.compare_exchange_strong(nobody, self_.id);
    }
  }

  // At a free gate: waits if another context has reserved it, and returns whether it waited.
  bool gives_way() {
    uint32_t first = reserved_for.load();
    if (first == 0 || first == self_.id) return false;
    const auto used = [first] { return reserved_for.load() != first; };
    participant& maker = *participant_with(first);
    // A fiber that has left its worker is behind any number of others.
    const bool is_queued = maker.self.shares_thread() && maker.self.is_parked();
    if (is_queued || !await(tx_, maker, used, now() + reservation_lasts)) {
      reserved_for.compare_exchange_strong(first, 0);
    }
    // So that others cannot starve this context by taking turns to reserve.
    if (now() - start_ >= self_.deference + reservation_lasts) reserve();
    return true;
  }

  bool may_defer_to(const context& holder) const {
    return alone_ && now() - start_ < self_.deference &&
           (self_.saturated.load(relaxed) || !holder.saturated.load(relaxed));
  }

  // Leaves the gate and the data on the CPU of a holder that is in a burst of transactions.
  template <class Progress>
  bool stands_back_for(const context& holder, Progress progress) {
    if (reserved_ || !may_defer_to(holder)) return false;
    const uint64_t before = progress();
    spin_for(gap_in_burst);
    if (progress() == before) return false;
    pause();
    self_.recall();
    return true;
  }

  void pause() {
    pause_ = std::min(2 * pause_, longest_pause);
    spin_for(pause_);
  }

  void spin_for(nanos length) {
    const nanos from = now();
    nanos time = from;
    for (; time - from < length; time = now()) platform::cpu_relax();
    self_.counters.wait_ns.add(static_cast<uint64_t>(time - from));
  }

  participant& tx_;
  context& self_;
  bool alone_;
  bool reserved_ = false;
  const nanos start_ = now();
  nanos pause_ = shortest_pause;
};

}  // namespace

void pass(participant& tx, bool alone) {
  tx.at_gate.count_on_bias(false);
  entrant self(tx, alone);
  while (!self.advance(word.load())) {
  }
  tx.at_gate.count_on_bias(word.load(relaxed) == tx.self.id);
}

participant* owner() {
  const state seen = word.load();
  const bool held = phase_of(seen) != phase::vacant && phase_of(seen) != phase::closing;
  return held ? participant_with(id_in(seen)) : nullptr;
}

void reset(const participant* survivor) {
  reserved_for.store(0);
  if (survivor == nullptr || !survivor->is_alone()) return word.store(open);
  const phase held = survivor->at_gate.is_locked() ? phase::locked : phase::biased;
  word.store(make_state(held, survivor->self.id));
}

}  // namespace tmsched::stm::gate
