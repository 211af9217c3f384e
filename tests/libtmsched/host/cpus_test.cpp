// SPDX-License-Identifier: MIT
// The masks and quotas belong to the program. The library stays within them, and follows them.
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <set>
#include <tmsched/luts.hpp>

#include <csignal>
#include "libtmsched/platform/affinity.hpp"
#include "libtmsched/platform/attribute.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "tests/libtmsched/host/support.hpp"

namespace tmsched::testing {
namespace {

using cpu_list = std::vector<int>;

void set_mask(pid_t thread, const cpu_list& cpus) {
  platform::cpu_mask mask;
  for (const int cpu : cpus) mask.add(cpu);
  // A thread that has been joined can still be listed for a moment.
  const auto is_gone = [&] { return tgkill(getpid(), thread, 0) != 0 && errno == ESRCH; };
  ASSERT_TRUE(mask.apply_to(thread) || is_gone());
}

pid_t id_of(actor& thread) {
  pid_t id = 0;
  thread.run([&] { id = gettid(); });
  return id;
}

class HostCpus : public ::testing::Test {
 protected:
  void SetUp() override {
    const cpu_list all = affinity();
    if (all.size() < 2 || platform::cgroup_cpu_quota().value_or(2) <= 1) {
      GTEST_SKIP() << "needs two CPUs";
    }
    first = {all.front()};
    last = {all.back()};
    both = {all.front(), all.back()};
    confine_to(both);
  }

  // Sets every thread's mask, as `taskset -a` does, which includes a sanitizer's own thread.
  static void confine_all_to(const cpu_list& cpus) {
    for (const std::string& name : platform::directory_entries("/proc/self/task")) {
      set_mask(std::stoi(name), cpus);
    }
  }

  // Under a scheduler that shows how many it admits. The second thread makes the budget matter.
  static bool comes_to_admit(actor& thread, unsigned count) {
    const actor company;
    return eventually([&] {
      thread.commit_times(200);
      return thread.admitted() == count;
    });
  }

