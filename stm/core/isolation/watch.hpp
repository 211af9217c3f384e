// SPDX-License-Identifier: MIT
// One context's sleep in retry (life_cycle/retry.cpp and restart.cpp). The context joins a queue in
// watch_table.hpp for each word that it loaded. A commit wakes only the first sleeper on a word,
// and hands it a *baton*: the duty to wake the next ones after its own rerun.
//
// Invariant: once a commit has stored to a byte that a sleeper loaded, that sleeper runs again. One
// that is first on all its words is woken by that very commit, and needs no timer. Any other may be
// passed over, so it also wakes on a timer and checks for stores. That covers a baton's holder that
// does not run, and a value that has come back while plain stores changed what it stands for.
//
// Other threads use only `asleep` and is_blind(), which are sequentially consistent.
#pragma once

#include "stm/core/isolation/watch_table.hpp"

namespace tmsched::stm {

// How many sleepers are *blind*: they could not list their words, so any store wakes them.
inline std::atomic<uint32_t> blind_watcher_count{0};

class watch {
 public:
  explicit watch(context& owner) : asleep(owner), wakes(owner.id) {}

  // Registers, during the attempt that made `loads`. sleep_until_changed() or stop() must follow.
  void start(load_log& loads);
  // `since` is when the transaction first slept.
  void sleep_until_changed(nanos since, nanos deadline);
  void stop();

  bool is_blind() const { return blind_.load(); }

  // Wakes the next sleepers, once the rerun after a sleep has ended in any way and holds no lock.
  // If the rerun got through and left the word as it was, so may all the others, and all are woken.
  // If it `sleeps_again`, only a few try.
  void pass_batons(bool sleeps_again = false) {
    if (!batons_.empty()) pass_held_batons(sleeps_again ? heirs_of_a_sleeper : UINT32_MAX);
  }
  // The context's own commit has woken the next sleeper on `word`, so that duty is done.
  void drop_baton(uintptr_t word);

  void release_memory();

  // In the child of a fork, along with forget_watchers().
  void forget();

  sleeper asleep;
  waker wakes;

 private:
  // How many the holder of a baton wakes if it sleeps again. Our choice.
  static constexpr unsigned heirs_of_a_sleeper = 2;

  bool join_queues(load_log& loads);
  void pass_held_batons(unsigned heirs);

  std::atomic<bool> blind_{false};
  log_array<watch_table::place> places_;
  log_array<uintptr_t, 4> batons_;  // their words
};

void forget_watchers();

}  // namespace tmsched::stm
