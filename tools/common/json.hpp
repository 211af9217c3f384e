// SPDX-License-Identifier: MIT
// JSON that the command prints and that users store.
#pragma once

#include <nlohmann/json.hpp>
#include <string>

namespace tmsched::tools {

using json = nlohmann::ordered_json;

// Indented, with a final newline. Bytes that are not UTF-8 become U+FFFD.
std::string json_text(const json& value);
void print_json(const json& value);

// Reads an object whose "format" and "version" are the given ones. Throws, naming the file and the
// cause, for any other. UTF-8 with or without a byte-order mark, and UTF-16 with one, are read.
json read_versioned_json(const std::string& path, const std::string& format, int version);

}  // namespace tmsched::tools
