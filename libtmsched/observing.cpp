// SPDX-License-Identifier: MIT
#include "libtmsched/observing.hpp"

#include <pthread.h>
#include <tmsched/detail/parts.hpp>

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstdlib>
#include <functional>

#include "libtmsched/admission/standing_back.hpp"
#include "libtmsched/context/directory.hpp"
#include "libtmsched/kernel/diagnosis.hpp"
#include "libtmsched/observe/lock_board.hpp"
#include "libtmsched/observe/names.hpp"
#include "libtmsched/observe/record_file.hpp"
#include "libtmsched/observe/recorder.hpp"
#include "libtmsched/observe/totals.hpp"
#include "libtmsched/platform/descriptor.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/process/errno_keeper.hpp"

namespace tmsched {
namespace {

observe::recorder* recorder = nullptr;
bool forked = false;
tmsched_counters counted_by_parent{};
observe::record::memory* shared_record = nullptr;
const char* record_error = nullptr;

// At load, before the program can change its user, close descriptors or leave its parent.
[[gnu::constructor(101)]] void find_record() {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, [] {
    const char* const path = secure_getenv(observe::record::variable);
    if (path == nullptr || *path == '\0') return;
    const platform::errno_keeper keep;
    shared_record = observe::open_record(path, secure_getenv(observe::record::descriptor_variable),
                                         record_error);
    tmsched_detail_is_recorded = shared_record != nullptr;
  });
}

void note_stand_ins(const settings& chosen, const kernel::status& module) {
  const auto note = [](const std::string& what, const kernel::status& missing) {
    const std::string fix = missing.fix.empty() ? "" : "; " + missing.fix;
    if (!missing.present) recorder->fell_back((what + ": " + missing.reason + fix).c_str());
  };
  if (module.present && chosen.kernel.name() == "observe") {
    recorder->fell_back("no time slice was extended: the setting 'kernel' is 'observe'");
  } else if (module.present) {
    note("no time slice was extended", kernel::diagnose_ability(module, TMSCHED_ABILITY_SLICE));
  } else {
    note("no module, so no time slice was extended and waiters could not see preemption", module);
  }
  const std::string notice =
      policy::fallback_notice(chosen.scheduler.name(), chosen.kernel.name() != "off");
  if (!notice.empty()) recorder->fell_back(notice.c_str());
}

// For sections outside transactions. A child's totals would include its parent's.
[[gnu::destructor]] void note_totals() {
  if (recorder == nullptr || forked) return;
  tmsched_counters totals;
  tmsched_process_counters(&totals, sizeof totals);
  recorder->note_total(observe::record::grants, totals.grants);
  recorder->note_total(observe::record::expiries, totals.expiries);
  recorder->note_total(observe::record::preemptions, totals.preemptions);
  if (const auto losers = policy::standing_back_counts(); losers.by_futex + losers.parked != 0) {
    recorder->fell_back(("losers waited " + std::to_string(losers.by_futex) +
                         " times on a futex, " + std::to_string(losers.parked) +
                         " times as parked fibers and " + std::to_string(losers.by_module) +
                         " times in the module")
                            .c_str());
  }
}

// How `tmsched bench` gets a program's counters without slowing it: each process appends a struct
// tmsched_counters as it exits.
[[gnu::destructor]] void append_counters() {
  const char* const path = secure_getenv("TMSCHED_COUNTERS_FILE");
  if (path == nullptr || directory::last_id() == 0) return;
  using words = std::array<uint64_t, sizeof(tmsched_counters) / sizeof(uint64_t)>;
  tmsched_counters totals;
  tmsched_process_counters(&totals, sizeof totals);
  words own = std::bit_cast<words>(totals);
  std::ranges::transform(own, std::bit_cast<words>(counted_by_parent), own.begin(), std::minus());
  platform::descriptor::open(path, O_WRONLY | O_APPEND)
      .write({reinterpret_cast<const char*>(own.data()), sizeof own});
}

}  // namespace

void observe_in_child() {
  tmsched_process_counters(&counted_by_parent, sizeof counted_by_parent);
  forked = true;
  observe::lock_board::after_fork_in_child();
  if (recorder != nullptr) observe::current = recorder = recorder->for_child();
}

void start_observing(const settings& chosen) {
  const std::string in_force = "scheduler " + chosen.scheduler.text() + ", cm " +
                               chosen.manager.text() + ", wait " + chosen.wait.text() +
                               ", algorithm " + chosen.algorithm.text() + ", cpus " +
                               std::to_string(chosen.cpus) + ", preset " + chosen.preset.text();
  observe::totals::describe([&](observe::totals::description& about) {
    about.version.set(TMSCHED_VERSION);
    about.settings.set(in_force);
    about.cpu_budget = chosen.cpus;
  });
  find_record();
  if (record_error != nullptr) {
    warn(std::string("this process is left out of --stats and --trace: cannot use the record: ") +
         record_error);
  }
  if (shared_record == nullptr) return;
  shared_record->has_runtime_started = true;
  kernel::status switched_off;
  switched_off.reason = "the setting 'kernel' is 'off'";
  const kernel::status& module = chosen.kernel.name() == "off" ? switched_off : kernel::connect();
  forked = false;
  observe::current = recorder = new observe::recorder(
      *shared_record,
      {.settings = in_force,
       .most_contexts = 1U << directory::id_bits,
       .slot_of = [](uint32_t id) -> const tmsched_slot& { return directory::find(id)->slot(); }});
  note_stand_ins(chosen, module);
}

}  // namespace tmsched

using namespace tmsched;

bool tmsched_detail_is_recorded = false;

void tmsched_detail_note_part(const void* whole, const void* part, size_t size) noexcept {
  const context* const self = tmsched_private_running.self;
  if (self != nullptr && self->observed)
    observe::current->reached_part(self->id, whole, part, size);
}

void tmsched_set_name(const void* object, size_t size, const char* name) {
  find_record();
  if (shared_record != nullptr)
    observe::names::set(reinterpret_cast<uintptr_t>(object), size, name);
}
