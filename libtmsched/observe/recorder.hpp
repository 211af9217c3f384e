// SPDX-License-Identifier: MIT
// The observer that writes one process's events into the record that it shares with `tmsched run`
// (record.hpp), for `--stats` and traces.
//
// Each context has a *follower*, which holds its position in the record. A context writes its own
// track and tallies without a lock; what several contexts add to is atomic. When a table is full,
// events are lumped together or dropped, and the program never waits for room.
#pragma once

#include <tmsched/uapi.h>

#include <string>

#include "libtmsched/observe/places.hpp"

namespace tmsched::observe {

// Never destroyed. The child of a fork makes a new one.
class recorder final : public observer {
 public:
  struct process_facts {
    std::string settings;
    uint32_t most_contexts;
    const tmsched_slot& (*slot_of)(uint32_t id);
  };

  recorder(record::memory& shared, process_facts facts);
  recorder* for_child() const { return new recorder(shared_, facts_); }

  void began(uint32_t id, uintptr_t site, const char* name) override;
  void aborted(uint32_t id, cause why, uint32_t enemy, const void* address) override;
  void ended(uint32_t id, outcome how) override;
  void waited(uint32_t id, nanos start, nanos end) override;
  void left_section(uint32_t id) override;
  void used_lock(uint32_t id, const lock_use& use) override;
  void reached_part(uint32_t id, const void* whole, const void* part, size_t size) override;
  void changed_hands(uint32_t id, bool to_fiber) override;
  void found_module() override;
  void fell_back(const char* what) override;

  // Raises a count to the process's total, which includes what happened outside transactions.
  void note_total(record::kernel_count which, uint64_t total);

 private:
  class follower;

  follower& follower_of(uint32_t id);
  // Null if the record has no room for it.
  follower* follow(uint32_t id);
  uint32_t process();
  void follow_name(follower& self);
  void end_attempt(follower& self, record::event attempt);
  void note_kernel_counts(follower& self);

  record::memory& shared_;
  const process_facts facts_;
  const bool tracing_;
  places places_;
  std::atomic<follower*>* const followers_;
  std::once_flag entered_;
  uint32_t process_ = 0;
  std::atomic<bool> has_module_{false};
};

}  // namespace tmsched::observe
