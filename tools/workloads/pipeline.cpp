// SPDX-License-Identifier: MIT
// Items arrive on a clock and pass through stages. Threads sleep on empty and on full queues, so
// an item's latency is a chain of wake-ups.
//
// Position 0 is the source, which thread 0 runs. Position s, from 1, is the stage that pops queue
// s - 1. Spare threads share the stages. With too few, a thread runs several positions in a row,
// still through the queues, so that an item takes the same transactions at any thread count.
#include <deque>

#include "tools/worker/arrivals.hpp"
#include "tools/workloads/bounded_queue.hpp"
#include "tools/workloads/compute.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {
namespace {

class staged_pipeline : public workload {
 public:
  explicit staged_pipeline(const parameters& given)
      : period_ns_(given.period_ns()),
        stages_(given.number("stages", 1, 1000)),
        work_(given.number("work", 0, 100'000'000)),
        groups_(std::min(given.threads, stages_ + 1)),
        members_left_(groups_) {
    const uint32_t capacity = given.number("capacity", 1, 65536);
    for (uint32_t i = 0; i < stages_; ++i) queues_.emplace_back(capacity);
    for (unsigned i = 0; i < given.threads; ++i) ++members_left_[group_of(i)];
  }

  void run(worker& self) override {
    const unsigned group = group_of(self.index);
    const uint32_t first = first_position(group), end = first_position(group + 1);
    uint64_t checksum = 0;
    if (first == 0) {
      arrivals clock(self, period_ns_);
      while (const auto due = clock.next()) {
        const message item{*due, self.random.below(UINT32_MAX)};
        checksum += item.tag ^ compute(item.value, stages_);
        queues_[0].push(item);
        run_stages(self, 1, end, checksum);
      }
    } else {
      while (run_stages(self, first, end, checksum)) {
      }
    }
    checksum_ += checksum;
    if (--members_left_[group] == 0 && end <= stages_) queues_[end - 1].close();
  }

  void verify(uint64_t /*operations*/) override {
    expect(std::ranges::all_of(queues_, &bounded_queue::drained), "every queue ends empty");
    expect(checksum_ == 0, "every item passes every stage once, intact");
  }
  void report(figures& result) override { result.erase("fairness"); }  // only the last stage counts

 private:
  // The threads of a group run the same positions.
  unsigned group_of(unsigned thread) const {
    return thread == 0 ? 0 : 1 + (thread - 1) % (groups_ - 1);
  }
  uint32_t first_position(unsigned group) const { return group * (stages_ + 1) / groups_; }

  // Takes one item through the stages from `first` to before `end`. False if no more will come.
  // Each stage scrambles the value once, and the last takes off the checksum what the source added.
  bool run_stages(worker& self, uint32_t first, uint32_t end, uint64_t& checksum) {
    for (uint32_t stage = first; stage < end; ++stage) {
      message item{};
      if (!queues_[stage - 1].pop(item)) return false;
      keep(compute(item.value, work_));
      item.value = compute(item.value, 1);
      if (stage < stages_) {
        queues_[stage].push(item);
      } else {
        self.complete(item.tag);
        checksum -= item.tag ^ item.value;
      }
    }
    return true;
  }

  const uint64_t period_ns_;
  const uint32_t stages_;
  const uint32_t work_;
  const unsigned groups_;
  std::deque<bounded_queue> queues_;                 // a message's tag is its due time
  std::vector<std::atomic<unsigned>> members_left_;  // a group's last closes the queue after it
  std::atomic<uint64_t> checksum_{0};
};

}  // namespace

std::unique_ptr<workload> make_pipeline(const parameters& given) {
  return std::make_unique<staged_pipeline>(given);
}

}  // namespace tmsched::tools
