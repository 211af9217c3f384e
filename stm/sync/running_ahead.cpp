// SPDX-License-Identifier: MIT
// Running past a barrier or a task wait, without getting in the way of those who are late. The
// attempt is in the background, so it has no turn and no lock, and a commit that dooms it kills it.
#include "stm/core/access/validation.hpp"
#include "stm/core/isolation/gate.hpp"
#include "stm/core/transaction/failure.hpp"
#include "stm/sync/countdown.hpp"
#include "stm/sync/parking.hpp"

namespace tmsched::sync {
namespace {

using namespace stm;

// Between two checks of what a waiting attempt costs the others. Our choice.
constexpr nanos shortest_nap = 200 * microsecond, longest_nap = 10 * millisecond;

// What a waiting attempt adds to each commit of another, which cannot run alone and must check it.
// Both are our estimates.
constexpr nanos cost_per_commit = 50, cost_per_read = 1;

// To start speculating beside an attempt in serial mode would abort that attempt.
bool another_runs_alone(const descriptor& tx) {
  const participant* const owner = gate::owner();
  return owner != nullptr && owner != &tx && context::is_running(owner->attempt());
}

uint64_t commits_of_others(const descriptor& tx) {
  uint64_t total = 0;
  for_each_other(tx, [&](participant& other) { total += other.self.counters.commits.get(); });
  return total;
}

// False if the attempt has failed, or has cost the others more than the `gain` that it stands for.
bool hold_until(descriptor& tx, const tmsched_detail_event& event, nanos gain) {
  const auto over = [&] {
    return tx.has_failed() || has_happened(event) || (tx.mail.has_request() && !extend(tx));
  };
  const auto cost = static_cast<nanos>(cost_per_commit + cost_per_read * tx.reads.size());
  uint64_t counted = commits_of_others(tx);
  for (nanos nap = shortest_nap;; nap = std::min(2 * nap, longest_nap)) {
    const wait::request what{
        .ready = over, .deadline = now() + nap, .long_wait = nap != shortest_nap};
    if (parking::of(event.countdown).wait(tx.self, what)) return !tx.has_failed();
    // The sum jumps when a context comes or goes, which at worst ends a speculation early.
    const uint64_t before = std::exchange(counted, commits_of_others(tx));
    if (counted > before) gain -= static_cast<nanos>(counted - before) * cost;
    if (gain < 0) return false;
  }
}

}  // namespace
}  // namespace tmsched::sync

using namespace tmsched;
using namespace tmsched::sync;

bool tmsched_detail_speculation_prepare(tmsched_detail_event* event) {
  stm::descriptor& tx = stm::current();
  const auto clear = [&] { return !another_runs_alone(tx) || has_happened(*event); };
  if (!clear()) {
    step_aside(tx.self);
    const wait::request what{.ready = clear, .deadline = now() + longest_nap, .nap = shortest_nap};
    if (!parking::of(event->countdown).wait(tx.self, what)) return false;
  }
  event->speculating_since = now();
  return true;
}

bool tmsched_detail_speculation_commit(const tmsched_detail_event* event, tmsched_tx* raw) {
  stm::descriptor& tx = stm::of(raw);
  if (tx.has_failed()) return false;
  if (!has_happened(*event) && !hold_until(tx, *event, now() - event->speculating_since)) {
    return false;
  }
  // Without this, one that only reads would commit as of a time before the event.
  return stm::extend(tx) && tmsched_detail_try_commit(raw);
}

void tmsched_detail_speculation_abandon(tmsched_tx* raw) {
  stm::descriptor& tx = stm::of(raw);
  if (!tx.has_failed()) stm::fail(tx, {.cause = observe::cause::restarted});
  tx.self.counters.aborts.add();
  tmsched_detail_try_cancel(raw, true);
}
