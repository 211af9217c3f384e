// SPDX-License-Identifier: MIT
// The page holds whatever the process has written there, so every index and loop has its own bound.
#include "tools/top/totals_reader.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/top/proc.hpp"

namespace tmsched::tools {
namespace {

namespace totals = observe::totals;

struct ledger_state {
  uint64_t generation;
  totals::slot_counts ended;
};

ledger_state state_of(const totals::ledger& of) {
  constexpr int most_tries = 100;
  ledger_state seen{};
  for (int tries = 0; tries < most_tries; ++tries) {
    seen.generation = of.generation.load();
    seen.ended = of.ended(seen.generation);
    std::atomic_thread_fence(std::memory_order_acquire);
    if (of.generation.load() == seen.generation) break;
  }
  return seen;
}

void add_events(const totals::events& more, process_totals& sum) {
  for (size_t why = 0; why < observe::causes; ++why) sum.aborts_by_cause[why] += more.aborts[why];
  sum.cancels += more.cancels;
  sum.retries += more.retries;
  sum.waits += more.waits;
  sum.wait_ns += more.wait_ns;
}

}  // namespace

std::unique_ptr<totals_reader> totals_reader::open(uint32_t pid) {
  const int file = proc::open_shown_memory(pid, totals::name);
  if (file < 0) return nullptr;
  // A file that could shrink would end this process by SIGBUS.
  const int seals = fcntl(file, F_GET_SEALS);
  struct stat status {};
  const bool is_whole = seals >= 0 && (seals & F_SEAL_SHRINK) != 0 && fstat(file, &status) == 0 &&
                        static_cast<size_t>(status.st_size) >= sizeof(totals::page);
  void* const mapping =
      is_whole ? mmap(nullptr, sizeof(totals::page), PROT_READ, MAP_SHARED, file, 0) : MAP_FAILED;
  close(file);
  if (mapping == MAP_FAILED) return nullptr;
  return std::make_unique<totals_reader>(*static_cast<const totals::page*>(mapping));
}

totals_reader::totals_reader(const totals::page& mapped) : page_(mapped) {
  for (size_t source = 0; source < generations_.size(); ++source) {
    for (uint32_t index = 0; index < ledgers_in(source); ++index) {
      generations_[source].push_back(page_.of_slots[source][index].generation.load());
    }
  }
}

totals_reader::~totals_reader() { munmap(const_cast<totals::page*>(&page_), sizeof page_); }

uint32_t totals_reader::ledgers_in(size_t source) const {
  return std::min(page_.ledgers_used[source].load(), totals::page::slots_of_a_source);
}

process_totals totals_reader::add_up(const slots& seen) const {
  process_totals sum{.about = page_.about, .counts = state_of(page_.of_other_slots).ended};
  for (size_t source = 0; source < generations_.size(); ++source) {
    for (uint32_t index = 0; index < ledgers_in(source); ++index) {
      const ledger_state now = state_of(page_.of_slots[source][index]);
      sum.counts += now.ended;
      if (now.generation % 2 == 0) continue;
      ++(source == totals::in_module ? sum.threads_in_module : sum.threads_without_module);
      if (index >= generations_[source].size() || generations_[source][index] != now.generation)
        continue;
      if (const auto slot = seen[source].find(index); slot != seen[source].end()) {
        sum.counts += totals::slot_counts::of(slot->second);
      } else {
        ++sum.threads_unseen;
      }
    }
  }
  for (const totals::events& each : page_.of_contexts) add_events(each, sum);
  return sum;
}

}  // namespace tmsched::tools
