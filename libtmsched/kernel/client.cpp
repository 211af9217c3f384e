// SPDX-License-Identifier: MIT
#include "libtmsched/kernel/client.hpp"

#include <fcntl.h>
#include <pthread.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>

#include "libtmsched/kernel/diagnosis.hpp"

namespace tmsched::kernel {
namespace {

constexpr size_t mapping_bytes = sizeof(tmsched_slot) * TMSCHED_MAX_SLOTS;

// All constant-initialised and never destroyed. The mutex orders changes; readers take no lock.
pthread_mutex_t connection_mutex = PTHREAD_MUTEX_INITIALIZER;
std::atomic<const status*> first_status{nullptr};
std::atomic<int> device{-1};
std::atomic<tmsched_slot*> slots{nullptr};
bool reconnect_due = false;  // in a forked child, until its first attach

// Callers sit inside the user's transactions and locks, where errno is the user's.
class errno_keeper {
 public:
  errno_keeper() = default;
  errno_keeper(const errno_keeper&) = delete;
  errno_keeper& operator=(const errno_keeper&) = delete;
  ~errno_keeper() { errno = saved_; }

 private:
  int saved_ = errno;
};

status map_slots(int descriptor) {
  tmsched_info info{};
  if (ioctl(descriptor, TMSCHED_IOC_INFO, &info) != 0) return diagnose_query(errno);
  if (info.abi_version != TMSCHED_ABI_VERSION) return diagnose_version(info.abi_version);
  void* mapping = mmap(nullptr, mapping_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
  if (mapping == MAP_FAILED) return diagnose_mapping(errno);

  device.store(descriptor, std::memory_order_relaxed);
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
  const int descriptor = open(TMSCHED_DEVICE, O_RDWR | O_CLOEXEC);
  if (descriptor < 0) return diagnose_open(errno);
  status result = map_slots(descriptor);
  if (!result.present) close(descriptor);
  return result;
}

void advise_slots(int advice) {
  const errno_keeper keeper;
  if (tmsched_slot* base = slots.load(std::memory_order_relaxed)) {
    madvise(base, mapping_bytes, advice);
  }
}

}  // namespace

const status& connect() {
  if (const status* known = first_status.load(std::memory_order_acquire)) return *known;
  pthread_mutex_lock(&connection_mutex);
  if (first_status.load(std::memory_order_relaxed) == nullptr) {
    first_status.store(new status(open_device()), std::memory_order_release);
  }
  pthread_mutex_unlock(&connection_mutex);
  return *first_status.load(std::memory_order_relaxed);
}

tmsched_slot* attach_thread() {
  if (!connect().present) return nullptr;
  pthread_mutex_lock(&connection_mutex);
  if (reconnect_due) open_device();
  reconnect_due = false;
  pthread_mutex_unlock(&connection_mutex);

  tmsched_attach attach{};
  if (call(TMSCHED_IOC_ATTACH, &attach) != 0) return nullptr;
  return slots.load(std::memory_order_acquire) + attach.slot;
}

void detach_thread(tmsched_slot* slot) {
  if (index_of(slot)) call(TMSCHED_IOC_DETACH);
}

void end_grant() { call(TMSCHED_IOC_END_GRANT); }

// The module keeps its mapping out of children. For this one fork it is let through, so that
// nothing else can take the addresses before the child has replaced it.
void before_fork() {
  pthread_mutex_lock(&connection_mutex);
  advise_slots(MADV_DOFORK);
}

void after_fork_in_parent() {
  advise_slots(MADV_DONTFORK);
  pthread_mutex_unlock(&connection_mutex);
}

void after_fork_in_child() {
  const errno_keeper keeper;
  if (tmsched_slot* base = slots.exchange(nullptr, std::memory_order_relaxed)) {
    // Going on after a failure would write into the parent's slots.
    if (mmap(base, mapping_bytes, PROT_READ | PROT_WRITE,
             MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0) == MAP_FAILED) {
      mprotect(base, mapping_bytes, PROT_NONE);
    }
    // The program may have closed the descriptor, and the number may be one of its files by now.
    tmsched_info info{};
    if (call(TMSCHED_IOC_INFO, &info) == 0) close(device.load(std::memory_order_relaxed));
    device.store(-1, std::memory_order_relaxed);
    reconnect_due = true;
  }
  pthread_mutex_unlock(&connection_mutex);
}

std::optional<uint32_t> index_of(const tmsched_slot* slot) {
  const tmsched_slot* base = slots.load(std::memory_order_acquire);
  const uintptr_t offset = reinterpret_cast<uintptr_t>(slot) - reinterpret_cast<uintptr_t>(base);
  if (base == nullptr || offset >= mapping_bytes) return std::nullopt;
  return static_cast<uint32_t>(offset / sizeof(tmsched_slot));
}

int call(unsigned long request, void* argument) {
  const int descriptor = device.load(std::memory_order_relaxed);
  if (descriptor < 0) return -ENODEV;
  const errno_keeper keeper;
  return ioctl(descriptor, request, argument) == 0 ? 0 : -errno;
}

}  // namespace tmsched::kernel
