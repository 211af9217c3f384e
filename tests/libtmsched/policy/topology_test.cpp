// SPDX-License-Identifier: MIT
// Topologies that this machine does not have, and the placements on them.
#include "libtmsched/platform/topology.hpp"

#include <gtest/gtest.h>

#include <numeric>
#include <set>

#include "libtmsched/admission/thread_mapping.hpp"
#include "libtmsched/platform/random.hpp"
#include "libtmsched/policy/ltms.hpp"
#include "tests/support/scratch_directory.hpp"

namespace tmsched::policy {
namespace {

using platform::topology;

topology discover(const char* variable, const std::string& value, const std::vector<int>& cpus) {
  setenv(variable, value.c_str(), 1);
  std::string error;
  const std::optional<topology> found = topology::discover(cpus, error);
  unsetenv(variable);
  if (!found) throw std::runtime_error(error);
  return *found;
}

// The machine of the LTMS experiments: 8 nodes, 96 cores, 192 CPUs.
topology large_machine() {
  std::vector<int> cpus(192);
  std::iota(cpus.begin(), cpus.end(), 0);
  return discover("HWLOC_SYNTHETIC", "package:8 [numa] l3:2 l2:3 core:2 pu:2", cpus);
}

// Node 0 has CPUs 0 and 1 and memory, node 2 has CPUs 2 and 3 only, and node 17 memory only.
topology sparse_machine(const std::vector<int>& cpus) {
  const testing::scratch_directory root;
  const std::string system = "sys/devices/system/";
  root.write("proc/cpuinfo", "");
  root.write(system + "cpu/online", "0-3\n");
  for (int cpu = 0; cpu < 4; ++cpu) {
    const std::string place = system + "cpu/cpu" + std::to_string(cpu) + "/topology/";
    root.write(place + "core_cpus", std::to_string(1 << cpu) + "\n");
    root.write(place + "core_id", std::to_string(cpu) + "\n");
    root.write(place + "package_cpus", cpu < 2 ? "3\n" : "c\n");
    root.write(place + "physical_package_id", cpu < 2 ? "0\n" : "1\n");
  }
  root.write(system + "node/online", "0,2,17\n");
  const auto add_node = [&](const std::string& number, const char* mask, const char* kilobytes,
                            const char* distances) {
    const std::string node = system + "node/node" + number + "/";
    root.write(node + "cpumap", mask);
    root.write(node + "meminfo", "Node " + number + " MemTotal: " + kilobytes + " kB\n");
    root.write(node + "distance", distances);
  };
  add_node("0", "3\n", "1048576", "10 21 32\n");
  add_node("2", "c\n", "0", "21 10 14\n");
  add_node("17", "0\n", "1048576", "32 14 10\n");
  return discover("HWLOC_FSROOT", root.path(), cpus);
}

TEST(Topology, DistancesGrowWithEachLevel) {
  const topology machine = large_machine();
  EXPECT_TRUE(machine.is_numa());
  EXPECT_EQ(machine.node_of(23), 0);
  EXPECT_EQ(machine.node_of(191), 7);
  std::vector<unsigned> distances;
  for (const unsigned core : {0, 1, 2, 4, 12, 24}) distances.push_back(machine.distance(0, core));
  EXPECT_EQ(distances, (std::vector{0U, 1U, 2U, 3U, 4U, 20U}));
}

TEST(Topology, NodesMayHaveGapsAndLackCpusOrMemory) {
  const topology machine = sparse_machine({1, 3});
  EXPECT_EQ(machine.node_of(0), 0);
  EXPECT_EQ(machine.node_of(1), 2);
  EXPECT_EQ(machine.distance(0, 1), 21U);
  EXPECT_EQ(machine.node_distance(0, 17), 32U);
  EXPECT_EQ(machine.node_distance(2, 17), 14U);
  EXPECT_FALSE(sparse_machine({2, 3}).is_numa());
}

TEST(Topology, AMissingLibraryIsNamed) {
  std::string error;
  EXPECT_FALSE(topology::discover(std::vector{0}, error, "libhwloc-missing.so"));
  EXPECT_NE(error.find("libhwloc-missing.so"), std::string::npos);
  EXPECT_FALSE(topology::discover(std::vector{0}, error, "libm.so.6"));
  EXPECT_EQ(error, "libm.so.6 is not a usable hwloc");
}

TEST(LtmsLatency, AllowsOnlyAMoveNearerToThePage) {
  const topology sparse = sparse_machine({0, 1, 2, 3});
  EXPECT_TRUE(lowers_latency(sparse, 0, 2, 17));
  EXPECT_FALSE(lowers_latency(sparse, 2, 0, 17));
  EXPECT_TRUE(lowers_latency(sparse, 2, 0, 0));
  EXPECT_FALSE(lowers_latency(sparse, 0, 1, 17)) << "as near is not nearer";
  const topology large = large_machine();
  EXPECT_TRUE(lowers_latency(large, 0, 191, 7));
  EXPECT_FALSE(lowers_latency(large, 0, 191, 3));
}

TEST(ThreadMapping, PutsGroupsOnTheNodeOfTheirDataAndPairsOnOneCore) {
  const topology machine = large_machine();
  std::vector<thread_to_map> threads(192);
  for (size_t thread = 0; thread < 192; ++thread) {
    threads[thread] = {.partners = {{(thread + 96) % 192, 100}, {(thread + 8) % 192, 1}},
                       .page_node = 7 - thread % 8};
  }
  const std::vector<unsigned> cores = map_threads(machine, threads);
  EXPECT_EQ(std::set(cores.begin(), cores.end()).size(), 192U);
  for (size_t thread = 0; thread < 192; ++thread) {
    EXPECT_EQ(machine.node_of(cores[thread]), threads[thread].page_node);
    EXPECT_EQ(machine.distance(cores[thread], cores[(thread + 96) % 192]), 1U);
  }
}

TEST(ThreadMapping, GoesNearANodeWithoutCpusAndSpreadsStrangers) {
  const topology machine = sparse_machine({0, 1, 2, 3});
  std::vector<thread_to_map> pair = {{{{1, 5}}, 17}, {{}, 17}};
  for (const unsigned core : map_threads(machine, pair)) EXPECT_EQ(machine.node_of(core), 2);
  const std::vector<unsigned> strangers = map_threads(machine, std::vector<thread_to_map>(2));
  EXPECT_NE(machine.node_of(strangers[0]), machine.node_of(strangers[1]));
  pair = {{.partners = {{1, 5}}, .core = 1}, {.core = 0}};
  EXPECT_EQ(map_threads(machine, pair), (std::vector{1U, 0U})) << "they were well placed";
}

TEST(ThreadMapping, BalancesAnyNumberOfThreads) {
  const topology machine = large_machine();
  random_bits random(1);
  for (const size_t count : {0, 1, 191, 193, 512}) {
    std::vector<thread_to_map> threads(count);
    for (thread_to_map& each : threads) {
      each.partners = {{random.below(count), 9}, {random.below(count), 1}};
    }
    std::vector<size_t> loads(192);
    for (const unsigned core : map_threads(machine, threads)) ++loads.at(core);
    const auto [least, most] = std::minmax_element(loads.begin(), loads.end());
    EXPECT_LE(*most - *least, 1U) << count;
  }
}

}  // namespace
}  // namespace tmsched::policy
