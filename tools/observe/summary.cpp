// SPDX-License-Identifier: MIT
#include "tools/observe/summary.hpp"

#include <bit>
#include <numeric>
#include <set>
#include <tuple>

#include "tools/observe/lock_report.hpp"
#include "tools/observe/words.hpp"

namespace tmsched::tools {
namespace {

namespace record = observe::record;

constexpr size_t most_variables = 100;

struct sums {
  void add(const record::tally& more) {
    for (size_t how = 0; how < record::outcomes; ++how) ended[how] += more.ended[how];
    for (size_t why = 0; why < record::causes; ++why) by_cause[why] += more.aborts[why];
    caused += more.caused;
  }

  uint64_t count(observe::outcome how) const { return ended[static_cast<size_t>(how)]; }
  uint64_t aborts() const { return std::accumulate(by_cause, std::end(by_cause), uint64_t{0}); }
  auto rank() const { return std::tuple(aborts(), caused, count(observe::outcome::committed)); }

  void write_to(json& object) const {
    object["commits"] = count(observe::outcome::committed);
    object["cancels"] = count(observe::outcome::cancelled);
    object["retries"] = count(observe::outcome::retrying);
    object["aborts"] = aborts();
    json& causes = object["aborts_by_cause"] = json::object();
    for (size_t why = 0; why < record::causes; ++why) {
      if (by_cause[why] != 0) causes[cause_names[why]] = by_cause[why];
    }
  }

