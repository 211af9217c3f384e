// SPDX-License-Identifier: MIT
#include "stm/core/isolation/gate_clearing.hpp"

#include "libtmsched/wait/wait.hpp"
#include "stm/core/isolation/gate_bias.hpp"
#include "stm/core/isolation/requests.hpp"

namespace tmsched::stm::gate {
namespace {

// These times are our choice.
//
// An attempt may be waiting for another thread to commit. So it is killed once it has kept another
// waiting for this long: `patience_with_owner` in serial mode, `patience_with_others` if it
// speculates.
constexpr nanos patience_with_owner = 20 * millisecond;
constexpr nanos patience_with_others = 10 * millisecond;

// The scheduler hears of an attempt that keeps another waiting for longer.
constexpr nanos brief_wait = 25 * microsecond;
// An owner that is busy hands the gate over within this time, which spares a heavy fence.
constexpr nanos time_to_hand_over = 3 * microsecond;

void outwait(participant& tx, participant& holder, function_ref<bool> gone) {
  const auto patience = [&] { return std::max(patience_with_owner, holder.at_gate.patience()); };
  const uintptr_t site = holder.self.site.load(relaxed);
  const nanos start = now();
  while (!await(tx, holder, gone, after(now(), patience()))) {
    const uint64_t attempt = holder.self.activity.load();
    if (context::is_running(attempt) && now() - start >= patience() && !gone()) {
      kill(holder, attempt, tx.self.id);
    }
  }
  if (now() - start > brief_wait) holder.self.complain_of(site);
}

bool outwait_briefly(participant& tx, participant& other, uint64_t attempt,
                     function_ref<bool> ended) {
  if (other.is_in_background() || other.at_gate.has_outlasted_a_wait(attempt)) return false;
  const bool hopeless = other.self.runs_long.load(relaxed) || other.self.seems_off_cpu();
  if (!hopeless && wait::spin_until(tx.self, {.ready = ended}, now() + brief_wait)) return true;
  other.at_gate.note_outlasted_a_wait(attempt);
  other.self.complain_of(other.self.site.load(relaxed));
  return false;
}

bool outwait_or_kill(participant& tx, participant& other, uint64_t attempt,
                     function_ref<bool> ended) {
  if (!other.is_in_background() && await(tx, other, ended, now() + patience_with_others)) {
    return true;
  }
  kill(other, attempt, tx.self.id);
  while (!await(tx, other, ended, now() + patience_with_others)) {
  }
  return true;
}

void vacate(const participant& tx, state seen) {
  word.compare_exchange_strong(seen, make_state(phase::vacant, tx.self.id));
}

}  // namespace

void clear_locked(participant& tx, state seen) {
  outwait(tx, *participant_with(id_in(seen)), [&] { return word.load() != seen; });
}

void clear_revoked(participant& tx, state seen) {
  participant& holder = *participant_with(id_in(seen));
  if (&holder == &tx) {
    word.compare_exchange_strong(seen, make_state(phase::vacant, 0));
    return;
  }
  const auto handed_over = [&] { return word.load() != seen; };
  if (!holder.self.seems_off_cpu() &&
      wait::spin_until(tx.self, {.ready = handed_over}, now() + time_to_hand_over)) {
    return;
  }
  fence_owner(holder);  // the holder sees `revoked`, or its attempt is seen here
  const uint64_t attempt = holder.self.activity.load();
  const auto ended = [&] { return holder.self.activity.load() != attempt || handed_over(); };
  if (context::is_running(attempt)) outwait(tx, holder, ended);
  vacate(tx, seen);
}

bool clear_closing(participant& tx, state seen) {
  const bool insists =
      tx.at_gate.patience() != 0 || participant_with(id_in(seen))->at_gate.patience() != 0;
  bool drained = true;
  for_each_other(tx, [&](participant& other) {
    const uint64_t attempt = other.self.activity.load();
    if (!drained || word.load() != seen || is_broken(fault::no_drain)) return;
    const auto ended = [&] { return other.self.activity.load() != attempt || word.load() != seen; };
    if (context::is_running(attempt)) {
      drained = (insists ? outwait_or_kill : outwait_briefly)(tx, other, attempt, ended);
    }
    if (drained) other.membership.evict(other.self);
  });
  if (drained) {
    vacate(tx, seen);
  } else {
    word.compare_exchange_strong(seen, open);
  }
  return drained;
}

}  // namespace tmsched::stm::gate
