// SPDX-License-Identifier: MIT
#include "locks/glibc.hpp"

#include <dlfcn.h>

#include <cstdio>
#include <cstdlib>

namespace tmsched::locks {

void fatal(const char* message, const char* detail) {
  fprintf(stderr, "tmsched: %s%s\n", message, detail);
  abort();
}

namespace glibc {
namespace {

// A later look-up would take the loader's lock, perhaps while its holder waits for one of ours.
[[gnu::constructor(101)]] void look_up_all() {
#define TMSCHED_LOOK_UP(name, version) name##_symbol.address();
  TMSCHED_GLIBC_FUNCTIONS(TMSCHED_LOOK_UP)
#undef TMSCHED_LOOK_UP
}

}  // namespace

void* symbol::look_up() {
  void* const found =
      version_ != nullptr ? dlvsym(RTLD_NEXT, name_, version_) : dlsym(RTLD_NEXT, name_);
  if (found == nullptr)
    fatal("libtmsched-locks must be loaded before the C library, to find its ", name_);
  address_.store(found, std::memory_order_relaxed);
  return found;
}

}  // namespace glibc
}  // namespace tmsched::locks
