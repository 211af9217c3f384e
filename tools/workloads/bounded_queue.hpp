// SPDX-License-Identifier: MIT
#pragma once

#include <vector>

#include "tools/workloads/transact.hpp"

namespace tmsched::tools {

struct message {
  uint64_t tag;
  uint64_t value;
};

// A ring for any number of producers and consumers. Each call is one transaction, which blocks
// while the ring is full or empty.
class alignas(128) bounded_queue {
 public:
  explicit bounded_queue(uint32_t capacity) : slots_(capacity) {}

  void push(message item) {
    transact_when(has_room_, [this, slots = slots_.data(), capacity = slots_.size(), tag = item.tag,
                              value = item.value](access& t) {
      const uint64_t tail = t.load(&tail_);
      if (tail - t.load(&head_) == capacity) return false;
      t.store(&slots[tail % capacity].tag, tag);
      t.store(&slots[tail % capacity].value, value);
      t.store(&tail_, tail + 1);
      return true;
    });
    has_items_.notify_one();
  }

  // False once the queue is closed and empty.
  bool pop(message& item) {
    const taken result = transact_when(
        has_items_, [this, slots = slots_.data(), capacity = slots_.size()](access& t) {
          const uint64_t head = t.load(&head_);
          if (head == t.load(&tail_)) {
            return taken{t.load(&closed_) != 0 ? found::end : found::nothing, 0, 0};
          }
          t.store(&head_, head + 1);
          const message* slot = &slots[head % capacity];
          return taken{found::item, t.load(&slot->tag), t.load(&slot->value)};
        });
    if (result.what == found::end) return false;
    has_room_.notify_one();
    item = {result.tag, result.value};
    return true;
  }

  // After the last push.
  void close() {
    transact([this](access& t) { t.store(&closed_, 1); });
    has_items_.notify_all();
  }

  // Only when no thread uses the queue.
  bool drained() const { return head_ == tail_; }

 private:
  enum class found : uint8_t { nothing, item, end };

  struct taken {
    explicit operator bool() const { return what != found::nothing; }

    found what;
    uint64_t tag;
    uint64_t value;
  };

  std::vector<message> slots_;
  condition has_items_;
  condition has_room_;
  alignas(128) uint64_t head_ = 0;
  uint64_t tail_ = 0;
  uint64_t closed_ = 0;
};

}  // namespace tmsched::tools
