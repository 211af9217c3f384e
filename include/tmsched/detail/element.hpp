// SPDX-License-Identifier: MIT
// How the queue and the BT-tree keep an element in a slot that transactions overwrite: the value
// itself where its bytes can simply be copied, and otherwise a pointer to a box (see tvar.hpp).
// Not for direct use.
#pragma once

#include <cstddef>
#include <tmsched/stm.hpp>

namespace tmsched::detail {

template <class T>
inline constexpr bool lies_in_slot =
    std::is_trivially_copyable_v<T>&& std::is_default_constructible_v<T>&&
        std::is_copy_assignable_v<T> &&
    alignof(T) <= alignof(std::max_align_t);

template <class T>
struct element {
  static_assert(std::is_copy_constructible_v<T>,
                "a container's keys and values must be copyable: keep others in a std::shared_ptr");

  static constexpr bool is_boxed = !lies_in_slot<T>;
  using slot = std::conditional_t<is_boxed, const T*, T>;

  // A slot that stands for the caller's `value`, and must not be stored.
  static std::conditional_t<is_boxed, slot, const T&> borrow(const T& value) {
    if constexpr (is_boxed) {
      return __builtin_addressof(value);
    } else {
      return value;
    }
  }

  static const T& value_in(const slot& held) {
    if constexpr (is_boxed) {
      return *held;
    } else {
      return held;
    }
  }

  // Frees the box at once. No other thread may be able to reach it.
  static void destroy([[maybe_unused]] const slot& held) {
    if constexpr (is_boxed) delete held;
  }

  // Frees the box after the commit of the transaction that has unlinked it.
  static void retire([[maybe_unused]] tx& t, [[maybe_unused]] const slot& held) {
    if constexpr (is_boxed) t.destroy(held);
  }

  // A copy that is destroyed again unless adopt() is called. So an operation that throws leaves
  // nothing behind, even if the body catches that and commits.
  class copy {
   public:
    explicit copy(const T& value) : held_(make(value)) {}
    copy(const copy&) = delete;
    ~copy() {
      if (is_owner_) destroy(held_);
    }

    const slot& get() const { return held_; }

    // Call once the transaction has linked the copy. From then on only an abort destroys it.
    void adopt([[maybe_unused]] tx& t) {
      is_owner_ = false;
      if constexpr (is_boxed) {
        const auto undo = [](void* box) { delete static_cast<T*>(box); };
        tmsched_tx_on_abort(t.handle(), undo, const_cast<std::remove_const_t<T>*>(held_));
      }
    }

   private:
    static slot make(const T& value) {
      if constexpr (is_boxed) {
        return new T(value);
      } else {
        return value;
      }
    }

    const slot held_;
    bool is_owner_ = true;
  };
};

}  // namespace tmsched::detail
