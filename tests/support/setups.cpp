// SPDX-License-Identifier: MIT
#include "tests/support/setups.hpp"

#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <cstdlib>
#include <thread>
#include <vector>

namespace tmsched::test {
namespace {

constexpr const char* restless_scheduler = "auto:window-us=20:probing=1";

const char* running_algorithm = "";
const char* running_scheduler = "";

bool belongs_to(setups which) {
  const bool speculates = scheduler() == "none";
  const bool ignores_algorithm = scheduler() == "auto:plan=locking";
  if (scheduler() == restless_scheduler) return which == setups::restless;
  switch (which) {
    case setups::all:
      return !ignores_algorithm || algorithm() == "write-through";
    case setups::speculating:
      return speculates;
    case setups::locking:
      return speculates && algorithm() != "commit-time";
    case setups::write_back:
      return speculates && algorithm() == "write-back";
    case setups::each_path:
      return speculates || (scheduler().starts_with("auto:plan") && algorithm() == "write-through");
    case setups::restless:
      break;
  }
  return false;
}

// Returns the child's status. `leave` is exit where the sanitizers can look for leaks.
int status_of(const std::function<void()>& body, void (*leave)(int)) {
  fflush(nullptr);
  const pid_t child = fork();
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    body();
    fflush(nullptr);
    leave(testing::Test::HasFailure() ? 1 : 0);
  }
  int status = -1;
  waitpid(child, &status, 0);
  return status;
}

}  // namespace

void run_in(setups which, void (*body)()) {
  for (const char* each_scheduler :
       {"none", "auto", "auto:plan=alone", "auto:plan=locking", restless_scheduler}) {
    for (const char* each_algorithm : {"write-through", "write-back", "commit-time"}) {
      running_algorithm = each_algorithm;
      running_scheduler = each_scheduler;
      if (!belongs_to(which)) continue;
      const auto run = [&] {
        setenv("TMSCHED_ALGORITHM", each_algorithm, 1);
        setenv("TMSCHED_SCHEDULER", each_scheduler, 1);
        body();
      };
      ASSERT_EQ(status_of(run, under_tsan ? _exit : exit), 0)
          << "with " << each_algorithm << " under " << each_scheduler;
    }
  }
}

std::string_view algorithm() { return running_algorithm; }
std::string_view scheduler() { return running_scheduler; }

void await(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) {
      ADD_FAILURE() << "waited for a minute in vain";
      fflush(nullptr);
      _exit(1);
    }
    usleep(100);
  }
}

void expect_in_child(const std::function<void()>& body) { EXPECT_EQ(status_of(body, _exit), 0); }

void expect_stop(const char* text, const std::function<void()>& body) {
  const rlimit no_core{0, 0};
  setrlimit(RLIMIT_CORE, &no_core);
  EXPECT_EXIT(body(), testing::KilledBySignal(SIGABRT), std::string("tmsched: .*") + text);
}

void on_threads(int count, const std::function<void(int)>& body) {
  std::vector<std::jthread> threads;
  for (int id = 0; id < count; ++id) threads.emplace_back(body, id);
}

}  // namespace tmsched::test
