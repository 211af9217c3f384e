// SPDX-License-Identifier: MIT
// A process that outlives `tmsched run` may find any file at the path, and one that has closed the
// descriptor any file at its number. Only a sealed memfd with the right start is written to.
#include "libtmsched/observe/record_file.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>

#include "libtmsched/platform/descriptor.hpp"
#include "libtmsched/platform/process/cancellation_blocker.hpp"

namespace tmsched::observe {
namespace {

constexpr const char* not_a_record = "it is not a record";

record::memory* map_record(int file, const char*& error) {
  struct stat status {};
  uint64_t start[3] = {};
  const int seals = fcntl(file, F_GET_SEALS);
  error = not_a_record;
  if (seals < 0 || (seals & F_SEAL_SHRINK) == 0 || fstat(file, &status) != 0 ||
      pread(file, start, sizeof start, 0) < 0 || start[0] != record::magic) {
    return nullptr;
  }
  const auto bytes = static_cast<size_t>(status.st_size);
  error = "the tmsched command and the program's libtmsched are of different versions";
  if (start[1] != record::version || bytes != record::memory::bytes(start[2])) return nullptr;
  void* const mapping = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  error = mapping == MAP_FAILED ? strerrordesc_np(errno) : nullptr;
  if (mapping == MAP_FAILED) return nullptr;
  madvise(mapping, bytes, MADV_DONTDUMP);
  flock(file, LOCK_SH | LOCK_NB);  // the mapping keeps it
  return static_cast<record::memory*>(mapping);
}

}  // namespace

record::memory* open_record(const char* path, const char* inherited, const char*& error) {
  const platform::cancellation_blocker no_cancellation;
  if (inherited != nullptr) {
    const auto number = static_cast<int>(strtol(inherited, nullptr, 10));
    if (record::memory* const found = map_record(number, error)) return found;
  }
  struct stat status {};
  const bool plausible = stat(path, &status) == 0 && S_ISREG(status.st_mode);
  const auto file = plausible ? platform::descriptor::open(path, O_RDWR) : platform::descriptor();
  if (file) return map_record(file.get(), error);
  error = plausible || status.st_mode == 0 ? strerrordesc_np(errno) : not_a_record;
  return nullptr;
}

}  // namespace tmsched::observe
