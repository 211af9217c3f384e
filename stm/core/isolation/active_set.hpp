// SPDX-License-Identifier: MIT
// The active set: the contexts (threads or fibers) that have lately run speculative transactions.
// Code that must wait for all running attempts, in quiescence.cpp and gate_clearing.cpp, scans only
// this set, so sleeping threads cost a commit nothing.
//
// Invariant: a context that makes speculative accesses is a member. It joins at the start of an
// attempt, and any thread may evict it between attempts.
//
// Joining and evicting hold one mutex; scans take none. All accesses are sequentially consistent.
// An attempt stores its `activity` and then loads `is_member_`, and an evictor clears `is_member_`
// and then loads `activity`. So either the attempt joins again, or the evictor backs off.
#pragma once

#include <bit>

#include "libtmsched/context/directory.hpp"
#include "stm/core/memory/lock_table.hpp"
#include "stm/core/memory/reader_marks.hpp"

namespace tmsched::stm::active_set {

// The number of members in the low bits, and above them a count of joins and evictions.
alignas(cache_line) inline std::atomic<uint64_t> state{0};
inline constexpr uint64_t one_change = uint64_t{1} << directory::id_bits;

// A two-level bitmap: `members` has a bit for each id, and `summary` one for each non-zero word of
// `members`.
alignas(cache_line) inline std::atomic<uint64_t> members[one_change / 64];
alignas(cache_line) inline std::atomic<uint64_t> summary[one_change / 64 / 64];

inline bool is_empty() { return state.load() % one_change == 0; }

// One context's membership of the set.
class member {
 public:
  bool is_member() const { return is_member_.load(); }
  // The owner calls this and then note_attempt_start(), after it has made its `activity` odd.
  void ensure_member(const context& owner) {
    if (!is_member()) [[unlikely]]
      join(owner);
  }
  void note_attempt_start() { state_at_start_ = state.load(); }

  // The size of the set when the owner's attempt began, the owner included.
  uint64_t members_at_start() const { return state_at_start_ % one_change; }

  // Whether the owner has been the only member since its attempt began. Its commit then needs
  // neither validation nor quiescence.
  bool was_only_member() const {
    return members_at_start() == 1 && state.load() == state_at_start_;
  }

  // Any thread may call these two. Neither evicts a context that is in an attempt.
  void evict(const context& owner);
  void evict_if_unused_since_last_call(const context& owner, uint64_t activity) {
    if (seen_idle_at_.exchange(activity, relaxed) == activity) evict(owner);
  }

  // Counts a commit beside other members, and says whether it is time to scan for idle ones. The
  // scan costs a cache miss for each member, so the interval grows with the set, and the cost per
  // commit does not.
  bool is_due_to_evict() {
    constexpr uint64_t commits_per_member = 1024;  // our choice
    if (++commits_since_eviction_ < commits_per_member * members_at_start()) return false;
    commits_since_eviction_ = 0;
    return true;
  }

  // In the child of a fork, which may have stopped an eviction half-way.
  void reset() { is_member_.store(false); }

 private:
  void join(const context& owner);

  std::atomic<bool> is_member_{false};
  uint64_t state_at_start_ = 0;
  uint64_t commits_since_eviction_ = 0;
  std::atomic<uint64_t> seen_idle_at_{0};
};

// Empties the set in the child of a fork. The caller also resets every `member`.
void reset();

// Visits the id of each context that is a member throughout the call, and whose reader mark
// (memory/reader_marks.hpp) is among the marks `found`.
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

}  // namespace tmsched::stm::active_set
