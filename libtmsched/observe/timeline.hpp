// SPDX-License-Identifier: MIT
// One context's events in a trace.
//
// A program can commit millions of transactions a second, so a trace of each would end at once.
// It grows coarser instead. Once half of the events are used, transactions that follow each other
// closely become one `run`. From three quarters on, a run takes in aborts and short waits too.
// What comes after the last event is dropped, and counted.
#pragma once

#include "libtmsched/observe/record.hpp"

namespace tmsched::observe {

class timeline {
 public:
  timeline(record::memory& shared, uint32_t track) : shared_(shared), track_(track) {}

  // Fills in the track.
  void add(record::event happened);

 private:
  bool merge(const record::event& happened);
  record::event* append(record::event happened);

  record::memory& shared_;
  const uint32_t track_;
  uint64_t next_ = 0;  // its claimed events that are still free
  uint64_t end_ = 0;
  record::event* run_ = nullptr;  // the one that can still grow
};

}  // namespace tmsched::observe
