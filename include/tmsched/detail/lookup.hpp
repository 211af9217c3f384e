// SPDX-License-Identifier: MIT
// hash_map's default hash and equality, and the types by which it can look a key up. Not for
// direct use.
#pragma once

#include <functional>
#include <string>
#include <string_view>

namespace tmsched::detail {

template <class Key>
struct key_defaults {
  using hash = std::hash<Key>;
  using equal = std::equal_to<Key>;
};

// A string can be looked up by a view or a literal, without making a string of it.
template <class Char, class Allocator>
struct key_defaults<std::basic_string<Char, std::char_traits<Char>, Allocator>> {
  struct hash {
    using is_transparent = void;
    size_t operator()(std::basic_string_view<Char> text) const noexcept {
      return std::hash<std::basic_string_view<Char>>()(text);
    }
  };
  using equal = std::equal_to<>;
};

template <class Hash, class Equal>
concept transparent = requires {
  typename Hash::is_transparent;
  typename Equal::is_transparent;
};

// `type<Other, Key>` as a parameter lets a call deduce Other only if the functions accept it.
template <bool IsTransparent>
struct lookup {
  template <class Other, class Key>
  using type = Other;
};

template <>
struct lookup<false> {
  template <class Other, class Key>
  using type = Key;
};

}  // namespace tmsched::detail
