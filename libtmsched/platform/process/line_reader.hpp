// SPDX-License-Identifier: MIT
#pragma once

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstddef>

namespace tmsched::platform {

// Reads a text file without allocating, and is no cancellation point. Long lines are cut short.
class line_reader {
 public:
  explicit line_reader(const char* path)
      : file_(syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC)) {}
  line_reader(const line_reader&) = delete;
  line_reader& operator=(const line_reader&) = delete;
  ~line_reader() {
    if (file_ >= 0) syscall(SYS_close, file_);
  }

  // Null after the last whole line. Valid until the next call.
  const char* next() {
    for (size_t length = 0;;) {
      if (position_ == filled_) {
        position_ = 0;
        filled_ = file_ >= 0 ? syscall(SYS_read, file_, block_, sizeof block_) : 0;
        if (filled_ <= 0) {
          filled_ = 0;
          return nullptr;
        }
      }
      const char character = block_[position_++];
      line_[length] = character != '\n' ? character : '\0';
      if (character == '\n') return line_;
      if (length + 1 < sizeof line_) ++length;
    }
  }

 private:
  const long file_;
  long position_ = 0, filled_ = 0;
  char block_[1024];
  char line_[192];
};

}  // namespace tmsched::platform
