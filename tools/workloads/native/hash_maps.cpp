// SPDX-License-Identifier: MIT
// tmsched::hash_map and its peers: single operations, and moves between two maps.
#ifdef TMSCHED_HAVE_TBB
#include <oneapi/tbb/concurrent_hash_map.h>
#endif

#include <tmsched/hash_map.hpp>
#include <unordered_map>

#include "tools/workloads/native/items.hpp"
#include "tools/workloads/native/map_workload.hpp"

namespace tmsched::tools {
namespace {

template <class Key>
using guarded_hash_map = guarded_map<std::unordered_map<Key, uint32_t>>;

#ifdef TMSCHED_HAVE_TBB
template <class Key>
class tbb_hash_map {
 public:
  std::optional<uint32_t> find(const Key& key) const {
    typename map::const_accessor found;
    return map_.find(found, key) ? std::optional(found->second) : std::nullopt;
  }
  bool insert(const Key& key, uint32_t value) { return map_.insert({key, value}); }
  bool erase(const Key& key) { return map_.erase(key); }

 private:
  using map = tbb::concurrent_hash_map<Key, uint32_t>;
  map map_;
};
#endif

template <class Items, class Map>
struct keyed_by {
  std::optional<uint32_t> find(uint32_t key) { return map.find(Items::of(key)); }
  bool insert(uint32_t key, uint32_t value) { return map.insert(Items::of(key), value); }
  bool erase(uint32_t key) { return map.erase(Items::of(key)); }

  Map map;
};

template <class Key>
bool move_entry(hash_map<Key, uint32_t>& from, hash_map<Key, uint32_t>& to, const Key& key) {
  return atomically([&](tx& t) {
    const std::optional<uint32_t> value = from.find(t, key);
    return value && from.erase(t, key) && to.insert(t, key, *value);
  });
}

template <class Key>
bool move_entry(guarded_hash_map<Key>& from, guarded_hash_map<Key>& to, const Key& key) {
  const std::scoped_lock hold(from.mutex, to.mutex);
  const std::optional<uint32_t> value = value_in(from.map, key);
  return value && from.map.erase(key) != 0 && to.map.try_emplace(key, *value).second;
}

// An operation moves a random key to the map that lacks it. It takes two tries half of the time.
template <class Items, class Map>
class move_workload : public workload {
 public:
  explicit move_workload(const parameters& given) : keys_(given.number("keys", 1, 100'000'000)) {
    for (uint32_t key = 0; key < keys_; ++key) maps_[key % 2].map.insert(Items::of(key), ~key);
  }

  void run(worker& self) override {
    self.repeat([&] {
      const auto& key = Items::of(self.random.below(keys_));
      unsigned from = self.random.below(2);
      while (!move_entry(maps_[from].map, maps_[1 - from].map, key)) from = 1 - from;
    });
  }

  void verify(uint64_t /*operations*/) override {
    for (uint32_t key = 0; key < keys_; ++key) {
      const auto first = maps_[0].map.find(Items::of(key));
      const auto second = maps_[1].map.find(Items::of(key));
      expect(first ? *first == ~key && !second : second == ~key, "each key is in just one map");
    }
  }

 private:
  const uint32_t keys_;
  struct alignas(128) {
    Map map;
  } maps_[2];
};

}  // namespace

std::unique_ptr<workload> make_hash_map(const parameters& given) {
  return with_item_type(given, [&]<class Items>(Items) -> std::unique_ptr<workload> {
    using key = typename Items::type;
    const std::string& from = given.text("from");
    if (from == "tmsched")
      return std::make_unique<map_workload<keyed_by<Items, hash_map<key, uint32_t>>>>(given);
    if (from == "std")
      return std::make_unique<map_workload<keyed_by<Items, guarded_hash_map<key>>>>(given);
#ifdef TMSCHED_HAVE_TBB
    if (from == "tbb")
      return std::make_unique<map_workload<keyed_by<Items, tbb_hash_map<key>>>>(given);
#endif
    reject_source(from);
  });
}

std::unique_ptr<workload> make_map_move(const parameters& given) {
  return with_item_type(given, [&]<class Items>(Items) -> std::unique_ptr<workload> {
    using key = typename Items::type;
    const std::string& from = given.text("from");
    if (from == "tmsched")
      return std::make_unique<move_workload<Items, hash_map<key, uint32_t>>>(given);
    if (from == "std") return std::make_unique<move_workload<Items, guarded_hash_map<key>>>(given);
    reject_source(from, false);
  });
}

}  // namespace tmsched::tools
