// SPDX-License-Identifier: MIT
// Bonnichsen's BT-tree: an ordered map under one elided lock. Every operation is atomic. Each has
// a form that takes the running transaction, and is then part of that.
#pragma once

#include <optional>
#include <tmsched/detail/tree_rebuild.hpp>
#include <tmsched/elided_lock.hpp>

namespace tmsched {

// Keys and values are trivially copyable, and are passed in and out by copy.
template <class Key, class Value, class Less = std::less<Key>>
class bt_tree {
 public:
  using entries = std::vector<std::pair<Key, Value>>;

  explicit bt_tree(Less less = Less()) : less_(less), root_(layout::make_leaf(nullptr, 0)) {}
  bt_tree(const bt_tree&) = delete;
  bt_tree& operator=(const bt_tree&) = delete;
  ~bt_tree() { layout::destroy(root_); }

  std::optional<Value> find(const Key& key) const {
    return lock_.run([&](tx& t) { return get(t, key); });
  }
  std::optional<Value> find(tx& t, const Key& key) const {
    lock_.join(t);
    return get(t, key);
  }

  // Both return whether the key is new. If it is not, insert() changes nothing.
  bool insert(const Key& key, const Value& value) {
    return lock_.run([&](tx& t) { return put(t, {key, value}, false); });
  }
  bool insert(tx& t, const Key& key, const Value& value) {
    lock_.join(t);
    return put(t, {key, value}, false);
  }
  bool insert_or_assign(const Key& key, const Value& value) {
    return lock_.run([&](tx& t) { return put(t, {key, value}, true); });
  }
  bool insert_or_assign(tx& t, const Key& key, const Value& value) {
    lock_.join(t);
    return put(t, {key, value}, true);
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
    return layout::scan(low, high, limit, less_, [&](const Key& key, path& way, entry* out) {
      descend(t, key, way);
      return access{t}.read(way.end(), out);
    });
  }

  // As elided_lock::use_hardware.
  bool use_hardware() { return lock_.use_hardware(); }

 private:
  using layout = detail::tree::layout<Key, Value, Less>;
  using entry = typename layout::entry;
  using leaf = typename layout::leaf;
  using path = typename layout::path;
  using node = detail::tree::node;
  using slot_set = detail::tree::slot_set;
  using tag_row = detail::tree::tag_row;

  // See tree_rebuild.hpp. The transaction keeps all that it reads from changing.
  struct access {
    tx& t;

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
  };

  static tag_row tags_of(tx& t, const leaf& from) {
    tag_row tags;
    for (unsigned i = 0; i < tag_row::words; ++i) tags.word[i] = t.load(&from.tags.word[i]);
    return tags;
  }

  void descend(tx& t, const Key& key, path& way) const {
    node** link = &root_;
    for (unsigned level = 0;; ++level) {
      node* const reached = t.load(link);
      layout::prefetch(reached);
      way.links[level] = link;
      way.nodes[level] = reached;
      way.depth = level;
      if (reached->height == 0) return;
      link = layout::link_towards(reached, key, less_);
    }
  }

  struct place {
    path way;
    tag_row tags;
    unsigned slot;
  };

  // Whether the key is there.
  bool locate(tx& t, const Key& key, place& at) const {
    descend(t, key, at.way);
    at.tags = tags_of(t, at.way.end());
    for (slot_set alike = at.tags.equal_to(layout::tag_of(key)); alike != 0; alike &= alike - 1) {
      at.slot = detail::tree::first_of(alike);
      const Key held = t.load(&at.way.end().entries[at.slot].key);
      if (!less_(held, key) && !less_(key, held)) return true;
    }
    return false;
  }

  std::optional<Value> get(tx& t, const Key& key) const {
    place at;
    if (!locate(t, key, at)) return std::nullopt;
    return t.load(&at.way.end().entries[at.slot].value);
  }

  bool put(tx& t, const entry& added, bool assign) {
    place at;
    if (locate(t, added.key, at)) {
      if (assign) t.store(&at.way.end().entries[at.slot].value, added.value);
      return false;
    }
    const slot_set empty = at.tags.equal_to(0);
    if (empty == 0) return replace_leaf(t, at.way, ~empty, &added);
    leaf& target = at.way.end();
    const unsigned slot = detail::tree::first_of(empty);
    t.store(&target.entries[slot].key, added.key);
    t.store(&target.entries[slot].value, added.value);
    t.store(target.tags.byte(slot), layout::tag_of(added.key));
    return true;
  }

  bool remove(tx& t, const Key& key) {
    place at;
    if (!locate(t, key, at)) return false;
    const slot_set kept = ~(at.tags.equal_to(0) | detail::tree::only(at.slot));
    if (detail::tree::too_few(kept) && at.way.depth != 0) {
      return replace_leaf(t, at.way, kept, nullptr);
    }
    t.store(at.way.end().tags.byte(at.slot), 0);
    return true;
  }

  [[gnu::noinline]] bool replace_leaf(tx& t, const path& way, slot_set kept, const entry* added) {
    return detail::tree::rebuild<layout, access>({t}, way, less_).replace_leaf(kept, added);
  }

  mutable elided_lock lock_;
  [[no_unique_address]] Less less_;
  mutable node* root_;
};

}  // namespace tmsched
