// SPDX-License-Identifier: MIT
// The part of a context's transaction descriptor that other transactions may see: its state at the
// gate, in the active set, in retry, and towards contention managers. It is the second of three
// layers, between memory/workspace.hpp and transaction/descriptor.hpp, and all that the code of
// isolation/ is given.
//
// A participant is published by a release store to its context's `stm_state`, and is never freed,
// so a stale pointer to an enemy is safe. Each member's own header says which threads may use it.
#pragma once

#include <sys/types.h>

#include "stm/core/isolation/active_set.hpp"
#include "stm/core/isolation/gate_word.hpp"
#include "stm/core/isolation/mailbox.hpp"
#include "stm/core/isolation/manager.hpp"
#include "stm/core/isolation/quiescence_history.hpp"
#include "stm/core/isolation/watch.hpp"
#include "stm/core/memory/workspace.hpp"

namespace tmsched::stm {

class participant : public workspace {
 public:
  explicit participant(context& owner) : workspace(owner), at_gate(owner.id), watching(owner) {
    contention.id = owner.id;
    contention.random = random_bits(owner.random.next());
  }

  bool is_killed() const { return mail.is_killed(attempt()); }

  // A background attempt runs ahead of a barrier. It locks only to commit, and loses every
  // conflict.
  bool is_in_background() const { return in_background_.load(relaxed); }
  void set_in_background(bool wanted) {
    in_background_.store(wanted, relaxed);
    choose_algorithm(wanted ? algorithm::commit_time : process_algorithm);
  }

  // The OS thread's id. For a fiber, that of the thread on which it first ran.
  pid_t thread() const { return thread_.load(relaxed); }
  void set_thread(pid_t id) { thread_.store(id, relaxed); }

  gate::claim at_gate;
  active_set::member membership;
  quiescence_history quiesced;
  watch watching;
  contender contention;
  alignas(cache_line) mailbox mail;

 private:
  std::atomic<bool> in_background_{false};
  std::atomic<pid_t> thread_{0};
};

// Null if there is no such context, or it has never run a transaction.
inline participant* participant_with(uint32_t id) {
  const context* const owner = directory::find(id);
  if (owner == nullptr) return nullptr;
  return static_cast<participant*>(
      static_cast<tmsched_tx*>(__atomic_load_n(&owner->stm_state, __ATOMIC_ACQUIRE)));
}

// Visits the other members of the active set whose reader marks are among `found`; by default, all.
template <class Visit>
void for_each_other(const participant& tx, Visit visit, uint64_t found = ~uint64_t{0}) {
  active_set::for_each_member(found, [&](uint32_t id) {
    if (id != tx.self.id) visit(*participant_with(id));
  });
}

}  // namespace tmsched::stm
