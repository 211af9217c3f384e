// SPDX-License-Identifier: MIT
#include "libtmsched/fiber/strand.hpp"

#include <cxxabi.h>

#include <cerrno>
#include <cstdlib>
#include <memory>
#include <utility>

// Weak, so that a program built with a sanitizer gets them from a library built without.
extern "C" {
[[gnu::weak]] void __sanitizer_start_switch_fiber(void** fake_stack, const void* bottom,
                                                  size_t size);
[[gnu::weak]] void __sanitizer_finish_switch_fiber(void* fake_stack, const void** old_bottom,
                                                   size_t* old_size);
[[gnu::weak]] void __asan_unpoison_memory_region(const volatile void* start, size_t size);
[[gnu::weak]] void* __tsan_get_current_fiber();
[[gnu::weak]] void* __tsan_create_fiber(unsigned flags);
[[gnu::weak]] void __tsan_destroy_fiber(void* fiber);
[[gnu::weak]] void __tsan_switch_to_fiber(void* fiber, unsigned flags);
}

namespace tmsched::fiber {
namespace {

// About how far a switch writes below the frame that makes it. Only prefetching depends on it.
constexpr size_t saved_bytes = 128;

uint32_t replace(uint32_t& in_slot, uint32_t value) {
  const uint32_t old = __atomic_load_n(&in_slot, __ATOMIC_RELAXED);
  __atomic_store_n(&in_slot, value, __ATOMIC_RELAXED);
  return old;
}

// The stacks belong to the caller of prepare().
struct borrowed_stack {
  void deallocate(boost::context::stack_context&) {}
};

}  // namespace

host host::of_this_thread(tmsched_slot& slot) {
  return {&slot, &tmsched_private_running,
          reinterpret_cast<exception_state*>(abi::__cxa_get_globals()), &errno};
}

void strand::reset() { std::construct_at(this); }

void strand::adopt_thread() {
  reset();
  if (__tsan_get_current_fiber != nullptr) tsan_fiber_ = __tsan_get_current_fiber();
}

void strand::prepare(std::span<char> stack, void (*entry)(context&), context& owner) {
  reset();
  running_.self = &owner;
  stack_bottom_ = stack.data();
  stack_bytes_ = stack.size();
  boost::context::stack_context whole;
  whole.sp = stack.data() + stack.size();
  whole.size = stack.size();

  // callcc enters the stack at once. TSan must book the frames that stay there to the new fiber.
  void* creator = nullptr;
  if (__tsan_create_fiber != nullptr) {
    creator = __tsan_get_current_fiber();
    tsan_fiber_ = __tsan_create_fiber(0);
    __tsan_switch_to_fiber(tsan_fiber_, 0);
  }
  registers_ = boost::context::callcc(
      std::allocator_arg, boost::context::preallocated(whole.sp, whole.size, whole),
      borrowed_stack{}, [this, entry](continuation&& preparer) -> continuation {
        frames_ = static_cast<const char*>(__builtin_frame_address(0)) - saved_bytes;
        arrive(preparer.resume());
        entry(*running_.self);
        abort();
      });
  if (creator != nullptr) __tsan_switch_to_fiber(creator, 0);
}

void strand::retire() {
  if (tsan_fiber_ != nullptr) __tsan_destroy_fiber(tsan_fiber_);
  // Its last frames never returned.
  if (__asan_unpoison_memory_region != nullptr) {
    __asan_unpoison_memory_region(stack_bottom_, stack_bytes_);
  }
}

void strand::switch_to(strand& next, const host& thread, bool for_good) {
  running_ = std::exchange(*thread.running, next.running_);
  exceptions_ = std::exchange(*thread.exceptions, next.exceptions_);
  error_ = std::exchange(*thread.error, next.error_);
  low_frequency_ = replace(thread.slot->low_frequency, next.low_frequency_);
  section_ = replace(thread.slot->section, next.section_);
  std::atomic_signal_fence(std::memory_order_seq_cst);  // as in context::leave_section
  if (__atomic_load_n(&thread.slot->granted, __ATOMIC_RELAXED) != 0 && next.section_ == 0) {
    kernel::end_grant(*thread.slot);
  }

  next.predecessor_ = this;
  frames_ = static_cast<const char*>(__builtin_frame_address(0)) - saved_bytes;
  if (__sanitizer_start_switch_fiber != nullptr) {
    __sanitizer_start_switch_fiber(for_good ? nullptr : &fake_stack_, next.stack_bottom_,
                                   next.stack_bytes_);
  }
  if (next.tsan_fiber_ != nullptr) __tsan_switch_to_fiber(next.tsan_fiber_, 0);
  arrive(next.registers_.resume());
}

void strand::arrive(continuation&& left_behind) {
  strand& left = *predecessor_;
  left.registers_.swap(left_behind);
  if (__sanitizer_finish_switch_fiber != nullptr) {
    __sanitizer_finish_switch_fiber(fake_stack_, &left.stack_bottom_, &left.stack_bytes_);
  }
}

}  // namespace tmsched::fiber
