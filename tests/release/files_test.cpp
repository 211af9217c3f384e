// SPDX-License-Identifier: MIT
// Files that the release stored must open, and today's JSON must have every key that it printed.
#include <gtest/gtest.h>
#include <tmsched/tmsched.h>

#include <fstream>
#include <map>

#include "tests/support/fake_cpufreq.hpp"
#include "tests/tools/command/invoke.hpp"
#include "tools/common/json.hpp"
#include "tools/power/frequency_control.hpp"
#include "tools/power/profile_file.hpp"

namespace tmsched::tools {
namespace {

std::string released_path(const std::string& name) { return RELEASED_FILES "/" + name + ".json"; }
json released(const std::string& name) { return json::parse(std::ifstream(released_path(name))); }

json printed_by(const words& given) {
  const outcome result = invoke(given);
  EXPECT_TRUE(result.succeeded()) << result.errors;
  return json::parse(result.output);
}

// From a path such as /results/threads to the type there. The elements of an array share one path.
using shape = std::map<std::string, std::string>;

void add_shape(const json& value, const std::string& path, shape& found) {
  std::string& type = found[path];
  if (!value.is_null()) type = value.type_name();
  if (value.is_array()) {
    for (const json& element : value) add_shape(element, path + "[]", found);
  } else if (value.is_object()) {
    for (const auto& [key, member] : value.items()) add_shape(member, path + "/" + key, found);
    // Only an ability that this machine lacks is explained.
    if (value.contains("present") && value["present"] == true) {
      for (const char* key : {"/reason", "/fix", "/without"}) found.try_emplace(path + key);
    }
  }
}

// A null, which stands for what a machine cannot measure, matches any type.
void expect_keys_of(const json& old, const json& today) {
  shape before, after;
  add_shape(old, "", before);
  add_shape(today, "", after);
  for (const auto& [path, type] : before) {
    const auto now = after.find(path);
    if (now == after.end()) {
      // An array may be empty here, and the keys of its elements are reported by themselves.
      EXPECT_TRUE(path.ends_with("[]")) << path << " has vanished";
    } else if (!type.empty() && !now->second.empty()) {
      EXPECT_EQ(now->second, type) << path;
    }
  }
}

const json* element_with(const json& array, const char* key, const json& value) {
  for (const json& element : array) {
    if (element.at(key) == value) return &element;
  }
  return nullptr;
}

TEST(ReleasedFiles, BenchResultsOpenWithTheirFigures) {
  const testing::scratch_directory scratch;
  const json old = released("bench");
  const json today = printed_by(
      {"bench", "--from", released_path("bench"), "--json", "--html", scratch.path() + "/page"});
  // As unordered objects, and only additions are allowed.
  for (const auto& change : nlohmann::json::diff(old, today))
    EXPECT_EQ(change["op"], "add") << change;
  EXPECT_TRUE(mentions(scratch.read("page"), "<svg"));
  EXPECT_TRUE(mentions(invoke({"bench", "--from", released_path("bench")}).output, "mutex"));
}

TEST(ReleasedFiles, AProfileOpensWithItsFigures) {
  const json old = released("profile");
  const std::string cpu = old.at("cpu");
  const json today =
      json::parse(profile_text(read_profile(released_path("profile"), cpu), cpu, old.at("meter")));
  for (const auto& change : nlohmann::json::diff(old, today))
    EXPECT_EQ(change["op"], "add") << change;
}

TEST(ReleasedFiles, AJournalOfFrequenciesIsFollowed) {
  const testing::scratch_directory sys, state;
  const json old = released("frequency");
  json journal = old;
  journal["settings"].clear();
  for (const auto& [path, value] : old.at("settings").items()) {
    journal["settings"][sys.path() + path.substr(path.find("/policy"))] = value;
  }
  testing::fake_policy{"0"}.write(sys, "policy0");
  testing::fake_policy{"1"}.write(sys, "policy1");
  state.write("frequency.json", journal.dump());
  {
    const frequency_control control(sys.path(), state.path());
    expect_keys_of(journal, json::parse(state.read("frequency.json")));
  }
  EXPECT_TRUE(mentions(sys.read("policy0/scaling_max_freq"), "3200000"));
  EXPECT_TRUE(mentions(sys.read("policy1/scaling_max_freq"), "3200000"));
}

TEST(ReleasedKeys, OfBench) {
  expect_keys_of(released("bench"),
                 printed_by({"bench", "-w", "bank", "-t", "1", "-r", "tmsched,mutex", "--seconds",
                             "0.05", "--repeats", "1", "--json"}));
}

TEST(ReleasedKeys, OfInfo) { expect_keys_of(released("info"), printed_by({"info", "--json"})); }

TEST(ReleasedKeys, OfListWithEveryNameAndParameter) {
  const json old = released("list"), today = printed_by({"list", "--json"});
  expect_keys_of(old, today);
  for (const auto& [kind, choices] : old.items()) {
    for (const json& choice : choices) {
      const json* const kept = element_with(today.at(kind), "name", choice.at("name"));
      if (kept == nullptr) {
        // That workload is built only where oneTBB is installed.
        EXPECT_EQ(choice.at("name"), "tbb-map") << "has vanished from " << kind;
        continue;
      }
      for (const json& parameter : choice.at("parameters")) {
        EXPECT_NE(element_with(kept->at("parameters"), "key", parameter.at("key")), nullptr)
            << choice.at("name") << " has lost " << parameter.at("key");
      }
    }
  }
}

TEST(ReleasedKeys, OfTop) {
  tmsched_before_begin(1);
  tmsched_after_commit();
  expect_keys_of(released("top"), printed_by({"top", "--once", "--interval", "0.01", "--json", "-p",
                                              std::to_string(getpid())}));
}

TEST(ReleasedKeys, OfTheStatisticsAndTheTraceOfAReleasedProgram) {
  const testing::scratch_directory scratch;
  const outcome result =
      invoke({"run", "--stats", "--json", "--stats-file", scratch.path() + "/stats", "--trace",
              scratch.path() + "/trace", "--", RELEASED_COUNTER});
  ASSERT_TRUE(result.succeeded()) << result.errors;
  const json statistics = json::parse(scratch.read("stats"));
  EXPECT_EQ(statistics.at("commits"), 10);
  expect_keys_of(released("stats"), statistics);
  expect_keys_of(released("trace"), json::parse(scratch.read("trace")));
}

}  // namespace
}  // namespace tmsched::tools
