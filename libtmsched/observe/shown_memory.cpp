// SPDX-License-Identifier: MIT
#include "libtmsched/observe/shown_memory.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <utility>

#include "libtmsched/platform/process/errno_keeper.hpp"

namespace tmsched::observe {

void* shown_memory::get() {
  using platform::descriptor;
  if (std::exchange(tried_, true)) return mapping_;
  const platform::errno_keeper keeper;
  rlimit largest{};
  if (getrlimit(RLIMIT_FSIZE, &largest) != 0 || largest.rlim_cur < bytes_)
    return nullptr;  // SIGXFSZ
  descriptor file =
      descriptor::from([&] { return memfd_create(name_, MFD_CLOEXEC | MFD_ALLOW_SEALING); },
                       descriptor::lifetime::kept);
  if (!file || ftruncate(file.get(), static_cast<off_t>(bytes_)) != 0 ||
      fcntl(file.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) != 0) {
    return nullptr;
  }
  void* const mapping = mmap(nullptr, bytes_, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
  if (mapping == MAP_FAILED) return nullptr;
  madvise(mapping, bytes_, MADV_DONTDUMP);
  file_created_ = file.identity();
  file_number_ = file.release();
  return mapping_ = mapping;
}

void shown_memory::abandon() {
  tried_ = false;
  mapping_ = nullptr;
  platform::close_if_ours(std::exchange(file_number_, -1), file_created_);
}

void shown_memory::after_fork_in_child() {
  tried_ = false;
  void* const parents = std::exchange(mapping_, nullptr);
  if (parents == nullptr) return;
  const platform::errno_keeper keeper;
  // Going on after a failure would write into the parent's memory.
  if (mmap(parents, bytes_, PROT_READ | PROT_WRITE,
           MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0) == MAP_FAILED) {
    mprotect(parents, bytes_, PROT_NONE);
  }
  platform::close_if_ours(std::exchange(file_number_, -1), file_created_);
}

}  // namespace tmsched::observe
