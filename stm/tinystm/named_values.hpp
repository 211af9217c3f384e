// SPDX-License-Identifier: MIT
#pragma once

#include <initializer_list>
#include <string_view>
#include <utility>

namespace tmsched::tinystm {

// For TinySTM's getters, such as stm_get_stats. If `name` is among `values`, writes its value to
// `out` as a `Type` and returns 1. Otherwise returns 0.
template <class Type, class Value = Type>
int report(std::string_view name, void* out,
           std::initializer_list<std::pair<std::string_view, std::type_identity_t<Value>>> values) {
  for (const auto& [known, value] : values) {
    if (known != name) continue;
    *static_cast<Type*>(out) = static_cast<Type>(value);
    return 1;
  }
  return 0;
}

}  // namespace tmsched::tinystm
