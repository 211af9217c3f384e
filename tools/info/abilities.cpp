// SPDX-License-Identifier: MIT
#include "tools/info/abilities.hpp"

#include <dlfcn.h>
#include <fmt/format.h>
#include <liburing.h>

#include <unistd.h>

#include <cstring>
#include <fstream>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/kernel/diagnosis.hpp"
#include "libtmsched/kernel/rseq_slice.hpp"
#include "libtmsched/platform/power/cpufreq.hpp"
#include "tools/common/energy.hpp"
#include "tools/common/installation.hpp"

namespace tmsched::tools {
namespace {

ability lacking(ability what, const std::string& reason, const std::string& fix) {
  what.present = false;
  what.reason = reason;
  what.fix = fix;
  return what;
}

// Only the first release's does not tell.
std::string module_version() {
  std::string version;
  std::ifstream("/sys/module/tmsched/version") >> version;
  return !version.empty()                             ? version
         : ::access("/sys/module/tmsched", F_OK) == 0 ? "1.0.0"
                                                      : "of unknown version";
}

ability kernel_module() {
  const kernel::status& status = kernel::connect();
  if (!status.present) {
    return lacking({"module", "tmsched.ko", "programs run without it"}, status.reason, status.fix);
  }
  return {"module",
          fmt::format("tmsched.ko {}, ABI {}: up to {} threads a process, grants of {} us",
                      module_version(), TMSCHED_ABI_VERSION, status.max_threads, status.grant_us),
          ""};
}

ability of_module(uint64_t bit, const ability& what) {
  const kernel::status status = kernel::diagnose_ability(kernel::connect(), bit);
  return status.present ? what : lacking(what, status.reason, status.fix);
}

// A thread that the module does not serve uses the kernel's own extension, if there is one.
ability slice_extension() {
  using kernel::rseq_slice::support;
  ability what{"slice-extension", "a section puts off preemption",
               "a thread can be preempted while it holds locks"};
  const kernel::status& module = kernel::connect();
  const support rseq = kernel::rseq_slice::diagnose();
  if (!module.present && rseq == support::works) {
    what.detail += ": by rseq, for 5 to 50 us";
    return what;
  }
  what = of_module(TMSCHED_ABILITY_SLICE, what);
  if (what.present) what.detail += fmt::format(": by the module, for {} us", module.grant_us);
  if (!module.present && rseq == support::not_in_c_library) {
    what.reason += ", and the kernel's own extension needs glibc 2.41 with rseq on";
  } else if (!module.present && rseq == support::under_seccomp) {
    what.reason += ", and the kernel's own extension is not used under seccomp";
  }
  return what;
}

ability io_uring_access() {
  const ability what{"io-uring", "fibers read and write through io_uring",
                     "fibers use a slower fallback"};
  io_uring ring{};
  if (const int error = io_uring_queue_init(2, &ring, 0); error != 0) {
    return lacking(what, fmt::format("io_uring_setup failed: {}", strerror(-error)),
                   "allow it in the seccomp profile and the sysctl kernel.io_uring_disabled");
  }
  io_uring_queue_exit(&ring);
  return what;
}

ability low_frequency_waits() {
  const platform::frequency_outlook outlook =
      platform::lowfreq_outlook((kernel::connect().abilities & TMSCHED_ABILITY_FREQUENCY) != 0);
  ability what{"lowfreq", "a waiter slows its core", "lowfreq waits as hybrid does"};
  if (!outlook.works) return lacking(what, outlook.method, outlook.fix);
  what.detail += ": " + outlook.method;
  return what;
}

ability energy() {
  ability what{"energy", "bench and run report joules", "they report only CPU seconds"};
  energy_meter meter;
  if (!meter.read()) {
    return lacking(what, meter.status().substr(meter.status().find(' ') + 1),
                   "run as root, on a machine with RAPL");
  }
  what.detail += ": " + meter.status();
  return what;
}

// The one that the loader gives a program without a run path, or else this installation's.
ability shared_library() {
  ability what{"library", "libtmsched.so.1", ""};
  const std::string own = find_private_file("../libtmsched.so.1");
  void* loaded = dlopen("libtmsched.so.1", RTLD_LAZY);
  if (loaded == nullptr && !own.empty()) loaded = dlopen(own.c_str(), RTLD_LAZY);
  if (loaded == nullptr)
    return lacking(what, "the loader does not find it", "build or install all of tmsched");
  const auto version =
      reinterpret_cast<decltype(&tmsched_version)>(dlsym(loaded, "tmsched_version"));
  what.detail += std::string(" ") + (version != nullptr ? version() : "1.0.0");
  if (version != nullptr) return what;
  what.without =
      "programs run, but with no stats, reports or --locks, and keep the module as they found it";
  return lacking(what, "the library is older than this command",
                 "install both from one release, and restart the programs");
}

ability libitm() {
  const ability what{"libitm", "tmsched run puts -fgnu-tm programs on tmsched", ""};
  if (!find_private_file("libitm.so.1").empty()) return what;
  return lacking(what, "lib/tmsched/libitm.so.1 is missing", "build or install all of tmsched");
}

}  // namespace

std::vector<ability> abilities() {
  return {
      kernel_module(),
      of_module(TMSCHED_ABILITY_STATE, {"thread-state", "waiters know who is off the CPU",
                                        "a waiter may spin on a descheduled owner"}),
      of_module(TMSCHED_ABILITY_FENCE, {"absence-fence", "a thread off the CPU needs no membarrier",
                                        "a descheduled thread costs others a membarrier"}),
      of_module(TMSCHED_ABILITY_REOPEN, {"reopening", "a daemon may close all descriptors",
                                         "one that does can make no more requests"}),
      of_module(TMSCHED_ABILITY_DECLINE, {"observing", "--kernel observe counts preemptions alone",
                                          "that setting is refused"}),
      slice_extension(),
      of_module(TMSCHED_ABILITY_SERIALIZE,
                {"serialization", "a loser sleeps in the kernel until the winner ends",
                 "kernel-ser falls back to futex waits"}),
      of_module(TMSCHED_ABILITY_DEMOTE,
                {"demotion", "a loser has low priority until the winner ends",
                 "kernel-soft falls back to futex waits"}),
      of_module(TMSCHED_ABILITY_FREQUENCY,
                {"frequency", "a core's frequency follows its thread", ""}),
      low_frequency_waits(),
      energy(),
      io_uring_access(),
      shared_library(),
      libitm(),
  };
}

}  // namespace tmsched::tools
