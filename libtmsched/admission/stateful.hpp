// SPDX-License-Identifier: MIT
// A base for schedulers that keep one State for each context, which other contexts may look at.
// attach() publishes the pointer and find() acquires it. The State orders its own fields.
#pragma once

#include <atomic>

#include "libtmsched/admission/scheduler.hpp"
#include "libtmsched/context/directory.hpp"

namespace tmsched::policy {

// A State is made from its context and, like the context, is never freed: a stale pointer is safe
// to read. It serves each later thread or fiber of that context, so attach() resets what it must.
template <class State>
class stateful_scheduler : public scheduler {
 protected:
  static State& of(context& self) { return *static_cast<State*>(self.policy_state); }

  // Null if no context with this id has attached.
  State* find(uint32_t id) const {
    const block* const states = blocks_[id / block_size].load(std::memory_order_acquire);
    return states == nullptr ? nullptr
                             : states->at[id % block_size].load(std::memory_order_acquire);
  }

  void attach(context& self) override {
    std::atomic<block*>& place = blocks_[self.id / block_size];
    if (block* none = nullptr; place.load() == nullptr) {
      auto* const fresh = new block;
      if (!place.compare_exchange_strong(none, fresh)) delete fresh;
    }
    std::atomic<State*>& mine = place.load()->at[self.id % block_size];
    if (mine.load() == nullptr) mine.store(new State(self));
    self.policy_state = mine.load();
  }

 private:
  static constexpr uint32_t block_size = 2048;
  struct block {
    std::atomic<State*> at[block_size] = {};
  };

  std::atomic<block*> blocks_[(1U << directory::id_bits) / block_size] = {};
};

}  // namespace tmsched::policy
