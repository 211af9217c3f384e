// SPDX-License-Identifier: MIT
// The second layer of a context's descriptor: what other transactions see of it, and what decides
// who may run or must wait. Each part keeps its state to itself.
#pragma once

#include <sys/types.h>

#include "stm/core/isolation/gate_word.hpp"
#include "stm/core/isolation/mailbox.hpp"
#include "stm/core/isolation/manager.hpp"
#include "stm/core/isolation/presence.hpp"
#include "stm/core/isolation/quiescence_history.hpp"
#include "stm/core/isolation/watch.hpp"
#include "stm/core/memory/workspace.hpp"

namespace tmsched::stm {

class participant : public workspace {
 public:
  explicit participant(context& owner) : workspace(owner), at_gate(owner.id), watching(owner) {
    standing.id = owner.id;
    standing.random = random_bits(owner.random.next());
  }

  bool is_killed() const { return mail.is_killed(attempt()); }

  // Such an attempt gives way to all others: see TMSCHED_DETAIL_BACKGROUND.
  bool is_in_background() const { return in_background_.load(relaxed); }
  void set_in_background(bool wanted) {
    in_background_.store(wanted, relaxed);
    choose_algorithm(wanted ? algorithm::commit_time : process_algorithm);
  }

  // The one that it first ran on, for a fiber.
  pid_t thread() const { return thread_.load(relaxed); }
  void set_thread(pid_t id) { thread_.store(id, relaxed); }

  gate::claim at_gate;
  presence::seat seat;
  quiescence_history quiesced;
  watch watching;
  contender standing;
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

// Visits the others that have lately speculated, and whose marks are among `found`.
template <class Visit>
void for_each_other(const participant& tx, Visit visit, uint64_t found = ~uint64_t{0}) {
  presence::for_each_member(found, [&](uint32_t id) {
    if (id != tx.self.id) visit(*participant_with(id));
  });
}

}  // namespace tmsched::stm
