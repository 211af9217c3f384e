// SPDX-License-Identifier: MIT
#include "libtmsched/observe/board.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <utility>

namespace tmsched::observe::board {
namespace {

constexpr uint32_t capacity = 16384;
constexpr size_t bytes = capacity * sizeof(entry);

bool tried = false;
entry* entries = nullptr;
int descriptor = -1;
ino_t inode = 0;
uint32_t first_free = 0;  // none is free before it

// Not among the standard streams, even where one of those is closed.
int create_file() {
  rlimit largest{};
  if (getrlimit(RLIMIT_FSIZE, &largest) != 0 || largest.rlim_cur < bytes) return -1;  // SIGXFSZ
  int file = memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING);
  if (file >= 0 && file <= STDERR_FILENO) {
    close(std::exchange(file, fcntl(file, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)));
  }
  return file;
}

void create() {
  const int file = create_file();
  if (file < 0) return;
  struct stat status {};
  void* mapping = MAP_FAILED;
  if (ftruncate(file, bytes) == 0 && fstat(file, &status) == 0 &&
      fcntl(file, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) == 0) {
    mapping = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  }
  if (mapping == MAP_FAILED) {
    close(file);
    return;
  }
  madvise(mapping, bytes, MADV_DONTDUMP);
  entries = static_cast<entry*>(mapping);
  descriptor = file;
  inode = status.st_ino;
}

}  // namespace

tmsched_slot* take() {
  if (!std::exchange(tried, true)) {
    const int saved = errno;
    create();
    errno = saved;
  }
  if (entries == nullptr) return nullptr;
  while (first_free < capacity && entries[first_free].tid != 0) ++first_free;
  if (first_free == capacity) return nullptr;

  // The epoch goes on, since someone may still wait for the last thread's to end.
  entry& taken = entries[first_free];
  __atomic_store_n(&taken.slot.section, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&taken.slot.mode, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&taken.slot.commits, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&taken.slot.aborts, 0, __ATOMIC_RELAXED);
  __atomic_store_n(&taken.slot.on_cpu, 1, __ATOMIC_RELAXED);
  taken.ever_used = 1;
  taken.tid = static_cast<uint32_t>(gettid());
  return &taken.slot;
}

void give_back(const tmsched_slot* slot) {
  const size_t offset = reinterpret_cast<uintptr_t>(slot) - reinterpret_cast<uintptr_t>(entries);
  if (entries == nullptr || offset >= bytes) return;
  const auto index = static_cast<uint32_t>(offset / sizeof(entry));
  entries[index].tid = 0;
  if (index < first_free) first_free = index;
}

void after_fork_in_child() {
  tried = false;
  first_free = 0;
  if (entries == nullptr) return;
  const int saved = errno;
  // Going on after a failure would write into the parent's slots.
  if (mmap(entries, bytes, PROT_READ | PROT_WRITE,
           MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0) == MAP_FAILED) {
    mprotect(entries, bytes, PROT_NONE);
  }
  // The program may have closed it, and the number may be one of its files by now.
  struct stat status {};
  if (fstat(descriptor, &status) == 0 && status.st_ino == inode && status.st_nlink == 0) {
    close(descriptor);
  }
  entries = nullptr;
  errno = saved;
}

}  // namespace tmsched::observe::board
