// SPDX-License-Identifier: MIT
// One worker's fibers that are ready to run, as an intrusive list. A fiber is in at most one queue.
// The worker's mutex guards all but size(), which is a relaxed hint.
#pragma once

#include "libtmsched/fiber/fiber_context.hpp"

namespace tmsched::fiber {

class run_queue {
 public:
  explicit run_queue(worker& owner) : owner_(owner) {}

  size_t size() const { return size_.load(std::memory_order_relaxed); }
  fiber_context* front() const { return front_; }
  static fiber_context* after(const fiber_context& member) { return member.next_; }

  bool contains(const fiber_context& any) const {
    return any.queued_on_.load(std::memory_order_relaxed) == &owner_;
  }

  // In a long queue every fiber has left the cache by its turn. So the first one's stack, and the
  // second one itself, are fetched while another runs.
  void prefetch() const {
    constexpr size_t always_cached = 32;  // fibers; our choice
    if (size() <= always_cached) return;
    front_->strand_.prefetch();
    for (size_t offset = 0; offset < sizeof(fiber_context); offset += 64) {
      __builtin_prefetch(reinterpret_cast<const char*>(front_->next_) + offset, 1);
    }
  }

  void push_front(fiber_context& added) { insert(added, nullptr, front_); }
  void push_back(fiber_context& added) { insert(added, back_, nullptr); }

  void remove(fiber_context& member) {
    (member.previous_ != nullptr ? member.previous_->next_ : front_) = member.next_;
    (member.next_ != nullptr ? member.next_->previous_ : back_) = member.previous_;
    member.queued_on_.store(nullptr, std::memory_order_relaxed);
    size_.store(size() - 1, std::memory_order_relaxed);
  }

 private:
  void insert(fiber_context& added, fiber_context* previous, fiber_context* next) {
    added.previous_ = previous;
    added.next_ = next;
    (previous != nullptr ? previous->next_ : front_) = &added;
    (next != nullptr ? next->previous_ : back_) = &added;
    added.queued_on_.store(&owner_, std::memory_order_release);  // pairs with switch_to()
    size_.store(size() + 1, std::memory_order_relaxed);
  }

  worker& owner_;
  fiber_context* front_ = nullptr;
  fiber_context* back_ = nullptr;
  std::atomic<size_t> size_{0};
};

}  // namespace tmsched::fiber
