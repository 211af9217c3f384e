// SPDX-License-Identifier: MIT
#include "libtmsched/observe/recorder.hpp"

#include <fcntl.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <bit>
#include <cerrno>
#include <cstring>
#include <map>
#include <utility>

#include "libtmsched/observe/timeline.hpp"
#include "libtmsched/platform/descriptor.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/process/heap.hpp"
#include "libtmsched/platform/process/thread_buffer.hpp"

namespace tmsched::observe {

using record::event;

// A process that outlives `tmsched run` may find any file at the path. Only a sealed memfd with
// the right start is written to.
record::memory* open_record(const char* path, std::string& error) {
  struct stat status {};
  const bool plausible = stat(path, &status) == 0 && S_ISREG(status.st_mode);
  const auto file = plausible ? platform::descriptor::open(path, O_RDWR) : platform::descriptor();
  if (!file) {
    error = plausible || status.st_mode == 0 ? strerror(errno) : "it is not a record";
    return nullptr;
  }
  const auto bytes = static_cast<size_t>(status.st_size);
  const int seals = fcntl(file.get(), F_GET_SEALS);
  uint64_t start[3] = {};
  void* mapping = MAP_FAILED;
  if (seals < 0 || (seals & F_SEAL_SHRINK) == 0 ||
      file.read_from_start({reinterpret_cast<char*>(start), sizeof start}) < 0 ||
      start[0] != record::magic) {
    error = "it is not a record";
  } else if (start[1] != record::version || bytes != record::memory::bytes(start[2])) {
    error = "the tmsched command and the program's libtmsched are of different versions";
  } else {
    mapping = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
    if (mapping == MAP_FAILED) error = strerror(errno);
  }
  if (mapping == MAP_FAILED) return nullptr;
  madvise(mapping, bytes, MADV_DONTDUMP);
  return static_cast<record::memory*>(mapping);
}

// What the recorder keeps for one context. Other contexts read only `current`.
class recorder::follower {
 public:
  follower(record::memory& shared, uint32_t index)
      : track(shared.tracks[index]), events(shared, index) {}

  record::track& track;
  timeline events;
  places::memo last_file;
  int cpu = -1;

  using site_key = std::pair<uintptr_t, const char*>;
  std::map<site_key, uint32_t> tallies;
  std::atomic<uint32_t> current{0};
  record::tally* tally = &track.rest;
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
    entry.has_module = facts_.has_module;
    entry.name.set(program_invocation_short_name);
    entry.settings.set(facts_.settings);
  });
  return process_;
}

recorder::follower* recorder::follow(uint32_t id) {
  follower* self = followers_[id].load(std::memory_order_relaxed);
  if (self == nullptr) {
    const errno_guard guard;
    const uint32_t index = process() != 0 ? shared_.tracks.claim() : 0;
    self = new follower(shared_, index);
    if (index != 0) {
      self->track.process = process_;
      self->track.context = id;
    }
    followers_[id].store(self, std::memory_order_release);
  }
  return &self->track != &shared_.tracks[0] ? self : nullptr;
}

void recorder::began(uint32_t id, uintptr_t site, const char* name) {
  follower* const self = follow(id);
  if (self == nullptr) return;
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
  self->tally = tally != 0 ? &shared_.tallies[tally] : &self->track.rest;

  const nanos time = tracing_ ? now() : 0;
  const int cpu = sched_getcpu();
  if (const int before = std::exchange(self->cpu, cpu); before != cpu && before >= 0) {
    ++self->track.migrations;
    event moved = make_event(event::migrated, time, time);
    moved.amount = static_cast<uint32_t>(cpu);
    moved.other = static_cast<uint32_t>(before);
    if (tracing_) self->events.add(moved);
  }
  self->track.open_tally = tally;
  self->track.open_since = time;
}

void recorder::aborted(uint32_t id, cause why, uint32_t enemy, const void* address) {
  follower* const self = follow(id);
  if (self == nullptr) return;
  const errno_guard guard;
  ++self->tally->aborts[static_cast<size_t>(why)];
  event attempt = make_event(event::aborted, 0, 0);
  attempt.detail = static_cast<uint8_t>(why);
  attempt.other = enemy;
  if (const follower* const other = followers_[enemy].load(std::memory_order_acquire)) {
    attempt.enemy_tally = other->current.load(std::memory_order_relaxed);
    shared_.tallies[attempt.enemy_tally].caused.fetch_add(1, std::memory_order_relaxed);
  }
  if (address != nullptr) {
    attempt.address = places_.find(reinterpret_cast<uintptr_t>(address), process_, self->last_file);
    places_.blame(attempt.address);
  }
  end_attempt(*self, attempt);
}

void recorder::ended(uint32_t id, outcome how) {
  follower* const self = follow(id);
  if (self == nullptr) return;
  ++self->tally->ended[static_cast<size_t>(how)];
  event attempt = make_event(event::ended, 0, 0);
  attempt.detail = static_cast<uint8_t>(how);
  end_attempt(*self, attempt);
}

void recorder::end_attempt(follower& self, event attempt) {
  if (tracing_) {
    attempt.end = now();
    // It has no start if it began in the parent of a fork.
    attempt.start = self.track.open_since != 0 ? self.track.open_since : attempt.end;
    attempt.tally = self.track.open_tally;
    self.track.open_since = 0;
    self.events.add(attempt);
  }
  if (facts_.has_module) note_kernel_counts(self);
}

// The counts are the OS thread's, whichever fibers it runs.
void recorder::note_kernel_counts(follower& self) {
  struct last_counts {
    const tmsched_slot* slot;
    uint64_t counts[record::kernel_counts];
  };
  last_counts* const kept = platform::thread_buffer<last_counts>::get();
  if (kept == nullptr) return;
  last_counts& seen = *kept;
  const tmsched_slot& slot = facts_.slot_of(self.track.context);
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
    self.events.add(counted);
  }
}

void recorder::waited(uint32_t id, nanos start, nanos end) {
  follower* const self = follow(id);
  if (self == nullptr) return;
  ++self->track.waits;
  self->track.wait_ns += static_cast<uint64_t>(end - start);
  if (tracing_) self->events.add(make_event(event::waited, start, end));
}

void recorder::left_section(uint32_t id) {
  follower* const self = follow(id);
  if (self != nullptr && facts_.has_module) note_kernel_counts(*self);
}

void recorder::used_lock(uint32_t id, const lock_use& use) {
  follower* const self = follow(id);
  if (self == nullptr) return;
  const errno_guard guard;
  const auto place_of = [&](const void* address) {
    return places_.find(reinterpret_cast<uintptr_t>(address), process_, self->last_file);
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
  self->track.waits += use.waits;
  self->track.wait_ns += use.wait_ns;
  if (tracing_) self->events.add(cost);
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
  std::atomic<uint64_t>& count = shared_.processes[process_].kernel[which];
  count.store(std::max(count.load(), total));
}

}  // namespace tmsched::observe
