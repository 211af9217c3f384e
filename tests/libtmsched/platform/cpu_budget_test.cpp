// SPDX-License-Identifier: MIT
#include "libtmsched/platform/cpu_budget.hpp"

#include <gtest/gtest.h>
#include <sched.h>

#include "tests/support/scratch_directory.hpp"

namespace tmsched::platform {
namespace {

class CgroupQuota : public ::testing::Test {
 protected:
  void join(const std::string& memberships, const std::string& mounts) {
    root.write("proc/self/cgroup", memberships);
    root.write("proc/self/mountinfo", "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n" + mounts);
  }
  void join_v2(const std::string& group) {
    join("0::" + group + "\n", "30 22 0:26 / /cg rw shared:4 - cgroup2 cgroup2 rw\n");
  }
  std::optional<double> quota() const { return cgroup_cpu_quota(root.path()); }

  testing::scratch_directory root;
};

TEST_F(CgroupQuota, IsAbsentWithoutProcOrWithoutALimit) {
  EXPECT_EQ(quota(), std::nullopt);
  join_v2("/job");
  root.write("cg/job/cpu.max", "max 100000\n");
  EXPECT_EQ(quota(), std::nullopt);
}

TEST_F(CgroupQuota, OneCpuOf224GivesABudgetOfOne) {
  join_v2("/job");
  root.write("cg/job/cpu.max", "100000 100000\n");
  EXPECT_EQ(cpu_budget_for(224, quota()), 1U);
}

TEST_F(CgroupQuota, TheTightestAncestorCounts) {
  join_v2("/pod/job:1/task");
  root.write("cg/cpu.max", "800000 100000\n");
  root.write("cg/pod/cpu.max", "75000 50000\n");
  root.write("cg/pod/job:1/task/cpu.max", "400000 100000\n");
  EXPECT_EQ(quota(), 1.5);
}

TEST_F(CgroupQuota, ANamespaceShowsItsLimitAtTheRoot) {
  join_v2("/");
  root.write("cg/cpu.max", "200000 100000\n");
  EXPECT_EQ(quota(), 2.0);
}

TEST_F(CgroupQuota, Version1WithOnlyASubtreeMounted) {
  join("5:cpuset:/other\n4:cpu,cpuacct:/docker/abc/job\n0::/\n",
       "31 22 0:27 / /set rw - cgroup cgroup rw,cpuset\n"
       "32 22 0:28 /docker/abc /c\\040g rw - cgroup cgroup rw,cpu,cpuacct\n");
  root.write("c g/job/cpu.cfs_quota_us", "-1\n");
  root.write("c g/job/cpu.cfs_period_us", "100000\n");
  root.write("c g/cpu.cfs_quota_us", "300000\n");
  root.write("c g/cpu.cfs_period_us", "100000\n");
  EXPECT_EQ(quota(), 3.0);
  root.write("c g/job/cpu.cfs_quota_us", "100000\n");
  EXPECT_EQ(quota(), 1.0);
}

TEST(CpuBudget, IsTheAffinityCappedByTheQuotaRoundedUp) {
  EXPECT_EQ(cpu_budget_for(8, std::nullopt), 8U);
  EXPECT_EQ(cpu_budget_for(2, 16.0), 2U);
  EXPECT_EQ(cpu_budget_for(8, 2.5), 3U);
  EXPECT_EQ(cpu_budget_for(8, 0.01), 1U);
}

// In a new process, because the answer is cached.
TEST(CpuBudgetDeathTest, FollowsTheAffinity) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto on_one_cpu = [] {
    const int cpu = sched_getcpu();
    cpu_set_t only{};
    CPU_SET(cpu, &only);
    sched_setaffinity(0, sizeof only, &only);
    _exit(allowed_cpus() == std::vector<int>{cpu} && cpu_budget() == 1 ? 0 : 1);
  };
  EXPECT_EXIT(on_one_cpu(), ::testing::ExitedWithCode(0), "");
}

}  // namespace
}  // namespace tmsched::platform
