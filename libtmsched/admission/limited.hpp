// SPDX-License-Identifier: MIT
// What `static`, `hill` (Di Sanzo and Ciciani) and `f2c2` share: k contexts may run, and which ones
// is drawn at random again and again.
//
// A *round* is a number of commits of one running context. At its end, that context's turn is drawn
// among it and all who wait. The source has a coordinator thread for this, which could block or
// exit. Each context touches only its own state. The turnstile orders the turns, and k is relaxed.
#pragma once

#include "libtmsched/admission/polling.hpp"
#include "libtmsched/admission/stateful.hpp"
#include "libtmsched/admission/turnstile.hpp"

namespace tmsched::policy {

inline constexpr parameter round_parameter{"commits", "1000",
                                           "commits of a running thread between two draws", 1, 1e9};

struct alignas(cache_line) limited_state {
  explicit limited_state(context& self) : ticket(self) {}

  turnstile::ticket ticket;
  poll_detector polls;
  uint64_t round_start = 0;  // its commits when its round began
  uint64_t reported = 0;     // `hill`, `f2c2`: its commits that are in the process's count
  uint64_t step = 0;         // `hill`: the step in which its round began
};

class limited_scheduler : public stateful_scheduler<limited_state> {
 protected:
  limited_scheduler(const selection& settings, unsigned admitted);

  virtual void round_began(context& /*self*/) {}
  virtual void round_ended(context& /*self*/) {}

  // Sets k. For one caller at a time.
  void admit(unsigned contexts);

  void detach(context& self) override;
  void before_begin(context& self) override;
  void before_commit(context& self, const footprint& touched) override;
  void after_end(context& self, observe::outcome how) override;

 private:
  bool draw(context& self);
  void advise(context& self, uint64_t left_of_round);

  const uint64_t round_;
  std::atomic<unsigned> admitted_;
  turnstile turns_;
};

}  // namespace tmsched::policy
