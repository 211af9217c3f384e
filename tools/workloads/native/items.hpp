// SPDX-License-Identifier: MIT
// The two kinds of key or item in the containers' workloads. Each stands for a number.
#pragma once

#include <charconv>
#include <string>

#include "tools/workloads/workload.hpp"

namespace tmsched::tools {

struct integer_items {
  using type = uint32_t;
  static uint32_t of(uint32_t number) { return number; }
  static uint32_t number_in(uint32_t item) { return item; }
};

// Of 24 bytes, which is too long to lie within a std::string.
struct string_items {
  using type = std::string;

  // Holds until the thread's next call, so that only the container allocates.
  static const std::string& of(uint32_t number) {
    thread_local std::string text = "00000000.users.localhost";
    for (int digit = digits; digit-- > 0; number /= 16)
      text[digit] = "0123456789abcdef"[number % 16];
    return text;
  }
  static uint32_t number_in(const std::string& item) {
    uint32_t number = 0;
    std::from_chars(item.data(), item.data() + digits, number, 16);
    return number;
  }

  static constexpr int digits = 8;
};

// Returns make(integer_items()) or make(string_items()), as the parameter `type` says.
template <class Make>
std::unique_ptr<workload> with_item_type(const parameters& given, Make make) {
  const std::string& name = given.text("type");
  if (name == "integer") return make(integer_items());
  if (name == "string") return make(string_items());
  throw usage_error("type is '" + printable(name) + "'; the choices are integer, string");
}

// For a value of the parameter `from` that a workload does not have.
[[noreturn]] inline void reject_source(const std::string& name, bool has_tbb_form = true) {
#ifndef TMSCHED_HAVE_TBB
  if (name == "tbb" && has_tbb_form) throw usage_error("this build was made without oneTBB");
#endif
  throw usage_error("from is '" + printable(name) + "'; the choices are tmsched, std" +
                    (has_tbb_form ? ", tbb" : ""));
}

}  // namespace tmsched::tools
