// SPDX-License-Identifier: MIT
#include "stm/contention/karma.hpp"

namespace tmsched::stm {
namespace {

constexpr auto relaxed = std::memory_order_relaxed;

// A gift is an amount below the low bits of the attempt that it is for. So it lapses with that
// attempt, and its receiver, which may never hear of the conflict, has nothing to reset.
constexpr unsigned amount_bits = 40;
constexpr uint64_t most = (uint64_t{1} << amount_bits) - 1;

uint64_t amount_for(uint64_t attempt, uint64_t gift) {
  return (gift & ~most) == attempt << amount_bits ? gift & most : 0;
}

void lend(contender& to, uint64_t attempt, uint64_t amount) {
  uint64_t gift = to.gift.load(relaxed);
  while (!to.gift.compare_exchange_weak(
      gift, attempt << amount_bits | std::min(amount_for(attempt, gift) + amount, most), relaxed)) {
  }
}

}  // namespace

karma_manager::karma_manager(const selection& settings, karma_rules rules)
    : rules_(rules),
      waits_{nanos_of(settings, rules.exponential ? "min-ns" : "interval-ns"),
             rules.exponential ? nanos_of(settings, "max-ns") : 0} {}

uint64_t karma_manager::priority(const contender& of, uint64_t attempt, uint64_t accesses,
                                 uint64_t stores) const {
  return std::min(of.karma.load(relaxed) + amount_for(attempt, of.gift.load(relaxed)) + accesses +
                      (rules_.store_weight - 1) * stores,
                  most);
}

verdict karma_manager::resolve(contender& self, contender& enemy, const encounter& met) const {
  const uint64_t mine = priority(self, met.attempt, met.accesses, met.stores);
  const uint64_t theirs = priority(enemy, met.enemy_attempt, met.enemy_accesses, met.enemy_stores);
  if (mine + met.round > theirs) return {verdict::action::kill};
  if (rules_.lends && met.round == 0) lend(enemy, met.enemy_attempt, mine);
  return {verdict::action::wait,
          rules_.exponential ? waits_.draw(self.random, met.round) : waits_.first};
}

void karma_manager::after_kill(contender& self, contender& enemy, const encounter& met) const {
  if (!rules_.inherits) return;
  self.karma.fetch_add(priority(enemy, met.enemy_attempt, met.enemy_accesses, met.enemy_stores),
                       relaxed);
}

extern const manager_kind karma{
    {"karma", "wait once for each access that the enemy is ahead, then abort it", fixed_waits},
    [](const selection& settings) -> tmsched_manager* { return new karma_manager(settings, {}); }};

}  // namespace tmsched::stm
