// SPDX-License-Identifier: MIT
// A plain spin lock whose holder is in a section: what slice extension does for any lock.
#include <sys/resource.h>
#include <sys/rseq.h>
#include <tmsched/tmsched.h>

#include "tools/workloads/compute.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {
namespace {

// Tells whether the thread was preempted, without the module, so that runs with and without it are
// counted alike. The kernel then clears the thread's pointer to a restartable sequence, and ours is
// empty. It also does so for work of its own, ten times a second on 6.12, so a cleared pointer only
// says that the count of switches is worth a system call.
class preemption_probe {
 public:
  static bool available() { return __rseq_size > 0; }
  preemption_probe() { arm(); }
  ~preemption_probe() { point_kernel_at(nullptr); }

  bool armed() const { return *current_sequence_ != 0; }
  void arm() {
    point_kernel_at(&empty_);
    switches_when_armed_ = involuntary_switches();
  }
  bool preempted() const { return !armed() && involuntary_switches() != switches_when_armed_; }

 private:
  // The kernel reads the sequence at any preemption, and kills a thread whose sequence is half
  // made.
  void point_kernel_at(const rseq_cs* sequence) {
    std::atomic_signal_fence(std::memory_order_seq_cst);
    *current_sequence_ = reinterpret_cast<uintptr_t>(sequence);
    std::atomic_signal_fence(std::memory_order_seq_cst);
  }

  static long involuntary_switches() {
    rusage usage{};
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_nivcsw;
  }
  static rseq& registration() {
    return *reinterpret_cast<rseq*>(static_cast<char*>(__builtin_thread_pointer()) + __rseq_offset);
  }

  // The kernel checks that the signature precedes the abort address, though it never jumps there.
  const uint32_t signature_[2] = {RSEQ_SIG, 0};
  const rseq_cs empty_{0, 0, 0, 0, reinterpret_cast<uintptr_t>(&signature_[1])};
  // The field is a union in the headers of Linux before 5.18.
  volatile __u64* const current_sequence_ = reinterpret_cast<__u64*>(&registration().rseq_cs);
  long switches_when_armed_ = 0;
};

class spinlock : public workload {
 public:
  explicit spinlock(const parameters& given)
      : inside_(given.number("inside", 0, 100'000'000)),
        outside_(given.number("outside", 0, 100'000'000)) {}

  void run(worker& self) override {
    tmsched_thread_attach();
    preemption_probe probe;
    self.repeat([&] {
      keep(compute(self.random.below(UINT32_MAX), outside_));
      lock(probe);
      const uint64_t before = entries_;
      keep(compute(before, inside_));
      entries_ = before + 1;
      if (probe.preempted()) ++preemptions_;
      unlock();
    });
  }

  void verify(uint64_t operations) override {
    expect(entries_ == operations, "the lock admits one thread at a time");
  }
  void report(figures& result) override {
    if (preemption_probe::available()) result["preemptions"] = static_cast<double>(preemptions_);
  }

 private:
  // A waiter is outside any section: it has no claim to more time.
  void lock(preemption_probe& probe) {
    for (;;) {
      while (locked_.load(std::memory_order_relaxed)) {
      }
      tmsched_section_enter();
      if (probe.armed() && !locked_.exchange(true, std::memory_order_acquire)) return;
      tmsched_section_leave();
      if (!probe.armed()) probe.arm();
    }
  }
  void unlock() {
    locked_.store(false, std::memory_order_release);
    tmsched_section_leave();
  }

  uint32_t inside_;
  uint32_t outside_;
  alignas(128) std::atomic<bool> locked_{false};
  alignas(128) uint64_t entries_ = 0;
  uint64_t preemptions_ = 0;
};

}  // namespace

std::unique_ptr<workload> make_spinlock(const parameters& given) {
  return std::make_unique<spinlock>(given);
}

}  // namespace tmsched::tools
