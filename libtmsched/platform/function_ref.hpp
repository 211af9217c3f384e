// SPDX-License-Identifier: MIT
#pragma once

#include <type_traits>

namespace tmsched {

// Refers to a callable that outlives it, and so never allocates.
template <class Result, class... Arguments>
class function_ref {
 public:
  function_ref() = default;

  template <class Callable>
  requires(!std::is_same_v<Callable, function_ref>) function_ref(const Callable& callable)
      : callable_(&callable), call_([](const void* target, Arguments... arguments) -> Result {
          return (*static_cast<const Callable*>(target))(arguments...);
        }) {}

  Result operator()(Arguments... arguments) const { return call_(callable_, arguments...); }
  explicit operator bool() const { return call_ != nullptr; }

 private:
  const void* callable_ = nullptr;
  Result (*call_)(const void*, Arguments...) = nullptr;
};

}  // namespace tmsched
