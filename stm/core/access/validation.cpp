// SPDX-License-Identifier: MIT
#include "stm/core/access/validation.hpp"

#include "libtmsched/context/directory.hpp"
#include "stm/core/injection.hpp"
#include "stm/core/isolation/requests.hpp"
#include "stm/core/transaction/failure.hpp"

namespace tmsched::stm {
namespace {

// Revalidating again and again would make a long transaction quadratic. Past this it runs alone.
bool revalidates_too_much(descriptor& tx) {
  // Our choice: this many passes over the read set, beyond an allowance of this many entries.
  constexpr uint64_t passes = 64, allowance = uint64_t{1} << 26;
  return tx.reads.count_revalidation() > allowance + passes * tx.reads.entries().size() &&
         !tx.is_in_background();
}

uint32_t writer_of(uintptr_t key) {
  const uint64_t word = read_lock(reinterpret_cast<const uint64_t*>(key));
  return is_locked(word) ? author_of(word) : 0;
}

}  // namespace

bool fail_validation(descriptor& tx, const uint64_t* stale) {
  const uint64_t word = read_lock(stale);
  context* const enemy = author_of(word) != tx.self.id ? directory::find(author_of(word)) : nullptr;
  const void* const address =
      lock_addresses != nullptr
          ? __atomic_load_n(&lock_addresses[index_of(stale)], __ATOMIC_RELAXED)
          : nullptr;
  fail(tx, {.cause = observe::cause::validation,
            .enemy = enemy,
            .enemy_attempt = enemy != nullptr ? enemy->activity.load(relaxed) : 0,
            .address = address});
  if (is_locked(word) && enemy != nullptr) {
    tx.failed.lock = stale;
    tx.failed.word = word;
  }
  return false;
}

bool extend(descriptor& tx, uint64_t time) {
  const bool asked = tx.mail.has_request();
  if (asked) {
    tx.mail.take_requests();
    tx.mail.note_answer(tx.attempt());
  }
  const uint64_t snapshot = clock.move_past(time);
  inject(point::extension_timed);
  // After the clock: a lock that is stolen from it later gets a version that it cannot accept.
  // On Arm this load also keeps later inlined loads from overtaking the clock's store.
  if (tx.is_killed()) return fail_as_killed(tx);
  const uint64_t* const stale = find_stale_read(tx);
  if (stale != nullptr && !is_broken(fault::no_extension_validation)) {
    return fail_validation(tx, stale);
  }
  inject(point::extension_validated);
  if (!asked && revalidates_too_much(tx)) {
    tx.past.failures = failures_before_serial;
    return fail(tx, {.cause = observe::cause::validation});
  }
  tx.reads.set_snapshot(snapshot);  // pairs with quiescence.cpp
  restore_limit(tx);
  tx.mail.wake_sleepers();
  return true;
}

policy::footprint footprint_of(descriptor& tx) {
  if (tx.is_alone()) return {};
  const bool locks_late = tx.algorithm() == algorithm::commit_time;
  return {tx.reads.entries(), locks_late ? tx.redo.list_locks() : tx.locks.held(), writer_of};
}

}  // namespace tmsched::stm
