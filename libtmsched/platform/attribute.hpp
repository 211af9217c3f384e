// SPDX-License-Identifier: MIT
// The small files and the directories of /sys and /proc. After a failure errno says why.
// Nothing here calls malloc or is a cancellation point.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "libtmsched/platform/function_ref.hpp"

namespace tmsched::platform {

// Without the line's end.
std::optional<std::string> read_attribute(const std::string& path);
std::optional<uint64_t> read_number_attribute(const std::string& path);
bool write_attribute(const std::string& path, std::string_view text);

// All of a file, however long.
std::optional<std::string> read_whole_file(const std::string& path);

// The blank-separated whole numbers that `text` starts with.
std::vector<uint64_t> numbers_in(std::string_view text);

// Visits each name in a directory that does not start with a dot. It allocates nothing.
void for_each_entry(const char* path, function_ref<void, std::string_view> visit);

// The names in a directory, sorted; none if it cannot be read.
std::vector<std::string> directory_entries(const std::string& path);

}  // namespace tmsched::platform
