// SPDX-License-Identifier: MIT
// Bonnichsen's BT-tree: an ordered map for any number of threads. It is a B+-tree with up to 32
// children a node and unordered leaves, under one elided lock.
//
// Every operation is atomic. Each has a form that takes the running transaction first, and is then
// part of that, and undone with it. A tree must last until the end of the transactions that use it.
//
// Operations throw std::bad_alloc, and whatever `Less` or a copy of a key or value throws. An
// operation that throws has changed nothing.
#pragma once

#include <optional>
#include <tmsched/detail/element.hpp>
#include <tmsched/detail/parts.hpp>
#include <tmsched/detail/tree_keys.hpp>
#include <tmsched/detail/tree_rebuild.hpp>
#include <tmsched/elided_lock.hpp>

namespace tmsched {

// Keys and values are of any copyable type, and are passed in and out by copy. Several threads may
// call their const members, and `Less`, at once. A removed key or value is destroyed by the commit,
// but a thread may put off freeing up to 256 of the tree's own nodes, or 1 MiB.
template <class Key, class Value, class Less = std::less<Key>>
class bt_tree {
 public:
  using entries = std::vector<std::pair<Key, Value>>;

  explicit bt_tree(Less less = Less()) : less_{less}, root_(layout::make_leaf(nullptr, 0)) {}
  bt_tree(const bt_tree&) = delete;
  bt_tree& operator=(const bt_tree&) = delete;
  ~bt_tree() {
    if constexpr (keys::is_boxed || values::is_boxed) destroy_boxes(*root_);
    layout::destroy(root_);
  }

  // A copy of the key's value, if the key is there.
  std::optional<Value> find(const Key& key) const {
    return lock_.run([&](tx& t) { return get(t, key); });
  }
  std::optional<Value> find(tx& t, const Key& key) const {
    lock_.join(t);
    return get(t, key);
  }

  // insert() and insert_or_assign() return whether the key is new. If it is not, insert() changes
  // nothing.
  bool insert(const Key& key, const Value& value) {
    return lock_.run([&](tx& t) { return put(t, key, value, false); });
  }
  bool insert(tx& t, const Key& key, const Value& value) {
    lock_.join(t);
    return put(t, key, value, false);
  }
  bool insert_or_assign(const Key& key, const Value& value) {
    return lock_.run([&](tx& t) { return put(t, key, value, true); });
  }
  bool insert_or_assign(tx& t, const Key& key, const Value& value) {
    lock_.join(t);
    return put(t, key, value, true);
  }

  // Returns whether the key was there.
  bool erase(const Key& key) {
    return lock_.run([&](tx& t) { return remove(t, key); });
  }
  bool erase(tx& t, const Key& key) {
    lock_.join(t);
    return remove(t, key);
  }

  // The first `limit` entries with low <= key <= high, in order.
  entries scan(const Key& low, const Key& high, size_t limit = SIZE_MAX) const {
    return lock_.run([&](tx& t) { return scan(t, low, high, limit); });
  }
  entries scan(tx& t, const Key& low, const Key& high, size_t limit = SIZE_MAX) const {
    lock_.join(t);
    auto slots = layout::scan(keys::borrow(low), keys::borrow(high), limit, less_,
                              [&](const key_slot& key, path& way, entry* out) {
                                descend(t, key, way);
                                return access{t}.read(way.end(), out);
                              });
    if constexpr (keys::is_boxed || values::is_boxed) {
      entries found;
      found.reserve(slots.size());
      for (const auto& [key, value] : slots)
        found.emplace_back(keys::value_in(key), values::value_in(value));
      return found;
    } else {
      return slots;
    }
  }

  // Takes linear time and conflicts with every writer: it visits each leaf, so that insertions and
  // removals need not share a count.
  size_t size() const {
    return lock_.run([&](tx& t) { return size(t); });
  }
  size_t size(tx& t) const {
    lock_.join(t);
    return count(t, *t.load(&root_));
  }

  // As elided_lock::use_hardware.
  bool use_hardware() { return lock_.use_hardware(); }

 private:
  // Keys and values that cannot lie in a slot are boxed (detail/element.hpp). A leaf's slot owns
  // its boxes. A key that separates two leaves has a box of its own, owned by the inner node just
  // above.
  using keys = detail::element<Key>;
  using values = detail::element<Value>;
  using key_slot = typename keys::slot;
  using order = std::conditional_t<keys::is_boxed, detail::tree::key_order<Key, Less>, Less>;
  using layout = detail::tree::layout<key_slot, typename values::slot, order>;
  using inner = typename layout::inner;
  using entry = typename layout::entry;
  using leaf = typename layout::leaf;
  using path = typename layout::path;
  using node = detail::tree::node;
  using slot_set = detail::tree::slot_set;
  using tag_row = detail::tree::tag_row;

  // What a rebuild does to the keys between leaves.
  struct separators {
    std::optional<typename keys::copy> added;
    std::optional<key_slot> dropped;
  };

  // The `Access` of detail/tree_rebuild.hpp. The transaction keeps all that it reads from changing.
  struct access {
    tx& t;
    separators* changed = nullptr;

