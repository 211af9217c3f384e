// SPDX-License-Identifier: MIT
// A census is a snapshot of the processes that use tmsched and that the caller may see, with the
// slots of their attached threads.
#pragma once

#include <tmsched/uapi.h>

#include <map>
#include <optional>
#include <string>

#include "libtmsched/observe/observer.hpp"
#include "libtmsched/platform/clock.hpp"
#include "tools/top/totals_reader.hpp"

namespace tmsched::tools {

struct census {
  struct process {
    std::string name;
    uint32_t uid = 0;
    nanos time = 0;           // when its threads were read
    bool has_module = false;  // without it the kernel's half of each slot means nothing
    std::map<uint32_t, tmsched_slot> threads;             // by tid
    std::map<const void*, observe::lock_use> locks = {};  // by their addresses in that process
    std::map<uint32_t, std::string> thread_names = {};
    totals_reader::slots slots = {};            // the threads again
    std::optional<process_totals> totals = {};  // none with the library of release 1.0.0
  };

  std::map<uint32_t, process> processes;  // by pid
};

// Asks the module, and reads the shared memory of processes that run without it. `only` is a pid,
// or 0 for all.
census take_census(uint32_t only);

}  // namespace tmsched::tools
