// SPDX-License-Identifier: MIT
#include "tools/top/proc.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <memory>

#include "tools/common/text.hpp"

namespace tmsched::tools::proc {
namespace {

std::string start_of(const std::string& path) {
  char text[1024];
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  const ssize_t length = file >= 0 ? read(file, text, sizeof text) : 0;
  if (file >= 0) close(file);
  return {text, length > 0 ? static_cast<size_t>(length) : 0};
}

bool is_memfd(const std::string& link, const char* name) {
  char target[64];
  const ssize_t length = readlink(link.c_str(), target, sizeof target);
  return length > 0 && std::string_view(target, static_cast<size_t>(length)) ==
                           std::string("/memfd:") + name + " (deleted)";
}

// Its owner can swap the descriptor for any other at any time, so the file is pinned and looked at
// again before it is really opened.
int open_memfd(const std::string& link, const char* name) {
  if (!is_memfd(link, name)) return -1;
  const int pinned = open(link.c_str(), O_PATH | O_CLOEXEC);
  if (pinned < 0) return -1;
  const std::string own = "/proc/self/fd/" + std::to_string(pinned);
  const int file = is_memfd(own, name) ? open(own.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK) : -1;
  close(pinned);
  return file;
}

}  // namespace

std::string directory_of(uint32_t pid) { return "/proc/" + std::to_string(pid); }

std::vector<uint32_t> numbers_in(const std::string& directory) {
  std::vector<uint32_t> numbers;
  const std::unique_ptr<DIR, int (*)(DIR*)> listing(opendir(directory.c_str()), closedir);
  while (const dirent* each = listing != nullptr ? readdir(listing.get()) : nullptr) {
    if (isdigit(each->d_name[0]) != 0) numbers.push_back(static_cast<uint32_t>(atol(each->d_name)));
  }
  return numbers;
}

std::string name_in(const std::string& directory) {
  std::string name = start_of(directory + "/comm");
  if (name.ends_with('\n')) name.pop_back();
  return name;
}

std::vector<std::string> state_in(const std::string& directory) {
  const std::string line = start_of(directory + "/stat");
  const size_t name_end = line.rfind(") ");
  return split(name_end != line.npos ? line.substr(name_end + 2) : "", ' ');
}

int open_shown_memory(uint32_t pid, const char* name) {
  const std::string descriptors = directory_of(pid) + "/fd/";
  for (const uint32_t number : numbers_in(descriptors)) {
    if (const int file = open_memfd(descriptors + std::to_string(number), name); file >= 0)
      return file;
  }
  return -1;
}

}  // namespace tmsched::tools::proc
