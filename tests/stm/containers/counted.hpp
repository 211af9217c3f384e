// SPDX-License-Identifier: MIT
// A value that counts its objects, notices use after destruction, and throws when told to.
#pragma once

#include <gtest/gtest.h>

#include <atomic>
#include <compare>
#include <functional>

namespace tmsched::test {

struct copy_failed {};

// It has no move constructor and no default constructor, and each copy may throw.
class counted {
 public:
  explicit counted(long value) : value_(value), inverse_(~value) { ++alive; }
  counted(const counted& other) : value_(other.value()), inverse_(~value_) {
    if (copies_until_failure > 0 && --copies_until_failure == 0) throw copy_failed{};
    ++copies;
    ++alive;
  }
  counted& operator=(const counted& other) {
    value_ = other.value();
    inverse_ = ~value_;
    return *this;
  }
  ~counted() {
    (void)value();
    inverse_ = value_;
    --alive;
  }

  long value() const {
    if (inverse_ != ~value_) ADD_FAILURE() << "an object was torn, or used after its destruction";
    return value_;
  }
  bool operator==(const counted& other) const { return value() == other.value(); }
  auto operator<=>(const counted& other) const { return value() <=> other.value(); }

  // Relaxed, so that TSan does not take it for the synchronization under test.
  struct count {
    void operator++() { value.fetch_add(1, std::memory_order_relaxed); }
    void operator--() { value.fetch_sub(1, std::memory_order_relaxed); }
    long operator()() const { return value.load(std::memory_order_relaxed); }
    std::atomic<long> value;
  };

  static inline count alive, copies;
  static inline thread_local int copies_until_failure = 0;  // 0: never

 private:
  long value_;
  volatile long inverse_;  // so that the destructor's store stays
};

inline long number_in(long value) { return value; }
inline long number_in(const counted& value) { return value.value(); }

}  // namespace tmsched::test

template <>
struct std::hash<tmsched::test::counted> {
  size_t operator()(const tmsched::test::counted& key) const {
    return static_cast<size_t>(key.value());
  }
};