  uint64_t ended[record::outcomes] = {};
  uint64_t by_cause[record::causes] = {};
  uint64_t caused = 0;
};

// Copies of one transaction that the compiler has made, by inlining say, count as one.
json sites_of(const record::memory& record, symbols& names, sums& total) {
  using key = std::tuple<std::string, std::string, std::string>;
  std::map<key, sums> sites;
  for (uint32_t index = 1; index <= record.tallies.last(); ++index) {
    const record::tally& each = record.tallies[index];
    const symbols::site& where = names.site_at(each.site);
    sites[{std::string(each.name.get()), where.function, where.source}].add(each);
    total.add(each);
  }
  if (record.tallies.refused() != 0) {
    for (uint32_t index = 1; index <= record.tracks.last(); ++index) {
      sites[{"", "(further sites)", ""}].add(record.tracks[index].rest);
      total.add(record.tracks[index].rest);
    }
  }

  std::vector<std::pair<key, sums>> ranked(sites.begin(), sites.end());
  std::ranges::stable_sort(ranked, std::greater{}, [](auto& site) { return site.second.rank(); });
  json list = json::array();
  for (const auto& [where, counts] : ranked) {
    const auto& [name, function, source] = where;
    json& site =
        list.emplace_back(json{{"name", name}, {"function", function}, {"source", source}});
    counts.write_to(site);
    site["aborts_caused"] = counts.caused;
  }
  return list;
}

json variables_of(const record::memory& record, symbols& names, uint64_t& attributed) {
  struct blame {
    std::string name;
    bool is_static = false, is_named = false;
    uint64_t aborts = 0, places = 0, hottest_offset = 0, hottest_aborts = 0;
  };
  std::map<uint64_t, blame> by_start;
  for (const record::conflict& each : record.conflicts) {
    const uint64_t aborts = each.aborts;
    if (aborts == 0) continue;
    auto where = std::bit_cast<record::place>(each.where.load());
    symbols::variable named = names.variable_at(where);
    where.offset = named.start;
    blame& variable = by_start[std::bit_cast<uint64_t>(where)];
    variable.name = std::move(named.name);
    variable.is_named = named.is_given;
    variable.is_static = where.in_file != 0 && !named.is_given;
    variable.aborts += aborts;
    ++variable.places;
    if (aborts > variable.hottest_aborts) {
      variable.hottest_offset = named.offset;
      variable.hottest_aborts = aborts;
    }
    attributed += aborts;
  }

  std::vector<const blame*> ranked;
  for (const auto& entry : by_start) ranked.push_back(&entry.second);
  const auto shown = ranked.begin() + static_cast<long>(std::min(ranked.size(), most_variables));
  std::ranges::partial_sort(ranked, shown, std::greater{}, &blame::aborts);
  json list = json::array();
  std::for_each(ranked.begin(), shown, [&](const blame* each) {
    list.push_back({{"name", each->name},
                    {"static", each->is_static},
                    {"named", each->is_named},
                    {"aborts", each->aborts},
                    {"addresses", each->places},
                    {"hottest_offset", each->hottest_offset},
                    {"hottest_aborts", each->hottest_aborts}});
  });
  return list;
}

json locks_of(const record::memory& record, symbols& names) {
  std::vector<const record::lock*> ranked;
  for (const record::lock& each : record.locks) {
    if (each.where != 0) ranked.push_back(&each);
  }
  const auto shown = ranked.begin() + static_cast<long>(std::min(ranked.size(), most_variables));
  std::ranges::partial_sort(ranked, shown, std::greater{}, [](const record::lock* each) {
    return std::pair(each->wait_ns.load(), each->preemptions.load());
  });
  json list = json::array();
  std::for_each(ranked.begin(), shown, [&](const record::lock* each) {
    list.push_back(lock_entry(
        names, std::bit_cast<record::place>(each->where.load()),
        std::bit_cast<record::place>(each->caller.load()),
        {.waits = each->waits, .wait_ns = each->wait_ns, .preemptions = each->preemptions}));
  });
  return list;
}

void add_processes(const record::memory& record, json& summary) {
  std::set<std::string> settings;
  uint64_t counts[record::kernel_counts] = {};
  bool module = false;
  for (uint32_t index = 1; index <= record.processes.last(); ++index) {
    const record::process& each = record.processes[index];
    settings.emplace(each.settings.get());
    module |= each.has_module != 0;
    for (size_t which = 0; which < record::kernel_counts; ++which) {
      counts[which] += each.kernel[which];
    }
  }
  summary["processes"] = record.processes.last();
  summary["settings"] = settings;
  summary["module"] = module;
  for (size_t which = 0; which < record::kernel_counts; ++which) {
    summary[record::kernel_count_names[which]] = counts[which];
  }
}

void add_tracks(const record::memory& record, json& summary) {
  uint64_t waits = 0, wait_ns = 0, migrations = 0;
  std::set<std::pair<uint32_t, uint32_t>> contexts;
  for (uint32_t index = 1; index <= record.tracks.last(); ++index) {
    const record::track& each = record.tracks[index];
    waits += each.waits;
    wait_ns += each.wait_ns;
    migrations += each.migrations;
    contexts.emplace(each.process, each.context);
  }
  summary["contexts"] = contexts.size();
  summary["waits"] = waits;
  summary["wait_seconds"] = static_cast<double>(wait_ns) / second;
  summary["migrations"] = migrations;
}

// Threads of one name count as one, and so do all fibers.
json threads_of(const record::memory& record) {
  struct work {
    uint64_t commits = 0, aborts = 0, waits = 0, wait_ns = 0;
  };
  std::map<std::string, work> by_name;
  for (uint32_t index = 1; index <= record.tracks.last(); ++index) {
    const record::track& each = record.tracks[index];
    work& sum = by_name[each.is_fiber != 0 ? "(fibers)" : std::string(each.name.get())];
    sum = {sum.commits + each.commits, sum.aborts + each.aborts, sum.waits + each.waits,
           sum.wait_ns + each.wait_ns};
  }
  std::vector<std::pair<std::string, work>> ranked(by_name.begin(), by_name.end());
  std::ranges::stable_sort(ranked, std::greater{}, [](auto& each) {
    return std::pair(each.second.aborts, each.second.commits);
  });
  ranked.resize(std::min(ranked.size(), most_variables));
  json list = json::array();
  for (const auto& [name, sum] : ranked) {
    list.push_back({{"name", name},
                    {"commits", sum.commits},
                    {"aborts", sum.aborts},
                    {"waits", sum.waits},
                    {"wait_seconds", static_cast<double>(sum.wait_ns) / second}});
  }
  return list;
}

json fallbacks_of(const record::memory& record) {
  json list = json::array();
  for (uint32_t index = 1; index <= record.fallbacks.last(); ++index) {
    const json line = std::string(record.fallbacks[index].line.get());
    if (record.fallbacks[index].complete && std::ranges::find(list, line) == list.end()) {
      list.push_back(line);
    }
  }
  return list;
}

}  // namespace

json costs_of(double seconds, std::optional<double> cpu_seconds, const std::string& meter,
              const std::optional<tmsched_energy>& used) {
  return {{"seconds", seconds},
          {"cpu_seconds", cpu_seconds ? json(*cpu_seconds) : json()},
          {"energy_meter", meter},
          {"joules", used ? json(used->joules) : json()},
          {"edp", used ? json(used->edp) : json()},
          {"ed2p", used ? json(used->ed2p) : json()}};
}

json summarize(const record::memory& record, symbols& names, const json& costs) {
  json summary{{"format", "tmsched-stats"}, {"version", 1}};
  summary.update(costs);
  sums total;
  json sites = sites_of(record, names, total);
  total.write_to(summary);
  add_tracks(record, summary);
  add_processes(record, summary);
  summary["sites"] = std::move(sites);
  summary["threads"] = threads_of(record);
  uint64_t attributed = 0;
  summary["variables"] = variables_of(record, names, attributed);
  summary["aborts_without_address"] = total.aborts() - std::min(attributed, total.aborts());
  summary["locks"] = locks_of(record, names);
  summary["fallbacks"] = fallbacks_of(record);
  summary["left_out"] = {{"processes", record.processes.refused()},
                         {"contexts", record.tracks.refused()},
                         {"lock_waits", record.further_locks.waits.load()}};
  return summary;
}

}  // namespace tmsched::tools
