// SPDX-License-Identifier: MIT
// The part of a transaction's descriptor that other transactions write: requests to revalidate, the
// kill flag, and the list of threads that sleep until it responds. The owner reads it on the slow
// path of each access. Others go through requests.hpp, which also forces the owner onto that path.
//
// Invariant: an attempt is killed or sealed, never both; one compare-and-swap of `fate_` decides.
// Facts about an attempt are stored with its number, so they expire with it and need no reset.
//
// Requests and kills are sequentially consistent. The owner tests for sleepers without a fence and
// may miss a new one, so sleepers use a time-out (await() in requests.cpp).
#pragma once

#include <atomic>

#include "libtmsched/wait/wake_list.hpp"
#include "stm/core/memory/lock_table.hpp"

namespace tmsched::stm {

class mailbox {
 public:
  // Whether the owner has been asked to revalidate, and to check whether it was killed.
  bool has_request() const { return (requests_.load() & request_bit) != 0; }
  // Whether a heavy fence has followed the pending request. While true, other threads can see all
  // of the owner's reads in its read set.
  bool is_fenced() const { return (requests_.load() & fenced_bit) != 0; }

  // Returns a receipt, for note_fence() once a heavy fence has followed.
  uint64_t post_request() { return requests_.fetch_or(request_bit) | request_bit; }
  void note_fence(uint64_t receipt) {
    requests_.compare_exchange_strong(receipt, receipt | fenced_bit);
  }

  // The owner clears the requests, before it acts on them.
  void take_requests() {
    uint64_t seen = requests_.load();
    while ((seen & request_bit) != 0 &&
           !requests_.compare_exchange_weak(seen, (seen | request_bit | fenced_bit) + 1)) {
    }
  }

  void note_answer(uint64_t attempt) { answered_in_.store(attempt, relaxed); }
  bool has_answered_in(uint64_t attempt) const { return answered_in_.load(relaxed) == attempt; }

  // Once membarrier is refused, the owner promises for good that each of its loads has a full
  // fence.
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

  // The owner makes `attempt` immune to kills, before it writes back. False if it was killed first.
  bool seal(uint64_t attempt) {
    uint64_t fate = fate_.load();
    while (fate < sealed(attempt) && !fate_.compare_exchange_weak(fate, sealed(attempt))) {
    }
    return fate < sealed(attempt);
  }

  // The attempt has committed and makes no more accesses, but keeps its locks for a while.
  void note_finished(uint64_t attempt) { finished_.store(attempt, std::memory_order_release); }
  bool has_finished(uint64_t attempt) const { return finished_.load() == attempt; }

  // The attempt waits for a lock before its first read, so no commit can have doomed it. The full
  // fence of note_reading() pairs with a committer, which takes its locks and then calls
  // has_read_nothing().
  void note_nothing_read(uint64_t attempt) { unread_.store(attempt, std::memory_order_release); }
  void note_reading() { unread_.store(0); }
  bool has_read_nothing(uint64_t attempt) const { return unread_.load() == attempt; }

  // False if `sleeper` was on the list already.
  bool add_sleeper(wait::waiter& sleeper) {
    const bool is_new = sleepers_.add(sleeper);
    has_sleepers_.store(true);
    return is_new;
  }
  bool has_sleepers() const { return has_sleepers_.load(relaxed); }

  // The owner calls this when its attempt ends, revalidates or releases its locks.
  void wake_sleepers() {
    if (has_sleepers()) [[unlikely]]
      wake_all();
  }

  // In the child of a fork.
  void forget_sleepers() { new (&sleepers_) wait::wake_list; }

 private:
  // Above these bits, `requests_` counts how often the owner has cleared them, so that a stale
  // receipt matches nothing.
  static constexpr uint64_t request_bit = 1, fenced_bit = 2;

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
