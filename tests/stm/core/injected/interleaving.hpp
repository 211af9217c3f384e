// SPDX-License-Identifier: MIT
// Runs some bodies at once, and has them yield to each other at the STM's injection points.
#pragma once

#include <cstdint>
#include <functional>

#include "stm/core/injection.hpp"

namespace tmsched::test {

struct interleaving {
  // Fibers share one thread, so the seed decides the order, but for timed waits. Threads are
  // slower to run, and add true parallelism.
  bool on_fibers = true;
  bool injected = true;  // else only step() yields
  bool inlined = true;   // else every load calls the library
  uint64_t seed = 0;
  unsigned one_in = 1;                       // steps that yield
  stm::point stalls_at = stm::point::count;  // there, others may get far ahead

  void run(unsigned count, const std::function<void(unsigned)>& body) const;

  // An injection point of the test's own.
  static void step();

  // In this process.
  static uint64_t times_passed(stm::point where);
};

}  // namespace tmsched::test
