// SPDX-License-Identifier: MIT
#include "libtmsched/platform/messages.hpp"

#include <tmsched/tmsched.h>

#include <cstdio>
#include <cstdlib>

namespace tmsched {
namespace {

// A plain array has no destructor, so it is still there for other thread-local destructors.
thread_local char last_error[512];

}  // namespace

void warn(std::string_view message) {
  fprintf(stderr, "tmsched: %.*s\n", static_cast<int>(message.size()), message.data());
}

void fatal(std::string_view message) {
  warn(message);
  abort();
}

int fail(int errno_value, std::string_view message) {
  last_error[message.copy(last_error, sizeof last_error - 1)] = '\0';
  return -errno_value;
}

}  // namespace tmsched

const char* tmsched_error() { return tmsched::last_error; }
