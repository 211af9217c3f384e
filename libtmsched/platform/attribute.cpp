// SPDX-License-Identifier: MIT
#include "libtmsched/platform/attribute.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <cstddef>
#include <cstring>

#include "libtmsched/platform/descriptor.hpp"

namespace tmsched::platform {

std::optional<std::string> read_attribute(const std::string& path) {
  const descriptor file = descriptor::open(path.c_str(), O_RDONLY);
  if (!file) return std::nullopt;
  std::string text(4096, '\0');  // sysfs gives at most a page, and all of it at once
  const ssize_t length = file.read(text);
  if (length < 0) return std::nullopt;
  text.resize(static_cast<size_t>(length));
  text.resize(text.find_last_not_of(" \n") + 1);
  return text;
}

std::optional<uint64_t> read_number_attribute(const std::string& path) {
  const std::optional<std::string> text = read_attribute(path);
  if (!text) return std::nullopt;
  const std::vector<uint64_t> numbers = numbers_in(*text);
  if (!numbers.empty()) return numbers[0];
  errno = ENODATA;
  return std::nullopt;
}

bool write_attribute(const std::string& path, std::string_view text) {
  const descriptor file = descriptor::open(path.c_str(), O_WRONLY | O_TRUNC);
  return file && file.write(text) == static_cast<ssize_t>(text.size());
}

std::optional<std::string> read_whole_file(const std::string& path) {
  constexpr size_t block = 4096;
  const descriptor file = descriptor::open(path.c_str(), O_RDONLY);
  if (!file) return std::nullopt;
  for (std::string text;;) {
    const size_t known = text.size();
    text.resize(known + block);
    const ssize_t length = file.read({text.data() + known, block});
    if (length < 0) return std::nullopt;
    text.resize(known + static_cast<size_t>(length));
    if (length == 0) return text;
  }
}

std::vector<uint64_t> numbers_in(std::string_view text) {
  std::vector<uint64_t> numbers;
  for (;;) {
    text.remove_prefix(std::min(text.find_first_not_of(' '), text.size()));
    uint64_t number = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    if (error != std::errc{}) return numbers;
    numbers.push_back(number);
    text.remove_prefix(static_cast<size_t>(end - text.data()));
  }
}

void for_each_entry(const char* path, function_ref<void, std::string_view> visit) {
  const descriptor directory = descriptor::open(path, O_RDONLY | O_DIRECTORY);
  if (!directory) return;
  alignas(dirent64) char block[1024];
  for (long size = 0; (size = syscall(SYS_getdents64, directory.get(), block, sizeof block)) > 0;) {
    for (const char* entry = block; entry < block + size;) {
      const char* const name = entry + offsetof(dirent64, d_name);
      if (name[0] != '.') visit(name);
      decltype(dirent64::d_reclen) length = 0;
      memcpy(&length, entry + offsetof(dirent64, d_reclen), sizeof length);
      entry += length;
    }
  }
}

std::vector<std::string> directory_entries(const std::string& path) {
  std::vector<std::string> names;
  for_each_entry(path.c_str(), [&](std::string_view name) { names.emplace_back(name); });
  std::sort(names.begin(), names.end());
  return names;
}

}  // namespace tmsched::platform
