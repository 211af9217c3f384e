// SPDX-License-Identifier: MIT
// File descriptors, for a library that shares the table with a program that does not know of them.
//
// The program may close any number at any time, as a daemon's closefrom() does, and get it back
// for a file of its own. So a `descriptor` remembers which file it opened, and gives out its
// number only while that still names the file. The program may also have closed 0, 1 or 2, and
// relies on those staying closed until it opens them itself. So a `descriptor` is never below 3.
//
// The check and the use are two system calls. A descriptor that is kept lies well above the lowest
// free numbers, so that a close and an open which fall between the two do not hand it out again.
// Nothing here is a cancellation point or allocates.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <utility>

namespace tmsched::platform {

// Which file a number names. Both calls leave errno alone.
struct file_identity {
  static std::optional<file_identity> of(int number);
  bool is_named_by(int number) const { return of(number) == *this; }
  bool operator==(const file_identity&) const = default;

  dev_t device = 0;
  ino_t inode = 0;
};

// While this exists, those of 0, 1 and 2 that are closed hold a file that can be neither read nor
// written. A file that is opened meanwhile gets a higher number, and so cannot catch another
// thread's output. It leaves errno alone.
class standard_streams_guard {
 public:
  standard_streams_guard();
  ~standard_streams_guard();
  standard_streams_guard(const standard_streams_guard&) = delete;
  standard_streams_guard& operator=(const standard_streams_guard&) = delete;

 private:
  unsigned plugged_ = 0;  // a bit for each number
};

class descriptor {
 public:
  enum class lifetime : uint8_t { brief, kept };

  // Both give an empty descriptor after a failure, and errno says why. O_CLOEXEC is implied.
  static descriptor open(const char* path, int flags, lifetime use = lifetime::brief);
  // `make` returns a new close-on-exec descriptor, or -1.
  template <class Make>
  static descriptor from(Make make, lifetime use) {
    const standard_streams_guard guard;
    return {make(), use};
  }
  // An eventfd that does not block. It is kept.
  static descriptor event_counter();

  constexpr descriptor() = default;
  descriptor(descriptor&& other) noexcept { swap(other); }
  descriptor& operator=(descriptor other) noexcept {
    swap(other);
    return *this;
  }
  // Closes the number if it is still ours, and leaves errno alone.
  ~descriptor();

  // Whether it was opened. The program may have closed it since.
  explicit operator bool() const { return number_ >= 0; }

  // The number, or -1 once that no longer names the file. Ask anew for each use.
  int get() const;

  // As the system calls: -1 and errno after a failure, which is EBADF if the file is lost.
  ssize_t read(std::span<char> into) const;
  ssize_t read_from_start(std::span<char> into) const;
  ssize_t write(std::string_view bytes) const;

  // Leaves checking and closing to the caller.
  int release() { return std::exchange(number_, -1); }
  const file_identity& identity() const { return identity_; }

 private:
  descriptor(int fresh, lifetime use);

  void swap(descriptor& other) noexcept {
    std::swap(number_, other.number_);
    std::swap(identity_, other.identity_);
    std::swap(marked_, other.marked_);
  }

  int number_ = -1;
  file_identity identity_;
  bool marked_ = false;  // its inode is shared with other files, so it bears a mark as well
};

// Closes `number` if it names that file. Leaves errno alone.
void close_if_ours(int number, const file_identity& file);

}  // namespace tmsched::platform
