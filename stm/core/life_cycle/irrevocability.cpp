// SPDX-License-Identifier: MIT
// Transactions that will not be run again, with barriers or without.
#include "libtmsched/hooks.hpp"
#include "stm/core/isolation/attempt.hpp"
#include "stm/core/isolation/forks.hpp"
#include "stm/core/isolation/gate.hpp"
#include "stm/core/life_cycle/drop_ins.hpp"
#include "stm/core/transaction/failure.hpp"

using namespace tmsched;
using namespace tmsched::stm;

namespace {

using forks::try_become_uninstrumented;

[[gnu::noinline]] bool insist_on_uninstrumented(descriptor& tx) {
  tmsched_tx_become_irrevocable(&tx);
  if (tx.mode() != mode::uninstrumented && !try_become_uninstrumented(tx))
    forks::become_uninstrumented(tx);
  return true;
}

[[gnu::noinline]] bool withdraw(descriptor& tx) {
  end_attempt(tx);
  return false;
}

[[gnu::noinline]] bool lock_without_barriers(descriptor& tx) {
  if (!try_lock(tx)) gate::pass(tx, true);
  return (tx.is_alone() && try_become_uninstrumented(tx)) || withdraw(tx);
}

}  // namespace

void tmsched_tx_become_irrevocable(tmsched_tx* raw) {
  descriptor& tx = of(raw);
  check_usable(tx);
  if (!tx.is_alone()) {
    fail(tx, {.cause = observe::cause::irrevocable});
    unwind(tx);
  }
  tx.past.irrevocable = true;
  tx.mark_unusual();
}

bool tmsched_detail_drop_barriers(tmsched_tx* raw, bool insist) {
  descriptor& tx = of(raw);
  if (insist) return insist_on_uninstrumented(tx);
  if (tx.mode() != mode::alone) return tx.mode() == mode::uninstrumented;
  if (tx.self.engaged && tx.self.sample_writes) return false;
  // Without barriers, a commit wakes every sleeper, and an attempt cannot retry.
  return !anyone_watches() && !tx.loads.is_open() && try_become_uninstrumented(tx);
}

bool tmsched_detail_begin_without_barriers(uintptr_t site, void (*unwind)(tmsched_tx*),
                                           uintptr_t boundary) {
  descriptor* const tx = current_or_null();
  if (tx == nullptr || anyone_watches()) [[unlikely]]
    return false;
  context& self = tx->self;
  const uint64_t idle = self.activity.load(relaxed);
  if (!self.alone || context::is_running(idle) || !hooks::is_quiet(self)) [[unlikely]]
    return false;
  level& outermost = tx->levels.outermost();
  outermost.unwind = unwind;
  outermost.boundary = boundary;
  outermost.flags = 0;
  outermost.checkpoint.words[0] = outermost.checkpoint.words[1] = outermost.checkpoint.words[2] = 0;
  self.site.store(site, relaxed);
  if (!tx->at_gate.counts_on_bias()) [[unlikely]]
    return lock_without_barriers(*tx);
  return (enter_gate(*tx, self, idle + 1, false) && try_become_uninstrumented(*tx)) ||
         withdraw(*tx);
}

void tmsched_private_choose_write_through(tmsched_tx* tx) {
  of(tx).choose_algorithm(algorithm::write_through);
}
