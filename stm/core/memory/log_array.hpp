// SPDX-License-Identifier: MIT
// A growing array whose growth can fail without an exception, in the runtime's own memory.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <type_traits>

extern "C" {
// The runtime's heap, also for the drop-in libraries. The first returns null if it has no memory.
void* tmsched_private_allocate(size_t bytes) noexcept;
void tmsched_private_release(void* memory) noexcept;
}

namespace tmsched::stm {

// The first `Builtin` entries lie in the object, and need no allocation. Not thread-safe.
template <class Entry, size_t Builtin = 0>
class log_array {
  static_assert(std::is_trivially_copyable_v<Entry>);

 public:
  log_array() = default;
  log_array(const log_array&) = delete;
  log_array& operator=(const log_array&) = delete;
  ~log_array() { release_storage(); }

  Entry* data() { return begin_; }
  const Entry* data() const { return begin_; }
  Entry* begin() { return begin_; }
  const Entry* begin() const { return begin_; }
  Entry* end() { return end_; }
  const Entry* end() const { return end_; }
  Entry& operator[](size_t index) { return begin_[index]; }
  const Entry& operator[](size_t index) const { return begin_[index]; }
  Entry& back() { return end_[-1]; }

  size_t size() const { return static_cast<size_t>(end_ - begin_); }
  size_t capacity() const { return static_cast<size_t>(limit_ - begin_); }
  size_t capacity_bytes() const { return capacity() * entry_bytes; }
  size_t room() const { return static_cast<size_t>(limit_ - end_); }
  bool empty() const { return end_ == begin_; }
  bool full() const { return end_ == limit_; }

  // Makes room for `count` more entries. False, with nothing changed, if there is no memory.
  [[nodiscard]] bool make_room(size_t count = 1) {
    return room() >= count || move_to(std::max({size() + count, 2 * capacity(), least_capacity}));
  }

  // There must be room.
  void push(const Entry& entry) { *end_++ = entry; }
  void resize(size_t count) { end_ = begin_ + count; }

  void pop() { --end_; }
  void clear() { end_ = begin_; }

  // Frees the heap storage, unless there are more than `Builtin` entries.
  void shrink() {
    if (size() <= Builtin && capacity() > Builtin) adopt(builtin_.data(), Builtin);
  }

 private:
  static constexpr size_t entry_bytes = sizeof(std::array<Entry, 1>);
  static constexpr size_t least_capacity = 512 / entry_bytes;

  [[gnu::noinline]] bool move_to(size_t capacity) {
    auto* const storage = static_cast<Entry*>(tmsched_private_allocate(capacity * entry_bytes));
    if (storage != nullptr) adopt(storage, capacity);
    return storage != nullptr;
  }

  void adopt(Entry* storage, size_t capacity) {
    Entry* const end = capacity != 0 ? std::copy(begin_, end_, storage) : storage;
    release_storage();
    begin_ = storage;
    end_ = end;
    limit_ = storage + capacity;
  }

  void release_storage() {
    if (capacity() > Builtin) tmsched_private_release(begin_);
  }

  [[no_unique_address]] std::array<Entry, Builtin> builtin_{};
  Entry* begin_ = builtin_.data();
  Entry* end_ = begin_;
  Entry* limit_ = begin_ + Builtin;
};

}  // namespace tmsched::stm
