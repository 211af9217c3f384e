// SPDX-License-Identifier: MIT
// bench --from on files of each shape that could cost the square of its size.
#include <fmt/format.h>

#include <functional>

#include "tests/tools/command/invoke.hpp"

namespace tmsched::tools {
namespace {

std::string repeated(int count, const std::function<std::string(int)>& item) {
  words items;
  for (int i = 0; i < count; ++i) items.push_back(item(i));
  return join(items, ",");
}

std::string row(const std::string& workload, int runtime, int threads,
                const std::string& metrics = R"("seconds":{"samples":[1]})") {
  return fmt::format(
      R"({{"workload":"{}","runtime":"r{}","hogs":0,"threads":{},"metrics":{{{}}}}})", workload,
      runtime, threads, metrics);
}

std::string file_of(const std::string& rows, const std::string& method = "") {
  return R"({"format":"tmsched-bench","version":1,"method":{)" + method + R"(},"results":[)" +
         rows + "]}";
}

// Eight times the size may cost 24 times the CPU time, where a square would cost 64 times.
void expect_linear(int size, const std::function<std::string(int)>& content) {
  const temporary_directory scratch;
  const auto cost = [&](int count) {
    write_file(scratch.path() + "/in", content(count));
    const outcome result = invoke({"bench", "--from", scratch.path() + "/in", "--html", "/dev/null",
                                   "--save", scratch.path() + "/out"});
    EXPECT_TRUE(result.succeeded()) << result.failure() << result.errors;
    return result.cpu_seconds;
  };
  const double small = cost(size / 8);
  EXPECT_LT(cost(size), 24 * small + 0.5);
}

TEST(LargeResultsSlow, RowsThatShareNothing) {
  expect_linear(16'000, [](int count) {
    return file_of(repeated(count, [](int i) { return row(std::to_string(i), i, 1); }));
  });
}

TEST(LargeResultsSlow, MeansOfManyVariantsAndThreadCounts) {
  expect_linear(4'000, [](int count) {
    return file_of(repeated(count, [](int i) {
      return row(i % 2 == 0 ? "a" : "b", 0, i) + ',' + row(i % 2 == 0 ? "a" : "b", i, i);
    }));
  });
}

TEST(LargeResultsSlow, ObjectsWithManyKeys) {
  expect_linear(24'000, [](int count) {
    const auto metric = [](int i) { return fmt::format(R"("m{}":{{"samples":[1]}})", i); };
    return file_of(row("a", 0, 1, repeated(count, metric)),
                   repeated(count, [](int i) { return fmt::format(R"("k{}":"")", i); }));
  });
}

TEST(LargeResultsSlow, OneHugeRowAmongSmallOnes) {
  expect_linear(8'000, [](int count) {
    const std::string samples = repeated(count, [](int i) { return std::to_string(i); });
    return file_of(row("a", 0, 1, R"("seconds":{"samples":[)" + samples + "]}") + ',' +
                   row(std::string(size_t{10} * count, 'w'), 0, 1) + ',' +
                   repeated(count, [](int i) { return row("a", i, 1); }));
  });
}

TEST(LargeResults, AFileOverTheLimitIsRefusedUnread) {
  const temporary_directory scratch;
  const std::string path = scratch.path() + "/in";
  write_file(path, "");
  ASSERT_EQ(truncate(path.c_str(), (256 << 20) + 1), 0);
  const outcome result = invoke({"bench", "--from", path});
  EXPECT_TRUE(mentions(result.errors, "over 256 MiB"));
  EXPECT_LT(result.peak_bytes, 200 << 20);
}

}  // namespace
}  // namespace tmsched::tools
