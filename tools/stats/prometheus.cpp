// SPDX-License-Identifier: MIT
#include "tools/stats/prometheus.hpp"

#include <fmt/format.h>

#include "tools/common/text.hpp"
#include "tools/observe/words.hpp"

namespace tmsched::tools {
namespace {

struct exported_metric {
  const char* key;  // in the statistics
  const char* name;
  const char* help;
};

// A name that ends in _total is a counter's.
constexpr exported_metric plain_metrics[] = {
    {"commits", "commits_total", "Transactions that have committed."},
    {"cancels", "cancels_total", "Transactions that an exception or a cancel has undone."},
    {"retries", "retries_total", "Attempts that have ended in retry."},
    {"waits", "waits_total", "Waits for a turn, another thread or a change."},
    {"wait_seconds", "wait_seconds_total", "Time in those waits, over all threads."},
    {"grants", "grants_total", "Time slices that the module has extended."},
    {"expiries", "expiries_total", "Extensions that have run out."},
    {"preemptions", "preemptions_total",
     "Preemptions inside sections, as the module has seen them."},
    {"demotions", "demotions_total", "Times that the module has lowered a thread's priority."},
    {"attached_threads", "attached_threads", "Threads that are attached now."},
    {"cpu_budget", "cpu_budget", "CPUs that the scheduler counts on."},
};

// The format has only these escapes, and wants UTF-8.
std::string label(const char* name, const std::string& value) {
  std::string text;
  for (const char each : printable(value)) {
    if (each == '\\' || each == '"') text += '\\';
    text += each;
  }
  return fmt::format("{}=\"{}\"", name, text);
}

class exposition {
 public:
  explicit exposition(std::string common_labels) : common_labels_(std::move(common_labels)) {}

  void begin(std::string_view name, const char* help) {
    name_ = "tmsched_" + std::string(name);
    text += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name_, help,
                        name.ends_with("_total") ? "counter" : "gauge");
  }

  void add(const json& value, std::vector<std::string> labels = {}) {
    labels.insert(labels.begin(), common_labels_);
    text += fmt::format("{}{{{}}} {}\n", name_, join(labels, ","), value.dump());
  }

  std::string text;

 private:
  const std::string common_labels_;
  std::string name_;
};

}  // namespace

std::string prometheus_text(const json& stats) {
  exposition out(label("pid", stats.at("pid").dump()) + "," + label("process", stats.at("name")));
  for (const exported_metric& each : plain_metrics) {
    out.begin(each.name, each.help);
    out.add(stats.at(each.key));
  }
  out.begin("aborts_total", "Attempts that have aborted, by cause.");
  for (const char* const cause : cause_names) {
    out.add(stats.at("aborts_by_cause").value(cause, uint64_t{0}), {label("cause", cause)});
  }
  out.begin("module_in_use", "1 if the kernel module serves the process.");
  out.add(stats.at("module").get<bool>() ? 1 : 0);
  out.begin("info", "The library's version, its settings, and why it has no module if so.");
  out.add(1, {label("version", stats.at("library_version")),
              label("settings", stats.at("settings").at(0)),
              label("why_no_module", stats.at("why_no_module"))});
  return out.text;
}

}  // namespace tmsched::tools
