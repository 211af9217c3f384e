// SPDX-License-Identifier: MIT
// Sleeping, reading and writing that hold up only the calling fiber. The results are the same
// through io_uring, a helper thread or a plain system call; <tmsched/luts.h> describes them. `self`
// is null on a plain thread.
#pragma once

#include "libtmsched/fiber/fiber_context.hpp"

namespace tmsched::fiber {

void sleep_until(fiber_context* self, nanos deadline);
ssize_t read(fiber_context* self, int descriptor, void* buffer, size_t size, int64_t offset);
ssize_t write(fiber_context* self, int descriptor, const void* buffer, size_t size, int64_t offset);

}  // namespace tmsched::fiber
