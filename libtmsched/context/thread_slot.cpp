// SPDX-License-Identifier: MIT
#include "libtmsched/context/thread_slot.hpp"

#include <algorithm>
#include <bitset>
#include <mutex>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/kernel/rseq_slice.hpp"
#include "libtmsched/observe/board.hpp"
#include "libtmsched/platform/process/fork_safe_mutex.hpp"

namespace tmsched {
namespace {

bool module_wanted = false;
bool extensions_wanted = false;

constinit platform::fork_safe_mutex mutex;  // guards these three, and the board
constinit tmsched_counters of_closed_slots{};
constinit std::bitset<TMSCHED_MAX_SLOTS> open_slots;  // the module's, by index
constinit uint32_t slots_ever_open = 0;               // no index from this on has been

tmsched_slot& take_slot_without_module(tmsched_slot& stand_in) {
  {
    const std::lock_guard hold(mutex);
    if (tmsched_slot* shown = observe::board::take()) return *shown;
  }
  __atomic_store_n(&stand_in.section, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&stand_in.on_cpu, 1, __ATOMIC_RELAXED);
  return stand_in;
}

}  // namespace

void use_kernel(bool module, bool extensions) {
  module_wanted = module;
  extensions_wanted = extensions;
}

tmsched_slot* open_slot(tmsched_slot& stand_in) {
  if (tmsched_slot* shared = module_wanted ? kernel::attach_thread() : nullptr) {
    __atomic_store_n(&shared->declines_grants, extensions_wanted ? 0 : 1, __ATOMIC_RELAXED);
    const std::lock_guard hold(mutex);
    const uint32_t index = kernel::index_of(shared).value_or(0);
    slots_ever_open = std::max(slots_ever_open, index + 1);
    open_slots[index] = true;
    return shared;
  }
  tmsched_slot& own = take_slot_without_module(stand_in);
  const bool extends = extensions_wanted && kernel::rseq_slice::enable();
  __atomic_store_n(&own.granted, extends ? kernel::rseq_slice::in_use : 0, __ATOMIC_RELAXED);
  return &own;
}

void close_slot(tmsched_slot* slot) {
  {
    const std::lock_guard hold(mutex);
    observe::board::give_back(slot);
    const std::optional<uint32_t> index = kernel::index_of(slot);
    if (!index || !open_slots[*index]) return;
    open_slots[*index] = false;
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
  for (uint32_t index = 0; index < slots_ever_open; ++index) {
    if (open_slots[index]) add_slot_counters(kernel::slot_at(index), sum);
  }
}

void forget_slots_in_child() {
  for (; slots_ever_open != 0; --slots_ever_open) open_slots[slots_ever_open - 1] = false;
  observe::board::after_fork_in_child();
  kernel::after_fork_in_child();
}

}  // namespace tmsched
