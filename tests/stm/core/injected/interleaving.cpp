// SPDX-License-Identifier: MIT
#include "tests/stm/core/injected/interleaving.hpp"

#include <tmsched/tmsched.h>
#include <unistd.h>

#include <atomic>
#include <latch>
#include <tmsched/luts.hpp>

#include "libtmsched/platform/cpu.hpp"
#include "libtmsched/platform/random.hpp"
#include "tests/support/setups.hpp"

namespace tmsched::test {
namespace {

constexpr auto relaxed = std::memory_order_relaxed;

const interleaving* running;
unsigned bodies;
std::atomic<uint64_t> draws;
std::atomic<uint64_t> passed[static_cast<size_t>(stm::point::count)];

uint64_t draw(uint64_t bound) { return random_bits(draws.fetch_add(1, relaxed)).below(bound); }

void give_way() {
  if (running->on_fibers) {
    if (!luts::switch_to(static_cast<int>(draw(bodies)))) luts::yield();
  } else if (draw(32) == 0) {
    usleep(1);
  } else {
    for (uint64_t i = draw(16); i != 0; --i) platform::cpu_relax();
  }
}

void at_point(stm::point where) {
  passed[static_cast<size_t>(where)].fetch_add(1, relaxed);
  interleaving::step();
  if (where != running->stalls_at) return;
  for (uint64_t i = draw(64); i != 0; --i) give_way();
}

}  // namespace

void interleaving::run(unsigned count, const std::function<void(unsigned)>& body) const {
  running = this;
  bodies = count;
  draws = random_bits(seed).next();
  stm::injection_hook = injected ? at_point : nullptr;
  stm::refuses_inlining = !inlined;
  if (on_fibers) {
    setenv("TMSCHED_CPUS", "1", 1);
    luts::run(count, [&] { body(static_cast<unsigned>(luts::id())); });
  } else {
    std::latch all(count);
    on_threads(static_cast<int>(count), [&](int id) {
      tmsched_thread_attach();
      all.arrive_and_wait();
      body(static_cast<unsigned>(id));
    });
  }
  stm::injection_hook = nullptr;
}

void interleaving::step() {
  if (draw(running->one_in) == 0) give_way();
}

uint64_t interleaving::times_passed(stm::point where) { return passed[static_cast<size_t>(where)]; }

}  // namespace tmsched::test
