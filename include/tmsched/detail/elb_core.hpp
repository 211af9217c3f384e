// SPDX-License-Identifier: MIT
// The lock-free tree behind <tmsched/elb_tree.hpp>. Not for direct use.
//
// A leaf's slots are written once each, and one word says which of them count, so an operation
// takes effect in one compare-and-swap of that word. A node is frozen before it is replaced: a
// leaf in that word, an inner node in each of its links. Hence what is not frozen is in the tree.
//
// Nobody waits for a thread that has frozen something. Whoever needs to change it builds a
// replacement with its own change in it, and the first to redirect the link above has finished its
// operation. So every failed attempt means that another has succeeded.
//
// States and links are accessed with sequential consistency, which also publishes entries and new
// nodes. Hazard pointers (stm/sync/hazards.cpp) keep a replaced node from being freed under a
// reader.
#pragma once

#include <tmsched/detail/sync.h>

#include <optional>
#include <tmsched/detail/tree_rebuild.hpp>

namespace tmsched::detail::tree {

template <class Key, class Value, class Less>
class elb_core {
  using layout = tree::layout<Key, Value, Less>;
  using leaf = typename layout::leaf;
  using path = typename layout::path;

 public:
  using entry = typename layout::entry;

  explicit elb_core(Less less) : less_(less), root_(layout::make_leaf(nullptr, 0)) {}
  elb_core(const elb_core&) = delete;
  elb_core& operator=(const elb_core&) = delete;
  ~elb_core() { layout::destroy(root_); }

  std::optional<Value> find(const Key& key) const {
    path way;
    const uint64_t state = descend(&key, way);
    const slot_set found = slot_of(way.end(), state, key);
    if (found == 0) return std::nullopt;
    return way.end().entries[first_of(found)].value;
  }

  // Returns whether the key is new.
  bool put(const entry& added, bool assign) {
    for (;;) {
      path way;
      uint64_t state = descend(&added.key, way);
      leaf& target = way.end();
      for (slot_set own = 0;;) {
        const slot_set found = slot_of(target, state, added.key);
        if (found != 0 && !assign) return false;
        if (is_frozen(state) || (own == 0 && claimed(state) == capacity)) {
          if (!freeze(target, state)) continue;
          if (replace_leaf(way, live(state) & ~found, &added)) return found == 0;
          break;
        }
        if (own == 0 && (own = claim(target, state, added)) == 0) continue;
        if (change(target, state, state ^ found ^ own)) return found == 0;
      }
    }
  }

  bool erase(const Key& key) {
    for (;;) {
      path way;
      const uint64_t state = descend(&key, way);
      const slot_set found = slot_of(way.end(), state, key);
      if (found == 0) return false;
      if (remove(way, state, found)) return true;
    }
  }

  // The least entry from `low` to `high`, either of which may be null for no bound.
  std::optional<entry> find_first(const Key* low, const Key* high) const {
    path way;
    uint64_t state;
    const slot_set found = seek(low, high, way, state);
    if (found == 0) return std::nullopt;
    return way.end().entries[first_of(found)];
  }

  std::optional<entry> extract_first(const Key* low, const Key* high) {
    for (;;) {
      path way;
      uint64_t state;
      const slot_set found = seek(low, high, way, state);
      if (found == 0) return std::nullopt;
      const entry taken = way.end().entries[first_of(found)];
      if (remove(way, state, found)) return taken;
    }
  }

  std::vector<std::pair<Key, Value>> scan(const Key& low, const Key& high, size_t limit) const {
    return layout::scan(low, high, limit, less_, [&](const Key& key, path& way, entry* out) {
      const uint64_t state = descend(&key, way);
      return access::read(way.end(), live(state), out);
    });
  }

 private:
  // A leaf's state: frozen (1 bit) | slots handed out so far (31) | slots that count (32).
  static constexpr uint64_t frozen_bit = uint64_t{1} << 63, one_claim = uint64_t{1} << capacity;
  static bool is_frozen(uint64_t state) { return (state & frozen_bit) != 0; }
  static unsigned claimed(uint64_t state) { return (state & ~frozen_bit) / one_claim; }
  static slot_set live(uint64_t state) { return static_cast<slot_set>(state); }

  // Both leave the leaf's state in `state`. A thread that sees a slot's bit also sees its entry.
  static bool change(leaf& target, uint64_t& state, uint64_t wanted) {
    if (!__atomic_compare_exchange_n(&target.state, &state, wanted, false, __ATOMIC_SEQ_CST,
                                     __ATOMIC_SEQ_CST)) {
      return false;
    }
    state = wanted;
    return true;
  }
  static bool freeze(leaf& target, uint64_t& state) {
    return is_frozen(state) || change(target, state, state | frozen_bit);
  }

  static node* follow(node* const* link) { return __atomic_load_n(link, __ATOMIC_SEQ_CST); }

  // Sets a hazard pointer, and releases the node that it held before.
  // Pairs with the heavy fence in hazards.cpp.
  static void protect(const void** hazard, const node* target) {
    __atomic_store_n(hazard, target, __ATOMIC_RELEASE);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
  }

