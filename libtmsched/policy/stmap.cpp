// SPDX-License-Identifier: MIT
// STMap: binds threads that share data to cores that share caches, on the node of that data. It
// holds nobody back, so it wins on large machines with a core for each thread, and does nothing
// against conflicts.
#include <mutex>
#include <unordered_map>

#include "libtmsched/admission/placement.hpp"
#include "libtmsched/admission/sharing.hpp"
#include "libtmsched/admission/stateful.hpp"
#include "libtmsched/admission/thread_mapping.hpp"
#include "libtmsched/platform/mutex.hpp"

namespace tmsched::policy {
namespace {

// The pause between two mappings starts at this, and doubles. Our choice.
constexpr nanos first_pause = 10 * millisecond;

struct alignas(cache_line) stmap_state {
  explicit stmap_state(context&) {}

  sharing_profile profile;
  std::atomic<int> core{context::any_core};  // what the last mapping gave it
  uint64_t commits_at_mapping = 0;           // under the mapping's mutex

  struct history {
    bool may_bind = false;
    int core = context::any_core;
    uint64_t mapping = 0;   // how many there had been when it began to count
    uint64_t accesses = 0;  // estimated from the samples
  } own;
};

// After each mapping every context samples one window of its accesses, and then rests.
class stmap_scheduler final : public stateful_scheduler<stmap_state> {
 public:
  explicit stmap_scheduler(const selection& settings)
      : window_(static_cast<uint64_t>(settings.number("accesses"))),
        period_(static_cast<uint64_t>(settings.number("sample"))),
        longest_pause_(microseconds(settings, "remap-us")) {}

 private:
  void attach(context& self) override {
    stateful_scheduler::attach(self);
    stmap_state& mine = of(self);
    mine.profile.clear();
    mine.core.store(context::any_core);
    mine.own = {.may_bind = may_bind(self)};
  }

  void before_begin(context& self) override {
    stmap_state& mine = of(self);
    show_mode(self, mode::open);
    const bool window_full = mine.own.mapping == mappings_.load() && mine.own.accesses >= window_;
    if (window_full && now() >= next_mapping_.load()) remap();
    if (const uint64_t mappings = mappings_.load(); mappings != mine.own.mapping) {
      mine.own.mapping = mappings;
      mine.own.accesses = 0;
      const int core = mine.core.load();
      if (mine.own.may_bind && core != mine.own.core) self.move_to(mine.own.core = core);
    }
    const bool sampling = mine.own.accesses < window_;
    self.skip_policy_for(sampling ? mine.profile.sample(self, period_) : usual_skip);
  }

  void on_access(context& self, const void* address, bool) override {
    of(self).own.accesses += period_;
    history_.record(self.id, address, of(self).profile);
  }

  // Another STM reports no accesses, so each conflict also stands for one sample.
  void after_abort(context& self, const conflict& what) override {
    of(self).profile.note(what);
    if (what.cause == observe::cause::foreign) of(self).own.accesses += period_;
  }

  void remap() {
    const std::unique_lock hold(mutex_, std::try_to_lock);
    if (!hold || now() < next_mapping_.load()) return;
    machine_ = platform::this_machine();  // the program may have changed its masks
    std::unordered_map<uintptr_t, size_t> index_of;
    const std::vector<stmap_state*> states = sharers(index_of);
    std::vector<thread_to_map> threads;
    for (const stmap_state* state : states) threads.push_back(describe(*state, index_of));
    const std::vector<unsigned> cores = map_threads(machine_, threads);
    for (size_t i = 0; i < states.size(); ++i) states[i]->core.store(static_cast<int>(cores[i]));
    pause_ = std::min(std::max(2 * pause_, first_pause), longest_pause_);
    next_mapping_.store(now() + pause_);
    mappings_.fetch_add(1);
  }

  // Those that share and have run since the last mapping. The others are left to the OS.
  std::vector<stmap_state*> sharers(std::unordered_map<uintptr_t, size_t>& index_of) {
    std::vector<stmap_state*> found;
    directory::for_each([&](context& each) {
      stmap_state* const state = find(each.id);
      if (state == nullptr) return;
      const uint64_t commits = each.counters.commits.get();
      if (each.in_use.load() && commits != state->commits_at_mapping &&
          state->profile.partners.top().count != 0) {
        index_of[each.id] = found.size();
        found.push_back(state);
      } else {
        state->core.store(context::any_core);
      }
      state->commits_at_mapping = commits;
    });
    return found;
  }

  thread_to_map describe(const stmap_state& state,
                         const std::unordered_map<uintptr_t, size_t>& index_of) const {
    thread_to_map thread{.core = state.core.load()};
    for (size_t i = 0; i < frequent_keys::capacity; ++i) {
      const auto [id, count] = state.profile.partners.at(i);
      if (const auto partner = index_of.find(id); count != 0 && partner != index_of.end()) {
        thread.partners.push_back({partner->second, static_cast<double>(count)});
      }
    }
    if (const auto hottest = state.profile.addresses.top();
        hottest.count != 0 && machine_.is_numa()) {
      thread.page_node = node_of_address(hottest.key);
    }
    return thread;
  }

  const uint64_t window_;
  const uint64_t period_;
  const nanos longest_pause_;
  std::atomic<uint64_t> mappings_{0};
  std::atomic<nanos> next_mapping_{0};

  alignas(cache_line) platform::mutex mutex_;
  nanos pause_ = 0;
  platform::topology machine_ = platform::this_machine();

  access_history history_;
};

constexpr parameter stmap_parameters[] = {
    {"accesses", "100000", "a thread's accesses that are sampled for one mapping", 1, 1e12},
    sampling_parameter,
    {"remap-us", "1000000", "the longest pause between two mappings", 0, 1e10},
};

}  // namespace

extern const kind stmap{{"stmap", "bind threads that share data to nearby cores", stmap_parameters},
                        [](const selection& settings, unsigned) -> scheduler* {
                          return new stmap_scheduler(settings);
                        }};

}  // namespace tmsched::policy
