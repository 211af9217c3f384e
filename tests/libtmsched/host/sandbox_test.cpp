// SPDX-License-Identifier: MIT
// The library makes only the system calls that docs/security.md lists, and survives their refusal.
#include <fcntl.h>

#include <csignal>
#include <filesystem>
#include <tmsched/luts.hpp>

#include "libtmsched/platform/attribute.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "tests/libtmsched/host/allowed_calls.hpp"

namespace tmsched::testing {
namespace {

// Lasts until turns have passed to threads that sleep, and the CPU budget has been measured again.
void contend_and_retry(nanos length) {
  tvar<long> total{0};
  std::atomic<long> added{0};
  const nanos end = now() + length;
  test::on_threads(6, [&](int id) {
    if (id == 0) {
      return atomically([&](tx& t) {
        if (t.load(total) < 5) t.retry();
      });
    }
    long mine = 0;
    for (; mine < 1000 || now() < end; ++mine) add_one(total);
    added += mine;
  });
  EXPECT_EQ(atomically([&](tx& t) { return t.load(total); }), added);
}

void run_fibers(int sink) {
  tvar<long> total{0};
  luts::run(4, [&] {
    tmsched_luts_sleep(millisecond);
    EXPECT_EQ(luts::write(sink, "x", 1), 1U);
    add_one(total);
  });
  EXPECT_EQ(atomically([&](tx& t) { return t.load(total); }), 4);
}

class Sandbox : public ::testing::Test {
  void SetUp() override {
    if (test::sanitized) GTEST_SKIP() << "the sanitizers make calls of their own";
  }
};

TEST_F(Sandbox, TheDefaultNeedsOnlyTheListedCalls) {
  for (const char* scheduler : {"auto", "auto:plan=alone:quantum-us=200", "none"}) {
    SCOPED_TRACE(scheduler);
    test::expect_in_child([&] {
      choose("scheduler", scheduler);
      allow_only({of_the_host, for_memory, for_the_clock, by_default});
      contend_and_retry(300 * millisecond);
    });
  }
}

TEST_F(Sandbox, OtherSettingsAddNoCallUnlessTheySaySo) {
  const auto expect_none_added = [](const char* setting, std::initializer_list<const char*> all) {
    for (const char* value : all) {
      SCOPED_TRACE(value);
      test::expect_in_child([&] {
        choose("scheduler", "none");
        choose(setting, value);
        allow_only({of_the_host, for_memory, for_the_clock, by_default});
        contend_and_retry(10 * millisecond);
      });
    }
  };
  expect_none_added("scheduler",
                    {"static", "hill", "ats", "shrink", "car", "car-permanent", "provit", "luts",
                     "luts-ci", "luts-hash", "luts-serializer", "ltms:bind=off", "kernel-ser",
                     "kernel-soft", "mcats", "probe", "f2c2", "sca", "relstm"});
  expect_none_added("wait", {"spin", "sleep"});
  expect_none_added("algorithm", {"write-through", "write-back", "commit-time"});
}

TEST_F(Sandbox, FibersAreNotPinnedUnderAFilter) {
  test::expect_in_child([] {
    const int sink = open("/dev/null", O_WRONLY);
    allow_only({of_the_host, for_memory, for_the_clock, by_default, for_fibers});
    run_fibers(sink);
  });
}

// The C library's own threads cannot do without futex.
TEST_F(Sandbox, EachCallMayBeRefused) {
  for (const system_call& call : by_default) {
    if (call.number == SYS_futex) continue;
    SCOPED_TRACE(call.name);
    test::expect_in_child([&] {
      filter_calls({call.number}, SECCOMP_RET_ERRNO | EPERM);
      errno = EDOM;
      EXPECT_GE(platform::measure_cpu_budget(), 1U);
      tvar<long> first{0};
      add_one(first);
      EXPECT_EQ(errno, EDOM);
      contend_and_retry(10 * millisecond);
    });
  }
}

TEST_F(Sandbox, EachCallOfFibersMayBeRefused) {
  for (const system_call& call : for_fibers) {
    SCOPED_TRACE(call.name);
    test::expect_in_child([&] {
      filter_calls({call.number}, SECCOMP_RET_ERRNO | EPERM);
      run_fibers(open("/dev/null", O_WRONLY));
    });
  }
}

TEST_F(Sandbox, SchedulersThatBindGoOnWhereThatIsRefused) {
  for (const char* scheduler : {"ltms:migration=hybrid", "stmap:accesses=100:sample=1"}) {
    SCOPED_TRACE(scheduler);
    test::expect_in_child([&] {
      choose("scheduler", scheduler);
      filter_calls({SYS_sched_setaffinity, SYS_move_pages}, SECCOMP_RET_ERRNO | EPERM);
      contend_and_retry(50 * millisecond);
    });
  }
}

TEST(SandboxNative, TheManualNamesEachCall) {
  const auto page = std::filesystem::path(__FILE__).parent_path() / "../../../docs/security.md";
  const std::string text = platform::read_whole_file(page).value_or("");
  for (const call_list& list : {for_memory, for_the_clock, by_default, for_fibers}) {
    for (const system_call& call : list) {
      EXPECT_NE(text.find('`' + std::string(call.name) + '`'), std::string::npos) << call.name;
    }
  }
}

}  // namespace
}  // namespace tmsched::testing
