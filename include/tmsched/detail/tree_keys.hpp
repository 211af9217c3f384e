// SPDX-License-Identifier: MIT
// The order of the BT-tree's keys where they are boxed (see element.hpp). Not for direct use.
#pragma once

#include <string>
#include <tmsched/detail/tree_nodes.hpp>

namespace tmsched::detail::tree {

template <class Key, class Less>
struct key_order {
  bool operator()(const Key* a, const Key* b) const { return less(*a, *b); }

  // As layout::tag_of: strings in their usual order are equivalent only if they are equal.
  static uint8_t tag_of([[maybe_unused]] const Key* key) {
    if constexpr (std::is_same_v<Key, std::string> &&
                  (std::is_same_v<Less, std::less<Key>> || std::is_same_v<Less, std::less<>> ||
                   std::is_same_v<Less, std::greater<Key>>)) {
      return static_cast<uint8_t>(std::hash<Key>()(*key) | 1);
    } else {
      return 1;
    }
  }

  [[no_unique_address]] Less less;
};

template <class Key, class Less>
inline constexpr bool is_key_order<key_order<Key, Less>> = true;

}  // namespace tmsched::detail::tree
