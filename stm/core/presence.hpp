// SPDX-License-Identifier: MIT
// The contexts that have lately run speculative transactions. Whoever must wait for all running
// transactions looks only at these, so sleeping threads cost a commit nothing.
#pragma once

#include <bit>

#include "libtmsched/context/directory.hpp"
#include "stm/core/descriptor.hpp"

namespace tmsched::stm::presence {

// The number of members, and above it a count of changes.
alignas(cache_line) inline std::atomic<uint64_t> membership{0};
inline constexpr uint64_t one_change = uint64_t{1} << directory::id_bits;

// A bit for each id, and a bit for each word of those that is not zero.
alignas(cache_line) inline std::atomic<uint64_t> members[one_change / 64];
alignas(cache_line) inline std::atomic<uint64_t> summary[one_change / 64 / 64];

// A context joins after making its activity odd, if it then finds `present` false.
void join(descriptor& tx);

// Does nothing to a context that is in an attempt.
void evict(descriptor& tx);

// In the child of a fork. `survivor` may be null.
void reset(descriptor* survivor);

// Whether nobody else has run a transaction since this attempt began.
inline bool had_no_company(const descriptor& tx) {
  return tx.membership % one_change == 1 && membership.load() == tx.membership;
}

// Visits all that are members throughout, apart from `tx`.
template <class Visit>
void for_each_other(const descriptor& tx, Visit visit) {
  for (uint32_t group = 0, last = directory::last_id() / 64 / 64; group <= last; ++group) {
    for (uint64_t words = summary[group].load(); words != 0; words &= words - 1) {
      const uint32_t word = group * 64 + static_cast<uint32_t>(std::countr_zero(words));
      for (uint64_t bits = members[word].load(); bits != 0; bits &= bits - 1) {
        const uint32_t id = word * 64 + static_cast<uint32_t>(std::countr_zero(bits));
        if (id != tx.self.id) visit(*of(*directory::find(id)));
      }
    }
  }
}

}  // namespace tmsched::stm::presence
