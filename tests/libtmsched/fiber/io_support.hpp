// SPDX-License-Identifier: MIT
// What the tests of the fibers' I/O share.
#pragma once

#include <fcntl.h>

#include <cstring>
#include <string>
#include <vector>

#include "tests/libtmsched/fiber/support.hpp"

namespace tmsched::testing {

inline bool machine_denies_io_uring() {
  return syscall(SYS_io_uring_setup, 0, nullptr) < 0 && errno != EFAULT && errno != EINVAL;
}

// Such as "pipe:[123]". Empty if the descriptor is closed.
inline std::string target_of(int descriptor) {
  char target[256] = {};
  const std::string link = "/proc/self/fd/" + std::to_string(descriptor);
  return readlink(link.c_str(), target, sizeof target - 1) > 0 ? target : "";
}

inline constexpr int descriptors_in_view = 256;

inline int open_rings() {
  int rings = 0;
  for (int descriptor = 0; descriptor < descriptors_in_view; ++descriptor) {
    if (target_of(descriptor).find("io_uring") != std::string::npos) ++rings;
  }
  return rings;
}

struct pipe_ends {
  explicit pipe_ends(int flags = 0) { EXPECT_EQ(pipe2(&out, flags), 0); }
  ~pipe_ends() {
    close(out);
    close(in);
  }
  int out, in;
};

}  // namespace tmsched::testing
