// SPDX-License-Identifier: MIT
#include "libtmsched/kernel/client.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <mutex>

#include "libtmsched/kernel/diagnosis.hpp"
#include "libtmsched/kernel/rseq_slice.hpp"
#include "libtmsched/platform/clock.hpp"
#include "libtmsched/platform/descriptor.hpp"
#include "libtmsched/platform/process/errno_keeper.hpp"
#include "libtmsched/platform/process/fork_safe_mutex.hpp"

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
constinit platform::fork_safe_mutex connection_mutex;
constinit std::atomic<const status*> first_status{nullptr};
constinit std::atomic<device_number> device{device_number{-1, 0}};
constinit platform::file_identity device_file;
constinit bool children_inherit_mapping = false;
constinit std::atomic<tmsched_slot*> slots{nullptr};
constinit std::atomic<nanos> next_reopening{0};
constinit std::atomic<bool> reconnect_due{false};  // in a forked child, until its first attach

// The connection's descriptor, anew. The mapping proves to the module which connection is meant.
descriptor reopen(const tmsched_slot* base) {
  const descriptor door = descriptor::open(TMSCHED_DEVICE, O_RDWR);
  tmsched_reopen request{.mapping = reinterpret_cast<uintptr_t>(base), .flags = 0, .reserved = 0};
  if (!door) return {};
  return descriptor::from([&] { return ioctl(door.get(), TMSCHED_IOC_REOPEN, &request); },
                          descriptor::lifetime::kept);
}

// A number that names the connection now, or -1. It takes no lock, since a signal handler may
// leave a section: of several threads that reopen at once, all but one close theirs again.
int current_number(bool urgent) {
  const tmsched_slot* const base = slots.load(std::memory_order_acquire);
  if (base == nullptr) return -1;
  device_number known = device.load();
  if (device_file.is_named_by(known.number)) return known.number;
  if (!urgent && now() < next_reopening.load(std::memory_order_relaxed)) return -1;
  descriptor fresh = reopen(base);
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

status map_slots(descriptor opened) {
  tmsched_info info{};
  if (ioctl(opened.get(), TMSCHED_IOC_INFO, &info) != 0) return diagnose_query(errno);
  if (info.abi_version != TMSCHED_ABI_VERSION) return diagnose_version(info.abi_version);
  void* mapping = mmap(nullptr, mapping_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, opened.get(), 0);
  if (mapping == MAP_FAILED) return diagnose_mapping(errno);

  // The module keeps its mapping out of children. It is let through, so that nothing else can take
  // the addresses before the child has replaced it.
  children_inherit_mapping = madvise(mapping, mapping_bytes, MADV_DOFORK) == 0;
  device_file = opened.identity();
  device.store({opened.release(), 0});
  slots.store(static_cast<tmsched_slot*>(mapping), std::memory_order_release);
  status connected;
  connected.present = true;
  connected.abilities = info.abilities;
  connected.supported = info.supported;
  connected.max_threads = info.max_threads;
  connected.grant_us = info.grant_us;
  return connected;
}

status open_device() {
  const errno_keeper keeper;
  descriptor opened = descriptor::open(TMSCHED_DEVICE, O_RDWR, descriptor::lifetime::kept);
  return opened ? map_slots(std::move(opened)) : diagnose_open(errno);
}

}  // namespace

const status& connect() {
  if (const status* known = first_status.load(std::memory_order_acquire)) return *known;
  const std::lock_guard hold(connection_mutex);
  if (first_status.load(std::memory_order_relaxed) == nullptr) {
    first_status.store(new status(open_device()), std::memory_order_release);
  }
  return *first_status.load(std::memory_order_relaxed);
}

tmsched_slot* attach_thread() {
  if (!connect().present) return nullptr;
  if (reconnect_due.load()) {
    const std::lock_guard hold(connection_mutex);
    if (reconnect_due.load()) open_device();
    reconnect_due.store(false);
  }

  tmsched_attach attach{};
  if (call(TMSCHED_IOC_ATTACH, &attach) != 0) return nullptr;
  return slots.load(std::memory_order_acquire) + attach.slot;
}

void detach_thread(tmsched_slot* slot) {
  if (index_of(slot)) call(TMSCHED_IOC_DETACH);
}

void end_grant(tmsched_slot& own) {
  if (__atomic_load_n(&own.granted, __ATOMIC_RELAXED) == rseq_slice::in_use) {
    return rseq_slice::leave(own);
  }
  call(TMSCHED_IOC_END_GRANT);
}

void after_fork_in_child() {
  const errno_keeper keeper;
  tmsched_slot* const base = slots.exchange(nullptr, std::memory_order_relaxed);
  if (base == nullptr) return;
  const int placement = children_inherit_mapping ? MAP_FIXED : MAP_FIXED_NOREPLACE;
  // Going on after a failure would write into the parent's slots.
  if (mmap(base, mapping_bytes, PROT_READ | PROT_WRITE,
           placement | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0) == MAP_FAILED &&
      children_inherit_mapping) {
    mprotect(base, mapping_bytes, PROT_NONE);
  }
  platform::close_if_ours(device.exchange({-1, 0}).number, device_file);
  reconnect_due.store(true);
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
