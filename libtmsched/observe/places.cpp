// SPDX-License-Identifier: MIT
#include "libtmsched/observe/places.hpp"

#include <dlfcn.h>
#include <link.h>
#include <sys/stat.h>

#include <bit>
#include <cstdlib>
#include <memory>
#include <span>

#include <climits>
#include "libtmsched/observe/names.hpp"
#include "libtmsched/platform/random.hpp"

namespace tmsched::observe {
namespace {

const link_map* loaded_file_at(uintptr_t address) {
#if __GLIBC_PREREQ(2, 35)
  dl_find_object found;  // takes no lock
  return _dl_find_object(reinterpret_cast<void*>(address), &found) == 0 ? found.dlfo_link_map
                                                                        : nullptr;
#else
  Dl_info unused;
  void* found = nullptr;
  dladdr1(reinterpret_cast<void*>(address), &unused, &found, RTLD_DL_LINKMAP);
  return static_cast<const link_map*>(found);
#endif
}

// Null if the hash table is too full.
template <class Entry, size_t Size>
Entry* entry_for(record::place where, std::span<Entry, Size> table) {
  constexpr size_t longest_probe = 16;
  const auto key = std::bit_cast<uint64_t>(where);
  const uint64_t start = random_bits(key).next();
  for (size_t step = 0; step < longest_probe; ++step) {
    Entry& entry = table[(start + step) % Size];
    uint64_t found = entry.where.load(std::memory_order_relaxed);
    if (found == 0 && entry.where.compare_exchange_strong(found, key)) found = key;
    if (found == key) return &entry;
  }
  return nullptr;
}

}  // namespace

record::place places::find(uintptr_t address, uint32_t process, memo& last) {
  if (const link_map* const loaded = loaded_file_at(address)) {
    if (last.file == 0 || last.name != loaded->l_name) {
      last = {loaded->l_name, file_named(loaded->l_name)};
    }
    if (last.file != 0) return {address - loaded->l_addr, last.file, 1};
  }
  return {address, process, 0};
}

record::place places::find_object(uintptr_t address, uint32_t process, memo& last) {
  if (const std::optional<names::named_byte> named = names::find(address)) {
    const std::lock_guard hold(mutex_);
    const auto [known, is_new] = names_.try_emplace(named->name);
    // A quarter of the table is kept for files.
    if (is_new && shared_.files.last() < std::size(shared_.files.entries) / 4 * 3) {
      known->second = enter(named->name, 0, true);
    }
    if (known->second != 0) return {named->offset, known->second, 1};
  }
  return find(address, process, last);
}

uint32_t places::file_named(const char* name) {
  const std::lock_guard hold(mutex_);
  const auto [known, is_new] = files_.try_emplace(name);
  if (is_new) known->second = enter_file(*name != '\0' ? name : "/proc/thread-self/exe");
  return known->second;
}

uint32_t places::enter_file(const char* name) {
  std::string resolved(PATH_MAX, '\0');
  const std::string_view path = realpath(name, resolved.data()) != nullptr ? resolved.data() : name;
  struct stat status {};
  stat(name, &status);
  const auto modified = static_cast<uint64_t>(status.st_mtim.tv_sec) * second +
                        static_cast<uint64_t>(status.st_mtim.tv_nsec);
  return enter(path, modified, false);
}

uint32_t places::enter(std::string_view path, uint64_t modified, bool is_name) {
  auto& files = shared_.files;
  for (uint32_t index = files.last(); index != 0; --index) {
    const record::file& each = files[index];
    if (each.complete && each.is_name == is_name && each.modified_ns == modified &&
        each.path.get() == path)
      return index;
  }
  const uint32_t index = files.claim();
  if (index != 0) {
    files[index].is_name = is_name;
    files[index].modified_ns = modified;
    files[index].path.set(path);
    files[index].complete = true;
  }
  return index;
}

void places::blame(record::place where) {
  if (record::conflict* const entry = entry_for(where, std::span(shared_.conflicts))) {
    entry->aborts.fetch_add(1, std::memory_order_relaxed);
  }
}

record::lock& places::lock_at(record::place where) {
  record::lock* const entry = entry_for(where, std::span(shared_.locks));
  return entry != nullptr ? *entry : shared_.further_locks;
}

}  // namespace tmsched::observe
