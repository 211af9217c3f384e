// SPDX-License-Identifier: MIT
#include "libtmsched/context/thread_slot.hpp"

#include <algorithm>
#include <bitset>
#include <mutex>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/kernel/diagnosis.hpp"
#include "libtmsched/kernel/rseq_slice.hpp"
#include "libtmsched/observe/board.hpp"
#include "libtmsched/observe/totals.hpp"
#include "libtmsched/platform/process/fork_safe_mutex.hpp"

namespace tmsched {
namespace {

namespace totals = observe::totals;

bool module_wanted = false;
bool extensions_wanted = false;

constinit platform::fork_safe_mutex mutex;  // guards these four, and the board
constinit tmsched_counters of_closed_slots{};
constinit std::bitset<TMSCHED_MAX_SLOTS> open_slots;  // the module's, by index
constinit uint32_t slots_ever_open = 0;               // no index from this on has been
constinit unsigned renewals = 0;                      // of the board and the totals

// Each renewal leaves the old memory mapped, since threads may still write there. So their number
// is limited; the limit is our choice.
constexpr unsigned most_renewals = 16;

bool does_module_serve() {
  return module_wanted && (kernel::connect().abilities & TMSCHED_ABILITY_STATE) != 0;
}

void show_why_no_module() {
  const std::string why = why_no_module();
  totals::describe([&](totals::description& about) { (about.why_no_module = {}).set(why); });
}

tmsched_slot* open_slot_of_module() {
  tmsched_slot* const shared = module_wanted ? kernel::attach_thread() : nullptr;
  if (shared == nullptr) return nullptr;
  __atomic_store_n(&shared->declines_grants, extensions_wanted ? 0 : 1, __ATOMIC_RELAXED);
  if (observe::current != nullptr) observe::current->found_module();
  const std::lock_guard hold(mutex);
  const uint32_t index = kernel::index_of(shared).value_or(0);
  slots_ever_open = std::max(slots_ever_open, index + 1);
  open_slots[index] = true;
  totals::note_opened(totals::in_module, index);
  return shared;
}

tmsched_slot* take_from_board() {
  const std::lock_guard hold(mutex);
  tmsched_slot* const shown = observe::board::take();
  totals::note_opened(shown != nullptr ? totals::on_board : totals::elsewhere,
                      observe::board::index_of(shown).value_or(0));
  return shown;
}

tmsched_slot* take_stand_in(tmsched_slot& stand_in) {
  __atomic_store_n(&stand_in.section, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&stand_in.commits, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&stand_in.aborts, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&stand_in.on_cpu, 1, __ATOMIC_RELAXED);
  return &stand_in;
}

tmsched_slot* with_kernels_extension(tmsched_slot* own) {
  const bool extends = extensions_wanted && kernel::rseq_slice::enable();
  __atomic_store_n(&own->granted, extends ? kernel::rseq_slice::in_use : 0, __ATOMIC_RELAXED);
  return own;
}

tmsched_slot* open_slot_without_module(tmsched_slot& stand_in) {
  tmsched_slot* const shown = take_from_board();
  return with_kernels_extension(shown != nullptr ? shown : take_stand_in(stand_in));
}

bool renew_if_lost() {
  const std::lock_guard hold(mutex);
  if (renewals == most_renewals || !(totals::is_lost() || observe::board::is_lost())) return false;
  ++renewals;
  observe::board::abandon();
  totals::renew();
  return true;
}

bool is_on_board(const tmsched_slot& slot) {
  const std::lock_guard hold(mutex);
  return observe::board::index_of(&slot).has_value();
}

}  // namespace

void use_kernel(bool module, bool extensions) {
  module_wanted = module;
  extensions_wanted = extensions;
}

tmsched_slot* open_slot(tmsched_slot& stand_in) {
  tmsched_slot* const shared = open_slot_of_module();
  show_why_no_module();
  return shared != nullptr ? shared : open_slot_without_module(stand_in);
}

void close_slot(tmsched_slot* slot) {
  {
    const std::lock_guard hold(mutex);
    if (const std::optional<uint32_t> index = observe::board::index_of(slot)) {
      totals::note_closed(totals::on_board, *index, *slot);
      return observe::board::give_back(*index);
    }
    const std::optional<uint32_t> index = kernel::index_of(slot);
    if (!index || !open_slots[*index]) return totals::note_closed(totals::elsewhere, 0, *slot);
    open_slots[*index] = false;
    add_slot_counters(*slot, of_closed_slots);
    totals::note_closed(totals::in_module, *index, *slot);
  }
  kernel::detach_thread(slot);
}

bool review_slots() {
  const bool did_serve = does_module_serve();
  if (module_wanted) kernel::refresh();
  const bool is_renewed = renew_if_lost();
  show_why_no_module();
  return is_renewed || does_module_serve() != did_serve;
}

tmsched_slot* open_better_slot(const tmsched_slot& present, tmsched_slot& stand_in) {
  if (kernel::index_of(&present)) {
    return does_module_serve() ? nullptr : open_slot_without_module(stand_in);
  }
  if (tmsched_slot* const shared = does_module_serve() ? open_slot_of_module() : nullptr)
    return shared;
  tmsched_slot* const shown = is_on_board(present) ? nullptr : take_from_board();
  return shown != nullptr ? with_kernels_extension(shown) : nullptr;
}

std::string why_no_module() {
  if (!module_wanted) return "the setting 'kernel' is 'off'";
  const kernel::status module = kernel::diagnose_ability(kernel::connect(), TMSCHED_ABILITY_STATE);
  return module.present ? "" : module.reason + "; " + module.fix;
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
  totals::after_fork_in_child();
  kernel::after_fork_in_child();
}

}  // namespace tmsched
