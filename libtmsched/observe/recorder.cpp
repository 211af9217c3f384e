// SPDX-License-Identifier: MIT
#include "libtmsched/observe/recorder.hpp"

#include <sched.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <bit>
#include <cerrno>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "libtmsched/observe/timeline.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/process/heap.hpp"
#include "libtmsched/platform/process/thread_buffer.hpp"

namespace tmsched::observe {

using record::event;

// What the recorder keeps for one context. Other contexts read only the two atomics.
class recorder::follower {
 public:
  // Memory of a container's that the attempt has used.
  struct part {
    uintptr_t start, end, whole;
  };

  follower(record::memory& shared, uint32_t context)
      : id(context), track(&shared.tracks[0]), tally(&track->rest) {}

  // The container, if `address` is in such a part.
  uintptr_t owner_of(uintptr_t address) const {
    for (const part& each : parts) {
      if (each.start <= address && address < each.end) return each.whole;
    }
    return address;
  }

  const uint32_t id;
  bool is_fiber = false;
  uint64_t uses = 0;                       // by its present thread or fiber
  std::map<std::string, uint32_t> tracks;  // by the thread's name
  std::atomic<uint32_t> track_index{0};
  record::track* track;
  std::optional<timeline> events;
  places::memo last_file;
  int cpu = -1;
  std::vector<part> parts;

