// SPDX-License-Identifier: MIT
// Figures, their storage and their presentation.
#include "tools/bench/report.hpp"
#include "tests/tools/command/invoke.hpp"
#include "tools/bench/html.hpp"
#include "tools/bench/plot.hpp"
#include "tools/common/energy.hpp"
#include "tools/worker/histogram.hpp"

namespace tmsched::tools {
namespace {

bench_case measured(const std::string& workload, const std::string& runtime,
                    const std::vector<double>& throughput) {
  return {workload, {{"runtime", runtime}}, 0, 2, {{"throughput", throughput}, {"seconds", {1}}}};
}

const results example{{{"cpu", "some CPU"}},
                      {measured("a", "mutex", {10, 12, 8}), measured("a", "tmsched", {20}),
                       measured("b", "mutex", {1000}), measured("b", "tmsched", {8000})}};

std::string complaint_about(const std::string& content) {
  const temporary_directory scratch;
  write_file(scratch.path() + "/file", content);
  try {
    EXPECT_EQ(results_json(read_results(scratch.path() + "/file")), results_json(example));
  } catch (const std::runtime_error& error) {
    return error.what();
  }
  return "";
}

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  return text.replace(text.find(from), from.size(), to);
}

TEST(Report, GivesMedianSpreadAndRatio) {
  const table_rows rows = table_of_cases(example, {}).rows;
  EXPECT_EQ(rows[1], (words{"a", "mutex", "2", "10", "40%", "1x"}));
  EXPECT_EQ(rows[4], (words{"b", "tmsched", "2", "8.00k", "-", "8x"}));
  EXPECT_EQ(summary({4, 1, 2, 100}).median, 3);
}

TEST(Report, GivesTheSpreadOfTheMainFigures) {
  results all{{}, {measured("a", "mutex", {1, 1})}};
  all.cases[0].samples["seconds"] = {1, 1};
  all.cases[0].samples["p99"] = {1, 3};
  all.cases[0].samples["p999"] = {3, 5};
  EXPECT_EQ(table_of_cases(all, {}).rows[1], (words{"a", "2", "1", "0%", "2s", "100%", "4s"}));
  EXPECT_EQ(table_of_cases(all, {"p999", "spread"}).rows[1].back(), "50%");
}

TEST(Report, ShowsLatencyOnlyWhereAFileHasIt) {
  results all = example;
  EXPECT_FALSE(mentions(html_report(all, {}), "Longest wait"));
  EXPECT_FALSE(mentions(text_report(all, {}), "longest"));
  for (const char* metric : {"p50", "p99", "p999", "longest"}) all.cases[1].samples[metric] = {2};
  const table_rows rows = table_of_cases(all, {}).rows;
  EXPECT_TRUE(join(rows[0], " ").ends_with("p50 p99 p99.9 longest"));
  EXPECT_EQ(rows[1].back(), "-");
  EXPECT_EQ(rows[2].back(), "2s");
  for (const char* title : {"Latency, p50", "Latency, p99<", "Latency, p99.9", "Longest wait"}) {
    EXPECT_TRUE(mentions(html_report(all, {}), title));
  }
}

TEST(Report, ALogarithmicAxisDoesNotPassZeroOffAsItsLowestValue) {
  const auto plot_up_to = [](double top) {
    const auto of = [](double value) { return summary(std::vector{value}); };
    return plot("aborts", "", {{0, "a", {{1, of(0)}, {2, of(20)}, {4, of(top)}}}});
  };
  EXPECT_TRUE(mentions(plot_up_to(90'000), ">≤10<"));
  EXPECT_FALSE(mentions(plot_up_to(90), "≤"));
}

TEST(Report, MeansAreGeometric) {
  EXPECT_NEAR(std::stod(table_of_means(example).rows.at(2).at(1)), 4, 0.01);
}

TEST(Report, AProgramIsFasterIfItTakesLessTime) {
  const results all{{},
                    {{"p", {{"runtime", "libitm"}}, 0, 0, {{"seconds", {6}}}},
                     {"p", {{"runtime", "tmsched"}}, 0, 0, {{"seconds", {2}}}}}};
  EXPECT_EQ(table_of_cases(all, {}).rows[2], (words{"p", "tmsched", "2s", "-", "3x"}));
}

TEST(Report, UsersTextStaysText) {
  const std::string hostile = "</title><script>\"&\033[2J\xff";
  results all{{{hostile, hostile}}, {measured(hostile, hostile, {1}), measured("b", "c", {0})}};
  all.cases[1].error = hostile;
  const std::string page = html_report(all, {hostile});
  EXPECT_EQ(page.find("<script"), std::string::npos);
  EXPECT_EQ(page.find("nan"), std::string::npos);
  EXPECT_TRUE(mentions(page, "&#60;script&#62;&#34;&#38;\\x1b[2J\\xff"));
  EXPECT_EQ(text_report(all, {}).find('\033'), std::string::npos);
  EXPECT_TRUE(mentions(results_json(all), "\\u001b"));
}

TEST(Results, ReadTheSameInAnyUsualEncoding) {
  const std::string text = results_json(example);
  std::string wide = "\xFF\xFE";
  for (const char letter : text) wide += {letter, '\0'};
  EXPECT_EQ(complaint_about(text), "");
  EXPECT_EQ(complaint_about("\xEF\xBB\xBF" + replaced(text, "\n", "\r\n")), "");
  EXPECT_EQ(complaint_about(wide), "");
}

TEST(Results, DamageIsNamed) {
  const std::string text = results_json(example);
  EXPECT_TRUE(mentions(complaint_about(text.substr(0, 99)), "not valid JSON"));
  EXPECT_TRUE(mentions(complaint_about("[]"), "not a tmsched-bench file"));
  EXPECT_TRUE(mentions(complaint_about(std::string(100000, '[')), "too deeply"));
  EXPECT_TRUE(mentions(complaint_about(replaced(text, "n\": 1", "n\": 2")), "version 2"));
  EXPECT_TRUE(mentions(complaint_about(replaced(text, "ds\": 2", "ds\": -2")), "threads"));
  EXPECT_TRUE(mentions(complaint_about(replaced(text, "samples", "simples")), "samples"));
  EXPECT_TRUE(mentions(complaint_about(replaced(text, "\"b\"", "null")), "results[2]"));
}

TEST(Text, NumbersHaveThreeDigits) {
  EXPECT_EQ(scaled(999'600), "1.00M");
  EXPECT_EQ(scaled(45.6e-6, "s"), "45.6us");
  EXPECT_EQ(scaled(0.25), "0.25");
  EXPECT_EQ(scaled(0, "s"), "0s");
}

TEST(Text, OnlyValidPrintableUtf8Passes) {
  EXPECT_EQ(printable("né 日本"), "né 日本");
  EXPECT_EQ(printable("\xc2\x9b\xc0\x80\xe6\x97"), "\\xc2\\x9b\\xc0\\x80\\xe6\\x97");
}

TEST(Histogram, QuantilesFollowTheWeights) {
  for (uint64_t slow = 100; slow < uint64_t{1} << 37; slow = slow * 3 + 1) {
    histogram durations;
    durations.add(20, 995);
    durations.add(slow, 5);
    EXPECT_EQ(durations.quantile(0.99), 20);
    EXPECT_NEAR(durations.quantile(0.999) / static_cast<double>(slow), 1, 0.032);
  }
}

TEST(Energy, ScalesToAFixedAmountOfWork) {
  tmsched_energy used{};
  used.seconds = 2;
  used.joules = 10;
  used.edp = 20;
  used.ed2p = 40;
  std::map<std::string, double> half;
  add_energy(used, 0.5, half);
  EXPECT_EQ(half, (decltype(half){{"watts", 5}, {"joules", 5}, {"edp", 5}, {"ed2p", 5}}));
}

}  // namespace
}  // namespace tmsched::tools
