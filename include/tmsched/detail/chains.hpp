// SPDX-License-Identifier: MIT
// The chains of hash_map: which bucket holds a hash, and how buckets split. Not for direct use.
//
// A bucket that is null has not been split off yet, and its entries are in its parent's chain. A
// search therefore starts at the bucket that the mask names, and goes up to the first that is not
// null. An insertion splits that bucket's group off first. So growth costs each insertion a few
// chains, and conflicts only with the transactions that have read those.
//
// The mask is read outside the transaction. Two rules make up for that. A search reads it again
// after the bucket, so its mask is as new as every split that it has seen. And a split gives the
// parent's chain a new end mark even if no entry moves. So the split conflicts with each search
// that has found nothing there, and wakes whoever sleeps in retry after one.
#pragma once

#include <cstdint>
#include <tmsched/detail/buckets.hpp>
#include <tmsched/detail/parts.hpp>
#include <tmsched/stm.hpp>

namespace tmsched::detail {

// A Node has `Node* next`.
template <class Node>
class chains {
 public:
  // A link, and the node that it points to.
  struct position {
    Node** link;
    Node* node;
  };

  static bool is_end(const Node* node) { return (reinterpret_cast<uintptr_t>(node) & 1) != 0; }

  size_t mask() const { return buckets_.mask(); }
  void grow_to(size_t count) { buckets_.grow_to(count); }

  // The start of the chain that would hold `hash`.
  [[gnu::always_inline]] position head_for(tx& t, size_t hash) const {
    const size_t seen = mask();
    Node** const link = buckets_.at(hash & seen);
    note_part(this, link);
    Node* const first = t.load(link);
    if (first != nullptr && mask() == seen) [[likely]]
      return {link, first};
    return head_while_growing(t, hash);
  }

  // The same, for an insertion. `hash_of(node)` must not throw.
  template <class HashOf>
  [[gnu::always_inline]] position split_head_for(tx& t, size_t hash, HashOf hash_of) {
    for (;;) {
      const size_t seen = mask();
      Node** const link = buckets_.at(hash & seen);
      Node* const first = t.load(link);
      if (first == nullptr) [[unlikely]] {
        split_group(t, hash & seen & ~(array::group - 1), hash_of);
      } else if (mask() == seen) [[likely]] {
        return {link, first};
      }
    }
  }

  // `visit` may unlink or replace the node that it is given.
  template <class Visit>
  void for_each(tx& t, Visit visit) const {
    for (size_t index = 0; index <= mask(); ++index) {
      Node* each = t.load(buckets_.at(index));
      while (each != nullptr && !is_end(each)) visit(*std::exchange(each, t.load(&each->next)));
    }
  }

  ~chains() {
    for (size_t index = 0; index <= mask(); ++index) {
      Node* each = *buckets_.at(index);
      while (each != nullptr && !is_end(each)) delete std::exchange(each, each->next);
    }
  }

 private:
  using array = bucket_array<Node*>;

  // What the last link of a chain holds. `split` is the bucket whose split made the mark.
  static Node* end_mark(size_t split) { return reinterpret_cast<Node*>(2 * split + 1); }

  [[gnu::noinline]] position head_while_growing(tx& t, size_t hash) const {
    for (;;) {
      const size_t seen = mask();
      size_t index = hash & seen;
      Node* first = nullptr;
      while ((first = t.load(buckets_.at(index))) == nullptr) index = array::parent_of(index);
      if (mask() == seen) return {buckets_.at(index), first};
    }
  }

  template <class HashOf>
  [[gnu::noinline]] void split_group(tx& t, size_t start, HashOf hash_of) {
    const size_t parents = array::parent_of(start);
    if (t.load(buckets_.at(parents)) == nullptr) split_group(t, parents, hash_of);
    for (size_t index = start; index < start + array::group; ++index) split(t, index, hash_of);
  }

  template <class HashOf>
  void split(tx& t, size_t index, HashOf hash_of) {
    const size_t own_bits = 2 * std::bit_floor(index) - 1;
    Node** link = buckets_.at(array::parent_of(index));
    Node* each = t.load(link);
    Node* moved = end_mark(index);
    while (!is_end(each)) {
      Node* const next = t.load(&each->next);
      if ((hash_of(*each) & own_bits) == index) {
        t.store(link, next);
        t.store(&each->next, std::exchange(moved, each));
      } else {
        link = &each->next;
      }
      each = next;
    }
    t.store(link, end_mark(index));
    t.store(buckets_.at(index), moved);
  }

  array buckets_{end_mark(0)};
};

}  // namespace tmsched::detail
