// SPDX-License-Identifier: MIT
// The library makes only the system calls that docs/security.md lists, and survives their refusal.
#include <fcntl.h>
#include <sys/syscall.h>

#include <csignal>
#include <filesystem>
#include <tmsched/luts.hpp>

#include "libtmsched/platform/attribute.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "tests/libtmsched/host/support.hpp"

namespace tmsched::testing {
namespace {

struct system_call {
  const char* name;
  long number;
};
using call_list = std::vector<system_call>;

// clang-format off
#define CALL(name) system_call{#name, SYS_##name}
#ifndef SYS_access
#define SYS_access SYS_faccessat  // on arm64
#endif
const call_list for_memory{CALL(mmap), CALL(munmap), CALL(mprotect)};
const call_list by_default{
    CALL(futex), CALL(getrusage), CALL(membarrier), CALL(madvise), CALL(sched_getaffinity), CALL(getpid),
    CALL(gettid), CALL(openat), CALL(read), CALL(getdents64), CALL(fstat), CALL(fcntl), CALL(ppoll),
    CALL(close), CALL(ioctl), CALL(access), CALL(memfd_create), CALL(ftruncate), CALL(prlimit64),
    CALL(writev), CALL(clock_nanosleep), CALL(getcpu)};
const call_list for_the_clock{CALL(clock_gettime)};
const call_list for_fibers{
    CALL(prctl), CALL(sigaltstack), CALL(io_uring_setup), CALL(io_uring_enter),
    CALL(io_uring_register), CALL(eventfd2), CALL(newfstatat)};
// What the C library needs for these tests' threads, heap and exit.
const call_list of_the_host{
    CALL(clone), CALL(clone3), CALL(rseq), CALL(set_robust_list), CALL(rt_sigprocmask),
    CALL(rt_sigaction), CALL(brk), CALL(getrandom), CALL(exit), CALL(exit_group), CALL(write)};
#undef CALL
// clang-format on

void name_the_call_and_exit(int, siginfo_t* about, void*) {
  dprintf(STDERR_FILENO, "system call %d is not in the list\n", about->si_syscall);
  _exit(1);
}

void allow_only(std::initializer_list<call_list> lists) {
  std::vector<long> numbers;
  for (const call_list& list : lists) {
    for (const system_call& call : list) numbers.push_back(call.number);
  }
  struct sigaction action {};
  action.sa_sigaction = name_the_call_and_exit;
  action.sa_flags = SA_SIGINFO;
  ASSERT_EQ(sigaction(SIGSYS, &action, nullptr), 0);
  filter_calls(numbers, SECCOMP_RET_ALLOW, SECCOMP_RET_TRAP);
}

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
  expect_none_added("scheduler", {"static", "hill", "ats", "shrink", "car", "car-permanent",
                                  "provit", "luts", "luts-ci", "luts-hash", "luts-serializer",
                                  "ltms:bind=off", "kernel-ser", "kernel-soft"});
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
