// SPDX-License-Identifier: MIT
// Committing, alone or speculatively, under all three algorithms.
#include "libtmsched/hooks.hpp"
#include "libtmsched/runtime.hpp"
#include "stm/core/actions.hpp"
#include "stm/core/attempt.hpp"
#include "stm/core/failure.hpp"
#include "stm/core/quiescence.hpp"
#include "stm/core/retry.hpp"
#include "stm/core/speculation.hpp"

namespace tmsched::stm {
namespace {

// `written` is the end of what was the undo log.
[[gnu::noinline]] bool tell_of_commit(descriptor& tx, const tmsched_undo* written, mode was) {
  tx.self.end_any_grant();
  wake_sleepers(tx);
  if (anyone_watches()) {
    if (was == mode::opaque) {
      wake_all_watchers();
    } else {
      wake_watchers_of(std::span<const tmsched_undo>(tx.undo_begin, written));
    }
  }
  hooks::after_commit(tx.self);
  return true;
}

// Its only call is a tail call, so it needs no stack frame.
[[gnu::always_inline]] inline bool commit_alone(descriptor& tx, mode was) {
  context& self = tx.self;
  const tmsched_undo* const written = tx.undo_top;
  if (was == mode::opaque) {
    self.counters.opaque.add();
  } else {
    self.counters.updates.add(written != tx.undo_begin ? 1 : 0);
  }
  tx.set_undo_top(tx.undo_begin);
  show_idle(tx, self);
  const bool granted = self.step_out_of_section();
  if (granted || tx.has_sleepers.load(relaxed) || anyone_watches() || hooks::is_heard(self))
      [[unlikely]] {
    return tell_of_commit(tx, written, was);
  }
  hooks::count_commit(self);
  return true;
}

// `safe`: no running transaction can reach what this one has retired.
[[gnu::noinline]] void finish_unusual(descriptor& tx, uint64_t accesses, bool safe) {
  const tmsched_manager* const consulted = tx.past.consulted;
  const uint64_t karma = tx.standing.karma.load(relaxed) + accesses;
  forget_transaction(tx);
  if (consulted != nullptr) consulted->after_commit(tx.standing, karma);
  run_commit_handlers(tx, safe);
  trim_logs(tx);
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

[[gnu::noinline]] bool write_back(descriptor& tx) {
  if (!seal(tx)) return fail_as_killed(tx);
  __atomic_store_n(&tx.writing_back, true, __ATOMIC_RELAXED);
  tx.redo.write_back();
  __atomic_store_n(&tx.writing_back, false, __ATOMIC_RELEASE);
  return true;
}

// Returns the time of the commit, or 0 if the attempt has failed.
[[gnu::always_inline]] inline uint64_t publish(descriptor& tx) {
  if (tx.algorithm() == algorithm::commit_time && !lock_redo_log(tx)) return 0;
  inject(point::commit_locked);
  const uint64_t time = clock.read();
  inject(point::commit_timed);
  if (!presence::had_no_company(tx)) {
    if (is_killed(tx, tx.attempt())) return fail_as_killed(tx);
    const uint64_t* const stale = find_stale_read(tx);
    if (stale != nullptr && !is_broken(fault::no_commit_validation)) {
      return fail_validation(tx, stale);
    }
  }
  inject(point::commit_validated);
  if (tx.algorithm() != algorithm::write_through && !write_back(tx)) return 0;
  tx.set_undo_top(tx.undo_begin);
  inject(point::commit_written);
  const uint64_t word = version(time, tx.write_tag);
  for (const uintptr_t lock : tx.owned) {
    release_lock(reinterpret_cast<uint64_t*>(lock), word);
    inject(point::lock_released);
  }
  return time;
}

[[gnu::noinline]] bool commit_speculative(descriptor& tx) {
  if (tx.self.engaged) [[unlikely]]
    tell_policy(tx);
  uint64_t time = 0;
  if (!tx.owned.empty() || !tx.redo.empty()) {
    time = publish(tx);
    if (time == 0) return false;
  } else {
    tx.set_undo_top(tx.undo_begin);
  }
  const bool had_company = !presence::had_no_company(tx);
  const uint64_t accesses = tx.unusual ? tx.accesses() : 0;
  end_attempt(tx);
  if (time != 0) {
    tx.self.counters.updates.add();
    if (time != tx.snapshot.load(relaxed)) tx.snapshot.store(time, std::memory_order_release);
    if (anyone_watches()) [[unlikely]]
      wake_watchers_of(std::span<const uintptr_t>(tx.owned));
  }
  clear_speculation(tx);
  hooks::after_commit(tx.self);

  bool safe = !had_company;
  if (had_company && !tx.has_flag(TMSCHED_DETAIL_NO_PRIVATIZATION)) {
    if (time != 0) {
      safe = quiesce(tx, time, patience::skip_killed);
    } else {
      quiesce_after_reading(tx);
    }
  }
  if (tx.unusual) finish_unusual(tx, accesses, safe);
  return true;
}

[[gnu::noinline]] bool commit_unusual(descriptor& tx) {
  if (tx.mode() == mode::idle) reject_use(tx);
  if (tx.has_failed()) return false;
  if (tx.depth != 0) {
    pop_level(tx);
    return true;
  }
  if (!tx.is_alone()) return commit_speculative(tx);
  commit_alone(tx, tx.mode());
  finish_unusual(tx, 0, true);
  return true;
}

[[gnu::always_inline]] inline bool commit(descriptor& tx) {
  const mode current = tx.mode();
  if (tx.unusual || current == mode::idle) [[unlikely]]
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
