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
#include "libtmsched/context/locks_kept_out.hpp"
#include "libtmsched/context/thread_context.hpp"
#include "libtmsched/context/thread_slot.hpp"
#include "libtmsched/forking.hpp"
#include "libtmsched/kernel/diagnosis.hpp"
#include "libtmsched/observe/totals.hpp"
#include "libtmsched/observing.hpp"
#include "libtmsched/platform/fence.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/process/cancellation_blocker.hpp"
#include "libtmsched/platform/process/copies.hpp"
#include "libtmsched/platform/process/errno_keeper.hpp"
#include "libtmsched/platform/process/fork_safe_mutex.hpp"
#include "libtmsched/platform/process/published.hpp"
#include "libtmsched/plugins.hpp"
#include "libtmsched/stm_binding.hpp"
#include "libtmsched/wait/lock_spin.hpp"
#include "libtmsched/wait/wait.hpp"

namespace tmsched::runtime {
namespace {

constinit platform::fork_safe_mutex start_mutex;
constinit thread_local bool is_starting = false;
constinit platform::published<settings> started;
policy::scheduler* active_scheduler = nullptr;

// Its value is the thread's own context. Its destructor runs after those of thread_local objects,
// and runs again if a later destructor attaches anew.
pthread_key_t thread_key;
bool has_thread_key = false;

thread_context* own_thread_context() {
  return started.load() == nullptr ? nullptr
                                   : static_cast<thread_context*>(pthread_getspecific(thread_key));
}

void make_scheduler(const settings& from) {
  active_scheduler = from.scheduler.chosen<policy::kind>().make(from.scheduler, from.cpus);
}

void meet_policy(context& self) {
  self.forget_advice();
  self.policy_state = nullptr;
  self.recall();
  active_scheduler->attach(self);
}

void detach_thread(thread_context& self) {
  const platform::cancellation_blocker no_cancellation;
  const locks_kept_out inside_runtime;
  self.drop_lock_sections();
  dismiss(self);
  tmsched_private_running = {};
  self.close();
}

// The C library still calls the allocator after the last destructor, and a thread that a lock
// attached then would never detach.
void detach_at_exit(void* own) {
  detach_thread(*static_cast<thread_context*>(own));
  locks_kept_out::for_good();
}

context& open_thread_context() {
  const platform::errno_keeper keep;
  const platform::cancellation_blocker no_cancellation;
  const locks_kept_out inside_runtime;
  thread_context& self = thread_context::open();
  tmsched_private_running = {&self, nullptr};
  admit(self);
  // Last, since in a program with many keys it calls its malloc.
  pthread_setspecific(thread_key, &self);
  return self;
}

// At load, while the process most likely has one thread and all its keys; or at the start, if a
// constructor that runs earlier begins a transaction.
[[gnu::constructor(101)]] void prepare_process() {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, [] {
    has_thread_key = pthread_key_create(&thread_key, detach_at_exit) == 0;
    forking::register_handlers();
    platform::prepare_fences();
  });
}

// Without any module, `observe` extends nothing either. One that would ignore it gives a false
// baseline.
std::optional<kernel::status> what_kernel_lacks(std::string_view use) {
  if (use == "require" && !kernel::connect().present) return kernel::connect();
  if (use == "observe" && kernel::connect().present &&
      (kernel::connect().supported & TMSCHED_ABILITY_DECLINE) == 0) {
    return kernel::diagnose_ability(kernel::connect(), TMSCHED_ABILITY_DECLINE);
  }
  return std::nullopt;
}

int start_once() {
  // How `tmsched bench` learns that the program used the runtime, however it ends.
  if (const char* marker = secure_getenv("TMSCHED_UNUSED_MARKER")) unlink(marker);

  std::string error;
  std::optional<settings> read = read_settings(error);
  if (!read) return fail(EINVAL, error);
  const std::string kernel_use(read->kernel.name());
  if (const std::optional<kernel::status> lack = what_kernel_lacks(kernel_use)) {
    return fail(ENODEV,
                "TMSCHED_KERNEL is '" + kernel_use + "', but " + lack->reason + ": " + lack->fix);
  }
  if (!has_thread_key) return fail(EAGAIN, "the process has no thread-specific data key left");
  if (const std::optional<std::string> other = platform::claim_process()) {
    return fail(EEXIST, *other);
  }
  start_observing(*read);
  use_kernel(kernel_use != "off", kernel_use != "off" && kernel_use != "observe");
  wait::use(read->wait, read->cpus);
  wait::limit_lock_spinners(read->cpus);
  lets_run_alone = read->lets_run_alone();
  make_scheduler(*read);
  stm_binding::start(read->manager, read->algorithm);
  started.store(new settings(std::move(*read)));
  return 0;
}

// With `start_mutex` held.
int start_unless_started() {
  if (started.load() != nullptr) return 0;
  const platform::errno_keeper keep;
  const platform::cancellation_blocker no_cancellation;
  const locks_kept_out inside_runtime;
  is_starting = true;
  prepare_process();
  const int error = start_once();
  is_starting = false;
  return error;
}

}  // namespace

