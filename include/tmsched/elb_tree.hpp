// SPDX-License-Identifier: MIT
// Bonnichsen's ELB-tree: an ordered map, multimap and priority queue for any number of threads.
// They are lock-free, apart from malloc and free. They use no transactions, and an abort does not
// undo their operations.
//
// An operation marked "relaxed" looks at one leaf after another, and not at all of them at one
// moment. Each entry that it returns was there at some time during the call, and it passes over
// none that was there throughout. It may miss entries that come or go meanwhile, so a scan is no
// snapshot. All other operations are atomic.
//
// Keys and values are trivially copyable, default constructible and not over-aligned, and are
// passed in and out by copy. Ranges include both ends. `Less` must not use an ELB-tree or let
// another fiber run. Insertions, removals and scans allocate, and may throw std::bad_alloc.
//
// Hazard pointers guard the nodes. A thread frees replaced nodes in batches of 256, and one that
// stops anywhere keeps at most 18 of the others' nodes from being freed.
#pragma once

#include <atomic>
#include <tmsched/detail/elb_core.hpp>

namespace tmsched {

// An ordered map with unique keys.
template <class Key, class Value, class Less = std::less<Key>>
class elb_map {
 public:
  using entry = std::pair<Key, Value>;

  explicit elb_map(Less less = Less()) : tree_(less) {}

  // A copy of the key's value, if the key is there.
  std::optional<Value> find(const Key& key) const { return tree_.find(key); }

  // Both return whether the key is new. If it is not, insert() changes nothing.
  bool insert(const Key& key, const Value& value) { return tree_.put({key, value}, false); }
  bool insert_or_assign(const Key& key, const Value& value) {
    return tree_.put({key, value}, true);
  }

  // Returns whether the key was there.
  bool erase(const Key& key) { return tree_.erase(key); }

  // Relaxed: the least entry in the range. extract_first() also removes it, and no two calls
  // extract the same one.
  std::optional<entry> find_first(const Key& low, const Key& high) const {
    return as_entry(tree_.find_first(&low, &high));
  }
  std::optional<entry> extract_first(const Key& low, const Key& high) {
    return as_entry(tree_.extract_first(&low, &high));
  }

  // Relaxed: the first `limit` entries in the range, in order.
  std::vector<entry> scan(const Key& low, const Key& high, size_t limit = SIZE_MAX) const {
    return tree_.scan(low, high, limit);
  }

 private:
  using core = detail::tree::elb_core<Key, Value, Less>;

  static std::optional<entry> as_entry(const std::optional<typename core::entry>& found) {
    if (!found) return std::nullopt;
    return entry(found->key, found->value);
  }

  core tree_;
};

template <class Key, class Value, class Less>
class elb_priority_queue;

// An ordered map in which keys may repeat. Entries with equal keys keep the order of their
// insertion, unless those calls overlapped. The range from a key to itself finds those of that key.
template <class Key, class Value, class Less = std::less<Key>>
class elb_multimap {
 public:
  using entry = std::pair<Key, Value>;

  explicit elb_multimap(Less less = Less()) : tree_({less}) {}

  void insert(const Key& key, const Value& value) {
    tree_.put({{key, insertions_.fetch_add(1, std::memory_order_relaxed)}, value}, false);
  }

  // Relaxed: the least entry in the range. extract_first() also removes it, and no two calls
  // extract the same one.
  std::optional<entry> find_first(const Key& low, const Key& high) const {
    const numbered from{low, 0}, to{high, UINT64_MAX};
    return as_entry(tree_.find_first(&from, &to));
  }
  std::optional<entry> extract_first(const Key& low, const Key& high) {
    const numbered from{low, 0}, to{high, UINT64_MAX};
    return as_entry(tree_.extract_first(&from, &to));
  }

  // Relaxed: the first `limit` entries in the range, in order.
  std::vector<entry> scan(const Key& low, const Key& high, size_t limit = SIZE_MAX) const {
    std::vector<entry> found;
    for (const auto& [key, value] : tree_.scan({low, 0}, {high, UINT64_MAX}, limit)) {
      found.emplace_back(key.key, value);
    }
    return found;
  }

 private:
  friend class elb_priority_queue<Key, Value, Less>;

  struct numbered {
    Key key;
    uint64_t number;
  };

  struct by_key_then_number {
    [[no_unique_address]] Less less;
    bool operator()(const numbered& a, const numbered& b) const {
      return less(a.key, b.key) || (!less(b.key, a.key) && a.number < b.number);
    }
  };

  using core = detail::tree::elb_core<numbered, Value, by_key_then_number>;

  static std::optional<entry> as_entry(const std::optional<typename core::entry>& found) {
    if (!found) return std::nullopt;
    return entry(found->key.key, found->value);
  }

  core tree_;
  alignas(64) std::atomic<uint64_t> insertions_{0};
};

// A priority queue. The least key comes out first, and equal keys in the order of their insertion,
// unless those calls overlapped. No operation is relaxed, since the first leaf is empty only if the
// tree is.
template <class Key, class Value, class Less = std::less<Key>>
class elb_priority_queue {
 public:
  using entry = std::pair<Key, Value>;

  explicit elb_priority_queue(Less less = Less()) : map_(less) {}

  void push(const Key& key, const Value& value) { map_.insert(key, value); }
  // The least entry, or none if the queue is empty. pop() also removes it. Neither waits.
  std::optional<entry> top() const { return map_.as_entry(map_.tree_.find_first({}, {})); }
  std::optional<entry> pop() { return map_.as_entry(map_.tree_.extract_first({}, {})); }

 private:
  elb_multimap<Key, Value, Less> map_;
};

}  // namespace tmsched
