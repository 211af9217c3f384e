// SPDX-License-Identifier: MIT
#include "stm/core/speculation.hpp"

#include "libtmsched/context/directory.hpp"
#include "stm/core/conflict.hpp"
#include "stm/core/failure.hpp"
#include "stm/core/injection.hpp"
#include "stm/core/requests.hpp"

namespace tmsched::stm {
namespace {

// Revalidating again and again would make a long transaction quadratic. Past this it runs alone.
bool revalidates_too_much(descriptor& tx) {
  constexpr uint64_t passes = 64, allowance = uint64_t{1} << 26;
  const size_t size = reads_of(tx).size();
  tx.revalidated += size;
  return tx.revalidated > allowance + passes * size && !tx.in_background.load(relaxed);
}

uint32_t writer_of(uintptr_t key) {
  const uint64_t word = read_lock(reinterpret_cast<const uint64_t*>(key));
  return is_locked(word) ? author_of(word) : 0;
}

// Before the lock is taken, since nothing may fail between taking and listing it.
bool make_room_for_lock(descriptor& tx) {
  if (tx.owned.full()) {
    if (!tx.owned.make_room()) return false;
    note_log_size(tx, tx.owned.capacity_bytes());
  }
  return tx.algorithm() == algorithm::write_through || tx.displaced.make_room();
}

}  // namespace

bool fail_validation(descriptor& tx, const uint64_t* stale) {
  const uint64_t word = read_lock(stale);
  context* const enemy = author_of(word) != tx.self.id ? directory::find(author_of(word)) : nullptr;
  const void* const address =
      lock_addresses != nullptr
          ? __atomic_load_n(&lock_addresses[stale - lock_table], __ATOMIC_RELAXED)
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
  const bool asked = is_poked(tx);
  if (asked) {
    take_requests(tx);
    tx.answered_in.store(tx.attempt(), relaxed);
  }
  const uint64_t snapshot = clock.move_past(time);
  inject(point::extension_timed);
  // After the clock: a lock that is stolen from it later gets a version that it cannot accept.
  if (is_killed(tx, tx.attempt())) return fail_as_killed(tx);
  const uint64_t* const stale = find_stale_read(tx);
  if (stale != nullptr && !is_broken(fault::no_extension_validation)) {
    return fail_validation(tx, stale);
  }
  inject(point::extension_validated);
  if (!asked && revalidates_too_much(tx)) {
    tx.past.failures = failures_before_serial;
    return fail(tx, {.cause = observe::cause::validation});
  }
  tx.snapshot.store(snapshot, std::memory_order_release);  // pairs with quiescence.cpp
  restore_limit(tx);
  wake_sleepers(tx);
  return true;
}

bool overcome(descriptor& tx, uint64_t* lock, uint64_t word, const void* address, bool writing) {
  return is_locked(word) ? contend(tx, lock, word, address, writing) : extend(tx, time_of(word));
}

bool acquire(descriptor& tx, const void* address) {
  uint64_t* const lock = tx.lock_for(address);
  for (;;) {
    const uint64_t word = read_lock(lock);
    if (word == tx.lock_word) return true;
    // Validation takes the transaction's own locks for unchanged, so this one must be.
    if (!is_readable(word, tx.tag, tx.snapshot.load(relaxed))) {
      if (!overcome(tx, lock, word, address, true)) return false;
      continue;
    }
    if (!make_room_for_lock(tx)) return fail_for_memory(tx);
    inject(point::lock_wanted);
    if (!swap_lock(lock, word, tx.lock_word)) continue;
    tx.owned.push(reinterpret_cast<uintptr_t>(lock));
    if (tx.algorithm() != algorithm::write_through) tx.displaced.push(word);
    if (lock_addresses != nullptr) {
      __atomic_store_n(&lock_addresses[lock - lock_table], address, __ATOMIC_RELAXED);
    }
    inject(point::lock_taken);
    return true;
  }
}

policy::footprint footprint_of(descriptor& tx) {
  if (tx.is_alone()) return {};
  if (tx.algorithm() != algorithm::commit_time) return {reads_of(tx), tx.owned, writer_of};
  tx.to_lock.clear();
  if (!tx.to_lock.make_room(tx.redo.size())) return {reads_of(tx), {}, writer_of};
  for (const redo_log::entry& each : tx.redo.entries()) {
    tx.to_lock.push(reinterpret_cast<uintptr_t>(tx.lock_for(reinterpret_cast<void*>(each.word))));
  }
  return {reads_of(tx), tx.to_lock, writer_of};
}

}  // namespace tmsched::stm
