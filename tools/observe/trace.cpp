// SPDX-License-Identifier: MIT
// There can be millions of events, so each is printed as it is read, from texts made once.
#include "tools/observe/trace.hpp"

#include <bit>
#include <cinttypes>
#include <cstdio>

#include "tools/common/files.hpp"
#include "tools/common/json.hpp"
#include "tools/observe/lock_report.hpp"
#include "tools/observe/words.hpp"

namespace tmsched::tools {
namespace {

namespace record = observe::record;
using record::event;

std::string as_json(std::string_view text) {
  return json(text).dump(-1, ' ', false, json::error_handler_t::replace);
}

class trace_writer {
 public:
  trace_writer(const record::memory& record, symbols& names, FILE* out)
      : record_(record), names_(names), out_(out) {}

  trace_totals write(size_t event_capacity) {
    fputs("{\"traceEvents\":[", out_);
    for (uint32_t index = 1; index <= record_.processes.last(); ++index) name_process(index);
    const event* const events = record_.events();
    const uint64_t used = std::min<uint64_t>(record_.events_claimed, event_capacity);
    for (uint64_t index = 0; index < used; ++index) write_event(events[index]);
    for (uint32_t index = 1; index <= record_.tracks.last(); ++index) finish_track(index);
    fprintf(out_,
            "\n],\"otherData\":{\"format\":\"tmsched-trace\",\"version\":1,\"events\":%" PRIu64
            ",\"merged\":%" PRIu64 ",\"dropped\":%" PRIu64 "}}\n",
            totals_.events, totals_.merged, totals_.dropped);
    return totals_;
  }

 private:
  void separate() { fputs(std::exchange(separator_, ",\n"), out_); }

  // A process that execs keeps its pid, so the timeline numbers processes itself.
  void name_process(uint32_t index) {
    const record::process& process = record_.processes[index];
    const std::string name =
        std::string(process.name.get()) + " (pid " + std::to_string(process.pid) + ")";
    separate();
    fprintf(out_, R"({"ph":"M","name":"process_name","pid":%u,"args":{"name":%s}})", index,
            as_json(name).c_str());
  }

