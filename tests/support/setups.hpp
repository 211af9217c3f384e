// SPDX-License-Identifier: MIT
// Runs a test of the STM once for each algorithm and scheduler. Those are chosen once in a process,
// so each run is a child, and the test program itself never starts a transaction.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <string_view>

namespace tmsched::test {

enum class setups {
  all,          // each algorithm under none, auto and auto:plan=alone, and auto:plan=locking
  speculating,  // each algorithm under none
  locking,      // of those, the two that lock at the store
  write_back,   // of those, the one whose locks can be stolen
  each_path,    // `speculating`, and the two ways to run alone
  restless,     // each algorithm under a scheduler that changes its plan all the time
};

void run_in(setups which, void (*body)());

// Of the run in progress.
std::string_view algorithm();
std::string_view scheduler();

#if defined(__SANITIZE_THREAD__)
inline constexpr bool under_tsan = true, sanitized = true;
#elif defined(__SANITIZE_ADDRESS__)
inline constexpr bool under_tsan = false, sanitized = true;
#else
inline constexpr bool under_tsan = false, sanitized = false;
#endif

// Sleeps until `condition` holds. Fails the run, and ends it, if that takes a minute.
void await(const std::function<bool()>& condition);

// Runs `body` in a child of a fork, and expects it to pass.
void expect_in_child(const std::function<void()>& body);

// Expects that `body` stops the program with a message that contains `text`.
void expect_stop(const char* text, const std::function<void()>& body);

// Runs body(0) to body(count - 1), each on a thread of its own.
void on_threads(int count, const std::function<void(int)>& body);

}  // namespace tmsched::test

// For a test that forks while other threads are at work. The child may inherit a lock of the
// sanitizer's own, and hang on it: under TSan the one for its record of call stacks, and under ASan
// the allocator's. `hazard` says whether this build has that risk in this test.
#define BUSY_FORK_TEST(suite, name, which, hazard)                                     \
  void suite##name();                                                                  \
  TEST(suite, name) {                                                                  \
    if (hazard) GTEST_SKIP() << "the child may inherit a lock of the sanitizer's own"; \
    ::tmsched::test::run_in(::tmsched::test::setups::which, suite##name);              \
  }                                                                                    \
  void suite##name()

#define STM_TEST(suite, name, which)                                                          \
  void suite##name();                                                                         \
  TEST(suite, name) { ::tmsched::test::run_in(::tmsched::test::setups::which, suite##name); } \
  void suite##name()
