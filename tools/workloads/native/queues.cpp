// SPDX-License-Identifier: MIT
// tmsched::queue and its peers. Every other thread produces, and the rest consume.
#ifdef TMSCHED_HAVE_TBB
#include <oneapi/tbb/concurrent_queue.h>
#endif

#include <condition_variable>
#include <deque>
#include <mutex>
#include <tmsched/queue.hpp>

#include "tools/workloads/compute.hpp"
#include "tools/workloads/native/items.hpp"

namespace tmsched::tools {
namespace {

template <class Item>
class guarded_queue {
 public:
  explicit guarded_queue(size_t capacity) : capacity_(capacity) {}

  void push(const Item& item) {
    Item copy = item;
    std::unique_lock hold(mutex_);
    has_room_.wait(hold, [&] { return items_.size() < capacity_; });
    items_.push_back(std::move(copy));
    hold.unlock();
    has_items_.notify_one();
  }

  std::optional<Item> pop() {
    std::unique_lock hold(mutex_);
    has_items_.wait(hold, [&] { return !items_.empty(); });
    std::optional<Item> oldest = std::move(items_.front());
    items_.pop_front();
    hold.unlock();
    has_room_.notify_one();
    return oldest;
  }

 private:
  const size_t capacity_;
  std::mutex mutex_;
  std::deque<Item> items_;
  std::condition_variable has_room_, has_items_;
};

#ifdef TMSCHED_HAVE_TBB
template <class Item>
class tbb_queue {
 public:
  explicit tbb_queue(size_t capacity) { items_.set_capacity(static_cast<ptrdiff_t>(capacity)); }

  void push(const Item& item) { items_.push(item); }
  std::optional<Item> pop() {
    std::optional<Item> oldest(std::in_place);
    items_.pop(*oldest);
    return oldest;
  }

 private:
  tbb::concurrent_bounded_queue<Item> items_;
};
#endif

// An operation is a push or a pop. A thread without a partner does both in turn.
template <class Items, class Queue>
class queue_workload : public workload {
 public:
  explicit queue_workload(const parameters& given)
      : work_(given.number("work", 0, 100'000'000)),
        consumers_(given.threads / 2),
        producers_left_(given.threads - consumers_),
        queue_(given.number("capacity", 1, 10'000'000)) {}

  void run(worker& self) override {
    tally own;
    const bool is_consumer = self.index % 2 != 0;
    self.repeat([&] {
      keep(compute(self.index + 1, work_));
      is_consumer || (consumers_ == 0 && own.balance != 0) ? consume(own) : produce(own, self);
    });
    if (is_consumer) {
      while (!own.has_seen_end) consume(own);
    } else if (consumers_ == 0) {
      if (own.balance != 0) consume(own);
    } else if (--producers_left_ == 0) {
      for (unsigned i = 0; i < consumers_; ++i) queue_.push(Items::of(end_mark));
    }
    balance_ += own.balance;
  }

  void verify(uint64_t /*operations*/) override {
    expect(balance_ == 0, "what was taken out is what was put in");
  }

 private:
  // Tells a consumer that all producers are done. oneTBB's queue cannot be closed.
  static constexpr uint32_t end_mark = 0;

  struct tally {
    uint64_t balance = 0;  // the sum of what it has pushed, less what it has popped
    bool has_seen_end = false;
  };

  void produce(tally& own, worker& self) {
    const uint32_t number = 1 + self.random.below(UINT32_MAX);
    queue_.push(Items::of(number));
    own.balance += number;
  }

  void consume(tally& own) {
    const uint32_t number = Items::number_in(queue_.pop().value());
    own.balance -= number;
    own.has_seen_end = number == end_mark;
  }

  const uint32_t work_;
  const unsigned consumers_;
  std::atomic<unsigned> producers_left_;
  std::atomic<uint64_t> balance_{0};
  alignas(128) Queue queue_;
};

}  // namespace

std::unique_ptr<workload> make_queue(const parameters& given) {
  return with_item_type(given, [&]<class Items>(Items) -> std::unique_ptr<workload> {
    using item = typename Items::type;
    const std::string& from = given.text("from");
    if (from == "tmsched") return std::make_unique<queue_workload<Items, queue<item>>>(given);
    if (from == "std") return std::make_unique<queue_workload<Items, guarded_queue<item>>>(given);
#ifdef TMSCHED_HAVE_TBB
    if (from == "tbb") return std::make_unique<queue_workload<Items, tbb_queue<item>>>(given);
#endif
    reject_source(from);
  });
}

}  // namespace tmsched::tools
