// SPDX-License-Identifier: MIT
#include "stm/core/isolation/quiescence.hpp"

#include "libtmsched/wait/wait.hpp"
#include "stm/core/injection.hpp"
#include "stm/core/isolation/requests.hpp"
#include "stm/core/memory/annotations.hpp"

namespace tmsched::stm {
namespace {

// These limits are our choice.
//
// Most attempts are short, and end within this many polls.
constexpr int polls_before_request = 16;
constexpr nanos time_to_answer = 10 * microsecond;  // about the cost of a heavy fence
constexpr size_t longest_to_revalidate = 1U << 14;  // entries; beyond, the committer validates
// In an active set larger than this, every wait also evicts idle members: thousands of fibers may
// commit only once each.
constexpr uint64_t many_members = 64;

enum class patience : uint8_t {
  brief,         // the committer holds its locks, and so must not sleep
  skip_killed,   // no locks held; does not wait for attempts that is_harmless()
  wait_for_all,  // no locks held
};

// Whether the attempt is killed, has stored nothing in place, and will make no more loads.
bool is_harmless(participant& other, uint64_t attempt) {
  if (!other.mail.is_killed(attempt) || other.algorithm() == algorithm::write_through) return false;
  if (annotations::are_wanted()) return false;  // only its end orders its loads before the caller
  if (!other.mail.is_fenced()) request_validation_and_fence(other);
  return !other.reads.is_in_load();
}

bool spin_for(participant& tx, const participant& other, function_ref<bool> ready, nanos length) {
  return !other.self.off_cpu() &&
         wait::spin_until(tx.self, {.ready = ready, .owner = &other.self}, now() + length);
}

// Whether the read set of `other` shows that the commits that `tx` waits for have not doomed it.
bool is_spared(const participant& tx, const participant& other, uint64_t attempt, patience how) {
  return how == patience::brief ? !other.reads.has_lock_holding(tx.locks.word())
                                : other.reads.is_valid_for(other.self.id, attempt);
}

// Tries the ways to make sure that `attempt` is not doomed, cheapest first. False if it may still
// be running doomed.
bool wait_for_reader(participant& tx, participant& other, uint64_t attempt, uint64_t time,
                     patience how) {
  const auto cleared = [&] {
    return other.self.activity.load() != attempt || other.mail.has_finished(attempt) ||
           other.mail.has_read_nothing(attempt) ||
           other.reads.snapshot(std::memory_order_seq_cst) > time ||
           other.mode(std::memory_order_seq_cst) >= mode::alone;
  };
  if (!other.mail.is_fenced()) {
    for (int look = 0; look < polls_before_request; ++look) {
      if (cleared()) return true;
      platform::cpu_relax();
    }
    const size_t size = other.reads.size();
    if (size > longest_to_revalidate) {
      fence_loads_of(other);
    } else {
      // The reader gets as much time for its own work as it spends on revalidating, which is
      // taken to be 1 ns for each entry of its read set.
      const auto answer_cost = static_cast<nanos>(size);
      if (other.mail.has_answered_in(attempt) && spin_for(tx, other, cleared, answer_cost)) {
        return true;
      }
      clock.move_past(time);
      request_validation(other);
      if (spin_for(tx, other, cleared, time_to_answer + answer_cost)) return true;
      request_validation_and_fence(other);
    }
  }
  // After the fence, any further load of the reader's sees the commit's locks or versions.
  if (cleared() || is_spared(tx, other, attempt, how)) return true;
  if (other.is_in_background()) kill(other, attempt, tx.self.id);
  if (how == patience::brief) return false;
  if (how == patience::skip_killed && is_harmless(other, attempt)) {
    quiescence.has_skipped_a_reader.store(true);
    return false;
  }
  clock.move_past(time);
  request_validation(other);
  other.self.resume();  // it may be waiting for a lock
  return await(tx, other, cleared);
}

bool wait_for_readers(participant& tx, uint64_t time, patience how, uint64_t found = ~uint64_t{0}) {
  inject(point::quiescing);
  if (is_broken(fault::no_quiescence)) return true;
  bool complete = true;
  const auto wait_if_running = [&](participant& other) {
    if (!complete && how == patience::brief) return;
    const uint64_t attempt = other.self.activity.load();
    if (context::is_running(attempt)) {
      complete &= wait_for_reader(tx, other, attempt, time, how);
    } else if (tx.membership.members_at_start() > many_members) {
      other.membership.evict_if_unused_since_last_call(other.self, attempt);
    }
  };
  for_each_other(tx, wait_if_running, found);
  return complete;
}

}  // namespace

void outwait_marked_readers(participant& tx, uint64_t time, uint64_t found) {
  tx.mail.note_finished(tx.attempt());
  tx.mail.wake_sleepers();
  if (wait_for_readers(tx, time, patience::brief, found)) return tx.locks.clear_marks_of_others();
  tx.quiesced.note_global_wait();
  quiescence.global_waiters.fetch_add(1);
}

bool privatize_globally(participant& tx, uint64_t time) {
  const uint64_t snapshot = tx.reads.snapshot();
  if (time == 0) {
    // A read-only transaction may have seen data privatized by a commit that is still waiting.
    if (!tx.quiesced.covers(snapshot)) wait_for_readers(tx, snapshot - 1, patience::skip_killed);
    tx.quiesced.extend_to(snapshot);
    return false;
  }
  const bool complete = wait_for_readers(tx, time, patience::skip_killed);
  tx.quiesced.extend_to(time);
  if (tx.quiesced.end_global_wait()) quiescence.global_waiters.fetch_sub(1);
  return complete;
}

void quiesce(participant& tx) {
  wait_for_readers(tx, clock.read(), patience::wait_for_all);
  annotations::after_seeing_others();
}

void evict_idle_members(participant& tx) {
  for_each_other(tx, [](participant& other) {
    const uint64_t activity = other.self.activity.load();
    if (!context::is_running(activity)) {
      other.membership.evict_if_unused_since_last_call(other.self, activity);
    }
  });
}

}  // namespace tmsched::stm
