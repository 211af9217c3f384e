// SPDX-License-Identifier: MIT
#include "stm/core/access/conflict.hpp"

#include "libtmsched/wait/wait.hpp"
#include "stm/core/access/validation.hpp"
#include "stm/core/injection.hpp"
#include "stm/core/isolation/requests.hpp"
#include "stm/core/transaction/failure.hpp"

namespace tmsched::stm {
namespace {

// These limits are our choice.
//
// Ends any cycle of transactions that wait for each other.
constexpr nanos longest_wait = 100 * millisecond;

// For a committer to hear from a reader or two, and release its locks.
constexpr nanos time_to_finish = 2 * microsecond;

// Polls of the lock by an attempt that has read nothing, before it counts as a conflict.
constexpr int looks_before_conflict = 32;

participant& owner_of(uint64_t word) { return *participant_with(author_of(word)); }

void consult(descriptor& tx, const tmsched_manager* manager) {
  tx.past.consulted = manager;
  tx.mark_unusual();
  if (tx.contention.timestamp.load(relaxed) == 0) {
    tx.contention.timestamp.store(platform::cycles(), relaxed);
  }
}

// Frees the lock of a killed attempt that buffers its stores, and so has written nothing under it.
// Only that attempt knows the version that it replaced, but a new version is always safe.
void steal(uint64_t* lock, uint64_t word) {
  swap_lock(lock, word, version(clock.read(), nobody_tag));
}

// Shows others that `tx` is blocked, from its first wait to the end of the conflict. Committers
// learn at once if they need not wait for it.
class waiting_mark {
 public:
  // Locks count as reads, since a load under the attempt's own lock is in no read set.
  explicit waiting_mark(descriptor& tx)
      : tx_(tx), has_read_(!tx.reads.entries().empty() || !tx.locks.empty()) {
    if (!has_read_) tx.mail.note_nothing_read(tx.attempt());
  }
  ~waiting_mark() {
    tx_.contention.waiting.store(false, relaxed);
    if (!has_read_) tx_.mail.note_reading();
  }
  bool has_read() const { return has_read_; }
  void show() { tx_.contention.waiting.store(true, relaxed); }

 private:
  descriptor& tx_;
  const bool has_read_;
};

}  // namespace

bool contend(descriptor& tx, uint64_t* lock, uint64_t word, const void* address, bool writing) {
  const auto released = [&] { return read_lock(lock) != word; };
  waiting_mark mark(tx);
  // An attempt that has read nothing holds nobody up. So it gives a commit the time to end, without
  // touching the owner's cache lines.
  for (int look = 0; look < looks_before_conflict && !mark.has_read(); ++look) {
    platform::cpu_relax();
    if (released()) return true;
  }
  participant& enemy = owner_of(word);
  const uint64_t attempt = enemy.self.activity.load();
  if (!is_locked_by(word, enemy.self.id, attempt)) return true;
  inject(point::conflict_met);
  // An owner that has finished has won, and only waits until its readers have revalidated.
  bool has_made_way = false;
  const auto needs_way = [&] { return !has_made_way && enemy.mail.has_finished(attempt); };
  const tmsched_manager& manager = *tx.levels.top().manager;
  consult(tx, &manager);

  const auto abandoned = [&] { return may_be_stolen(word) && enemy.mail.is_killed(attempt); };
  const auto over = [&] {
    return released() || abandoned() || tx.mail.has_request() || needs_way();
  };
  verdict decided{verdict::action::wait};
  const nanos start = now();
  for (uint32_t round = 0; !released(); ++round) {
    if (tx.mail.has_request() && !extend(tx)) return false;
    if (abandoned()) {
      steal(lock, word);
      break;
    }
    if (needs_way()) {
      has_made_way = true;
      if (!extend(tx, clock.read())) return false;
      const wait::request release{.ready = released, .owner = &enemy.self};
      if (wait::spin_until(tx.self, release, now() + time_to_finish)) break;
    }
    const nanos time = round == 0 ? start : now();
    const encounter met{.round = round,
                        .waited = time - start,
                        .writing = writing,
                        .holds_locks = !tx.locks.empty(),
                        .enemy_off_cpu = enemy.self.off_cpu(),
                        .stealable = may_be_stolen(word),
                        .accesses = tx.accesses(),
                        .enemy_accesses = enemy.accesses(),
                        .stores = tx.stores(),
                        .enemy_stores = enemy.stores(),
                        .attempt = tx.attempt(),
                        .enemy_attempt = attempt};
    const bool has_killed = decided.what == verdict::action::kill;
    if (!has_killed) decided = manager.resolve(tx.contention, enemy.contention, met);
    if (decided.what == verdict::action::abort_self || met.waited >= longest_wait ||
        tx.is_in_background()) {
      fail(tx, {observe::cause::locked, &enemy.self, attempt, address});
      tx.failed.lock = lock;
      tx.failed.word = word;
      return false;
    }
    if (decided.what == verdict::action::kill && !has_killed) {
      if (kill(enemy, attempt, tx.self.id))
        manager.after_kill(tx.contention, enemy.contention, met);
      inject(point::enemy_killed);
      decided.duration = never;
    }
    mark.show();
    await(tx, enemy, over, std::min(after(time, decided.duration), start + longest_wait));
  }
  return true;
}

void pause_after_abort(descriptor& tx, const failure& failed) {
  consult(tx, failed.manager);
  const pause wanted = failed.manager->after_abort(tx.contention, failed.conflict.cause);
  if (failed.lock != nullptr) {
    participant& enemy = owner_of(failed.word);
    if (wanted.until_released || enemy.self.off_cpu()) {
      const auto released = [&] { return read_lock(failed.lock) != failed.word; };
      await(tx, enemy, released, now() + longest_wait);
    }
  }
  if (wanted.duration <= 0) return;
  const wait::request delay{.deadline = after(now(), wanted.duration)};
  switch (wanted.how) {
    case pause::style::process_wait:
      wait::until(tx.self, delay);
      break;
    case pause::style::spin:
      wait::spin_until(tx.self, delay, delay.deadline);
      break;
    case pause::style::sleep:
      wait::sleep_until(tx.self, delay);
      break;
  }
}

}  // namespace tmsched::stm
