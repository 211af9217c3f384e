// SPDX-License-Identifier: MIT
// The experiment of Bonnichsen's thesis (5.3.1), for any map: keys drawn evenly from 1 to `keys`,
// on a map that starts at the size it would settle at.
#pragma once

#include <bit>
#include <mutex>
#include <optional>

#include "tools/workloads/compute.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {

// In percent. The rest are searches.
struct operation_mix {
  uint32_t inserts, removals;
};

inline operation_mix mix_named(const std::string& name) {
  if (name == "update") return {50, 50};
  if (name == "mixed") return {20, 10};
  if (name == "constant") return {0, 0};
  throw usage_error("mix is '" + printable(name) + "'; the choices are update, mixed, constant");
}

// A permutation of the numbers of `bits` bits. A shuffled array would count as the map's memory.
inline uint32_t scrambled(uint32_t number, unsigned bits) {
  for (int round = 0; round < 3; ++round) {
    number = number * 0x9E3779B1 & ((1U << bits) - 1);
    number ^= number >> (bits / 2 + 1);
  }
  return number;
}

template <class Map>
class map_workload : public workload {
 public:
  explicit map_workload(const parameters& given)
      : keys_(given.number("keys", 1, 100'000'000)), mix_(mix_named(given.text("mix"))) {
    if (!can_erase && mix_.removals != 0) {
      throw usage_error("this map cannot erase concurrently, so its only mix is constant");
    }
    const uint32_t updates = mix_.inserts + mix_.removals;
    uint64_t missing = updates == 0 ? keys_ : uint64_t{keys_} * mix_.inserts / updates;
    for (uint32_t number = 0; missing > 0; ++number) {
      const uint32_t key = 1 + scrambled(number, std::bit_width(keys_));
      if (key > keys_) continue;
      expect(map_.insert(key, ~key), "a new key can be inserted");
      key_sum_ += key;
      --missing;
    }
  }

  void run(worker& self) override {
    long change = 0;
    self.repeat([&] {
      const uint32_t key = 1 + self.random.below(keys_), dice = self.random.below(100);
      if (dice >= mix_.inserts + mix_.removals) {
        keep(map_.find(key).value_or(0));
      } else if (dice < mix_.inserts) {
        if (map_.insert(key, ~key)) change += key;
      } else if constexpr (can_erase) {
        if (map_.erase(key)) change -= key;
      }
    });
    key_sum_ += change;
  }

  void verify(uint64_t /*operations*/) override {
    long sum = 0;
    for (uint32_t key = 1; key <= keys_; ++key) {
      if (map_.find(key) == ~key) sum += key;
    }
    expect(sum == key_sum_, "the map holds what was inserted and not removed");
  }

 private:
  static constexpr bool can_erase = requires(Map map) { map.erase(1); };

  const uint32_t keys_;
  const operation_mix mix_;
  std::atomic<long> key_sum_{0};
  alignas(128) Map map_;
};

template <class Map>
std::optional<uint32_t> value_in(const Map& map, const typename Map::key_type& key) {
  const auto found = map.find(key);
  return found != map.end() ? std::optional(found->second) : std::nullopt;
}

// A map of the standard library under a mutex.
template <class Map>
struct guarded_map {
  using key_type = typename Map::key_type;

  std::optional<uint32_t> find(const key_type& key) {
    const std::lock_guard hold(mutex);
    return value_in(map, key);
  }
  bool insert(const key_type& key, uint32_t value) {
    const std::lock_guard hold(mutex);
    return map.try_emplace(key, value).second;
  }
  bool erase(const key_type& key) {
    const std::lock_guard hold(mutex);
    return map.erase(key) != 0;
  }

  std::mutex mutex;
  Map map;
};

}  // namespace tmsched::tools
