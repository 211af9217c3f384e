// SPDX-License-Identifier: MIT
// The locks of pthreads as any program uses them, for `bench --locks`.
#include <pthread.h>

#include <condition_variable>
#include <mutex>
#include <shared_mutex>

#include "tools/workloads/compute.hpp"
#include "tools/workloads/lockstep.hpp"

namespace tmsched::tools {
namespace {

constexpr uint32_t most_work = 100'000'000;

class posix_spin_lock {
 public:
  posix_spin_lock() { pthread_spin_init(&lock_, PTHREAD_PROCESS_PRIVATE); }
  void lock() { pthread_spin_lock(&lock_); }
  void unlock() { pthread_spin_unlock(&lock_); }

 private:
  pthread_spinlock_t lock_{};
};

template <class Lock>
class one_lock : public workload {
 public:
  explicit one_lock(const parameters& given)
      : inside_(given.number("inside", 0, most_work)),
        outside_(given.number("outside", 0, most_work)),
        updates_(can_be_shared ? given.number("updates", 0, 100) : 100) {}

  void run(worker& self) override {
    uint64_t written = 0;
    self.repeat([&] {
      keep(compute(written + 1, outside_));
      if constexpr (can_be_shared) {
        if (!self.random.percent(updates_)) return look();
      }
      const std::lock_guard hold(lock_);
      const uint64_t before = entries_;
      keep(compute(before, inside_));
      entries_ = before + 1;
      ++written;
    });
    written_ += written;
  }

  void verify(uint64_t /*operations*/) override {
    expect(entries_ == written_ && !changed_under_reader_, "a writer excludes everybody else");
  }

 private:
  static constexpr bool can_be_shared = std::is_same_v<Lock, std::shared_mutex>;

  void look() {
    const std::shared_lock hold(lock_);
    const uint64_t before = entries_;
    keep(compute(before, inside_));
    if (entries_ != before) changed_under_reader_ = true;
  }

  const uint32_t inside_, outside_, updates_;
  std::atomic<uint64_t> written_{0};
  std::atomic<bool> changed_under_reader_{false};
  alignas(128) Lock lock_;
  uint64_t entries_ = 0;
};

// A thread without a partner plays both parts.
class producers_and_consumers : public workload {
 public:
  explicit producers_and_consumers(const parameters& given)
      : capacity_(given.number("capacity", 1, 1'000'000)),
        work_(given.number("work", 0, most_work)),
        is_alone_(given.threads == 1) {}

  void run(worker& self) override {
    int64_t balance = 0;
    self.repeat([&] {
      keep(compute(self.index + 1, work_));
      const bool produces = is_alone_ ? balance == 0 : self.index % 2 == 0;
      balance += produces ? change(+1, has_room_, has_items_) : change(-1, has_items_, has_room_);
    });
    const std::lock_guard hold(mutex_);
    balance_ += balance;
    closed_ = true;
    has_room_.notify_all();
    has_items_.notify_all();
  }

  void verify(uint64_t /*operations*/) override {
    expect(balance_ == items_, "the queue holds what was put in and not taken out");
  }

 private:
  int change(int by, std::condition_variable& awaited, std::condition_variable& caused) {
    std::unique_lock hold(mutex_);
    awaited.wait(hold, [&] { return closed_ || (items_ + by >= 0 && items_ + by <= capacity_); });
    if (closed_) return 0;
    items_ += by;
    hold.unlock();
    caused.notify_one();
    return by;
  }

  const int64_t capacity_;
  const uint32_t work_;
  const bool is_alone_;
  alignas(128) std::mutex mutex_;
  int64_t items_ = 0, balance_ = 0;
  bool closed_ = false;
  std::condition_variable has_room_, has_items_;
};

class posix_barrier : public workload {
 public:
  explicit posix_barrier(const parameters& given)
      : work_(given.number("work", 0, most_work)), rounds_(given.threads) {
    pthread_barrier_init(&barrier_, nullptr, given.threads);
  }

  void run(worker& self) override {
    rounds_.run(self.index, self, [&](uint64_t number) {
      keep(compute(number, work_));
      pthread_barrier_wait(&barrier_);
    });
  }

  void verify(uint64_t /*operations*/) override { rounds_.verify(); }

 private:
  const uint32_t work_;
  lockstep rounds_;
  alignas(128) pthread_barrier_t barrier_{};
};

}  // namespace

std::unique_ptr<workload> make_pthread_mutex(const parameters& given) {
  return std::make_unique<one_lock<std::mutex>>(given);
}

std::unique_ptr<workload> make_pthread_spin(const parameters& given) {
  return std::make_unique<one_lock<posix_spin_lock>>(given);
}

std::unique_ptr<workload> make_pthread_rwlock(const parameters& given) {
  return std::make_unique<one_lock<std::shared_mutex>>(given);
}

std::unique_ptr<workload> make_pthread_cond(const parameters& given) {
  return std::make_unique<producers_and_consumers>(given);
}

std::unique_ptr<workload> make_pthread_barrier(const parameters& given) {
  return std::make_unique<posix_barrier>(given);
}

}  // namespace tmsched::tools
