// SPDX-License-Identifier: MIT
// One-line files, as sysfs has them. After a failure errno says why.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace tmsched::platform {

// Without the line's end.
std::optional<std::string> read_attribute(const std::string& path);
std::optional<uint64_t> read_number_attribute(const std::string& path);
bool write_attribute(const std::string& path, std::string_view text);

// The blank-separated whole numbers that `text` starts with.
std::vector<uint64_t> numbers_in(std::string_view text);

// The names in a directory, sorted; none if it cannot be read.
std::vector<std::string> directory_entries(const std::string& path);

}  // namespace tmsched::platform
