// SPDX-License-Identifier: MIT
#include "libtmsched/observe/board.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <utility>

#include "libtmsched/platform/descriptor.hpp"
#include "libtmsched/platform/process/errno_keeper.hpp"

namespace tmsched::observe::board {
namespace {

constexpr uint32_t capacity = 16384;
constexpr size_t bytes = capacity * sizeof(entry);

bool tried = false;
entry* entries = nullptr;
int file_number = -1;
constinit platform::file_identity file_created;
uint32_t first_free = 0;  // none is free before it

void create() {
  using platform::descriptor;
  const platform::errno_keeper keeper;
  rlimit largest{};
  if (getrlimit(RLIMIT_FSIZE, &largest) != 0 || largest.rlim_cur < bytes) return;  // SIGXFSZ
  descriptor file =
      descriptor::from([] { return memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING); },
                       descriptor::lifetime::kept);
  if (!file || ftruncate(file.get(), bytes) != 0 ||
      fcntl(file.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) != 0) {
    return;
  }
  void* const mapping = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
  if (mapping == MAP_FAILED) return;
  madvise(mapping, bytes, MADV_DONTDUMP);
  file_created = file.identity();
  file_number = file.release();
  entries = static_cast<entry*>(mapping);
}

}  // namespace

tmsched_slot* take() {
  if (!std::exchange(tried, true)) create();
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
  const platform::errno_keeper keeper;
  // Going on after a failure would write into the parent's slots.
  if (mmap(entries, bytes, PROT_READ | PROT_WRITE,
           MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0) == MAP_FAILED) {
    mprotect(entries, bytes, PROT_NONE);
  }
  platform::close_if_ours(std::exchange(file_number, -1), file_created);
  entries = nullptr;
}

}  // namespace tmsched::observe::board
