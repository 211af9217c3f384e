// SPDX-License-Identifier: MIT
// A hash map of any copyable keys and values, for any number of threads.
//
// Each operation is atomic. Each has a form that takes the running transaction first, and is then
// part of that. Two operations conflict only if they meet in a chain or a neighbouring bucket, or,
// among more than 32 threads, in a shared part of the count.
//
// Values go in and out by copy. Several threads may call the const members of a key or value, and
// `Hash` and `Equal`, at once. Operations throw std::bad_alloc, and whatever those or a copy throw.
// An operation that throws has changed nothing.
//
// The buckets double as the map fills, a few at each insertion, and never shrink. An empty map
// takes 3.5 KiB.
#pragma once

#include <memory>
#include <optional>
#include <tmsched/detail/chains.hpp>
#include <tmsched/detail/lookup.hpp>
#include <tmsched/detail/spread_count.hpp>
#include <vector>

namespace tmsched {

// Where `Hash` and `Equal` are both transparent, as they are by default for strings, `find`,
// `contains` and `erase` take any type that those do.
template <class Key, class Value, class Hash = typename detail::key_defaults<Key>::hash,
          class Equal = typename detail::key_defaults<Key>::equal>
class hash_map {
  static_assert(std::is_copy_constructible_v<Key> && std::is_copy_constructible_v<Value>,
                "a container's keys and values must be copyable: keep others in a std::shared_ptr");
  static_assert(std::is_invocable_r_v<size_t, const Hash&, const Key&>,
                "hash_map cannot hash this key: specialize std::hash, or name a Hash");

  template <class Other>
  using key_or =
      typename detail::lookup<detail::transparent<Hash, Equal>>::template type<Other, Key>;

 public:
  // Both stop the program if the map is a local of a transaction's body, since an abort would write
  // to its freed memory. Create such a map with tx::make.
  hash_map() : hash_map(Hash()) {}
  explicit hash_map(Hash hash, Equal equal = Equal())
      : hash_(std::move(hash)), equal_(std::move(equal)) {
    if (tmsched_detail_is_in_body(this)) {
      tmsched_detail_fatal(
          "a hash_map is a local of a transaction's body: create it with tx::make");
    }
  }
  hash_map(const hash_map&) = delete;
  hash_map& operator=(const hash_map&) = delete;

  // A copy of the key's value, if the key is there.
  template <class Other = Key>
  std::optional<Value> find(tx& t, const key_or<Other>& key) const {
    return get(t, hash_of(key), key);
  }
  template <class Other = Key>
  std::optional<Value> find(const key_or<Other>& key) const {
    return atomically([&, hash = hash_of(key)](tx& t) { return get(t, hash, key); });
  }

  template <class Other = Key>
  bool contains(tx& t, const key_or<Other>& key) const {
    return !chains::is_end(locate(t, hash_of(key), key).node);
  }
  template <class Other = Key>
  bool contains(const key_or<Other>& key) const {
    return atomically([&](tx& t) { return contains<Other>(t, key); });
  }

  // insert() and insert_or_assign() return whether the key is new. If it is not, insert() changes
  // nothing.
  bool insert(tx& t, const Key& key, const Value& value) {
    return put(t, hash_of(key), key, value, false);
  }
  bool insert(const Key& key, const Value& value) {
    return atomically([&, hash = hash_of(key)](tx& t) { return put(t, hash, key, value, false); });
  }
  bool insert_or_assign(tx& t, const Key& key, const Value& value) {
    return put(t, hash_of(key), key, value, true);
  }
  bool insert_or_assign(const Key& key, const Value& value) {
    return atomically([&, hash = hash_of(key)](tx& t) { return put(t, hash, key, value, true); });
  }

  // Returns whether the key was there.
  template <class Other = Key>
  bool erase(tx& t, const key_or<Other>& key) {
    return remove(t, hash_of(key), key);
  }
  template <class Other = Key>
  bool erase(const key_or<Other>& key) {
    return atomically([&, hash = hash_of(key)](tx& t) { return remove(t, hash, key); });
  }

  // Exact. Conflicts with insertions and removals, which do not conflict with each other for its
  // sake.
  size_t size(tx& t) const { return size_.total(t); }
  size_t size() const {
    return atomically([&](tx& t) { return size(t); });
  }

  // Calls `visit(key, value)` for each entry, in no particular order, and again if the transaction
  // restarts. `visit` may erase or assign the key that it is given, and must change the map in no
  // other way.
  template <class Visit>
  void for_each(tx& t, Visit&& visit) const {
    static_assert(std::is_invocable_v<Visit&, const Key&, const Value&>,
                  "for_each needs a function that takes a key and a value");
    chains_.for_each(t, [&](const node& each) {
      const Value& value = value_of(t, each);
      visit(each.key, value);
    });
  }
  // Copies all entries atomically and then visits the copies, so each is visited just once.
  template <class Visit>
  void for_each(Visit&& visit) const {
    const auto entries = atomically([&](tx& t) {
      std::vector<std::pair<Key, Value>> copies;
      for_each(t, [&](const Key& key, const Value& value) { copies.emplace_back(key, value); });
      return copies;
    });
    for (const auto& [key, value] : entries) visit(key, value);
  }

