// SPDX-License-Identifier: MIT
// One context's sleep in retry, and the batons that it holds afterwards (see watch_table.hpp).
//
// What must hold: once a commit has stored to a byte that a sleeper loaded, that sleeper runs
// again. One that is first on all its words is woken by that very commit, and needs no timer. Any
// other may be passed over, so it takes naps and looks for itself. That covers the holder of a
// baton that does not run, and a value that has come back while plain stores changed what it stands
// for.
#pragma once

#include "stm/core/isolation/watch_table.hpp"

namespace tmsched::stm {

// How many sleepers could not list their words, so that any store wakes them.
inline std::atomic<uint32_t> blind_watcher_count{0};

class watch {
 public:
  explicit watch(context& owner) : asleep(owner), wakes(owner.id) {}

  // During the attempt that made these loads. Then one of the next two is due.
  void start(load_log& loads);
  // `since` is when its transaction first slept.
  void sleep_until_changed(nanos since, nanos deadline);
  void stop();

  bool is_blind() const { return blind_.load(); }

  // Once the rerun after a sleep has ended in any way, with no lock held. If it has gone on and
  // left the word as it was, so may all the others. If it sleeps again, two more try.
  void pass_batons(bool sleeps_again = false) {
    if (!batons_.empty()) pass_held_batons(sleeps_again ? 2 : UINT32_MAX);
  }
  // Its own commit has woken the next on that word.
  void drop_baton(uintptr_t word);

  void release_memory();

  // In the child of a fork, along with forget_watchers().
  void forget();

  sleeper asleep;
  waker wakes;

 private:
  bool join_queues(load_log& loads);
  void pass_held_batons(unsigned heirs);

  std::atomic<bool> blind_{false};
  log_array<watch_table::place> places_;
  log_array<uintptr_t, 4> batons_;  // their words
};

void forget_watchers();

}  // namespace tmsched::stm
