// SPDX-License-Identifier: MIT
#include "libtmsched/fiber/helpers.hpp"

#include "libtmsched/context/locks_kept_out.hpp"
#include "libtmsched/platform/cpu_mask.hpp"

namespace tmsched::fiber {

int helpers::submit(request& work) {
  constexpr size_t stack_bytes = 1 << 20;  // the program's thread-locals come out of it
  const std::lock_guard hold(mutex_);
  if (const auto line = lines_.find(key_of(work)); work.in_turn && line != lines_.end()) {
    line->second.push_back(&work);
    return 0;
  }
  if (free_ != 0) {
    --free_;
  } else {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, stack_bytes);
    pthread_t thread;
    const auto body = [](void* pool) -> void* {
      static_cast<helpers*>(pool)->serve();
      return nullptr;
    };
    int error = pthread_create(&thread, &attributes, body, this);
    if (error == EINVAL) error = pthread_create(&thread, nullptr, body, this);
    pthread_attr_destroy(&attributes);
    if (error != 0) return -ENOMEM;  // not EAGAIN, which would mean "not ready yet"
    threads_.push_back(thread);
  }
  if (work.in_turn) lines_.try_emplace(key_of(work));
  pending_.push_back(&work);
  changed_.notify_one();
  return 0;
}

void helpers::serve() {
  pthread_setname_np(pthread_self(), "tmsched-io");
  locks_kept_out::for_good();
  std::unique_lock hold(mutex_);
  for (;;) {
    changed_.wait(hold, [&] { return dismissed_ || !pending_.empty(); });
    if (pending_.empty()) return;
    request& work = *pending_.front();
    pending_.pop_front();
    hold.unlock();
    const ssize_t result = work.perform_blocking();
    hold.lock();
    // First, so that the fiber's next request finds this thread.
    if (request* const next = take_next_in_line(work)) {
      pending_.push_front(next);
    } else {
      ++free_;
    }
    work.complete(result);
  }
}

void helpers::move(int from_cpu, int to_cpu) {
  using platform::cpu_mask;
  const std::lock_guard hold(mutex_);
  for (const pthread_t thread : threads_) {
    cpu_mask its;
    if (pthread_getaffinity_np(thread, cpu_mask::bytes, its.data()) == 0 && its.is_only(from_cpu)) {
      pthread_setaffinity_np(thread, cpu_mask::bytes, cpu_mask::only(to_cpu).data());
    }
  }
}

request* helpers::take_next_in_line(const request& finished) {
  if (!finished.in_turn) return nullptr;
  const auto line = lines_.find(key_of(finished));
  if (line->second.empty()) {
    lines_.erase(line);
    return nullptr;
  }
  request* const next = line->second.front();
  line->second.pop_front();
  return next;
}

void helpers::dismiss() {
  std::unique_lock hold(mutex_);
  dismissed_ = true;
  changed_.notify_all();
  hold.unlock();
  for (const pthread_t thread : threads_) pthread_join(thread, nullptr);
  threads_.clear();
  free_ = 0;
  dismissed_ = false;
}

}  // namespace tmsched::fiber