  // Whether the node at `level` is in the tree still. The root's link is never frozen.
  static bool is_reachable(const path& way, unsigned level) {
    for (;; --level) {
      node* const now = follow(way.links[level]);
      if (now == way.nodes[level]) return true;
      if (level == 0 || layout::unmarked(now) != way.nodes[level]) return false;
    }
  }

  // The `Access` of tree_rebuild.hpp. It freezes all that it reads.
  struct access {
    static node* child(node** link) {
      using word [[gnu::may_alias]] = uintptr_t;
      return layout::unmarked(reinterpret_cast<node*>(
          __atomic_fetch_or(reinterpret_cast<word*>(link), 1, __ATOMIC_SEQ_CST)));
    }
    static node* sibling(const path& way, unsigned level, node** link) {
      static_assert(most_levels < TMSCHED_DETAIL_HAZARDS);
      node* const other = child(link);
      protect(tmsched_detail_hazards() + most_levels, other);
      return is_reachable(way, level - 1) ? other : nullptr;
    }
    static unsigned read(leaf& from, entry* out) {
      return read(from, live(__atomic_fetch_or(&from.state, frozen_bit, __ATOMIC_SEQ_CST)), out);
    }
    static unsigned read(leaf& from, slot_set slots, entry* out) {
      unsigned count = 0;
      for (; slots != 0; slots &= slots - 1) out[count++] = from.entries[first_of(slots)];
      return count;
    }
    using key = typename layout::key_type;
    static key separator(const key& least) { return least; }
    static void drop_separator(const key&) {}
    static swing redirect(node** link, node* from, node* to) {
      node* now = from;
      if (__atomic_compare_exchange_n(link, &now, to, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)) {
        return swing::done;
      }
      return layout::unmarked(now) == from ? swing::frozen : swing::lost;
    }
    static void adopt(node*) {}
    static void retire(node* old) { tmsched_detail_free_when_safe(old); }
  };

  // Descends to the leaf of `key`, or the first leaf for null, and returns its state. The whole
  // path stays protected until this thread's next descent.
  uint64_t descend(const Key* key, path& way) const {
    const void** const hazards = tmsched_detail_hazards();
    node** link = &root_;
    for (unsigned level = 0;;) {
      node* const reached = layout::unmarked(follow(link));
      layout::prefetch(reached);
      protect(hazards + level, reached);
      way.links[level] = link;
      way.nodes[level] = reached;
      if (!is_reachable(way, level)) [[unlikely]] {
        link = &root_;
        level = 0;
      } else if (reached->height == 0) {
        way.depth = level;
        return __atomic_load_n(&way.end().state, __ATOMIC_SEQ_CST);
      } else {
        link = key != nullptr ? layout::link_towards(reached, *key, less_)
                              : static_cast<typename layout::inner*>(reached)->children;
        ++level;
      }
    }
  }

  // The slot that holds `key`, as a set of one or none.
  slot_set slot_of(const leaf& in, uint64_t state, const Key& key) const {
    tag_row tags;
    for (unsigned i = 0; i < tag_row::words; ++i) {
      tags.word[i] = __atomic_load_n(&in.tags.word[i], __ATOMIC_RELAXED);
    }
    slot_set alike = tags.equal_to(layout::tag_of(key)) & live(state);
    for (; alike != 0; alike &= alike - 1) {
      const Key& held = in.entries[first_of(alike)].key;
      if (!less_(held, key) && !less_(key, held)) return only(first_of(alike));
    }
    return 0;
  }

  // Writes `added` to a slot that does not count yet. None if the state has changed.
  static slot_set claim(leaf& target, uint64_t& state, const entry& added) {
    const unsigned slot = claimed(state);
    if (!change(target, state, state + one_claim)) return 0;
    target.entries[slot] = added;
    __atomic_store_n(target.tags.byte(slot), layout::tag_of(added.key), __ATOMIC_RELAXED);
    return only(slot);
  }

  slot_set seek(const Key* low, const Key* high, path& way, uint64_t& state) const {
    for (Key resume;; low = &resume) {
      state = descend(low, way);
      const entry* const entries = way.end().entries;
      const entry* least = nullptr;
      for (slot_set slots = live(state); slots != 0; slots &= slots - 1) {
        const entry& each = entries[first_of(slots)];
        if (low != nullptr && less_(each.key, *low)) continue;
        if (least == nullptr || less_(each.key, least->key)) least = &each;
      }
      const Key* const next = least != nullptr ? &least->key : way.next_key();
      if (next == nullptr || (high != nullptr && less_(*high, *next))) return 0;
      if (least != nullptr) return only(static_cast<unsigned>(least - entries));
      resume = *next;
    }
  }

  // False if the leaf has changed since it was in `state`.
  bool remove(const path& way, uint64_t state, slot_set slot) {
    const slot_set kept = live(state) & ~slot;
    if (is_frozen(state) || (too_few(kept) && way.depth != 0)) {
      return freeze(way.end(), state) && replace_leaf(way, kept, nullptr);
    }
    return change(way.end(), state, state ^ slot);
  }

  [[gnu::noinline]] bool replace_leaf(const path& way, slot_set kept, const entry* added) {
    return rebuild<layout, access>({}, way, less_).replace_leaf(kept, added);
  }

  [[no_unique_address]] Less less_;
  alignas(64) mutable node* root_;
};

}  // namespace tmsched::detail::tree
