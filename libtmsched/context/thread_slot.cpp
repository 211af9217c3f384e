// SPDX-License-Identifier: MIT
#include "libtmsched/context/thread_slot.hpp"

#include <mutex>
#include <unordered_set>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/observe/board.hpp"

namespace tmsched {
namespace {

bool module_wanted = false;

std::mutex mutex;
tmsched_counters of_closed_slots;

std::unordered_set<const tmsched_slot*>& open_slots() {
  static auto* const slots = new std::unordered_set<const tmsched_slot*>;
  return *slots;
}

}  // namespace

void use_module(bool wanted) { module_wanted = wanted; }

tmsched_slot* open_slot(tmsched_slot& stand_in) {
  if (tmsched_slot* shared = module_wanted ? kernel::attach_thread() : nullptr) {
    const std::lock_guard hold(mutex);
    open_slots().insert(shared);
    return shared;
  }
  {
    const std::lock_guard hold(mutex);
    if (tmsched_slot* shown = observe::board::take()) return shown;
  }
  __atomic_store_n(&stand_in.section, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&stand_in.on_cpu, 1, __ATOMIC_RELAXED);
  return &stand_in;
}

void close_slot(tmsched_slot* slot) {
  {
    const std::lock_guard hold(mutex);
    observe::board::give_back(slot);
    if (open_slots().erase(slot) == 0) return;
    add_slot_counters(*slot, of_closed_slots);
  }
  kernel::detach_thread(slot);
}

void add_slot_counters(const tmsched_slot& slot, tmsched_counters& sum) {
  sum.switches += __atomic_load_n(&slot.switches, __ATOMIC_RELAXED);
  sum.preemptions += __atomic_load_n(&slot.preemptions, __ATOMIC_RELAXED);
  sum.grants += __atomic_load_n(&slot.grants, __ATOMIC_RELAXED);
  sum.expiries += __atomic_load_n(&slot.expiries, __ATOMIC_RELAXED);
}

void add_all_slot_counters(tmsched_counters& sum) {
  const std::lock_guard hold(mutex);
  sum.switches += of_closed_slots.switches;
  sum.preemptions += of_closed_slots.preemptions;
  sum.grants += of_closed_slots.grants;
  sum.expiries += of_closed_slots.expiries;
  for (const tmsched_slot* slot : open_slots()) add_slot_counters(*slot, sum);
}

void slots_before_fork() {
  mutex.lock();
  kernel::before_fork();
}

void slots_after_fork(bool in_child) {
  if (in_child) {
    open_slots().clear();
    observe::board::after_fork_in_child();
    kernel::after_fork_in_child();
  } else {
    kernel::after_fork_in_parent();
  }
  mutex.unlock();
}

}  // namespace tmsched
