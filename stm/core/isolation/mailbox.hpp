// SPDX-License-Identifier: MIT
// What other transactions have asked of one, and who sleeps until it answers. requests.hpp has the
// calls that also get its attention.
#pragma once

#include <atomic>

#include "libtmsched/wait/wake_list.hpp"
#include "stm/core/memory/lock_table.hpp"

namespace tmsched::stm {

class mailbox {
 public:
  // It is to revalidate, and see whether it was killed.
  bool is_poked() const { return (requests_.load() & poked_bit) != 0; }
  // While true, all that it has read is in its read set for others to see.
  bool is_fenced() const { return (requests_.load() & fenced_bit) != 0; }

  // Returns a receipt, for note_fence() once a heavy fence has followed.
  uint64_t poke() { return requests_.fetch_or(poked_bit) | poked_bit; }
  void note_fence(uint64_t receipt) {
    requests_.compare_exchange_strong(receipt, receipt | fenced_bit);
  }

  // For the owner, before it acts on them.
  void take_requests() {
    uint64_t seen = requests_.load();
    while ((seen & poked_bit) != 0 &&
           !requests_.compare_exchange_weak(seen, (seen | poked_bit | fenced_bit) + 1)) {
    }
  }

  void note_answer(uint64_t attempt) { answered_in_.store(attempt, relaxed); }
  bool has_answered_in(uint64_t attempt) const { return answered_in_.load(relaxed) == attempt; }

  // For good, once there are no heavy fences: each of its loads has a full fence.
  void promise_fenced_loads() {
    if (!fences_loads_.load(relaxed)) fences_loads_.store(true);
  }
  bool fences_loads() const { return fences_loads_.load(); }

  // False if that attempt has ended or is sealed.
  bool kill(uint64_t attempt, uint32_t killer_id) {
    for (uint64_t fate = fate_.load(); fate < sealed(attempt);) {
      killer_.store(killer_id, relaxed);
      if (fate_.compare_exchange_weak(fate, killed(attempt))) break;
    }
    return is_killed(attempt);
  }
  bool is_killed(uint64_t attempt) const { return fate_.load() == killed(attempt); }
  uint32_t killer() const { return killer_.load(relaxed); }

  // For the owner: from now on it cannot be killed. False if it has been.
  bool seal(uint64_t attempt) {
    uint64_t fate = fate_.load();
    while (fate < sealed(attempt) && !fate_.compare_exchange_weak(fate, sealed(attempt))) {
    }
    return fate < sealed(attempt);
  }

  // The attempt has committed and makes no more accesses, but keeps its locks for a while.
  void note_finished(uint64_t attempt) { finished_.store(attempt, std::memory_order_release); }
  bool has_finished(uint64_t attempt) const { return finished_.load() == attempt; }

  // The attempt waits for a lock before its first read, so no commit can have doomed it. The
  // second's full fence pairs with a committer, which takes its locks and then asks.
  void note_nothing_read(uint64_t attempt) { unread_.store(attempt, std::memory_order_release); }
  void note_reading() { unread_.store(0); }
  bool has_read_nothing(uint64_t attempt) const { return unread_.load() == attempt; }

  // False if it was listed already.
  bool add_sleeper(wait::waiter& sleeper) {
    const bool is_new = sleepers_.add(sleeper);
    has_sleepers_.store(true);
    return is_new;
  }
  bool has_sleepers() const { return has_sleepers_.load(relaxed); }

  // When its attempt ends, revalidates or releases its locks.
  void wake_sleepers() {
    if (has_sleepers()) [[unlikely]]
      wake_all();
  }

  // In the child of a fork.
  void forget_sleepers() { new (&sleepers_) wait::wake_list; }

 private:
  // Above these, `requests_` counts the times that its owner cleared them.
  static constexpr uint64_t poked_bit = 1, fenced_bit = 2;

  static constexpr uint64_t sealed(uint64_t attempt) { return 2 * attempt; }
  static constexpr uint64_t killed(uint64_t attempt) { return 2 * attempt + 1; }

  [[gnu::noinline]] void wake_all() {
    has_sleepers_.store(false);
    sleepers_.wake_all();
  }

  std::atomic<uint64_t> requests_{0};
  std::atomic<uint64_t> fate_{0};
  std::atomic<uint64_t> answered_in_{0};
  std::atomic<uint64_t> finished_{0}, unread_{0};
  std::atomic<uint32_t> killer_{0};
  std::atomic<bool> fences_loads_{false};
  std::atomic<bool> has_sleepers_{false};
  wait::wake_list sleepers_;
};

}  // namespace tmsched::stm
