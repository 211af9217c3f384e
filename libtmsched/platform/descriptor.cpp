// SPDX-License-Identifier: MIT
#include "libtmsched/platform/descriptor.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>

#include "libtmsched/platform/process/errno_keeper.hpp"

namespace tmsched::platform {
namespace {

constexpr int standard_streams = 3;

// A process starts with room for 64 descriptors. Making more room stalls a threaded process for a
// grace period of RCU, which is milliseconds.
constexpr int lowest_kept_number = 48;

// All eventfds have one inode, which epoll and timer descriptors share. Ours are told apart by the
// signal that they would raise under O_ASYNC. No program can choose this one: glibc reserves it.
constexpr int marking_signal = 32;

int open_raw(const char* path, int flags) {
  return static_cast<int>(syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC, 0));
}

void close_raw(int number) {
  const errno_keeper keeper;
  syscall(SYS_close, number);
}

bool any_standard_stream_is_closed() {
  pollfd streams[standard_streams] = {{0, 0, 0}, {1, 0, 0}, {2, 0, 0}};
  timespec no_wait{};
  if (syscall(SYS_ppoll, streams, standard_streams, &no_wait, nullptr, 0) < 0) return true;
  return ((streams[0].revents | streams[1].revents | streams[2].revents) & POLLNVAL) != 0;
}

}  // namespace

std::optional<file_identity> file_identity::of(int number) {
  const errno_keeper keeper;
  struct stat status {};
  if (number < 0 || syscall(SYS_fstat, number, &status) != 0) return std::nullopt;
  return file_identity{status.st_dev, status.st_ino};
}

void close_if_ours(int number, const file_identity& file) {
  if (file.is_named_by(number)) close_raw(number);
}

standard_streams_guard::standard_streams_guard() {
  const errno_keeper keeper;
  if (!any_standard_stream_is_closed()) return;
  for (int plug = 0; (plug = open_raw("/", O_PATH)) >= 0;) {
    if (plug >= standard_streams) {
      close_raw(plug);
      return;
    }
    plugged_ |= 1U << plug;
  }
}

standard_streams_guard::~standard_streams_guard() {
  const errno_keeper keeper;
  for (int number = 0; number < standard_streams; ++number) {
    if ((plugged_ & 1U << number) == 0) continue;
    // The program may have put a file of its own there with dup2().
    const int flags = fcntl(number, F_GETFL);
    if (flags < 0 ? errno != EBADF : (flags & O_PATH) != 0) close_raw(number);
  }
}

// The guard does not rule out a low number: another thread may have closed one since.
descriptor::descriptor(int fresh, lifetime use) {
  if (fresh < 0) return;
  const std::optional<file_identity> file = file_identity::of(fresh);
  if (!file) {
    if (fcntl(fresh, F_GETFD) >= 0 || errno != EBADF) close_raw(fresh);
    errno = EPERM;
    return;
  }
  identity_ = *file;
  int moved = -1;
  if (use == lifetime::kept && fresh < lowest_kept_number) {
    moved = fcntl(fresh, F_DUPFD_CLOEXEC, lowest_kept_number);
  }
  if (moved < 0 && fresh < standard_streams) {
    moved = fcntl(fresh, F_DUPFD_CLOEXEC, standard_streams);
  }
  number_ = moved >= 0 || fresh < standard_streams ? moved : fresh;
  if (number_ != fresh) close_if_ours(fresh, identity_);
}

descriptor descriptor::open(const char* path, int flags, lifetime use) {
  return from([&] { return open_raw(path, flags); }, use);
}

descriptor descriptor::event_counter() {
  // Raw, like the close: ThreadSanitizer must see both or neither.
  const auto make = [] {
    return static_cast<int>(syscall(SYS_eventfd2, 0, EFD_CLOEXEC | EFD_NONBLOCK));
  };
  descriptor made = from(make, lifetime::kept);
  if (!made || fcntl(made.number_, F_SETSIG, marking_signal) != 0) return {};
  made.marked_ = true;
  return made;
}

descriptor::~descriptor() {
  if (const int number = get(); number >= 0) close_raw(number);
}

int descriptor::get() const {
  const errno_keeper keeper;
  const bool ours =
      identity_.is_named_by(number_) && (!marked_ || fcntl(number_, F_GETSIG) == marking_signal);
  return ours ? number_ : -1;
}

ssize_t descriptor::read(std::span<char> into) const {
  return syscall(SYS_read, get(), into.data(), into.size());
}

ssize_t descriptor::read_from_start(std::span<char> into) const {
  return syscall(SYS_pread64, get(), into.data(), into.size(), off_t{0});
}

ssize_t descriptor::write(std::string_view bytes) const {
  return syscall(SYS_write, get(), bytes.data(), bytes.size());
}

}  // namespace tmsched::platform
