// SPDX-License-Identifier: MIT
#include "libtmsched/fiber/io.hpp"

#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include "libtmsched/fiber/team.hpp"

namespace tmsched::fiber {

// Not inlined, so that errno's address is looked up on the thread that made the call.
[[gnu::noinline]] ssize_t request::perform_blocking() const {
  ssize_t outcome = 0;
  if (what == kind::read) {
    outcome =
        offset < 0 ? ::read(descriptor, buffer, size) : pread(descriptor, buffer, size, offset);
  } else if (what == kind::write) {
    outcome =
        offset < 0 ? ::write(descriptor, buffer, size) : pwrite(descriptor, buffer, size, offset);
  } else if (what == kind::sleep) {
    const timespec time{deadline / second, deadline % second};
    return -clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, nullptr);
  } else {
    pollfd watched{descriptor, static_cast<short>(what == kind::readable ? POLLIN : POLLOUT), 0};
    outcome = poll(&watched, 1, -1);
  }
  return outcome < 0 ? -errno : outcome;
}

namespace {

constexpr size_t longest_transfer = 0x7FFFF000;  // Linux's limit for one call

ssize_t perform(fiber_context* self, request&& work) {
  if (self == nullptr || self->stranded()) return work.perform_blocking();
  self->offer_core();  // or a fiber whose I/O never has to wait would keep its worker
  work.owner = self;
  // ThreadSanitizer orders a read after a write only if it sees their system calls.
  const bool must_be_seen = platform::sanitizers::must_annotate() && work.buffer != nullptr;
  ring* const own = work.in_turn || must_be_seen ? nullptr : self->current_worker().io_ring();
  if (own != nullptr && own->submit(work)) {
    own->collect();  // most requests are done at once
  } else if (work.what == request::kind::sleep) {
    self->park(work.deadline);
    return 0;
  } else if (const int error = self->member_of().io_helpers().submit(work); error != 0) {
    return work.in_turn ? work.perform_blocking() : error;
  }
  while (!work.done.load(std::memory_order_acquire)) self->park(never);
  platform::sanitizers::acquire(&work);
  return work.result;
}

// All zero unless the transfer is at the descriptor's own position, where the kind of file matters.
struct stat status_of(int descriptor, int64_t offset) {
  struct stat status {};
  if (offset < 0) fstat(descriptor, &status);
  return status;
}

// io_uring takes no lock on a file's position, so requests under way together use the same one,
// and it writes to a terminal in pieces. Pipes, sockets and eventfds have neither fault.
bool needs_system_call(mode_t type) { return S_ISREG(type) || S_ISBLK(type) || S_ISCHR(type); }

ssize_t transfer(fiber_context* self, request::kind what, int descriptor, void* buffer, size_t size,
                 int64_t offset, const struct stat& file) {
  using kind = request::kind;
  for (;;) {
    ssize_t result = perform(self, {what, descriptor, buffer, std::min(size, longest_transfer),
                                    offset, never, needs_system_call(file.st_mode), file.st_ino});
    if (result == -EAGAIN) {
      result = perform(self, {what == kind::read ? kind::readable : kind::writable, descriptor});
      if (result >= 0) continue;
    }
    if (result != -EINTR) return result;
  }
}

// io_uring ignores the offset on a pipe or socket, where pread and pwrite fail.
[[gnu::noinline]] int check_offset(int descriptor, int64_t offset) {
  if (offset < -1) return -EINVAL;
  return offset >= 0 && lseek(descriptor, 0, SEEK_CUR) < 0 && errno == ESPIPE ? -ESPIPE : 0;
}

}  // namespace

void sleep_until(fiber_context* self, nanos deadline) {
  do {
    perform(self, {.what = request::kind::sleep, .deadline = deadline});
  } while (now() < deadline);
}

ssize_t read(fiber_context* self, int descriptor, void* buffer, size_t size, int64_t offset) {
  if (const int error = check_offset(descriptor, offset); error != 0) return error;
  return transfer(self, request::kind::read, descriptor, buffer, size, offset,
                  status_of(descriptor, offset));
}

ssize_t write(fiber_context* self, int descriptor, const void* buffer, size_t size,
              int64_t offset) {
  if (const int error = check_offset(descriptor, offset); error != 0) return error;
  char* const bytes = static_cast<char*>(const_cast<void*>(buffer));
  const struct stat file = status_of(descriptor, offset);
  ssize_t written = 0;
  do {
    const ssize_t step =
        transfer(self, request::kind::write, descriptor, bytes + written,
                 size - static_cast<size_t>(written), offset < 0 ? offset : offset + written, file);
    if (step <= 0) return written != 0 ? written : step;
    written += step;
    // The disk is full or the file at its size limit, where another call would raise SIGXFSZ.
    if (S_ISREG(file.st_mode) && static_cast<size_t>(step) < longest_transfer) break;
  } while (static_cast<size_t>(written) < size);
  return written;
}

}  // namespace tmsched::fiber
