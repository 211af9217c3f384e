// SPDX-License-Identifier: MIT
// A bounded first-in, first-out queue of any copyable type, for any number of threads.
//
// Each operation is atomic. Each has a form that takes the running transaction first, and is then
// part of that. `push` and `pop` wait by retry, so they compose with or_else and retry_for, and one
// element wakes one consumer.
//
// Producers conflict with each other, and consumers too, but one kind with the other only when the
// queue is nearly empty or full. Operations throw std::bad_alloc, and whatever a copy of T throws.
// An operation that throws has changed nothing.
#pragma once

#include <memory>
#include <optional>
#include <stdexcept>
#include <stop_token>
#include <tmsched/detail/element.hpp>
#include <tmsched/detail/parts.hpp>

namespace tmsched {

template <class T>
class queue {
 public:
  // Allocates all slots. Throws std::invalid_argument if `capacity` is 0. Stops the program if the
  // queue is a local of a transaction's body, since an abort would write to its freed memory.
  // Create such a queue with tx::make.
  explicit queue(size_t capacity) : capacity_(capacity) {
    if (capacity == 0) throw std::invalid_argument("tmsched::queue: the capacity is 0");
    if (tmsched_detail_is_in_body(this)) {
      tmsched_detail_fatal("a queue is a local of a transaction's body: create it with tx::make");
    }
    slots_.reset(new slot[capacity]());
  }
  queue(const queue&) = delete;
  queue& operator=(const queue&) = delete;
  ~queue() {
    for (size_t index = head_; slots_[index].is_occupied; index = after(index)) {
      element::destroy(slots_[index].held);
      slots_[index].is_occupied = false;
    }
  }

  // Appends a copy, and waits while the queue is full. False, with nothing added, if the queue is
  // closed, or if it is full and a stop has been requested.
  bool push(tx& t, const T& value, const std::stop_token& stop = {}) {
    if (try_push(t, value)) return true;
    if (!is_closed(t)) t.retry(stop);
    return false;
  }
  bool push(const T& value, const std::stop_token& stop = {}) {
    return push_atomically(value, &stop);
  }

  // Takes the oldest element, and waits while there is none. Returns none if the queue is empty and
  // either it is closed or a stop has been requested.
  std::optional<T> pop(tx& t, const std::stop_token& stop = {}) {
    std::optional<T> taken = try_pop(t);
    if (!taken && !is_closed(t)) t.retry(stop);
    return taken;
  }
  std::optional<T> pop(const std::stop_token& stop = {}) { return pop_atomically(&stop); }

  // try_push() and try_pop() are as push() and pop(), but fail instead of waiting.
  [[nodiscard]] bool try_push(tx& t, const T& value) {
    const uint32_t state = t.load(&state_);
    if ((state & (full | closed)) != 0) return false;
    typename element::copy added(value);
    link(t, state, added.get());
    added.adopt(t);
    return true;
  }
  [[nodiscard]] bool try_push(const T& value) { return push_atomically(value, nullptr); }

  std::optional<T> try_pop(tx& t) {
    const uint32_t state = t.load(&state_);
    std::optional<T> taken;
    if ((state & empty) != 0) return taken;
    const size_t head = t.load(&head_);
    const auto held = held_at(t, head);
    taken.emplace(element::value_in(held));
    unlink(t, state, head);
    element::retire(t, held);
    return taken;
  }
  std::optional<T> try_pop() { return pop_atomically(nullptr); }

  // Closes the queue for good: pushes fail, pops take what is left, and all who wait are woken.
  void close(tx& t) { t.store(&state_, t.load(&state_) | closed); }
  void close() {
    atomically([&](tx& t) { close(t); });
  }

  bool is_closed(tx& t) const { return (t.load(&state_) & closed) != 0; }
  bool is_closed() const {
    return atomically([&](tx& t) { return is_closed(t); });
  }

  // The number of elements. Conflicts with every push and pop.
  size_t size(tx& t) const {
    const size_t head = t.load(&head_), tail = t.load(&tail_);
    if (head == tail) return (t.load(&state_) & full) != 0 ? capacity_ : 0;
    return tail > head ? tail - head : capacity_ - head + tail;
  }
  size_t size() const {
    return atomically([&](tx& t) { return size(t); });
  }

