// SPDX-License-Identifier: MIT
// tmsched::tvar<T>, a variable that transactions share. Include <tmsched/stm.hpp> for it. T is any
// copyable type but an array or a reference; keep a move-only type in a std::shared_ptr.
//
// A trivially copyable value lies in the variable, where transactions copy it word by word. Any
// other lies in a *box*: an object on the heap that never changes once the variable points to it. A
// load then reads the pointer in the transaction and the box with plain reads, and a store makes a
// new box. The commit destroys the old one after all attempts that read its pointer have ended. So
// several threads may call a value's const members at once, and those must allow that.
//
// A tvar on the heap must last until the end of the transactions that use it. So a constructor that
// may throw initializes its tvar members, and does not store to them.
#pragma once

#include <bit>
#include <type_traits>
#include <utility>

namespace tmsched {

class tx;

// For a trivially copyable T. Transactions use it through tx::load and tx::store.
template <class T>
class tvar {
  static_assert(!std::is_array_v<T>, "tvar<T> cannot hold a built-in array: use std::array");
  static_assert(!std::is_reference_v<T>, "tvar<T> cannot hold a reference: use a pointer");

 public:
  constexpr tvar() : value_() {}
  constexpr tvar(const T& value) : value_(value) {}
  tvar(const tvar&) = delete;
  tvar& operator=(const tvar&) = delete;

  // Plain access, for when no transaction can reach the variable.
  T& plain() noexcept { return value_; }
  const T& plain() const noexcept { return value_; }

 private:
  friend class tx;
  static constexpr bool is_word = sizeof(T) <= 8 && std::has_single_bit(sizeof(T));

  // NOLINTNEXTLINE(misc-redundant-expression): it takes sizeof and alignof for the same
  alignas(is_word ? sizeof(T) : alignof(T)) T value_;
};

namespace detail {

template <class T>
concept boxed = (std::is_class_v<T> || std::is_union_v<T>)&&!std::is_trivially_copyable_v<T>;

}  // namespace detail

// For any other T. The constructors allocate a box, and throw what `new T` throws.
template <detail::boxed T>
class tvar<T> {
  static_assert(std::is_copy_constructible_v<T>,
                "tvar<T> needs a T that can be copied: keep others in a std::shared_ptr");

 public:
  tvar() : box_(new T()) {}
  tvar(const T& value) : box_(new T(value)) {}
  tvar(T&& value) : box_(new T(std::move(value))) {}
  tvar(const tvar&) = delete;
  tvar& operator=(const tvar&) = delete;

  ~tvar() {
    if (kept_ == nullptr) delete box_;
    while (kept_ != nullptr) {
      delete kept_->box;
      delete std::exchange(kept_, kept_->older);
    }
  }

  // Plain access, for when no transaction can reach the variable. The reference holds until the
  // next transactional store.
  T& plain() noexcept { return *box_; }
  const T& plain() const noexcept { return *box_; }

 private:
  friend class tx;

  struct kept_box {
    T* box;
    kept_box* older;
  };

  // A local of a transaction's body dies before the transaction knows which box survives. So such a
  // variable owns every box that it has pointed to.
  T* keep(const T& value) {
    if (kept_ == nullptr) kept_ = new kept_box{box_, nullptr};
    kept_ = new kept_box{nullptr, kept_};
    return kept_->box = new T(value);
  }

  T* box_;
  kept_box* kept_ = nullptr;
};

}  // namespace tmsched
