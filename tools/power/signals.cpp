// SPDX-License-Identifier: MIT
#include "tools/power/signals.hpp"

#include <csignal>

#include "libtmsched/platform/futex.hpp"

namespace tmsched::tools {
namespace {

std::atomic<uint32_t> stopping{0};
std::atomic<void (*)()> before_death{nullptr};

void ask_to_stop(int) {
  stopping.store(1);
  platform::futex_wake(stopping);
}

void die(int signal_number) {
  before_death.load()();
  signal(signal_number, SIG_DFL);
  raise(signal_number);  // delivered when this handler returns
}

bool ends_the_process(int signal_number) {
  for (const int harmless : {SIGCHLD, SIGCONT, SIGTSTP, SIGTTIN, SIGTTOU, SIGURG, SIGWINCH}) {
    if (signal_number == harmless) return false;
  }
  return true;
}

}  // namespace

void catch_signals(void (*last_words)()) {
  before_death.store(last_words);
  for (int number = 1; number <= SIGRTMAX; ++number) {
    struct sigaction action {};
    if (!ends_the_process(number) || sigaction(number, nullptr, &action) != 0) continue;
    // A shell starts background jobs with SIGINT ignored, and `kill -INT` should still stop them.
    if (action.sa_handler != SIG_DFL && number != SIGINT) continue;
    const bool polite = number == SIGINT || number == SIGTERM || number == SIGHUP;
    action.sa_handler = polite ? ask_to_stop : die;
    action.sa_flags = SA_RESTART;
    sigfillset(&action.sa_mask);
    sigaction(number, &action, nullptr);
  }
}

bool asked_to_stop() { return stopping.load() != 0; }

bool sleep_unless_stopped(double seconds) {
  const nanos deadline = now() + static_cast<nanos>(seconds * 1e9);
  while (!asked_to_stop() && now() < deadline) platform::futex_wait(stopping, 0, deadline);
  return !asked_to_stop();
}

}  // namespace tmsched::tools
