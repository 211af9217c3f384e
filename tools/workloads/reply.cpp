// SPDX-License-Identifier: MIT
// Clients put requests in one queue, each on its own clock, and sleep until a server replies. A
// thread that is held back after its wake-up delays the one that waits for it.
#include <deque>

#include "tools/worker/arrivals.hpp"
#include "tools/workloads/bounded_queue.hpp"
#include "tools/workloads/compute.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {
namespace {

class request_and_reply : public workload {
 public:
  explicit request_and_reply(const parameters& given)
      : period_ns_(given.period_ns()),
        work_(given.number("work", 0, 100'000'000)),
        servers_(given.text("servers") == "half"
                     ? given.threads / 2
                     : std::min(given.number("servers", 1, 1'000'000), given.threads - 1)),
        clients_(given.threads - servers_),
        clients_left_(clients_),
        requests_(clients_) {
    for (unsigned i = 0; i < clients_; ++i) replies_.emplace_back(1);
  }

  void run(worker& self) override { self.index < clients_ ? run_client(self) : run_server(); }

  void verify(uint64_t /*operations*/) override {
    expect(!saw_wrong_reply_, "every client gets the reply to its own request");
    expect(served_ == asked_ && requests_.drained() &&
               std::ranges::all_of(replies_, &bounded_queue::drained),
           "every request is served once");
  }
  void report(figures& result) override { result.erase("fairness"); }  // only clients count

 private:
  static uint64_t answer_to(uint64_t question) { return compute(question, 1); }

  void run_client(worker& self) {
    uint64_t asked = 0;
    arrivals clock(self, period_ns_, self.index, clients_);
    while (const auto due = clock.next()) {
      requests_.push({self.index, ++asked});
      if (servers_ == 0 && serve_one()) ++served_;  // a lone thread is its own server
      message reply{};
      replies_[self.index].pop(reply);
      self.complete(*due);
      if (reply.tag != self.index || reply.value != answer_to(asked)) saw_wrong_reply_ = true;
    }
    asked_ += asked;
    if (--clients_left_ == 0) requests_.close();
  }

  void run_server() {
    uint64_t served = 0;
    while (serve_one()) ++served;
    served_ += served;
  }

  bool serve_one() {
    message request{};
    if (!requests_.pop(request)) return false;
    keep(compute(request.value, work_));
    replies_.at(request.tag).push({request.tag, answer_to(request.value)});
    return true;
  }

  const uint64_t period_ns_;
  const uint32_t work_;
  const unsigned servers_;
  const unsigned clients_;
  std::atomic<unsigned> clients_left_;
  std::deque<bounded_queue> replies_;  // one for each client
  bounded_queue requests_;             // a message's tag is its client
  std::atomic<uint64_t> asked_{0};
  std::atomic<uint64_t> served_{0};
  std::atomic<bool> saw_wrong_reply_{false};
};

}  // namespace

std::unique_ptr<workload> make_reply(const parameters& given) {
  return std::make_unique<request_and_reply>(given);
}

}  // namespace tmsched::tools
