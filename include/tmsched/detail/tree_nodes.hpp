// SPDX-License-Identifier: MIT
// The nodes of the BT-tree and the ELB-tree, and the way down. Not for direct use.
//
// Entries lie unordered in the leaves. An inner node's keys and size never change, nor does the
// range of keys of any node: balancing replaces nodes. So a search synchronises on one pointer a
// level.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <functional>
#include <new>
#include <type_traits>
#include <utility>
#include <vector>

namespace tmsched::detail::tree {

inline constexpr unsigned capacity = 32;     // entries of a leaf, children of an inner node
inline constexpr unsigned least_fill = 4;    // of every node but the root
inline constexpr unsigned fullest_new = 24;  // of a new leaf
// Each further level takes over 12 times as many insertions, so no tree gets this deep.
inline constexpr unsigned most_levels = 17;

using slot_set = uint32_t;  // a bit for each slot of a leaf
inline unsigned first_of(slot_set slots) { return static_cast<unsigned>(std::countr_zero(slots)); }
inline slot_set only(unsigned slot) { return slot_set{1} << slot; }

// Whether a leaf with these slots in use would be below `least_fill`.
inline bool too_few(slot_set slots) {
  for (unsigned i = 1; i < least_fill; ++i) slots &= slots - 1;
  return slots == 0;
}

struct node {
  uint32_t height;  // 0 for a leaf
};

// A byte for each slot of a leaf: 0 if it is empty, or else a hash of its key, so that a search
// compares about one key.
struct tag_row {
  static constexpr unsigned words = capacity / 8;
  uint64_t word[words];

  uint8_t* byte(unsigned slot) { return reinterpret_cast<uint8_t*>(word) + slot; }

  slot_set equal_to(uint8_t tag) const {
    constexpr uint64_t ones = 0x0101010101010101, low = 0x7F * ones;
    slot_set found = 0;
    for (unsigned i = 0; i < words; ++i) {
      const uint64_t difference = word[i] ^ tag * ones;
      const uint64_t zero_bytes = ~(((difference & low) + low) | difference | low);
      found |= static_cast<slot_set>((zero_bytes >> 7) * 0x0102040810204080 >> 56) << 8 * i;
    }
    return found;
  }
};

// Whether `Less` is the BT-tree's order of boxed keys, which has tags of its own.
template <class Less>
inline constexpr bool is_key_order = false;

template <class Key, class Value, class Less>
struct layout {
  static_assert(std::is_trivially_copyable_v<Key> && std::is_trivially_copyable_v<Value>,
                "an ELB-tree's keys and values must be trivially copyable");
  static_assert(std::is_default_constructible_v<Key> && std::is_default_constructible_v<Value>,
                "an ELB-tree's keys and values must be default constructible");
  static_assert(alignof(Key) <= alignof(max_align_t) && alignof(Value) <= alignof(max_align_t),
                "an ELB-tree's keys and values must not be over-aligned");

  using key_type = Key;
  using less_type = Less;

  struct entry {
    Key key;
    Value value;
  };

  struct leaf : node {
    uint64_t state;  // the ELB-tree's; its lower half is the slots in use when the leaf is made
    tag_row tags;
    entry entries[capacity];
  };

  struct inner : node {
    uint32_t size;
    Key keys[capacity];  // the least that each child may hold; the first is never compared
    node* children[capacity];
  };

  // Only where equivalent keys are known to have equal bits can the tag tell them apart.
  static uint8_t tag_of([[maybe_unused]] const Key& key) {
    if constexpr (std::is_integral_v<Key> &&
                  (std::is_same_v<Less, std::less<Key>> || std::is_same_v<Less, std::less<>> ||
                   std::is_same_v<Less, std::greater<Key>>)) {
      return static_cast<uint8_t>(static_cast<uint64_t>(key) * 0x9E3779B97F4A7C15 >> 56 | 1);
    } else if constexpr (is_key_order<Less>) {
      return Less::tag_of(key);
    } else {
      return 1;
    }
  }

