// SPDX-License-Identifier: MIT
#include "libtmsched/observe/totals.hpp"

#include <mutex>

#include "libtmsched/observe/shown_memory.hpp"
#include "libtmsched/platform/process/fork_safe_mutex.hpp"

namespace tmsched::observe::totals {
namespace {

constinit platform::fork_safe_mutex page_mutex;  // guards all but the events
constinit shown_memory page_memory(name, sizeof(page));
constinit std::atomic<page*> shown{nullptr};
constinit description latest{};

// With the mutex held. Makes the page if need be.
page* open_page() {
  if (page* const known = shown.load()) return known;
  auto* const fresh = static_cast<page*>(page_memory.get());
  if (fresh != nullptr) fresh->about = latest;
  shown.store(fresh);
  return fresh;
}

ledger* ledger_of(page& in, source where, uint32_t index) {
  return where != elsewhere && index < page::slots_of_a_source ? &in.of_slots[where][index]
                                                               : nullptr;
}

// Moves on to the next even generation.
void add_ended(ledger& to, const slot_counts& more) {
  const uint64_t present = to.generation.load(), next = (present | 1) + 1;
  (to.ended(next) = to.ended(present)) += more;
  to.generation.store(next);
}

events* events_of(uint32_t id) {
  page* const in = shown.load(std::memory_order_acquire);
  return in != nullptr ? &in->of_contexts[id % std::size(in->of_contexts)] : nullptr;
}

void copy_events(const events& from, events& to) {
  for (size_t why = 0; why < causes; ++why) to.aborts[why] += from.aborts[why];
  to.cancels += from.cancels;
  to.retries += from.retries;
  to.waits += from.waits;
  to.wait_ns += from.wait_ns;
}

void copy_counts(const page& from, page& to) {
  const auto sums_of = [](const ledger& each) { return each.ended(each.generation); };
  for (size_t i = 0; i < std::size(from.of_contexts); ++i)
    copy_events(from.of_contexts[i], to.of_contexts[i]);
  add_ended(to.of_other_slots, sums_of(from.of_other_slots));
  for (const source where : {in_module, on_board}) {
    for (uint32_t index = 0; index < from.ledgers_used[where]; ++index) {
      const ledger& old = from.of_slots[where][index];
      add_ended(to.of_other_slots, sums_of(old));
      if (where == in_module) to.of_slots[where][index].generation = old.generation % 2;
    }
  }
  to.ledgers_used[in_module] = from.ledgers_used[in_module].load();
}

}  // namespace

slot_counts slot_counts::of(const tmsched_slot& slot) {
  const auto read = [](const auto& count) -> uint64_t {
    return __atomic_load_n(&count, __ATOMIC_RELAXED);
  };
  return {read(slot.commits),  read(slot.aborts),      read(slot.grants),
          read(slot.expiries), read(slot.preemptions), read(slot.demotions)};
}

slot_counts& slot_counts::operator+=(const slot_counts& more) {
  commits += more.commits;
  aborts += more.aborts;
  grants += more.grants;
  expiries += more.expiries;
  preemptions += more.preemptions;
  demotions += more.demotions;
  return *this;
}

void describe(function_ref<void, description&> edit) {
  const std::lock_guard hold(page_mutex);
  edit(latest);
  if (page* const in = shown.load()) in->about = latest;
}

void note_opened(source where, uint32_t index) {
  const std::lock_guard hold(page_mutex);
  page* const in = open_page();
  ledger* const own = in != nullptr ? ledger_of(*in, where, index) : nullptr;
  if (own == nullptr) return;
  if (index >= in->ledgers_used[where]) in->ledgers_used[where] = index + 1;
  own->generation |= 1;
}

void note_closed(source where, uint32_t index, const tmsched_slot& slot) {
  const std::lock_guard hold(page_mutex);
  page* const in = shown.load();
  if (in == nullptr) return;
  ledger* const own = ledger_of(*in, where, index);
  add_ended(own != nullptr ? *own : in->of_other_slots, slot_counts::of(slot));
}

void count_abort(uint32_t id, cause why) {
  if (events* const own = events_of(id)) ++own->aborts[static_cast<size_t>(why)];
}

void count_giving_up(uint32_t id, outcome how) {
  if (events* const own = events_of(id)) ++(how == outcome::retrying ? own->retries : own->cancels);
}

void count_wait(uint32_t id, uint64_t length_ns) {
  events* const own = events_of(id);
  if (own == nullptr) return;
  ++own->waits;
  own->wait_ns += length_ns;
}

bool is_lost() {
  const std::lock_guard hold(page_mutex);
  return page_memory.is_lost();
}

// An event that is being counted just now may stay behind in the old page.
void renew() {
  const std::lock_guard hold(page_mutex);
  const page* const old = shown.exchange(nullptr);
  page_memory.abandon();
  page* const fresh = open_page();
  if (old != nullptr && fresh != nullptr) copy_counts(*old, *fresh);
}

void after_fork_in_child() {
  page_memory.after_fork_in_child();
  shown.store(nullptr);
}

}  // namespace tmsched::observe::totals
