// SPDX-License-Identifier: MIT
// The best case for a speculative barrier, from Bonnichsen's thesis (4.2.2.2): in each phase half
// of the threads have work, and each thread alternates between having work and having none.
#include <barrier>
#include <tmsched/barrier.hpp>

#include "tools/workloads/compute.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {
namespace {

class unbalanced_phases : public workload {
 public:
  explicit unbalanced_phases(const parameters& given)
      : work_(given.number("work", 0, 100'000'000)),
        kind_(kind_named(given.text("barrier"))),
        cells_(given.threads),
        ours_(given.threads),
        standard_(given.threads) {}

  void run(worker& self) override {
    cell& own = cells_[self.index];
    uint64_t phase = self.index, due = 0;
    self.repeat([&] {
      const bool has_work = ++phase % 2 == 0;
      due += has_work ? 1 : 0;
      kind_ == kind::speculative ? run_ahead(own, has_work) : wait_and_run(own, has_work);
    });
    kind_ == kind::standard ? standard_.arrive_and_drop() : ours_.arrive_and_drop();
    own.due = due;
  }

  void verify(uint64_t /*operations*/) override {
    for (const cell& each : cells_) {
      expect(each.done.plain() == each.due, "the work of each phase takes effect once");
    }
  }

 private:
  enum class kind : uint8_t { speculative, plain, standard };

  struct alignas(128) cell {
    tvar<uint64_t> result{1}, done;
    uint64_t due = 0;
  };

  static kind kind_named(const std::string& name) {
    if (name == "speculative") return kind::speculative;
    if (name == "plain") return kind::plain;
    if (name == "std") return kind::standard;
    throw usage_error("barrier is '" + printable(name) +
                      "'; the choices are speculative, plain, std");
  }

  void run_ahead(cell& own, bool has_work) {
    ours_.arrive_and_run([&](tx& t) {
      if (!has_work) return;
      t.store(own.result, compute(t.load(own.result), work_));
      t.store(own.done, t.load(own.done) + 1);
    });
  }

  // With no transaction, as a program that does not speculate would have it.
  void wait_and_run(cell& own, bool has_work) {
    kind_ == kind::standard ? standard_.arrive_and_wait() : ours_.arrive_and_wait();
    if (!has_work) return;
    own.result.plain() = compute(own.result.plain(), work_);
    ++own.done.plain();
  }

  const uint32_t work_;
  const kind kind_;
  std::vector<cell> cells_;
  speculative_barrier ours_;
  std::barrier<> standard_;
};

}  // namespace

std::unique_ptr<workload> make_unbalanced(const parameters& given) {
  return std::make_unique<unbalanced_phases>(given);
}

}  // namespace tmsched::tools