    node* child(node** link) { return t.load(link); }
    node* sibling(const path&, unsigned, node** link) { return t.load(link); }
    unsigned read(leaf& from, entry* out) { return read(from, ~tags_of(t, from).equal_to(0), out); }
    unsigned read(leaf& from, slot_set slots, entry* out) {
      unsigned count = 0;
      for (; slots != 0; slots &= slots - 1) {
        out[count++] = t.load(&from.entries[detail::tree::first_of(slots)]);
      }
      return count;
    }
    detail::tree::swing redirect(node** link, node*, node* to) {
      t.store(link, to);
      return detail::tree::swing::done;
    }
    void adopt(node* made) { tmsched_tx_on_abort(t.handle(), std::free, made); }
    void retire(node* old) { tmsched_tx_free(t.handle(), old); }
    key_slot separator(const key_slot& least) {
      if constexpr (keys::is_boxed) return changed->added.emplace(*least).get();
      return least;
    }
    void drop_separator([[maybe_unused]] const key_slot& least) {
      if constexpr (keys::is_boxed) changed->dropped = least;
    }
  };

  static tag_row tags_of(tx& t, const leaf& from) {
    tag_row tags;
    for (unsigned i = 0; i < tag_row::words; ++i) tags.word[i] = t.load(&from.tags.word[i]);
    return tags;
  }

  void descend(tx& t, const key_slot& key, path& way) const {
    node** link = &root_;
    for (unsigned level = 0;; ++level) {
      node* const reached = t.load(link);
      layout::prefetch(reached);
      way.links[level] = link;
      way.nodes[level] = reached;
      way.depth = level;
      if (reached->height == 0) return detail::note_part(this, static_cast<leaf*>(reached));
      detail::note_part(this, static_cast<inner*>(reached));
      link = layout::link_towards(reached, key, less_);
    }
  }

  struct place {
    path way;
    tag_row tags;
    unsigned slot;
  };

  // Whether the key is there.
  bool locate(tx& t, const key_slot& key, place& at) const {
    descend(t, key, at.way);
    at.tags = tags_of(t, at.way.end());
    for (slot_set alike = at.tags.equal_to(layout::tag_of(key)); alike != 0; alike &= alike - 1) {
      at.slot = detail::tree::first_of(alike);
      const key_slot held = t.load(&at.way.end().entries[at.slot].key);
      if (!less_(held, key) && !less_(key, held)) return true;
    }
    return false;
  }

  std::optional<Value> get(tx& t, const Key& key) const {
    place at;
    if (!locate(t, keys::borrow(key), at)) return std::nullopt;
    const auto held = t.load(&at.way.end().entries[at.slot].value);
    return std::optional<Value>(std::in_place, values::value_in(held));
  }

  bool put(tx& t, const Key& key, const Value& value, bool assign) {
    place at;
    const bool is_new = !locate(t, keys::borrow(key), at);
    if (!is_new && !assign) return false;
    typename values::copy own_value(value);
    if (is_new) {
      typename keys::copy own_key(key);
      add(t, at, {own_key.get(), own_value.get()});
      own_key.adopt(t);
    } else {
      auto* const held = &at.way.end().entries[at.slot].value;
      if constexpr (values::is_boxed) values::retire(t, t.load(held));
      t.store(held, own_value.get());
    }
    own_value.adopt(t);
    return is_new;
  }

  void add(tx& t, const place& at, const entry& added) {
    const slot_set empty = at.tags.equal_to(0);
    if (empty == 0) return rebuild_leaf(t, at.way, ~empty, &added);
    leaf& target = at.way.end();
    const unsigned slot = detail::tree::first_of(empty);
    t.store(&target.entries[slot].key, added.key);
    t.store(&target.entries[slot].value, added.value);
    t.store(target.tags.byte(slot), layout::tag_of(added.key));
  }

  bool remove(tx& t, const Key& key) {
    place at;
    if (!locate(t, keys::borrow(key), at)) return false;
    const slot_set kept = ~(at.tags.equal_to(0) | detail::tree::only(at.slot));
    if (detail::tree::too_few(kept) && at.way.depth != 0) {
      rebuild_leaf(t, at.way, kept, nullptr);
    } else {
      t.store(at.way.end().tags.byte(at.slot), 0);
    }
    if constexpr (keys::is_boxed || values::is_boxed) {
      const entry gone = t.load(&at.way.end().entries[at.slot]);
      keys::retire(t, gone.key);
      values::retire(t, gone.value);
    }
    return true;
  }

  // In a transaction no other thread can come first, so the rebuild succeeds.
  [[gnu::noinline]] void rebuild_leaf(tx& t, const path& way, slot_set kept, const entry* added) {
    separators changed;
    detail::tree::rebuild<layout, access>({t, &changed}, way, less_).replace_leaf(kept, added);
    if (changed.added) changed.added->adopt(t);
    if (changed.dropped) keys::retire(t, *changed.dropped);
  }

  static size_t count(tx& t, const node& subtree) {
    if (subtree.height == 0) {
      const slot_set used = ~tags_of(t, static_cast<const leaf&>(subtree)).equal_to(0);
      return static_cast<size_t>(std::popcount(used));
    }
    const inner& parent = static_cast<const inner&>(subtree);
    size_t sum = 0;
    for (unsigned i = 0; i < parent.size; ++i) sum += count(t, *t.load(&parent.children[i]));
    return sum;
  }

  static void destroy_boxes(const node& subtree) {
    if (subtree.height == 0) {
      const leaf& own = static_cast<const leaf&>(subtree);
      for (slot_set used = ~own.tags.equal_to(0); used != 0; used &= used - 1) {
        keys::destroy(own.entries[detail::tree::first_of(used)].key);
        values::destroy(own.entries[detail::tree::first_of(used)].value);
      }
      return;
    }
    const inner& parent = static_cast<const inner&>(subtree);
    for (unsigned i = 0; i < parent.size; ++i) {
      if (parent.height == 1) keys::destroy(parent.keys[i]);
      destroy_boxes(*parent.children[i]);
    }
  }

  mutable elided_lock lock_;
  [[no_unique_address]] order less_;
  mutable node* root_;
};

}  // namespace tmsched