  cpu_list first, last, both;
};

TEST_F(HostCpus, TheDefaultKeepsMasksThatAreSetWhileThreadsTakeTurns) {
  choose("scheduler", "auto:plan=alone:quantum-us=200");
  actor threads[4];
  std::vector<pid_t> ids;
  for (actor& each : threads) ids.push_back(id_of(each));
  tvar<long> total{0};
  for (int round = 0; round < 40; ++round) {
    std::atomic<bool> stop{false};
    for (const pid_t id : ids) set_mask(id, both);
    for (actor& each : threads) {
      each.start([&] {
        while (!stop) add_one(total);
      });
    }
    pause_for(5 * millisecond);
    const cpu_list& chosen = round % 2 == 0 ? first : last;
    for (const pid_t id : ids) set_mask(id, chosen);
    stop = true;
    for (actor& each : threads) EXPECT_EQ(each.cpus(), chosen);
  }
}

TEST_F(HostCpus, TheBudgetIsKnownWhereMasksCannotBeAskedFor) {
  test::expect_in_child([&] {
    filter_calls({SYS_sched_getaffinity}, SECCOMP_RET_ERRNO | EPERM);
    EXPECT_EQ(platform::allowed_cpus(), both);
  });
}

TEST_F(HostCpus, TheBudgetCountsAThreadThatRunsNoTransaction) {
  confine_all_to(first);
  ASSERT_EQ(platform::measure_cpu_budget(), 1U);
  std::thread([&] {
    confine_to(last);
    EXPECT_EQ(platform::measure_cpu_budget(), 2U);
  }).join();
  EXPECT_TRUE(eventually([] { return platform::measure_cpu_budget() == 1; }));
}

TEST_F(HostCpus, TheBudgetCountsAttachedThreadsWithoutProc) {
  confine_all_to(first);
  actor other;
  set_mask(id_of(other), last);
  std::thread([] {
    filter_calls({SYS_getdents64}, SECCOMP_RET_ERRNO | EPERM);
    EXPECT_EQ(platform::measure_cpu_budget(), 2U);
  }).join();
}

class HostBudget : public HostCpus, public ::testing::WithParamInterface<const char*> {};

TEST_P(HostBudget, FollowsMasksThatWidenAndNarrow) {
  choose("scheduler", GetParam());
  confine_all_to(first);
  actor thread;
  ASSERT_TRUE(comes_to_admit(thread, 1));
  set_mask(id_of(thread), last);
  EXPECT_TRUE(comes_to_admit(thread, 2));
  confine_all_to(last);
  EXPECT_TRUE(comes_to_admit(thread, 1));
}

INSTANTIATE_TEST_SUITE_P(Schedulers, HostBudget, ::testing::Values("static", "auto:plan=parallel"));

TEST_F(HostCpus, ABudgetThatTheUserGaveStays) {
  use_scheduler("static", 3);
  actor thread;
  const actor company;
  confine_all_to(first);
  ASSERT_TRUE(eventually([&] {
    thread.commit_times(200);
    return platform::cpu_budget() == 1;
  }));
  thread.commit_times(200);
  EXPECT_EQ(thread.admitted(), 3U);
}

TEST_F(HostCpus, TheBudgetFollowsAQuotaThatComesAndGoes) {
  if (!in_guest()) GTEST_SKIP() << "runs only under scripts/vm";
  choose("scheduler", "static");
  actor thread;
  ASSERT_TRUE(comes_to_admit(thread, 2));
  const std::string root = "/sys/fs/cgroup";
  const std::string group = root + "/budget-" + std::to_string(getpid());
  ASSERT_TRUE(platform::write_attribute(root + "/cgroup.subtree_control", "+cpu"));
  ASSERT_EQ(mkdir(group.c_str(), 0755), 0);
  ASSERT_TRUE(platform::write_attribute(group + "/cpu.max", "100000 100000"));
  ASSERT_TRUE(platform::write_attribute(group + "/cgroup.procs", "0"));
  EXPECT_TRUE(comes_to_admit(thread, 1));
  EXPECT_TRUE(platform::write_attribute(group + "/cpu.max", "max"));
  EXPECT_TRUE(comes_to_admit(thread, 2));
  EXPECT_TRUE(platform::write_attribute(root + "/cgroup.procs", "0"));
  rmdir(group.c_str());
}

void move(actor& thread, int core) {
  thread.run([=] { runtime::self().move_to(core); });
}

TEST_F(HostCpus, AMaskThatIsSetWhileAThreadIsBoundOutlastsTheBinding) {
  actor thread;
  move(thread, 0);
  ASSERT_EQ(thread.cpus(), first);
  set_mask(id_of(thread), last);
  move(thread, context::any_core);
  EXPECT_EQ(thread.cpus(), last);
  move(thread, 0);
  EXPECT_EQ(thread.cpus(), last);
}

TEST_F(HostCpus, ABindingDoesNotShrinkTheBudget) {
  actor thread;
  move(thread, 0);
  for (const std::string& name : platform::directory_entries("/proc/self/task")) {
    if (std::stoi(name) != id_of(thread)) set_mask(std::stoi(name), first);
  }
  EXPECT_EQ(platform::measure_cpu_budget(), 2U);
  move(thread, context::any_core);
  EXPECT_EQ(thread.cpus(), both);
}

TEST_F(HostCpus, StmapUsesCpusThatCameAfterTheStart) {
  choose("scheduler", "stmap:accesses=100:sample=1:remap-us=10000");
  confine_all_to(first);
  actor one, two;
  for (actor* each : {&one, &two}) set_mask(id_of(*each), both);
  tvar<long> shared{0};
  EXPECT_TRUE(eventually([&] {
    for (actor* each : {&one, &two}) each->run([&] { add_one(shared); });
    return std::set{one.cpus(), two.cpus()} == std::set{first, last};
  }));
}

std::set<cpu_list> masks_of_workers() {
  std::mutex mutex;
  std::set<cpu_list> masks;
  luts::run(8, [&] {
    const cpu_list own = affinity();
    const std::lock_guard hold(mutex);
    masks.insert(own);
  });
  return masks;
}

TEST_F(HostCpus, EachRunOfFibersTakesTheCpusOfThatTime) {
  ASSERT_EQ(tmsched_thread_attach(), 0);
  confine_all_to(last);
  EXPECT_EQ(masks_of_workers(), std::set{last});
  confine_all_to(first);
  EXPECT_EQ(masks_of_workers(), std::set{first});
}

// Not through a fiber's own calls, since one fiber does not visit every worker.
std::multiset<cpu_list> masks_of_threads_named(const std::string& wanted) {
  std::multiset<cpu_list> masks;
  for (const std::string& name : platform::directory_entries("/proc/self/task")) {
    platform::cpu_mask mask;
    if (platform::read_attribute("/proc/self/task/" + name + "/comm") == wanted &&
        mask.read_from(std::stoi(name))) {
      masks.insert(mask.list());
    }
  }
  return masks;
}

TEST_F(HostCpus, WorkersLeaveACpuThatTheProgramGivesUp) {
  if (test::under_tsan) GTEST_SKIP() << "TSan's own thread keeps both CPUs";
  if (platform::under_system_call_filter()) GTEST_SKIP() << "workers are not pinned under seccomp";
  const auto workers_have = [](const std::multiset<cpu_list>& masks) {
    return eventually([&] { return masks_of_threads_named("tmsched-worker") == masks; });
  };
  luts::run(1, [&] {
    EXPECT_TRUE(workers_have({first, last}));
    set_mask(getpid(), last);
    EXPECT_TRUE(workers_have({last, last}));
  });
}

// With no descriptor to be had for a ring, the write starts a helper on the worker's CPU.
TEST_F(HostCpus, HelperThreadsLeaveWithTheirWorker) {
  if (test::under_tsan) GTEST_SKIP() << "TSan's own thread keeps both CPUs";
  if (platform::under_system_call_filter()) GTEST_SKIP() << "workers are not pinned under seccomp";
  choose("cpus", "1");
  rlimit no_ring{};
  ASSERT_EQ(getrlimit(RLIMIT_NOFILE, &no_ring), 0);
  const int sink = open("/dev/null", O_WRONLY);
  luts::run(1, [&] {
    const rlimit usual = no_ring;
    no_ring.rlim_cur = 0;
    ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &no_ring), 0);
    ASSERT_EQ(luts::write(sink, "x", 1), 1U);
    ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &usual), 0);
    ASSERT_EQ(masks_of_threads_named("tmsched-io"), std::multiset{affinity()});
    const cpu_list other = affinity() == first ? last : first;
    set_mask(getpid(), other);
    EXPECT_TRUE(
        eventually([&] { return masks_of_threads_named("tmsched-io") == std::multiset{other}; }));
  });
}

}  // namespace
}  // namespace tmsched::testing
