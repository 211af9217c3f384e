// SPDX-License-Identifier: MIT
// What `kernel-ser` and `kernel-soft` share (Maldonado and others, 2010): the loser of a conflict
// *stands back*, asleep or at low priority, until the winner's attempt ends or a time limit passes.
//
// The winner *announces* that end by ending its epoch (kernel/epoch.hpp). That takes a locked
// instruction, so only a context that has lately been in a conflict does it after every attempt. A
// loser to any other context recalls it, which ends the epoch at its next begin, and waits in
// growing slices in case there is no next begin. If either is a fiber, the loser parks instead.
//
// No wake-up is lost: the loser registers and then checks that the attempt still runs, and the
// winner ends the attempt and then checks for losers, each with a full fence in between.
#pragma once

#include <string>
#include <string_view>

#include "libtmsched/admission/stateful.hpp"
#include "libtmsched/kernel/epoch.hpp"
#include "libtmsched/wait/wake_list.hpp"

namespace tmsched::policy {

// Empty, or a sentence that says why the scheduler of this name waits on a futex instead.
std::string fallback_notice(std::string_view scheduler_name, bool module_wanted);

// How often losers have stood back, in each of the ways.
struct standing_back_totals {
  uint64_t by_module = 0;
  uint64_t by_futex = 0;
  uint64_t parked = 0;  // a fiber was involved
};
standing_back_totals standing_back_counts();

inline constexpr parameter spin_parameter{
    "spin-us", "2", "how long the loser spins first, while the winner runs", 0, 1e6};

struct alignas(cache_line) standing_back_state {
  explicit standing_back_state(context& self);

  const bool is_thread;
  std::atomic<bool> announcing{false};  // it will end its epoch when this attempt ends
  std::atomic<bool> wanted{false};      // a loser has waited for it
  std::atomic<bool> has_parked{false};  // `parked` may hold a loser
  wait::wake_list parked;

  uint64_t announce_until = 0;  // the commit count up to which it announces every attempt
  // The attempt that it last lost to, and the longest that it now stands back for it.
  const context* winner = nullptr;
  uint64_t attempt = 0;
  nanos slice = 0;
};

class standing_back_scheduler : public stateful_scheduler<standing_back_state> {
 protected:
  using way = kernel::wait_outcome (*)(tmsched_slot&, uint32_t, std::chrono::nanoseconds);

  standing_back_scheduler(way stand_back, nanos spin, nanos limit)
      : stand_back_(stand_back), spin_(spin), limit_(limit) {}

 private:
  void detach(context& self) override;
  void before_begin(context& self) override;
  void after_abort(context& self, const conflict& what) override;
  void after_end(context& self, observe::outcome how) override;

  static void announce_end(context& self);
  void stand_back(context& self, context& winner, uint64_t attempt, nanos deadline);
  void park(context& self, context& winner, uint64_t attempt, nanos deadline);

  const way stand_back_;
  const nanos spin_;
  const nanos limit_;
};

}  // namespace tmsched::policy
