// SPDX-License-Identifier: MIT
#include "libtmsched/runtime.hpp"

#include <pthread.h>
#include <tmsched/tmsched.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <mutex>

#include "libtmsched/context/directory.hpp"
#include "libtmsched/context/thread_context.hpp"
#include "libtmsched/context/thread_slot.hpp"
#include "libtmsched/observing.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/stm_binding.hpp"
#include "libtmsched/wait/wait.hpp"

namespace tmsched::runtime {
namespace {

std::mutex start_mutex;
std::atomic<const settings*> started{nullptr};
policy::scheduler* active_scheduler = nullptr;

// Its value is the thread's own context. Its destructor runs after those of thread_local objects,
// and runs again if a later destructor attaches anew.
pthread_key_t thread_key;

thread_context* own_thread_context() {
  return started.load(std::memory_order_acquire) == nullptr
             ? nullptr
             : static_cast<thread_context*>(pthread_getspecific(thread_key));
}

void make_scheduler(const settings& from) {
  active_scheduler = from.scheduler.chosen<policy::kind>().make(from.scheduler, from.cpus);
}

void meet_policy(context& self) {
  self.alone = self.locking = self.engaged = self.report_accesses = false;
  self.policy_state = nullptr;
  self.recall();
  active_scheduler->attach(self);
}

void detach_thread(void* own) {
  auto& self = *static_cast<thread_context*>(own);
  dismiss(self);
  tmsched_detail_running = {};
  self.close();
}

uint32_t section_depth_at_fork;

void before_fork() {
  context* const self = tmsched_detail_running.self;
  // First, since it waits for transactions that may need the other locks.
  stm_binding::before_fork(self);
  start_mutex.lock();
  slots_before_fork();
  section_depth_at_fork = self != nullptr ? self->slot().section : 0;
}

void after_fork(bool in_child) {
  slots_after_fork(in_child);
  start_mutex.unlock();
  context* const self = tmsched_detail_running.self;
  stm_binding::after_fork(self, in_child);
  if (!in_child || started.load() == nullptr) return;

  // The other threads are gone, with whatever turns and locks of the policy they held. Their
  // contexts stay out of use.
  directory::for_each([&](context& other) { other.in_use.store(&other == self); });
  make_scheduler(chosen());
  if (self == nullptr) return;
  if (thread_context* own = own_thread_context(); own == self) {
    own->reopen_slot(section_depth_at_fork);
  }
  meet_policy(*self);
}

// Registered at load, so that no fork can fall between taking a lock and registering.
[[gnu::constructor]] void prepare_for_forks() {
  pthread_atfork(
      before_fork, [] { after_fork(false); }, [] { after_fork(true); });
}

}  // namespace

int start() {
  if (started.load(std::memory_order_acquire) != nullptr) return 0;
  const std::lock_guard hold(start_mutex);
  if (started.load() != nullptr) return 0;

  // How `tmsched run` learns that the program used the runtime, however it ends.
  if (const char* marker = secure_getenv("TMSCHED_UNUSED_MARKER")) unlink(marker);

  std::string error;
  std::optional<settings> read = read_settings(error);
  if (!read) return fail(EINVAL, error);
  if (read->kernel.name() == "require") {
    if (const kernel::status& module = kernel::connect(); !module.present) {
      return fail(ENODEV, "TMSCHED_KERNEL is 'require', but " + module.reason + ": " + module.fix);
    }
  }
  if (pthread_key_create(&thread_key, detach_thread) != 0) {
    return fail(EAGAIN, "the process has no thread-specific data key left");
  }
  start_observing(*read);
  use_module(read->kernel.name() != "off");
  wait::use(read->wait, read->cpus);
  make_scheduler(*read);
  stm_binding::start(read->manager, read->algorithm);
  started.store(new settings(std::move(*read)), std::memory_order_release);
  return 0;
}

void start_or_exit() {
  const int saved = errno;
  if (const int error = start(); error != 0) {
    warn(tmsched_error());
    fflush(nullptr);
    _exit(error == -EINVAL ? 2 : 1);  // not exit(): destructors might start a transaction
  }
  errno = saved;
}

const settings& chosen() { return *started.load(std::memory_order_acquire); }

policy::scheduler& scheduler() { return *active_scheduler; }

void admit(context& self) {
  self.observed = observe::current != nullptr;
  self.inherited = self.counters.read();
  self.in_use.store(true);
  meet_policy(self);
}

void dismiss(context& self) {
  stm_binding::leave(self);
  // Another STM's attempt that its thread never finished.
  if (const uint64_t attempt = self.activity.load(); context::is_running(attempt)) {
    self.activity.store(attempt + 1);
  }
  active_scheduler->detach(self);
  self.in_use.store(false);
}

context& attach_this_thread() {
  start_or_exit();
  const int saved = errno;
  thread_context& self = thread_context::open();
  pthread_setspecific(thread_key, &self);
  tmsched_detail_running = {&self, nullptr};
  admit(self);
  errno = saved;
  return self;
}

}  // namespace tmsched::runtime

using namespace tmsched;

int tmsched_configure(const char* setting, const char* value) {
  if (setting == nullptr) return fail(EINVAL, "tmsched_configure: the setting's name is null");
  if (value == nullptr) value = "";
  const std::lock_guard hold(runtime::start_mutex);
  if (const std::optional<std::string> why = check_setting(setting, value)) {
    return fail(EINVAL, normalized(setting) + ": " + *why);
  }
  if (runtime::started.load() != nullptr) {
    return fail(EBUSY, "settings cannot change once a thread has attached");
  }
  override_setting(setting, value);
  return 0;
}

int tmsched_thread_attach() {
  if (const int error = runtime::start(); error != 0) return error;
  runtime::self();
  return 0;
}

void tmsched_thread_detach() {
  thread_context* const own = runtime::own_thread_context();
  if (own == nullptr || own != tmsched_detail_running.self) return;  // a fiber ends by returning
  if (own->slot().section != 0) fatal("tmsched_thread_detach inside a section or transaction");
  pthread_setspecific(runtime::thread_key, nullptr);
  runtime::detach_thread(own);
}
