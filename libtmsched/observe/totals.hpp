// SPDX-License-Identifier: MIT
// A process's totals, always kept, for `tmsched stats` and `tmsched top`. They lie in a
// shown_memory.
//
// Commits and the module's counts are in the threads' slots, so the fast path does nothing for
// this. Each slot has a ledger here with the sums of the threads that had it before. A reader takes
// a ledger's generation, then the slot, then the ledger. It counts the slot only if the generation
// is odd and has not changed. So totals never fall, and nothing is counted twice. Everything else
// is counted on slow paths, and added here at once.
#pragma once

#include <tmsched/uapi.h>

#include <atomic>
#include <string_view>

#include "libtmsched/observe/record.hpp"
#include "libtmsched/platform/function_ref.hpp"

namespace tmsched::observe::totals {

// The name changes with the layout.
inline constexpr const char* name = "tmsched-totals-1";

struct slot_counts {
  uint64_t commits, aborts, grants, expiries, preemptions, demotions;

  static slot_counts of(const tmsched_slot& slot);
  slot_counts& operator+=(const slot_counts& more);
};

struct alignas(128) ledger {
  // The sums as of `at`. The writer fills in the other pair before it moves on.
  slot_counts& ended(uint64_t at) { return sums[at / 2 % 2]; }
  const slot_counts& ended(uint64_t at) const { return sums[at / 2 % 2]; }

  std::atomic<uint64_t> generation;  // odd while a thread has the slot
  slot_counts sums[2];
};

// Shared by the contexts whose ids differ by a multiple of the number of these.
struct alignas(128) events {
  std::atomic<uint64_t> aborts[causes], cancels, retries, waits, wait_ns;
};

struct description {
  record::text<16> version;
  record::text<400> settings;
  record::text<400> why_no_module;  // empty while the module can serve its threads
  uint32_t cpu_budget;
  uint32_t contexts;
};

// Where a slot lies. Those of `elsewhere` count only once their threads have ended.
enum source : uint8_t { in_module, on_board, elsewhere, sources };

struct page {
  static constexpr uint32_t slots_of_a_source = 16384;

  description about;
  std::atomic<uint32_t> ledgers_used[sources];
  events of_contexts[256];
  ledger of_other_slots;
  ledger of_slots[elsewhere][slots_of_a_source];
};

// All of these leave errno alone, and do nothing if there is no memory to show.

// Changes the description through `edit`.
void describe(function_ref<void, description&> edit);

void note_opened(source where, uint32_t index);
void note_closed(source where, uint32_t index, const tmsched_slot& slot);

void count_abort(uint32_t id, cause why);
void count_giving_up(uint32_t id, outcome how);
void count_wait(uint32_t id, uint64_t length_ns);

// Whether the program has closed the page's descriptor, so that no monitor can find it.
bool is_lost();
// Shows the totals in a new page. The open slots of the board are `elsewhere` from then on, so
// their counts are missing until their threads next run a transaction and move to the new board.
void renew();

// The child's totals start at zero.
void after_fork_in_child();

}  // namespace tmsched::observe::totals