  size_t capacity() const noexcept { return capacity_; }

 private:
  using element = detail::element<T>;

  struct slot {
    typename element::slot held;
    bool is_occupied;
  };

  static constexpr uint32_t empty = 1, full = 2, closed = 4;

  size_t after(size_t index) const { return index + 1 != capacity_ ? index + 1 : 0; }

  typename element::slot held_at(tx& t, size_t index) const {
    detail::note_part(this, slots_.get(), capacity_);
    return t.load(&slots_[index].held);
  }

  // `state` is neither full nor closed.
  void link(tx& t, uint32_t state, const typename element::slot& held) {
    detail::note_part(this, slots_.get(), capacity_);
    const size_t tail = t.load(&tail_), next = after(tail);
    t.store(&tail_, next);
    t.store(&slots_[tail].held, held);
    t.store(&slots_[tail].is_occupied, true);
    const uint32_t now = t.load(&slots_[next].is_occupied) ? full : 0;
    if (now != state) t.store(&state_, now);
  }

  // `state` is not empty.
  void unlink(tx& t, uint32_t state, size_t head) {
    const size_t next = after(head);
    t.store(&head_, next);
    t.store(&slots_[head].is_occupied, false);
    const uint32_t now = (state & closed) | (t.load(&slots_[next].is_occupied) ? 0 : empty);
    if (now != state) t.store(&state_, now);
  }

  // As tx::retry, for a body that then returns at once, which spares it the exception. Does nothing
  // if `state` is closed, or if there is no `stop` because the caller does not wait.
  static void wait_after_return(tx& t, uint32_t state, const std::stop_token* stop) {
    if ((state & closed) == 0 && stop != nullptr && detail::watch_for_stop(t.handle(), *stop)) {
      tmsched_detail_give_up(t.handle(), detail::throw_restart);
    }
  }

  // Outside a transaction the outcome is final on return. So this and pop_atomically() copy a boxed
  // element before their transaction or move it out afterwards, and need no handlers.
  bool push_atomically(const T& value, const std::stop_token* stop) {
    std::unique_ptr<const T> box;
    if constexpr (element::is_boxed) {
      if (tmsched_detail_is_in_transaction()) {
        return atomically(
            [&](tx& t) { return stop != nullptr ? push(t, value, *stop) : try_push(t, value); });
      }
      box.reset(new T(value));
    }
    const bool pushed = atomically([&](tx& t) {
      const uint32_t state = t.load(&state_);
      const bool has_room = (state & (full | closed)) == 0;
      has_room ? link(t, state, element::borrow(element::is_boxed ? *box : value))
               : wait_after_return(t, state, stop);
      return has_room;
    });
    if (pushed) (void)box.release();
    return pushed;
  }

  std::optional<T> pop_atomically(const std::stop_token* stop) {
    if constexpr (element::is_boxed) {
      if (!std::is_nothrow_move_constructible_v<T> || tmsched_detail_is_in_transaction()) {
        return atomically([&](tx& t) { return stop != nullptr ? pop(t, *stop) : try_pop(t); });
      }
    }
    typename element::slot held{};
    const bool popped = atomically([&](tx& t) {
      const uint32_t state = t.load(&state_);
      if ((state & empty) != 0) {
        wait_after_return(t, state, stop);
        return false;
      }
      const size_t head = t.load(&head_);
      held = held_at(t, head);
      unlink(t, state, head);
      return true;
    });
    if (!popped) return std::nullopt;
    if constexpr (element::is_boxed) {
      tmsched_detail_outwait_readers();
      const std::unique_ptr<T> box(const_cast<T*>(held));
      return std::optional<T>(std::in_place, std::move(*box));
    } else {
      return std::optional<T>(std::in_place, held);
    }
  }

  // Producers write the tail and consumers the head, on cache lines of their own. Neither reads the
  // other's: each slot says whether it is occupied. Both read `state_`, which changes only when the
  // queue becomes or ceases to be empty, full or closed. A sleeper has read that word alone.
  alignas(64) const size_t capacity_;
  std::unique_ptr<slot[]> slots_;
  uint32_t state_ = empty;
  alignas(64) size_t head_ = 0;  // the oldest element's slot
  alignas(64) size_t tail_ = 0;  // the next push's
};

}  // namespace tmsched
