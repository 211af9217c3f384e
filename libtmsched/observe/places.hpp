// SPDX-License-Identifier: MIT
// Turns one process's addresses into *places*, which can be named after the process has gone: an
// offset in a loaded file or in an object that the program has named, or else the bare address.
//
// The recorder calls it from any context. `mutex_` guards the maps of files and names, and the
// tables in the shared record are updated with atomics.
#pragma once

#include <mutex>
#include <string>
#include <unordered_map>

#include "libtmsched/observe/record.hpp"
#include "libtmsched/platform/mutex.hpp"

namespace tmsched::observe {

class places {
 public:
  // A caller's last answer, which spares it the lock.
  struct memo {
    std::string name;
    uint32_t file = 0;
  };

  explicit places(record::memory& shared) : shared_(shared) {}

  record::place find(uintptr_t address, uint32_t process, memo& last);

  // The same, but by the name that the program has given it, if any.
  record::place find_object(uintptr_t address, uint32_t process, memo& last);

  // Counts an abort that `where` caused, unless the table is too full.
  void blame(record::place where);

  record::lock& lock_at(record::place where);

 private:
  uint32_t file_named(const char* name);
  uint32_t enter_file(const char* name);
  uint32_t enter(std::string_view path, uint64_t modified, bool is_name);

  record::memory& shared_;
  platform::mutex mutex_;
  std::unordered_map<std::string, uint32_t> files_, names_;
};

}  // namespace tmsched::observe
