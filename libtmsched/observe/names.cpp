// SPDX-License-Identifier: MIT
#include "libtmsched/observe/names.hpp"

#include <atomic>
#include <map>
#include <mutex>
#include <string_view>

#include "libtmsched/platform/process/fork_safe_mutex.hpp"

namespace tmsched::observe::names {
namespace {

constexpr size_t longest_name = 200;

struct named_range {
  uintptr_t start;
  std::string name;
};
using by_end = std::map<uintptr_t, named_range>;

constinit platform::fork_safe_mutex names_mutex;
// Null during a change, so that the child of a fork at that moment starts without names.
constinit std::atomic<by_end*> ranges{nullptr};
constinit std::atomic<bool> has_any{false};

}  // namespace

void set(uintptr_t start, size_t size, const char* name) {
  const std::lock_guard hold(names_mutex);
  by_end* known = ranges.exchange(nullptr);
  if (known == nullptr) known = new by_end;
  auto next = known->upper_bound(start);
  while (next != known->end() && next->second.start < start + size) next = known->erase(next);
  if (name != nullptr && size != 0) {
    known->emplace(start + size,
                   named_range{start, std::string(std::string_view(name).substr(0, longest_name))});
  }
  has_any.store(true);
  ranges.store(known);
}

std::optional<named_byte> find(uintptr_t address) {
  if (!has_any.load()) return std::nullopt;
  const std::lock_guard hold(names_mutex);
  const by_end* const known = ranges.load();
  if (known == nullptr) return std::nullopt;
  const auto found = known->upper_bound(address);
  if (found == known->end() || found->second.start > address) return std::nullopt;
  return named_byte{found->second.name, address - found->second.start};
}

}  // namespace tmsched::observe::names
