// SPDX-License-Identifier: MIT
// Where ltms and stmap put real threads.
#include "libtmsched/admission/placement.hpp"

#include <dlfcn.h>
#include <linux/filter.h>
#include <linux/mempolicy.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <tmsched/luts.hpp>
#include <tmsched/stm.hpp>

#include "libtmsched/platform/topology.hpp"
#include "tests/libtmsched/policy/actor.hpp"

namespace tmsched::testing {
namespace {

// Long enough for the last runner of a queue to count as gone.
constexpr nanos quiet_spell = 10 * millisecond;

void increment(long* shared) {
  atomically([&](tx& t) { t.store(shared, t.load(shared) + 1); });
}

// Runs `step` on all of them until `done`.
bool repeat_until(std::initializer_list<actor*> actors, const std::function<void()>& step,
                  const std::function<bool()>& done) {
  std::atomic<bool> stop{false};
  for (actor* each : actors) {
    each->start([&] {
      while (!stop) step();
    });
  }
  const bool result = eventually(done);
  stop = true;
  for (actor* each : actors) each->finish();
  return result;
}

long* page_on(int node) {
  void* const page =
      mmap(nullptr, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  const unsigned long nodes = 1UL << node;
  syscall(SYS_mbind, page, 4096, MPOL_BIND, &nodes, 64, 0);
  return new (page) long(0);
}

class TwoCpus : public ::testing::Test {
 protected:
  void SetUp() override {
    const std::vector<int> all = affinity();
    if (all.size() < 2) GTEST_SKIP() << "needs two CPUs";
    cpu[0] = {all.front()};
    cpu[1] = {all.back()};
    confine_to({all.front(), all.back()});
  }

  void pretend_a_node_for_each() {
    const std::string indexes = std::to_string(cpu[0][0]) + "," + std::to_string(cpu[1][0]);
    setenv("HWLOC_SYNTHETIC", ("package:2 [numa] pu:1(indexes=" + indexes + ")").c_str(), 1);
  }

  void expect_placement(const std::vector<int>& queues) {
    actor threads[4];
    for (size_t i = 0; i < 4; ++i) {
      threads[i].commit_times(1);
      EXPECT_EQ(threads[i].cpus(), cpu[queues[i]]) << "thread " << i;
      pause_for(quiet_spell);
    }
  }

  // Where `loser` is after `commits` and then one abort against `winner`, over `address`.
  static std::vector<int> after_loss(actor& loser, actor& winner, int commits,
                                     const void* address = nullptr) {
    winner.commit_times(1);
    loser.commit_times(commits);
    loser.begin();
    loser.abort(winner.id(), address);
    return loser.cpus();
  }

  std::vector<int> cpu[2];
};

TEST_F(TwoCpus, LtmsPlacesSequentially) {
  use_scheduler("ltms");
  expect_placement({0, 1, 0, 1});
}

TEST_F(TwoCpus, LtmsPlacesInChunks) {
  use_scheduler("ltms:placement=chunks");
  expect_placement({0, 0, 1, 1});
}

TEST_F(TwoCpus, LtmsLeavesTheMainThreadUnbound) {
  use_scheduler("ltms");
  atomically([](tx&) {});
  EXPECT_EQ(affinity().size(), 2U);
}

TEST_F(TwoCpus, LtmsLeavesTheChildOfABoundThreadUnbound) {
  use_scheduler("ltms");
  actor parent;
  parent.commit_times(1);
  ASSERT_EQ(parent.cpus(), cpu[0]);
  int status = -1;
  parent.run([&] {
    const pid_t child = fork();
    if (child == 0) _exit(static_cast<int>(affinity().size()));
    waitpid(child, &status, 0);
  });
  EXPECT_EQ(WEXITSTATUS(status), 2);
}

TEST_F(TwoCpus, LtmsMigratesAFiberToItsPartnersWorker) {
  use_scheduler("ltms");
  std::atomic<tmsched_id> ids[2] = {};
  int before[2] = {}, after = -1;
  luts::run(2, [&] {
    const int id = luts::id();
    tmsched_before_begin(1);
    before[id] = sched_getcpu();
    ids[id] = tmsched_self();
    while (ids[1 - id] == 0) luts::sleep_for(std::chrono::microseconds(100));
    tmsched_after_abort(id == 0 ? ids[1].load() : 0, nullptr);
    if (id == 0) after = sched_getcpu();
    luts::barrier_wait();
  });
  EXPECT_NE(before[0], before[1]);
  EXPECT_EQ(after, before[1]);
}

TEST_F(TwoCpus, LtmsMigratesFromTheThresholdOn) {
  use_scheduler("ltms");
  actor partner, self;
  EXPECT_EQ(after_loss(self, partner, 2), cpu[1]);  // 1 ÷ 2
  EXPECT_EQ(after_loss(self, partner, 0), cpu[0]);  // 2 ÷ 2
}

TEST_F(TwoCpus, LtmsFindsThePartnerBySampling) {
  use_scheduler("ltms:sample=1:threshold=0");
  actor partner, self;
  long shared = 0, own = 0;
  partner.run([&] { increment(&shared); });
  self.run([&] { increment(&own); });
  self.abort_times(1);
  EXPECT_EQ(self.cpus(), cpu[1]);
  self.run([&] { increment(&shared), increment(&shared); });
  self.abort_times(1);
  EXPECT_EQ(self.cpus(), cpu[0]);
}

TEST_F(TwoCpus, LtmsGivesAnIdleQueueWorkBack) {
  use_scheduler("ltms");
  actor partner, self;
  ASSERT_EQ(after_loss(self, partner, 0), cpu[0]);
  std::atomic<bool> second_cpu_used{false};
  const auto step = [&] {
    atomically([&](tx&) { second_cpu_used = second_cpu_used || sched_getcpu() == cpu[1][0]; });
  };
  EXPECT_TRUE(repeat_until({&partner, &self}, step, [&] { return second_cpu_used.load(); }));
}

TEST_F(TwoCpus, LtmsByLatencyMovesOnlyTowardsTheHotPage) {
  pretend_a_node_for_each();
  use_scheduler("ltms:migration=latency:threshold=1000");
  const long* const page = page_on(0);
  if (policy::node_of_address(reinterpret_cast<uintptr_t>(page)) != 0) {
    GTEST_SKIP() << "needs move_pages, and a page on node 0";
  }
  actor near, far;
  EXPECT_EQ(after_loss(near, far, 0, page), cpu[0]);
  EXPECT_EQ(after_loss(far, near, 0, page), cpu[0]);
}

TEST_F(TwoCpus, LtmsHybridNeedsBothRules) {
  pretend_a_node_for_each();
  use_scheduler("ltms:migration=hybrid");
  const long* const page = page_on(0);
  if (policy::node_of_address(reinterpret_cast<uintptr_t>(page)) != 0) {
    GTEST_SKIP() << "needs move_pages, and a page on node 0";
  }
  actor near, far;
  EXPECT_EQ(after_loss(near, far, 0, page), cpu[0]) << "the threshold alone";
  EXPECT_EQ(after_loss(far, near, 1, page), cpu[1]) << "the latency alone";
  EXPECT_EQ(after_loss(far, near, 0, page), cpu[0]);
}

// As a container's filter does.
bool deny_move_pages() {
  sock_filter rules[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_move_pages, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  const sock_fprog program{std::size(rules), rules};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

TEST_F(TwoCpus, LtmsWarnsOnceAndGoesOnWithoutMovePages) {
  if (!deny_move_pages()) GTEST_SKIP() << "needs seccomp filters";
  pretend_a_node_for_each();
  use_scheduler("ltms:migration=latency");
  ::testing::internal::CaptureStderr();
  actor near, far;
  EXPECT_EQ(after_loss(near, far, 0, page_on(0)), cpu[0]);
  EXPECT_EQ(after_loss(far, near, 0, page_on(0)), cpu[1]);
  EXPECT_EQ(::testing::internal::GetCapturedStderr(),
            "tmsched: move_pages: Operation not permitted; scheduling goes on without the "
            "locations of pages\n");
}

TEST_F(TwoCpus, StmapBindsThoseThatShareOnceTheWindowIsFull) {
  use_scheduler("stmap:sample=1:accesses=1000:remap-us=0");
  actor first, second, loner;
  long shared = 0, own = 0;
  const auto take_turns = [&](int rounds) {
    for (int i = 0; i < rounds; ++i) {
      loner.run([&] { increment(&own); });
      for (actor* each : {&first, &second}) each->run([&] { increment(&shared); });
    }
  };
  take_turns(100);
  EXPECT_EQ(first.cpus().size(), 2U);
  take_turns(500);
  EXPECT_EQ(first.cpus().size(), 1U);
  EXPECT_EQ(second.cpus().size(), 1U);
  EXPECT_NE(first.cpus(), second.cpus());
  EXPECT_EQ(loner.cpus().size(), 2U);
}

TEST(Hwloc, IsLoadedOnlyByThePoliciesThatNeedIt) {
  const auto loaded = [] { return dlopen("libhwloc.so.15", RTLD_NOW | RTLD_NOLOAD) != nullptr; };
  use_scheduler("ltms");
  actor().commit_times(1);
  EXPECT_FALSE(loaded());
  platform::this_machine();
  EXPECT_TRUE(loaded());
}

class Confined : public ::testing::TestWithParam<const char*> {};

TEST_P(Confined, NoThreadLeavesTheAllowedCpus) {
  const std::vector<int> all = affinity();
  const std::vector<int> allowed =
      all.size() > 4 ? std::vector{all[2], all[4]} : std::vector{all.back()};
  confine_to(allowed);
  choose("scheduler", GetParam());
  actor a, b, c;
  long shared = 0;
  std::atomic<int> steps{0}, strays{0};
  const auto step = [&] {
    increment(&shared);
    tmsched_before_begin(1);
    tmsched_after_abort(a.id(), &shared);
    const std::vector<int> own = affinity();
    strays += !std::includes(allowed.begin(), allowed.end(), own.begin(), own.end());
    if (++steps % 16 == 0) pause_for(microsecond);
  };
  EXPECT_TRUE(repeat_until({&a, &b, &c}, step, [&] { return steps > 2000; }));
  EXPECT_EQ(strays, 0);
}

INSTANTIATE_TEST_SUITE_P(Schedulers, Confined,
                         ::testing::Values("ltms", "ltms:migration=latency",
                                           "stmap:sample=1:accesses=10:remap-us=0"));

int own_node() {
  unsigned node = 0;
  getcpu(nullptr, &node);
  return static_cast<int>(node);
}

class RealNuma : public ::testing::Test {
 protected:
  void SetUp() override {
    if (access("/sys/devices/system/node/node1", F_OK) != 0) {
      GTEST_SKIP() << "needs two NUMA nodes, as in `scripts/vm --nodes 2`";
    }
  }
};

TEST_F(RealNuma, LtmsMovesAThreadToTheNodeOfItsHotPage) {
  const std::vector<int> all = affinity();
  confine_to({all.front(), all.back()});
  use_scheduler("ltms:migration=latency:sample=1");
  actor threads[2];
  int nodes[2] = {};
  const auto look = [&] {
    for (int i = 0; i < 2; ++i) threads[i].run([&] { nodes[i] = own_node(); });
  };
  for (actor& each : threads) each.commit_times(1);
  look();
  if (nodes[0] == nodes[1]) GTEST_SKIP() << "the first and the last CPU share a node";
  const int hot_node = nodes[1];
  long* const page = page_on(hot_node);
  ASSERT_EQ(policy::node_of_address(reinterpret_cast<uintptr_t>(page)), hot_node);
  for (int i = 0; i < 4; ++i) threads[i % 2].run([&] { increment(page); });
  threads[1].abort_times(1);
  threads[0].abort_times(1);
  look();
  EXPECT_EQ(nodes[0], hot_node);
  EXPECT_EQ(nodes[1], hot_node);
}

TEST_F(RealNuma, StmapFollowsTheHotPageFromNodeToNode) {
  if (affinity().size() < 4) GTEST_SKIP() << "needs two CPUs on each node";
  choose("scheduler", "stmap:sample=1:accesses=1000:remap-us=20000");
  actor first, second;
  for (const int node : {1, 0}) {
    long* const page = page_on(node);
    std::atomic<bool> bound_there[2] = {};
    const auto step = [&] {
      increment(page);
      bound_there[tmsched_self() == first.id()] = affinity().size() == 1 && own_node() == node;
    };
    EXPECT_TRUE(repeat_until({&first, &second}, step, [&] {
      return bound_there[0] && bound_there[1];
    })) << node;
  }
}

}  // namespace
}  // namespace tmsched::testing
