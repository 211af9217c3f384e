// SPDX-License-Identifier: MIT
// What /proc shows of other processes. One may end at any moment, and nothing here then fails.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace tmsched::tools::proc {

std::string directory_of(uint32_t pid);

// The names in a directory that are numbers.
std::vector<uint32_t> numbers_in(const std::string& directory);

// Of a process or a thread, given its directory.
std::string name_in(const std::string& directory);
// The fields of its file `stat`, from the state on.
std::vector<std::string> state_in(const std::string& directory);

// Opens the process's memfd of that name for reading; -1 if it has none. The kernel shows
// descriptors only to those who may trace the process.
int open_shown_memory(uint32_t pid, const char* name);

}  // namespace tmsched::tools::proc