  // Thread ids are unique in a whole trace, and differ from process ids.
  static uint32_t tid_of(uint32_t track) { return track + 100'000; }

  // Leaves "args" open. An event without a length is an instant.
  void open(const char* category, const char* quoted_name, const event& at, bool has_length) {
    separate();
    const nanos start = std::max<nanos>(at.start - record_.start, 0);
    fprintf(out_, R"({"cat":"%s","name":%s,"pid":%u,"tid":%u,"ts":%)" PRId64 ".%03" PRId64,
            category, quoted_name, record_.tracks[at.track].process, tid_of(at.track), start / 1000,
            start % 1000);
    if (has_length) {
      const nanos length = std::max<nanos>(at.end - at.start, 0);
      fprintf(out_, R"(,"ph":"X","dur":%)" PRId64 ".%03" PRId64, length / 1000, length % 1000);
    } else {
      fputs(R"(,"ph":"i","s":"t")", out_);
    }
    fputs(R"(,"args":{)", out_);
  }

  void write_event(const event& each) {
    switch (each.what) {
      case event::ended:
        open("transaction", site_name(each.tally), each, true);
        fprintf(out_, R"("outcome":"%s")", name_in(outcome_names, each.detail));
        break;
      case event::aborted:
        write_abort(each);
        break;
      case event::run:
        open("run", site_name(each.tally), each, true);
        fprintf(out_, R"("commits":%)" PRIu64 R"(,"aborts":%u)", each.amount, each.other);
        break;
      case event::waited:
        write_wait(each);
        break;
      case event::preempted_holder:
        open("lock", R"("preempted while held")", each, false);
        fprintf(out_, R"("lock":%s,"count":%u)", name_of_lock(each.address), each.other);
        break;
      case event::migrated:
        open("migration", R"("migration")", each, false);
        fprintf(out_, R"("from_cpu":%u,"to_cpu":%)" PRIu64, each.other, each.amount);
        break;
      case event::kernel:
        open("kernel", as_json(name_in(record::kernel_count_names, each.detail)).c_str(), each,
             false);
        fprintf(out_, R"("count":%)" PRIu64, each.amount);
        break;
      default:
        return;
    }
    fputs("}}", out_);
    ++totals_.events;
    last_time_ = std::max(last_time_, each.end);
  }

  void write_wait(const event& wait) {
    if (std::bit_cast<uint64_t>(wait.address) == 0) return open("wait", R"("wait")", wait, true);
    open("lock", name_of_lock(wait.address), wait, true);
  }

  const char* name_of_lock(record::place lock) {
    std::string& name = locks_[std::bit_cast<uint64_t>(lock)];
    if (name.empty()) name = as_json(lock_name(names_, lock));
    return name.c_str();
  }

  void write_abort(const event& abort) {
    open("abort", R"("abort")", abort, true);
    fprintf(out_, R"("site":%s,"cause":"%s")", site_name(abort.tally),
            name_in(cause_names, abort.detail));
    if (abort.other != 0) {
      fprintf(out_, R"(,"enemy":%s,"enemy_tid":%u)", thread_name(abort.other).c_str(),
              tid_of(abort.other));
    }
    if (abort.enemy_tally != 0) fprintf(out_, R"(,"enemy_site":%s)", site_name(abort.enemy_tally));
    if (const auto key = std::bit_cast<uint64_t>(abort.address); key != 0) {
      std::string& name = variables_[key];
      if (name.empty()) {
        const symbols::variable named = names_.variable_at(abort.address);
        name = as_json(named.name + (named.offset != 0 ? "+" + std::to_string(named.offset) : ""));
      }
      fprintf(out_, R"(,"variable":%s)", name.c_str());
    }
  }

  void finish_track(uint32_t index) {
    const record::track& track = record_.tracks[index];
    separate();
    fprintf(out_, R"({"ph":"M","name":"thread_name","pid":%u,"tid":%u,"args":{"name":%s}})",
            track.process, tid_of(index), thread_name(index).c_str());
    event mark{};
    mark.track = index;
    if (track.dropped != 0) {
      mark.start = last_time_;
      open("trace", R"("events dropped")", mark, false);
      fprintf(out_, R"("count":%)" PRIu64 "}}", track.dropped);
    }
    if (track.open_since != 0) {
      mark.start = track.open_since;
      open("transaction", site_name(track.open_tally), mark, false);
      fputs(R"("outcome":"unfinished"}})", out_);
    }
    totals_.merged += track.merged;
    totals_.dropped += track.dropped;
  }

  std::string thread_name(uint32_t track) const {
    return as_json(record_.tracks[track].name.get());
  }

  const char* site_name(uint32_t index) {
    if (index == 0 || index > record_.tallies.last()) return R"("transactions")";
    if (sites_.size() <= index) sites_.resize(record_.tallies.last() + 1);
    std::string& name = sites_[index];
    if (name.empty()) {
      const record::tally& tally = record_.tallies[index];
      const symbols::site& site = names_.site_at(tally.site);
      const std::string place = site.function + (site.source.empty() ? "" : " " + site.source);
      name = as_json(tally.name.get().empty() ? place : tally.name.get());
    }
    return name.c_str();
  }

  const record::memory& record_;
  symbols& names_;
  FILE* const out_;
  const char* separator_ = "\n";
  std::vector<std::string> sites_;
  std::map<uint64_t, std::string> variables_, locks_;
  nanos last_time_ = 0;
  trace_totals totals_;
};

}  // namespace

trace_totals write_trace(const record::memory& record, size_t event_capacity, symbols& names,
                         const std::string& path) {
  std::unique_ptr<FILE, int (*)(FILE*)> out(fopen(path.c_str(), "we"), fclose);
  if (out == nullptr) throw_errno("cannot write " + path);
  const trace_totals totals = trace_writer(record, names, out.get()).write(event_capacity);
  if (ferror(out.get()) != 0 || fclose(out.release()) != 0) throw_errno("cannot write " + path);
  return totals;
}

}  // namespace tmsched::tools