  // The nodes from the root, at 0, to a leaf.
  struct path {
    unsigned depth;
    node* nodes[most_levels];
    node** links[most_levels];  // where each was found

    leaf& end() const { return *static_cast<leaf*>(nodes[depth]); }
    inner& parent_of(unsigned level) const { return *static_cast<inner*>(nodes[level - 1]); }
    unsigned index_of(unsigned level) const {
      return static_cast<unsigned>(links[level] - parent_of(level).children);
    }

    // The least key that belongs to a later leaf, or null.
    const Key* next_key() const {
      for (unsigned level = depth; level > 0; --level) {
        const unsigned next = index_of(level) + 1;
        if (next < parent_of(level).size) return &parent_of(level).keys[next];
      }
      return nullptr;
    }
  };

  static node** link_towards(node* from, const Key& key, const Less& less) {
    inner& parent = *static_cast<inner*>(from);
    unsigned first = 0;
    for (unsigned count = parent.size; count > 1;) {
      const unsigned half = count / 2;
      first = less(key, parent.keys[first + half]) ? first : first + half;
      count -= half;
    }
    return &parent.children[first];
  }

  // Prefetches the node's first lines, so that its cache misses overlap.
  static void prefetch(const node* target) {
    constexpr size_t line = 64, size = std::min(std::max(sizeof(leaf), sizeof(inner)), 9 * line);
#pragma GCC unroll 9
    for (size_t offset = 0; offset < size; offset += line) {
      __builtin_prefetch(reinterpret_cast<void*>(reinterpret_cast<uintptr_t>(target) + offset));
    }
  }

  template <class Node>
  static Node* allocate(uint32_t height) {
    void* const memory = std::malloc(sizeof(Node));
    if (memory == nullptr) throw std::bad_alloc();
    Node* const made = new (memory) Node;
    made->height = height;
    return made;
  }

  static leaf* make_leaf(const entry* entries, unsigned count) {
    leaf* const made = allocate<leaf>(0);
    made->state = uint64_t{count} << capacity | (only(count) - 1);
    made->tags = {};
    for (unsigned slot = 0; slot < count; ++slot) {
      *made->tags.byte(slot) = tag_of(entries[slot].key);
      made->entries[slot] = entries[slot];
    }
    return made;
  }

  // The ELB-tree marks a link in its lowest bit.
  static node* unmarked(node* link) {
    return reinterpret_cast<node*>(reinterpret_cast<uintptr_t>(link) & ~uintptr_t{1});
  }

  static void destroy(node* subtree) {
    if (subtree->height != 0) {
      const inner& parent = *static_cast<inner*>(subtree);
      for (unsigned i = 0; i < parent.size; ++i) destroy(unmarked(parent.children[i]));
    }
    std::free(subtree);
  }

  // The entries from `low` to `high` in order, at most `limit`. `read(key, way, entries)` finds
  // the leaf of `key`, copies its entries and returns their number.
  template <class Read>
  static std::vector<std::pair<Key, Value>> scan(Key low, const Key& high, size_t limit,
                                                 const Less& less, Read read) {
    std::vector<std::pair<Key, Value>> found;
    while (found.size() < limit && !less(high, low)) {
      path way;
      entry entries[capacity];
      entry* const all = entries + read(low, way, entries);
      entry* const end = std::remove_if(entries, all, [&](const entry& each) {
        return less(each.key, low) || less(high, each.key);
      });
      std::sort(entries, end, [&](const entry& a, const entry& b) { return less(a.key, b.key); });
      for (const entry* each = entries; each != end && found.size() < limit; ++each) {
        found.emplace_back(each->key, each->value);
      }
      const Key* const next = way.next_key();
      if (next == nullptr) break;
      low = *next;
    }
    return found;
  }
};

}  // namespace tmsched::detail::tree
