// SPDX-License-Identifier: MIT
// What runs a transaction: an OS thread or a fiber. Policies and the STM see only this interface.
//
// Contexts are never freed. One that has been left serves a later thread or fiber under the same
// id, so a stale pointer to an enemy is safe to read. While it is in use, the plain fields belong
// to the context itself, including those that its policy sets. Others may read the atomic ones. The
// STM orders its stores to `activity`; the rest are advice, and may be stale.
//
// A *section* is a stretch of code, such as a transaction, in which the thread asks not to be
// preempted. Its depth is in the thread's slot (thread_slot.hpp). The kernel answers with a *grant*
// of extra time, from an interrupt on the same CPU, so compiler barriers suffice to order the two.
#pragma once

#include <tmsched/lock.h>

#include <atomic>
#include <cstdint>
#include <utility>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/kernel/rseq_slice.hpp"
#include "libtmsched/platform/cpu.hpp"
#include "libtmsched/platform/random.hpp"
#include "libtmsched/wait/waiter.hpp"

namespace tmsched {

class alignas(cache_line) context : public wait::waiter {
 public:
  // Only the context itself may call move_to(). It goes on running on allowed_cpus()[core], or on
  // any CPU for `any_core`.
  static constexpr int any_core = -1;
  virtual void move_to(int core) = 0;

  // Called between transactions. A fiber whose time slice is over lets the others run.
  virtual void offer_core() {}

  // Only the context itself may call it, outside sections. A thread changes its slot if the module
  // has come or is leaving.
  virtual void reconsider_slot() {}

  void enter_section() {
    tmsched_slot& page = slot();
    __atomic_store_n(&page.section, page.section + 1, __ATOMIC_RELAXED);
    if (__atomic_load_n(&page.granted, __ATOMIC_RELAXED) == kernel::rseq_slice::in_use)
        [[unlikely]] {
      if (page.section == 1) kernel::rseq_slice::enter();
    }
    // The kernel reads the slot from an interrupt on this CPU.
    std::atomic_signal_fence(std::memory_order_seq_cst);
  }

  void leave_section() {
    if (step_out_of_section()) [[unlikely]]
      end_any_grant();
  }

  // The two halves of leave_section(). The second is needed only if the first returns true.
  bool step_out_of_section() {
    tmsched_slot& page = slot();
    std::atomic_signal_fence(std::memory_order_seq_cst);
    __atomic_store_n(&page.section, page.section - 1, __ATOMIC_RELAXED);
    // No grant is made after the store, so none is missed.
    std::atomic_signal_fence(std::memory_order_seq_cst);
    return __atomic_load_n(&page.granted, __ATOMIC_RELAXED) != 0;
  }
  void end_any_grant() {
    tmsched_slot& page = slot();
    if (__atomic_load_n(&page.granted, __ATOMIC_RELAXED) != 0 && page.section == 0) {
      kernel::end_grant(page);
    }
  }

  // Ends the sections of all the <tmsched/lock.h> locks that the context holds, and makes their
  // libraries forget its slot. Releasing those locks then finds no section to end.
  void drop_lock_sections() {
    while (tmsched_lock_thread* const library = lock_libraries) {
      lock_libraries = library->next;
      for (uint32_t left = std::exchange(*library, {}).sections; left != 0; --left) leave_section();
    }
  }

  // Lets the next `commits` transactions run without calls to the policy, unless one aborts. A
  // policy that needs no calls at all passes `longest_quiet` (our choice), since the runtime
  // measures the CPU budget and looks for the module during those calls.
  static constexpr uint64_t longest_quiet = 1024;
  void skip_policy_for(uint64_t commits) {
    quiet_until.store(counters.commits.get() + commits, std::memory_order_relaxed);
  }

  // From any thread: the context's next transaction calls the policy. A skip_policy_for() at the
  // same moment may win, so a policy that relies on this keeps its skips short.
  void recall() { quiet_until.store(0, std::memory_order_relaxed); }

  // From any thread: tells the policy that this context's transaction at the site `where` has kept
  // the caller from starting.
  void complain_of(uintptr_t where) {
    complaint.store(where, std::memory_order_relaxed);
    recall();
  }

  // Resets what a policy has set, before the context attaches to one.
  void forget_advice() {
    alone = report_accesses = sample_writes = engaged = false;
    deference = 0;
    forget_cpu();
    saturated.store(false, std::memory_order_relaxed);
    runs_long.store(false, std::memory_order_relaxed);
    complaint.store(0, std::memory_order_relaxed);
  }

  // How often the context has left its CPU, apart from the library's own waits. Zeros where that is
  // unknown. Only the context itself may ask, and it costs a system call.
  struct switches {
    uint64_t sleeps = 0, preemptions = 0;
  };
  virtual switches count_switches() const { return {}; }

  static bool is_running(uint64_t attempt) { return (attempt & 1) != 0; }

  // Odd during an attempt, and never the same for two. Written only by the context itself.
  std::atomic<uint64_t> activity{0};
  std::atomic<uint64_t> quiet_until{0};  // the commit count up to which the policy is skipped
  std::atomic<uintptr_t> site{0};        // the call site of its current or last transaction

  // Set by the policy: run in serial mode, since keeping the others out of each attempt is cheaper
  // than speculation. It is advice; the STM excludes the others itself before it acts on it.
  bool alone = false;
  // Set by the policy in before_begin: call on_access for each access of this attempt.
  bool report_accesses = false;
  // The same: keep this attempt's barriers, so that `counters` show whether it wrote.
  bool sample_writes = false;

  bool engaged = false;   // the policy has seen this transaction begin, and will see it end
  bool observed = false;  // there is an observer

  // Set by the policy: for how long this context may wait while another finishes a burst of serial
  // transactions, so that the data stays on one core. One that is not saturated never waits in this
  // way for one that is.
  nanos deference = 0;
  std::atomic<bool> saturated{false};   // it runs transactions without a rest
  std::atomic<bool> runs_long{false};   // its speculative attempt is not worth waiting for
  std::atomic<uintptr_t> complaint{0};  // the site from complain_of(), or 0

  uint32_t last_review = 0;    // the last review_slots() that it has acted on, by number
  uint32_t sections_left = 0;  // calls of tmsched_section_leave, which pace the runtime's upkeep

  void* policy_state = nullptr;  // between the policy's attach and detach
  void* stm_state = nullptr;     // the STM's descriptor, which stays with the context
  random_bits random{id};
  std::atomic<bool> in_use{false};
  context* next_spare = nullptr;  // the directory's, while it is not in use
  observe::counts inherited;      // what earlier threads and fibers left in `counters`

  tmsched_lock_thread* lock_libraries = nullptr;  // those that have entered its sections
  bool attached_by_lock = false;                  // and it has begun no transaction since

 protected:
  using waiter::waiter;
  ~context() = default;
};

// What runs on this OS thread now. A fiber switch changes both.
struct running_state {
  context* self;
  void* stm_state;  // self->stm_state, or null until the STM has looked it up
};

}  // namespace tmsched

// Exported for front ends in other libraries. A fiber may change threads in any wait, so keep the
// context and do not keep this variable's address.
extern "C" __thread tmsched::running_state tmsched_private_running
    __attribute__((tls_model("initial-exec")));
