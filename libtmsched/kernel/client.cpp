// SPDX-License-Identifier: MIT
#include "libtmsched/kernel/client.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <mutex>
#include <utility>

#include "libtmsched/kernel/diagnosis.hpp"
#include "libtmsched/kernel/rseq_slice.hpp"
#include "libtmsched/platform/clock.hpp"
#include "libtmsched/platform/descriptor.hpp"
#include "libtmsched/platform/process/errno_keeper.hpp"
#include "libtmsched/platform/process/fork_safe_mutex.hpp"
#include "libtmsched/platform/process/published.hpp"

namespace tmsched::kernel {
namespace {

using platform::descriptor;
using platform::errno_keeper;

constexpr size_t mapping_bytes = sizeof(tmsched_slot) * TMSCHED_MAX_SLOTS;

// A daemon may have changed its root or its user, and so be unable to open the device for good.
constexpr nanos pause_after_failed_reopening = 100 * millisecond;

// `reopenings` tells a number from the same number that a later reopening was given.
struct alignas(8) device_number {
  int32_t number;
  uint32_t reopenings;
};

// Never destroyed. The mutex orders connecting; those who use the connection take no lock. A
// release store to `slots` publishes the three variables before it.
//
// `anchor` is a mapping of the device that nobody reads, and that keeps the connection alive.
// The slots lie in `region`, which is zeroed private memory with the device mapped over its first
// `mapped_slots`. That covers only pages in which this connection has given out a slot: the module
// answers a read of any other with SIGBUS, and pointers from an earlier connection are still read.
constinit platform::fork_safe_mutex connection_mutex;
constinit platform::published<status> last_status;
constinit std::atomic<device_number> device{device_number{-1, 0}};
constinit platform::file_identity device_file;
constinit std::atomic<void*> anchor{nullptr};
constinit std::atomic<tmsched_slot*> slots{nullptr};
constinit std::atomic<nanos> next_reopening{0};
constinit uint32_t users = 0;  // threads that are attached, or about to be
constinit void* region = nullptr;
constinit size_t mapped_slots = 0;

// Anywhere, if `place` is null. Returns null after a failure.
void* map_zeros(void* place) {
  const int placement = place != nullptr ? MAP_FIXED : 0;
  void* const mapping = mmap(place, mapping_bytes, PROT_READ | PROT_WRITE,
                             placement | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return mapping != MAP_FAILED ? mapping : nullptr;
}

// The connection's descriptor, anew. The mapping proves to the module which connection is meant.
descriptor reopen() {
  const descriptor door = descriptor::open(TMSCHED_DEVICE, O_RDWR);
  tmsched_reopen request{
      .mapping = reinterpret_cast<uintptr_t>(anchor.load()), .flags = 0, .reserved = 0};
  if (!door) return {};
  return descriptor::from([&] { return ioctl(door.get(), TMSCHED_IOC_REOPEN, &request); },
                          descriptor::lifetime::kept);
}

// A number that names the connection now, or -1. It takes no lock, since a signal handler may
// leave a section: of several threads that reopen at once, all but one close theirs again.
int current_number(bool urgent) {
  if (slots.load(std::memory_order_acquire) == nullptr) return -1;
  device_number known = device.load();
  if (device_file.is_named_by(known.number)) return known.number;
  if (!urgent && now() < next_reopening.load(std::memory_order_relaxed)) return -1;
  descriptor fresh = reopen();
  if (!fresh) {
    next_reopening.store(now() + pause_after_failed_reopening, std::memory_order_relaxed);
    return -1;
  }
  // A thread that has lost may find that the winner's number was closed and is now its own.
  const int number = fresh.get();
  while (!device.compare_exchange_strong(known, {number, known.reopenings + 1})) {
    if (known.number != number && device_file.is_named_by(known.number)) return known.number;
  }
  fresh.release();
  return number;
}

status status_from(const tmsched_info& info) {
  if (info.abi_version != TMSCHED_ABI_VERSION) return diagnose_version(info.abi_version);
  status connected;
  connected.present = true;
  connected.abilities = info.abilities;
  connected.supported = info.supported;
  connected.max_threads = info.max_threads;
  connected.grant_us = info.grant_us;
  return connected;
}

status query(const descriptor& opened) {
  if (!opened) return diagnose_open(errno);
  tmsched_info info{};
  return ioctl(opened.get(), TMSCHED_IOC_INFO, &info) == 0 ? status_from(info)
                                                           : diagnose_query(errno);
}

// The rest need the mutex.

// Callers keep references, so no status is freed, and an equal one is used again.
void learn(status found) {
  struct kept {
    status value;
    const kept* older;
  };
  static constinit std::atomic<const kept*> newest{nullptr};
  const kept* same = newest.load();
  while (same != nullptr && same->value != found) same = same->older;
  if (same == nullptr) newest.store(same = new kept{std::move(found), newest.load()});
  last_status.store(&same->value);
}

void close_device() { platform::close_if_ours(device.exchange({-1, 0}).number, device_file); }

status open_connection() {
  const errno_keeper keeper;
  descriptor opened = descriptor::open(TMSCHED_DEVICE, O_RDWR, descriptor::lifetime::kept);
  status found = query(opened);
  if (!found.present) return found;
  // Before the mapping binds the file to this process, so that the child of a fork closes it.
  device_file = opened.identity();
  const int number = opened.release();
  device.store({number, 0});
  if (region == nullptr) region = map_zeros(nullptr);
  void* const mapping = region == nullptr
                            ? MAP_FAILED
                            : mmap(nullptr, sizeof(tmsched_slot), PROT_NONE, MAP_SHARED, number, 0);
  if (mapping == MAP_FAILED) {
    found = diagnose_mapping(errno);
    close_device();
    return found;
  }
  anchor.store(mapping);
  slots.store(static_cast<tmsched_slot*>(region), std::memory_order_release);
  return found;
}

// The module gives out pages in order and keeps them, so all up to this slot's can be read.
bool map_up_to(uint32_t index) {
  const std::lock_guard hold(connection_mutex);
  if (index < mapped_slots) return true;
  const errno_keeper keeper;
  const size_t per_page = static_cast<size_t>(getpagesize()) / sizeof(tmsched_slot);
  const size_t count = (index / per_page + 1) * per_page;
  if (mmap(region, count * sizeof(tmsched_slot), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED,
           current_number(true), 0) == MAP_FAILED) {
    return false;
  }
  // The module keeps its mapping out of children. It is let through, so that nothing else can take
  // the addresses before the child has replaced it.
  madvise(region, count * sizeof(tmsched_slot), MADV_DOFORK);
  mapped_slots = count;
  return true;
}

// `slots` changes last, so that the child of a fork in between cleans up all the same.
void close_connection_if_unused() {
  if (users != 0 || slots.load() == nullptr) return;
  const errno_keeper keeper;
  if (map_zeros(region) == nullptr) return;
  mapped_slots = 0;
  munmap(anchor.exchange(nullptr), sizeof(tmsched_slot));
  close_device();
  slots.store(nullptr);
}

void end_use() {
  const std::lock_guard hold(connection_mutex);
  --users;
  close_connection_if_unused();
}

}  // namespace

const status& connect() {
  if (const status* known = last_status.load()) return *known;
  const std::lock_guard hold(connection_mutex);
  if (last_status.load() == nullptr) learn(open_connection());
  return *last_status.load();
}

void refresh() {
  const errno_keeper keeper;
  const std::lock_guard hold(connection_mutex);
  if (slots.load() == nullptr) return learn(query(descriptor::open(TMSCHED_DEVICE, O_RDWR)));
  tmsched_info info{};
  if (call(TMSCHED_IOC_INFO, &info) == 0) learn(status_from(info));
}

tmsched_slot* attach_thread() {
  if (!connect().present) return nullptr;
  {
    const std::lock_guard hold(connection_mutex);
    if (slots.load() == nullptr) learn(open_connection());
    if (slots.load() == nullptr) return nullptr;
    ++users;
  }
  tmsched_attach attach{};
  if (call(TMSCHED_IOC_ATTACH, &attach) == 0) {
    if (map_up_to(attach.slot)) return slots.load() + attach.slot;
    call(TMSCHED_IOC_DETACH);
  }
  end_use();
  return nullptr;
}

void detach_thread(tmsched_slot* slot) {
  if (!index_of(slot)) return;
  call(TMSCHED_IOC_DETACH);
  end_use();
}

void end_grant(tmsched_slot& own) {
  if (__atomic_load_n(&own.granted, __ATOMIC_RELAXED) == rseq_slice::in_use) {
    return rseq_slice::leave(own);
  }
  call(TMSCHED_IOC_END_GRANT);
}

void after_fork_in_child() {
  const errno_keeper keeper;
  users = 0;
  mapped_slots = 0;
  anchor.store(nullptr);  // the module has kept it out of this process
  close_device();
  if (slots.exchange(nullptr, std::memory_order_relaxed) == nullptr) return;
  // Going on after a failure would write into the parent's slots.
  if (map_zeros(region) == nullptr) mprotect(region, mapping_bytes, PROT_NONE);
  region = nullptr;  // the parent's slots must not be taken for the child's
}

std::optional<uint32_t> index_of(const tmsched_slot* slot) {
  const tmsched_slot* base = slots.load(std::memory_order_acquire);
  const uintptr_t offset = reinterpret_cast<uintptr_t>(slot) - reinterpret_cast<uintptr_t>(base);
  if (base == nullptr || offset >= mapping_bytes) return std::nullopt;
  return static_cast<uint32_t>(offset / sizeof(tmsched_slot));
}

const tmsched_slot& slot_at(uint32_t index) { return slots.load(std::memory_order_acquire)[index]; }

// A thread that cannot attach now does without the module for good, so that call always tries.
int call(unsigned long request, void* argument) {
  const errno_keeper keeper;
  // Its number may be closed after the check, by the program or by a thread that lost a reopening.
  constexpr int attempts = 3;
  int result = -EBADF;
  for (int attempt = 0; attempt < attempts && result == -EBADF; ++attempt) {
    const int number = current_number(request == TMSCHED_IOC_ATTACH);
    if (number < 0) return -ENODEV;
    result = ioctl(number, request, argument) == 0 ? 0 : -errno;
  }
  return result;
}

}  // namespace tmsched::kernel
