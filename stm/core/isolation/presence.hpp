// SPDX-License-Identifier: MIT
// The contexts that have lately run speculative transactions. Whoever must wait for all running
// transactions looks only at these, so sleeping threads cost a commit nothing.
#pragma once

#include <bit>

#include "libtmsched/context/directory.hpp"
#include "stm/core/memory/lock_table.hpp"
#include "stm/core/memory/reader_marks.hpp"

namespace tmsched::stm::presence {

// The number of members, and above it a count of changes.
alignas(cache_line) inline std::atomic<uint64_t> membership{0};
inline constexpr uint64_t one_change = uint64_t{1} << directory::id_bits;

// A bit for each id, and a bit for each word of those that is not zero.
alignas(cache_line) inline std::atomic<uint64_t> members[one_change / 64];
alignas(cache_line) inline std::atomic<uint64_t> summary[one_change / 64 / 64];

inline bool is_empty() { return membership.load() % one_change == 0; }

// One context's place among the members.
class seat {
 public:
  // For the owner, after making its activity odd: take(), and then note_company().
  bool is_taken() const { return present_.load(); }
  void take(const context& owner) {
    if (!is_taken()) [[unlikely]]
      join(owner);
  }
  void note_company() { membership_at_start_ = membership.load(); }

  // The members when its attempt began, itself included.
  uint64_t company() const { return membership_at_start_ % one_change; }

  // Whether nobody else has run a transaction since then.
  bool had_no_company() const {
    return company() == 1 && membership.load() == membership_at_start_;
  }

  // Both do nothing to a context that is in an attempt.
  void evict(const context& owner);
  void evict_if_unused_since_last_call(const context& owner, uint64_t activity) {
    if (seen_idle_at_.exchange(activity, relaxed) == activity) evict(owner);
  }

  // Counts a commit in company. True when it is time to look for idle members. Each look costs a
  // cache miss, so the interval grows with the company, and the cost per commit does not.
  bool is_due_to_evict() {
    constexpr uint64_t commits_per_look = 1024;
    if (++commits_since_eviction_ < commits_per_look * company()) return false;
    commits_since_eviction_ = 0;
    return true;
  }

  // In the child of a fork, which may have stopped an eviction half-way.
  void vacate() { present_.store(false); }

 private:
  void join(const context& owner);

  std::atomic<bool> present_{false};
  uint64_t membership_at_start_ = 0;
  uint64_t commits_since_eviction_ = 0;
  std::atomic<uint64_t> seen_idle_at_{0};
};

// In the child of a fork, along with vacating every seat.
void reset();

// Visits the ids of all that are members throughout, and whose marks are among `found`.
template <class Visit>
void for_each_member(uint64_t found, Visit visit) {
  for (uint32_t group = 0, last = directory::last_id() / 64 / 64; group <= last; ++group) {
    for (uint64_t words = summary[group].load(); words != 0; words &= words - 1) {
      const uint32_t word = group * 64 + static_cast<uint32_t>(std::countr_zero(words));
      const uint64_t marked = marks::ids_among(found, word * 64);
      for (uint64_t bits = members[word].load() & marked; bits != 0; bits &= bits - 1) {
        visit(word * 64 + static_cast<uint32_t>(std::countr_zero(bits)));
      }
    }
  }
}

}  // namespace tmsched::stm::presence