  using site_key = std::pair<uintptr_t, const char*>;
  std::map<site_key, uint32_t> tallies;
  std::atomic<uint32_t> current{0};
  record::tally* tally;
};

namespace {

// The observer runs between the user's statements.
struct errno_guard {
  const int saved = errno;
  ~errno_guard() { errno = saved; }
};

event make_event(event::kind what, nanos start, nanos end) {
  event made{};
  made.what = what;
  made.start = start;
  made.end = end;
  return made;
}

}  // namespace

recorder::recorder(record::memory& shared, process_facts facts)
    : shared_(shared),
      facts_(std::move(facts)),
      tracing_(shared.event_capacity != 0),
      places_(shared),
      followers_(static_cast<std::atomic<follower*>*>(
          platform::heap::try_map(facts_.most_contexts * sizeof(std::atomic<follower*>)))) {
  if (followers_ == nullptr) fatal("out of memory for --stats or --trace");
}

// Entered on first use, as most children of a fork only exec.
uint32_t recorder::process() {
  std::call_once(entered_, [&] {
    process_ = shared_.processes.claim();
    if (process_ == 0) return;
    record::process& entry = shared_.processes[process_];
    entry.pid = static_cast<uint32_t>(getpid());
    entry.name.set(program_invocation_short_name);
    entry.settings.set(facts_.settings);
  });
  return process_;
}

recorder::follower& recorder::follower_of(uint32_t id) {
  follower* self = followers_[id].load(std::memory_order_relaxed);
  if (self == nullptr) {
    const errno_guard guard;
    self = new follower(shared_, id);
    followers_[id].store(self, std::memory_order_release);
  }
  return *self;
}

recorder::follower* recorder::follow(uint32_t id) {
  follower& self = follower_of(id);
  if (self.uses == 0) follow_name(self);
  return self.track_index.load(std::memory_order_relaxed) != 0 ? &self : nullptr;
}

// Between attempts. A thread is often named just after it has started, and seldom later.
void recorder::follow_name(follower& self) {
  constexpr uint64_t most_uses_between_looks = 4096;
  if (!std::has_single_bit(++self.uses) && self.uses % most_uses_between_looks != 0) return;
  const errno_guard guard;
  char of_thread[16] = {};
  if (!self.is_fiber) prctl(PR_GET_NAME, of_thread);
  const std::string name = self.is_fiber ? "fiber " + std::to_string(self.id) : of_thread;
  const auto known = self.tracks.find(name);
  const uint32_t index = known != self.tracks.end() ? known->second
                         : process() != 0           ? shared_.tracks.claim()
                                                    : 0;
  if (index == 0 || index == self.track_index.load(std::memory_order_relaxed)) return;
  self.track = &shared_.tracks[index];
  if (self.tracks.emplace(name, index).second) {
    self.track->process = process_;
    self.track->context = self.id;
    self.track->is_fiber = self.is_fiber ? 1 : 0;
    self.track->name.set(name);
  }
  self.tally = &self.track->rest;
  self.events.emplace(shared_, index);
  self.track_index.store(index, std::memory_order_relaxed);
}

void recorder::changed_hands(uint32_t id, bool to_fiber) {
  follower& self = follower_of(id);
  self.is_fiber = to_fiber;
  self.uses = 0;
}

void recorder::found_module() { has_module_.store(true, std::memory_order_relaxed); }

void recorder::reached_part(uint32_t id, const void* whole, const void* part, size_t size) {
  constexpr size_t most_parts =
      4096;  // of one attempt; a conflict in a later one has only its address
  std::vector<follower::part>& parts = follower_of(id).parts;
  const auto start = reinterpret_cast<uintptr_t>(part);
  if (parts.size() < most_parts)
    parts.push_back({start, start + size, reinterpret_cast<uintptr_t>(whole)});
}

void recorder::began(uint32_t id, uintptr_t site, const char* name) {
  follow_name(follower_of(id));
  follower* const self = follow(id);
  if (self == nullptr) return;
  self->parts.clear();
  uint32_t tally = 0;
  if (const auto known = self->tallies.find({site, name}); known != self->tallies.end()) {
    tally = known->second;
  } else if (tally = shared_.tallies.claim(); tally != 0) {
    const errno_guard guard;
    self->tallies.emplace(follower::site_key{site, name}, tally);
    shared_.tallies[tally].site = places_.find(site, process_, self->last_file);
    if (name != nullptr) shared_.tallies[tally].name.set(name);
  }
  self->current.store(tally, std::memory_order_relaxed);
  self->tally = tally != 0 ? &shared_.tallies[tally] : &self->track->rest;

  const nanos time = tracing_ ? now() : 0;
  const int cpu = sched_getcpu();
  if (const int before = std::exchange(self->cpu, cpu); before != cpu && before >= 0) {
    ++self->track->migrations;
    event moved = make_event(event::migrated, time, time);
    moved.amount = static_cast<uint32_t>(cpu);
    moved.other = static_cast<uint32_t>(before);
    if (tracing_) self->events->add(moved);
  }
  self->track->open_tally = tally;
  self->track->open_since = time;
}

void recorder::aborted(uint32_t id, cause why, uint32_t enemy, const void* address) {
  follower* const self = follow(id);
  if (self == nullptr) return;
  const errno_guard guard;
  ++self->tally->aborts[static_cast<size_t>(why)];
  event attempt = make_event(event::aborted, 0, 0);
  attempt.detail = static_cast<uint8_t>(why);
  ++self->track->aborts;
  if (const follower* const other = followers_[enemy].load(std::memory_order_acquire)) {
    attempt.other = other->track_index.load(std::memory_order_relaxed);
    attempt.enemy_tally = other->current.load(std::memory_order_relaxed);
    shared_.tallies[attempt.enemy_tally].caused.fetch_add(1, std::memory_order_relaxed);
  }
  if (address != nullptr) {
    attempt.address = places_.find_object(self->owner_of(reinterpret_cast<uintptr_t>(address)),
                                          process_, self->last_file);
    places_.blame(attempt.address);
  }
  end_attempt(*self, attempt);
}

void recorder::ended(uint32_t id, outcome how) {
  follower* const self = follow(id);
  if (self == nullptr) return;
  ++self->tally->ended[static_cast<size_t>(how)];
  if (how == outcome::committed) ++self->track->commits;
  event attempt = make_event(event::ended, 0, 0);
  attempt.detail = static_cast<uint8_t>(how);
  end_attempt(*self, attempt);
}

void recorder::end_attempt(follower& self, event attempt) {
  if (tracing_) {
    attempt.end = now();
    // It has no start if it began in the parent of a fork.
    attempt.start = self.track->open_since != 0 ? self.track->open_since : attempt.end;
    attempt.tally = self.track->open_tally;
    self.track->open_since = 0;
    self.events->add(attempt);
  }
  note_kernel_counts(self);
}

// The counts are the OS thread's, whichever fibers it runs.
void recorder::note_kernel_counts(follower& self) {
  struct last_counts {
    const tmsched_slot* slot;
    uint64_t counts[record::kernel_counts];
  };
  if (!has_module_.load(std::memory_order_relaxed)) return;
  if (shared_.processes[process_].has_module == 0) shared_.processes[process_].has_module = 1;
  last_counts* const kept = platform::thread_buffer<last_counts>::get();
  if (kept == nullptr) return;
  last_counts& seen = *kept;
  const tmsched_slot& slot = facts_.slot_of(self.track->context);
  if (seen.slot != &slot) seen = {&slot, {}};
  const uint64_t counts[] = {__atomic_load_n(&slot.grants, __ATOMIC_RELAXED),
                             __atomic_load_n(&slot.expiries, __ATOMIC_RELAXED),
                             __atomic_load_n(&slot.preemptions, __ATOMIC_RELAXED),
                             __atomic_load_n(&slot.demotions, __ATOMIC_RELAXED)};
  for (uint8_t which = 0; which < record::kernel_counts; ++which) {
    const uint64_t before = std::exchange(seen.counts[which], counts[which]);
    // A count falls where the thread has detached and attached again.
    const uint64_t more = counts[which] - (counts[which] >= before ? before : 0);
    if (more == 0) continue;
    shared_.processes[process_].kernel[which].fetch_add(more, std::memory_order_relaxed);
    if (!tracing_) continue;
    const nanos time = now();
    event counted = make_event(event::kernel, time, time);
    counted.detail = which;
    counted.amount = more;
    self.events->add(counted);
  }
}

void recorder::waited(uint32_t id, nanos start, nanos end) {
  follower* const self = follow(id);
  if (self == nullptr) return;
  ++self->track->waits;
  self->track->wait_ns += static_cast<uint64_t>(end - start);
  if (tracing_) self->events->add(make_event(event::waited, start, end));
}

void recorder::left_section(uint32_t id) {
  follower* const self = follow(id);
  if (self != nullptr) note_kernel_counts(*self);
}

void recorder::used_lock(uint32_t id, const lock_use& use) {
  follower* const self = follow(id);
  if (self == nullptr) return;
  const errno_guard guard;
  const auto place_of = [&](const void* address) {
    return places_.find_object(reinterpret_cast<uintptr_t>(address), process_, self->last_file);
  };
  const nanos end = tracing_ ? now() : 0;
  event cost = make_event(use.waits != 0 ? event::waited : event::preempted_holder,
                          end - static_cast<nanos>(use.wait_ns), end);
  cost.other = static_cast<uint32_t>(use.preemptions);
  if (use.lock != nullptr) {
    cost.address = place_of(use.lock);
    record::lock& entry = places_.lock_at(cost.address);
    if (entry.waits.fetch_add(use.waits, std::memory_order_relaxed) == 0) {
      entry.caller.store(std::bit_cast<uint64_t>(place_of(use.caller)), std::memory_order_relaxed);
    }
    entry.wait_ns.fetch_add(use.wait_ns, std::memory_order_relaxed);
    entry.preemptions.fetch_add(use.preemptions, std::memory_order_relaxed);
  }
  self->track->waits += use.waits;
  self->track->wait_ns += use.wait_ns;
  if (tracing_) self->events->add(cost);
}

void recorder::fell_back(const char* what) {
  auto& notes = shared_.fallbacks;
  const std::string_view line = std::string_view(what).substr(0, sizeof notes[0].line);
  for (uint32_t index = notes.last(); index != 0; --index) {
    if (notes[index].complete && notes[index].line.get() == line) return;
  }
  if (const uint32_t index = notes.claim(); index != 0) {
    notes[index].line.set(line);
    notes[index].complete = true;
  }
}

void recorder::note_total(record::kernel_count which, uint64_t total) {
  if (process() == 0) return;
  if (has_module_.load()) shared_.processes[process_].has_module = 1;
  std::atomic<uint64_t>& count = shared_.processes[process_].kernel[which];
  count.store(std::max(count.load(), total));
}

}  // namespace tmsched::observe
