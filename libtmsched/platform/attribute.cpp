// SPDX-License-Identifier: MIT
#include "libtmsched/platform/attribute.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <charconv>

namespace tmsched::platform {
namespace {

void close_keeping_errno(int file) {
  const int saved = errno;
  close(file);
  errno = saved;
}

}  // namespace

std::optional<std::string> read_attribute(const std::string& path) {
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return std::nullopt;
  std::string text(4096, '\0');  // sysfs gives at most a page, and all of it at once
  const ssize_t length = read(file, text.data(), text.size());
  close_keeping_errno(file);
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
  const int file = open(path.c_str(), O_WRONLY | O_TRUNC | O_CLOEXEC);
  if (file < 0) return false;
  const bool written = write(file, text.data(), text.size()) == static_cast<ssize_t>(text.size());
  close_keeping_errno(file);
  return written;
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

std::vector<std::string> directory_entries(const std::string& path) {
  std::vector<std::string> names;
  if (DIR* directory = opendir(path.c_str())) {
    while (const dirent* entry = readdir(directory)) {
      if (entry->d_name[0] != '.') names.emplace_back(entry->d_name);
    }
    closedir(directory);
  }
  std::sort(names.begin(), names.end());
  return names;
}

}  // namespace tmsched::platform