 private:
  // A split needs each node's hash, and must not fail half-way.
  static constexpr bool keeps_hash =
      !std::is_scalar_v<Key> || !std::is_nothrow_invocable_v<const Hash&, const Key&>;
  static constexpr bool assigns_in_place =
      std::is_trivially_copyable_v<Value> && !std::is_const_v<Value>;

  struct no_hash {
    no_hash(size_t) {}
    bool operator==(size_t) const { return true; }
  };

  // A node's key never changes. Nor does its value, unless `assigns_in_place`: otherwise an
  // assignment replaces the node. So both are read with plain reads, and a removed node is
  // destroyed by its commit, after all attempts that could reach it.
  struct node {
    node(node* successor, size_t its_hash, const Key& its_key, const Value& its_value)
        : next(successor), hash(its_hash), key(its_key), value(its_value) {}

    node* next;
    [[no_unique_address]] const std::conditional_t<keeps_hash, size_t, no_hash> hash;
    const Key key;
    Value value;
  };

  using chains = detail::chains<node>;
  using position = typename chains::position;

  // std::hash of an integer is the integer, and only the low bits choose the bucket.
  template <class Other>
  size_t hash_of(const Other& key) const {
    __extension__ using wide = unsigned __int128;
    const wide product = wide{static_cast<size_t>(hash_(key))} * 0x9E3779B97F4A7C15;
    return static_cast<size_t>(product >> 64) ^ static_cast<size_t>(product);
  }

  size_t hash_in(const node& entry) const {
    if constexpr (keeps_hash) {
      return entry.hash;
    } else {
      return hash_of(entry.key);
    }
  }

  static std::conditional_t<assigns_in_place, Value, const Value&> value_of([[maybe_unused]] tx& t,
                                                                            const node& entry) {
    if constexpr (assigns_in_place) {
      return t.load(__builtin_addressof(entry.value));
    } else {
      return entry.value;
    }
  }

  template <class Other>
  [[gnu::always_inline]] position search(tx& t, position at, size_t hash, const Other& key) const {
    while (!chains::is_end(at.node)) {
      detail::note_part(&chains_, at.node);
      if (at.node->hash == hash && equal_(at.node->key, key)) break;
      at = {&at.node->next, t.load(&at.node->next)};
    }
    return at;
  }

  template <class Other>
  [[gnu::always_inline]] position locate(tx& t, size_t hash, const Other& key) const {
    return search(t, chains_.head_for(t, hash), hash, key);
  }

  template <class Other>
  std::optional<Value> get(tx& t, size_t hash, const Other& key) const {
    const position at = locate(t, hash, key);
    if (chains::is_end(at.node)) return std::nullopt;
    return std::optional<Value>(std::in_place, value_of(t, *at.node));
  }

  bool put(tx& t, size_t hash, const Key& key, const Value& value, bool assign) {
    const position at = locate(t, hash, key);
    if (chains::is_end(at.node)) {
      const position head =
          chains_.split_head_for(t, hash, [this](const node& each) { return hash_in(each); });
      t.store(head.link, t.make<node>(head.node, hash, key, value));
      count_insertion(t);
      return true;
    }
    if (!assign) return false;
    if constexpr (assigns_in_place) {
      t.store(__builtin_addressof(at.node->value), value);
    } else {
      t.store(at.link, t.make<node>(t.load(&at.node->next), hash, at.node->key, value));
      t.destroy(at.node);
    }
    return false;
  }

  template <class Other>
  bool remove(tx& t, size_t hash, const Other& key) {
    const position at = locate(t, hash, key);
    if (chains::is_end(at.node)) return false;
    t.store(at.link, t.load(&at.node->next));
    t.destroy(at.node);
    size_.add(t, -1);
    return true;
  }

  // Grows the map to a bucket for each entry. Summing the count reads other threads' cache lines,
  // so a thread does that only now and then: so rarely that all together add half an entry a bucket
  // in between, or 8 entries each while the map is small.
  void count_insertion(tx& t) {
    const size_t own = size_.add(t, 1);
    const size_t interval_mask = chains_.mask() / (2 * detail::spread_count::part_count) | 7;
    if ((own & interval_mask) == 0) [[unlikely]]
      chains_.grow_to(size_.estimate(own));
  }

  [[no_unique_address]] Hash hash_;
  [[no_unique_address]] Equal equal_;
  chains chains_;
  detail::spread_count size_;
};

}  // namespace tmsched
