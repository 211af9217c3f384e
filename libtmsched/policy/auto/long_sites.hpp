// SPDX-License-Identifier: MIT
// The call sites of one context whose transactions would hold others up if they ran alone, and
// which `auto` therefore lets speculate under any plan. Only the context itself uses its list.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "libtmsched/platform/clock.hpp"

namespace tmsched::policy {

// A site is listed when a waiter reports it through context::complain_of(). The delay may have been
// a preemption, so the site stays only if its next transaction is long too, and only while the
// reports go on. The limits are our choice.
class long_sites {
 public:
  void complain_of(uintptr_t site, nanos time) {
    entry* listed = find(site, time);
    if (listed == nullptr) {
      listed = &*std::ranges::min_element(entries_, {}, &entry::until);
      *listed = {.site = site, .short_runs_left = 1};
    }
    listed->until = time + listed_for;
  }

  bool is_empty(nanos time) const {
    return std::ranges::none_of(entries_, [&](const entry& each) { return each.until > time; });
  }
  bool has(uintptr_t site, nanos time) { return find(site, time) != nullptr; }

  void record(uintptr_t site, nanos time, bool was_long) {
    constexpr unsigned short_runs_to_clear = 8;
    entry* const listed = find(site, time);
    if (listed == nullptr) return;
    listed->short_runs_left = was_long ? short_runs_to_clear : listed->short_runs_left - 1;
    if (listed->short_runs_left == 0) listed->until = 0;
  }

 private:
  static constexpr nanos listed_for = second;  // after the last report

  struct entry {
    uintptr_t site = 0;
    nanos until = 0;
    unsigned short_runs_left = 0;
  };

  entry* find(uintptr_t site, nanos time) {
    for (entry& each : entries_) {
      if (each.site == site && each.until > time) return &each;
    }
    return nullptr;
  }

  std::array<entry, 4> entries_;
};

}  // namespace tmsched::policy