int start() {
  forking::recover_if_in_child();
  if (started.load() != nullptr) return 0;
  if (is_starting) {
    fatal(
        "a transaction began while the runtime was starting: these settings load a library, "
        "which calls the program's malloc");
  }
  const std::lock_guard hold(start_mutex);
  return start_unless_started();
}

void start_or_exit() {
  if (const int error = start(); error != 0) {
    const platform::cancellation_blocker no_cancellation;
    warn(tmsched_error());
    fflush(nullptr);
    _exit(error == -EINVAL ? 2 : 1);  // not exit(): destructors might start a transaction
  }
}

const settings& chosen() { return *started.load(); }

policy::scheduler& scheduler() { return *active_scheduler; }

void admit(context& self) {
  self.observed = observe::current != nullptr;
  self.inherited = self.counters.read();
  self.attached_by_lock = false;
  self.in_use.store(true);
  if (self.observed) observe::current->changed_hands(self.id, self.shares_thread());
  observe::totals::describe(
      [](observe::totals::description& about) { about.contexts = directory::last_id(); });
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
  context& self = open_thread_context();
  forking::get_ahead_of_program();
  return self;
}

context* attach_for_lock() {
  if (started.load() == nullptr) {
    // Whoever is starting it may wait for the loader's lock, which the caller may hold.
    const std::unique_lock hold(start_mutex, std::try_to_lock);
    if (!hold) return nullptr;
    // The other copy may yet run transactions, and could not once this one had started.
    if (platform::has_another_copy()) {
      locks_kept_out::for_good();
      return nullptr;
    }
    start_unless_started();
  }
  start_or_exit();
  context& self = open_thread_context();
  self.attached_by_lock = true;
  return &self;
}

void restart_in_child(uint32_t section_depth) {
  if (started.load() == nullptr) return;
  // The other threads are gone, with whatever turns and locks of the policy they held. Their
  // contexts stay out of use.
  context* const self = tmsched_private_running.self;
  directory::for_each([&](context& other) { other.in_use.store(&other == self); });
  wait::woken_threads.store(0);
  wait::forget_lock_spinners();
  make_scheduler(chosen());
  if (self == nullptr) return;
  if (thread_context* own = own_thread_context(); own == self) own->reopen_slot(section_depth);
  meet_policy(*self);
}

}  // namespace tmsched::runtime

using namespace tmsched;

int tmsched_configure(const char* setting, const char* value) {
  if (setting == nullptr) return fail(EINVAL, "tmsched_configure: the setting's name is null");
  if (value == nullptr) value = "";
  if (is_loading_plugin()) return fail(EBUSY, "a plug-in cannot change settings");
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
  if (own == nullptr || own != tmsched_private_running.self) return;  // a fiber ends by returning
  own->drop_lock_sections();
  if (own->slot().section != 0) fatal("tmsched_thread_detach inside a section or transaction");
  pthread_setspecific(runtime::thread_key, nullptr);
  runtime::detach_thread(*own);
}
