// SPDX-License-Identifier: MIT
// Committing, alone or speculatively, under all three algorithms.
#include "libtmsched/hooks.hpp"
#include "libtmsched/runtime.hpp"
#include "stm/core/access/locking.hpp"
#include "stm/core/access/validation.hpp"
#include "stm/core/isolation/attempt.hpp"
#include "stm/core/isolation/quiescence.hpp"
#include "stm/core/isolation/waking.hpp"
#include "stm/core/life_cycle/handlers.hpp"
#include "stm/core/transaction/failure.hpp"

namespace tmsched::stm {
namespace {

[[gnu::noinline]] bool tell_of_commit(descriptor& tx) {
  tx.self.end_any_grant();
  tx.mail.wake_sleepers();
  hooks::after_commit(tx.self);
  return true;
}

// Returns whether the thread has a time-slice extension to give back.
[[gnu::always_inline]] inline bool end_alone(descriptor& tx, context& self, mode was) {
  if (was == mode::uninstrumented) {
    self.counters.opaque.add();
  } else {
    self.counters.updates.add(tx.undo.entries().empty() ? 0 : 1);
  }
  tx.undo.clear();
  show_idle(tx, self);
  return self.step_out_of_section();
}

[[gnu::always_inline]] inline bool commit_unwatched(descriptor& tx, mode was) {
  context& self = tx.self;
  if (end_alone(tx, self, was) || tx.mail.has_sleepers() || hooks::is_heard(self)) [[unlikely]]
    return tell_of_commit(tx);
  hooks::count_commit(self);
  return true;
}

[[gnu::noinline]] bool commit_and_wake(descriptor& tx, mode was) {
  mark_watchers_of_stores(tx, tx.past.irrevocable);
  end_alone(tx, tx.self, was);
  tx.watching.wakes.resume_marked();
  return tell_of_commit(tx);
}

[[gnu::noinline]] bool commit_alone_beside_watchers(descriptor& tx, mode was) {
  return may_concern_watchers(tx, was) ? commit_and_wake(tx, was) : commit_unwatched(tx, was);
}

// Its only calls are tail calls, so it needs no stack frame.
[[gnu::always_inline]] inline bool commit_alone(descriptor& tx, mode was) {
  if (anyone_watches()) [[unlikely]]
    return commit_alone_beside_watchers(tx, was);
  return commit_unwatched(tx, was);
}

// `safe`: no running transaction can reach what this one has retired.
[[gnu::noinline]] void finish_unusual(descriptor& tx, uint64_t accesses, bool safe) {
  const tmsched_manager* const consulted = tx.past.consulted;
  const uint64_t karma = tx.contention.karma.load(relaxed) + accesses;
  annotations::after_seeing_others();
  tx.forget_transaction();
  if (consulted != nullptr) consulted->after_commit(tx.contention, karma);
  run_commit_handlers(tx, safe);
  tx.trim_logs();
}

[[gnu::noinline]] void tell_policy(descriptor& tx) {
  runtime::scheduler().before_commit(tx.self, footprint_of(tx));
}

[[gnu::noinline]] bool lock_redo_log(descriptor& tx) {
  for (const redo_log::entry& each : tx.redo.entries()) {
    if (!acquire(tx, reinterpret_cast<const void*>(each.word))) return false;
  }
  return true;
}

[[gnu::always_inline]] inline bool validate(descriptor& tx) {
  if (tx.is_killed()) return fail_as_killed(tx);
  const uint64_t* const stale = find_stale_read(tx);
  return stale == nullptr || is_broken(fault::no_commit_validation) || fail_validation(tx, stale);
}

[[gnu::noinline]] bool write_back(descriptor& tx) {
  if (!tx.mail.seal(tx.attempt())) return fail_as_killed(tx);
  tx.redo.write_back();
  return true;
}

[[gnu::always_inline]] inline void outwait_readers(descriptor& tx, uint64_t time) {
  if (!tx.reads.leaves_marks()) return;
  const uint64_t found = tx.locks.marks_of_readers();
  if (found != 0) outwait_marked_readers(tx, time, found);
}

// Returns the time of the commit, or 0 if the attempt has failed.
[[gnu::always_inline]] inline uint64_t publish(descriptor& tx) {
  if (tx.algorithm() == algorithm::commit_time && !lock_redo_log(tx)) return 0;
  inject(point::commit_locked);
  const uint64_t time = clock.read();
  inject(point::commit_timed);
  const bool has_peers = !tx.membership.was_only_member();
  if (has_peers && !validate(tx)) return 0;
  inject(point::commit_validated);
  if (tx.algorithm() != algorithm::write_through && !write_back(tx)) return 0;
  if (anyone_watches()) [[unlikely]]
    mark_watchers_of_stores(tx);
  tx.undo.clear();
  inject(point::commit_written);
  if (has_peers) outwait_readers(tx, time);
  tx.locks.release_changed_at(time);
  return time;
}

// From here on, `time` is 0 for an attempt that has only read.
[[gnu::always_inline]] inline void end_committed(descriptor& tx, uint64_t time) {
  end_attempt(tx);
  if (time != 0) {
    tx.self.counters.updates.add();
    if (time != tx.reads.snapshot()) tx.reads.set_snapshot(time);
    tx.watching.wakes.resume_marked();
  }
  tx.clear_speculation();
  hooks::after_commit(tx.self);
}

// Returns whether no running transaction can reach what this one has retired.
[[gnu::always_inline]] inline bool privatize(descriptor& tx, uint64_t time) {
  if (tx.membership.is_due_to_evict()) [[unlikely]]
    evict_idle_members(tx);
  if (quiescence.marks_suffice()) [[likely]]
    return !quiescence.has_skipped_a_reader.load();
  return tx.reads.leaves_marks() && privatize_globally(tx, time);
}

[[gnu::noinline]] bool commit_speculative(descriptor& tx) {
  if (tx.self.engaged) [[unlikely]]
    tell_policy(tx);
  uint64_t time = 0;
  if (tx.locks.empty() && tx.redo.empty()) {
    tx.undo.clear();
  } else if (time = publish(tx); time == 0) {
    return false;
  }
  const bool was_only_member = tx.membership.was_only_member();
  const uint64_t accesses = tx.is_unusual() ? tx.accesses() : 0;
  end_committed(tx, time);
  const bool safe = was_only_member || privatize(tx, time);
  if (tx.is_unusual()) finish_unusual(tx, accesses, safe);
  return true;
}

[[gnu::noinline]] bool commit_unusual(descriptor& tx) {
  if (tx.mode() == mode::idle) reject_use(tx);
  if (tx.has_failed()) return false;
  if (tx.levels.depth() != 0) {
    tx.pop_level();
    return true;
  }
  annotations::before_ending();
  if (!tx.is_alone()) return commit_speculative(tx);
  commit_alone(tx, tx.mode());
  finish_unusual(tx, 0, true);
  return true;
}

[[gnu::always_inline]] inline bool commit(descriptor& tx) {
  const mode current = tx.mode();
  if (tx.is_unusual() || current == mode::idle) [[unlikely]]
    return commit_unusual(tx);
  if (current == mode::speculative) [[unlikely]]
    return commit_speculative(tx);
  return commit_alone(tx, current);
}

}  // namespace
}  // namespace tmsched::stm

using namespace tmsched::stm;

bool tmsched_detail_try_commit(tmsched_tx* raw) { return commit(of(raw)); }

void tmsched_tx_commit(tmsched_tx* raw) {
  if (!commit(of(raw))) unwind(of(raw));
}
