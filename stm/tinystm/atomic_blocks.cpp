// SPDX-License-Identifier: MIT
#include <tmsched/tinystm/mod_ab.h>

#include <algorithm>
#include <map>
#include <mutex>
#include <vector>

#include "stm/tinystm/thread.hpp"

namespace tmsched::tinystm {
namespace {

constexpr int default_period = 1024;
constexpr long default_reservoir = 1000, largest_reservoir = 1 << 24;

// Welford's running variance, and Vitter's reservoir.
class lengths {
 public:
  void add(double length, size_t capacity) {
    min_ = count_ == 0 ? length : std::min(min_, length);
    max_ = std::max(max_, length);
    const double step = length - mean_;
    mean_ += step / static_cast<double>(++count_);
    squares_ += step * (length - mean_);
    reservoir_.reserve(capacity);  // programs keep its address
    if (reservoir_.size() < capacity) {
      reservoir_.push_back(length);
    } else if (const uint64_t place = random_.below(count_); place < capacity) {
      reservoir_[place] = length;
    }
  }

  stm_ab_stats_t summary() {
    std::sort(reservoir_.begin(), reservoir_.end());
    return {.samples = count_,
            .mean = mean_,
            .variance = count_ > 1 ? squares_ / static_cast<double>(count_ - 1) : 0,
            .min = min_,
            .max = max_,
            .percentile_50 = percentile(50),
            .percentile_90 = percentile(90),
            .percentile_95 = percentile(95),
            .reservoir = reservoir_.data(),
            .reservoir_size = static_cast<unsigned>(reservoir_.size())};
  }

 private:
  double percentile(size_t percent) const { return reservoir_[reservoir_.size() * percent / 100]; }

  unsigned long count_ = 0;
  double mean_ = 0, squares_ = 0, min_ = 0, max_ = 0;
  std::vector<double, stm::runtime_allocator<double>> reservoir_;
  random_bits random_;
};

struct sampler : stm::in_runtime_heap {
  int period;
  int (*check)();
  size_t capacity;
  std::mutex mutex{};
  std::map<int, lengths, std::less<>, stm::runtime_allocator<std::pair<const int, lengths>>>
      by_id{};
};

std::atomic<sampler*> the_sampler{nullptr};  // never freed: threads may outlive main
constinit thread_local int unsampled_commits = 0;
constinit thread_local uint64_t attempt_began = 0;

bool is_due(const sampler& all) { return unsampled_commits + 1 >= all.period; }

void note_start(void* argument) {
  if (is_due(*static_cast<sampler*>(argument))) attempt_began = platform::cycles();
}

void note_commit(void* argument) {
  sampler& all = *static_cast<sampler*>(argument);
  const uint64_t ended = is_due(all) ? platform::cycles() : 0;
  if (all.check != nullptr && all.check() == 0) return;
  if (!is_due(all)) {
    ++unsampled_commits;
    return;
  }
  unsampled_commits = 0;
  const std::lock_guard hold(all.mutex);
  all.by_id[self().attributes.id].add(static_cast<double>(ended - attempt_began), all.capacity);
}

size_t reservoir_capacity() {
  const char* const text = getenv("RESERVOIR_SIZE");
  if (text == nullptr || *text == '\0') return default_reservoir;
  char* end = nullptr;
  const long size = strtol(text, &end, 10);
  if (std::string_view(end).find_first_not_of(" \t\r\n") != std::string_view::npos || size < 1 ||
      size > largest_reservoir) {
    tmsched_detail_fatal("RESERVOIR_SIZE is not a whole number from 1 to 16777216");
  }
  return size;
}

}  // namespace
}  // namespace tmsched::tinystm

using namespace tmsched::tinystm;

void mod_ab_init(int freq, int (*check)()) {
  if (the_sampler.load() != nullptr) return;
  auto* const all = new sampler{{}, freq > 0 ? freq : default_period, check, reservoir_capacity()};
  the_sampler.store(all);
  if (stm_register(nullptr, nullptr, note_start, nullptr, note_commit, note_start, all) == 0) {
    tmsched_detail_fatal("mod_ab_init: stm_register has no room for a callback");
  }
}

int stm_get_ab_stats(int id, stm_ab_stats_t* stats) {
  sampler* const all = the_sampler.load();
  if (all == nullptr) return 0;
  const std::lock_guard hold(all->mutex);
  const auto found = all->by_id.find(id);
  if (found == all->by_id.end()) return 0;
  *stats = found->second.summary();
  return 1;
}
