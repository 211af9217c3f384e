// SPDX-License-Identifier: MIT
#include "libtmsched/platform/process/private_memory.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>
#include <cstring>

#include "libtmsched/platform/process/line_reader.hpp"

namespace tmsched::platform {
namespace {

struct range {
  uintptr_t begin, end;
};

// As many mappings as fit on a small stack, in ascending order.
class batch {
 public:
  explicit batch(function_ref<void, memory_part> visit) : visit_(visit) {}

  void add(range mapping) {
    if (size_ == ranges_.size()) flush();
    ranges_[size_++] = mapping;
  }

  void flush() {
    const range* const end = ranges_.data() + size_;
    visit_([&](uintptr_t address) {
      const range* const found = std::partition_point(
          ranges_.cbegin(), end, [&](const range& each) { return each.end <= address; });
      return found != end && found->begin <= address;
    });
    size_ = 0;
  }

 private:
  const function_ref<void, memory_part> visit_;
  std::array<range, 128> ranges_{};
  size_t size_ = 0;
};

// False if there is no /proc to tell.
bool visit_listed_mappings(function_ref<void, memory_part> visit) {
  line_reader file("/proc/self/smaps");
  batch copied(visit);
  bool any = false;
  range mapping{};
  bool private_and_writable = false;
  while (const char* const line = file.next()) {
    // Each mapping has "BEGIN-END rwxp ..." for its first line, and its flags in the last.
    char* rest = nullptr;
    const uintptr_t begin = strtoul(line, &rest, 16);
    if (*rest == '-') {
      mapping = {begin, strtoul(rest + 1, &rest, 16)};
      private_and_writable = strlen(rest) > 4 && rest[2] == 'w' && rest[4] == 'p';
    } else if (strncmp(line, "VmFlags:", 8) == 0) {
      any = true;
      if (private_and_writable && strstr(line, " wf") == nullptr) copied.add(mapping);
    }
  }
  copied.flush();
  return any;
}

// To duplicate a mapping in place always fails. The error tells a private one (EINVAL) from a
// shared one and from none.
bool is_private_page(uintptr_t page, size_t page_size) {
  return mremap(reinterpret_cast<void*>(page), 0, page_size, 0) == MAP_FAILED && errno == EINVAL;
}

}  // namespace

void visit_copied_memory(function_ref<void, memory_part> visit) {
  if (visit_listed_mappings(visit)) return;
  const auto page_size = static_cast<size_t>(getpagesize());
  uintptr_t last_page = 0;
  bool is_private = false;
  visit([&](uintptr_t address) {
    if (const uintptr_t page = address / page_size * page_size; page != last_page) {
      last_page = page;
      is_private = is_private_page(page, page_size);
    }
    return is_private;
  });
}

}  // namespace tmsched::platform
