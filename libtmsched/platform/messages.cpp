// SPDX-License-Identifier: MIT
#include "libtmsched/platform/messages.hpp"

#include <sys/syscall.h>
#include <sys/uio.h>
#include <tmsched/tmsched.h>
#include <unistd.h>

#include <cstdlib>
#include <iterator>

#include "libtmsched/platform/process/errno_keeper.hpp"
#include "libtmsched/platform/process/thread_buffer.hpp"

namespace tmsched {
namespace {

struct error_message {
  char text[512];
};
using last_error = platform::thread_buffer<error_message>;

iovec piece(std::string_view text) { return {const_cast<char*>(text.data()), text.size()}; }

}  // namespace

// Not through stdio, which locks, allocates and is a cancellation point.
void warn(std::string_view message) {
  const platform::errno_keeper keep;
  const iovec line[] = {piece("tmsched: "), piece(message), piece("\n")};
  syscall(SYS_writev, STDERR_FILENO, line, std::size(line));
}

void fatal(std::string_view message) {
  warn(message);
  abort();
}

int fail(int errno_value, std::string_view message) {
  if (error_message* const kept = last_error::get()) {
    kept->text[message.copy(kept->text, sizeof kept->text - 1)] = '\0';
  }
  return -errno_value;
}

}  // namespace tmsched

const char* tmsched_error() {
  const tmsched::error_message* const kept = tmsched::last_error::get();
  return kept != nullptr ? kept->text : "the process has no thread-specific data key left";
}
