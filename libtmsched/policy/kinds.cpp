// SPDX-License-Identifier: MIT
#include "libtmsched/policy/kinds.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <mutex>

#include "libtmsched/platform/process/fork_safe_mutex.hpp"

namespace tmsched::policy {

extern const kind automatic, none, fixed, hill, ats, shrink, car, car_permanent, provit, luts,
    luts_ci, luts_hash, luts_serializer, ltms, stmap, kernel_ser, kernel_soft, mcats, probe, f2c2,
    sca, relstm;

namespace {

constexpr const choice* built_in[] = {
    &automatic,  &none,        &fixed,           &hill,   &ats,
    &shrink,     &car,         &car_permanent,   &provit, &luts,
    &luts_ci,    &luts_hash,   &luts_serializer, &ltms,   &stmap,
    &kernel_ser, &kernel_soft, &mcats,           &probe,  &f2c2,
    &sca,        &relstm,
};

// Entries below `count` never change, so readers need no lock.
constinit std::array<const choice*, std::size(built_in) + most_added_kinds> table = [] {
  decltype(table) all{};
  std::copy(std::begin(built_in), std::end(built_in), all.begin());
  return all;
}();
std::atomic<size_t> count{std::size(built_in)};
constinit platform::fork_safe_mutex adding;

}  // namespace

choices kinds() { return {table.data(), count.load(std::memory_order_acquire)}; }

int add_kind(const kind& added) {
  const std::lock_guard hold(adding);
  const choices known = kinds();
  for (const choice* each : known) {
    if (strcmp(each->name, added.name) == 0) return -EEXIST;
  }
  if (known.size() == table.size()) return -ENOSPC;
  table[known.size()] = &added;
  count.store(known.size() + 1, std::memory_order_release);
  return 0;
}

}  // namespace tmsched::policy
