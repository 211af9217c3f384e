// SPDX-License-Identifier: MIT
// The public counters.
#include <tmsched/tmsched.h>

#include <algorithm>
#include <cstring>

#include "libtmsched/context/directory.hpp"
#include "libtmsched/context/locks_kept_out.hpp"
#include "libtmsched/context/thread_slot.hpp"
#include "libtmsched/runtime.hpp"

using namespace tmsched;

namespace {

void add(const observe::counters& of, tmsched_counters& sum) {
  sum.commits += of.commits.get();
  sum.aborts += of.aborts.get();
  sum.waits += of.waits.get();
  sum.wait_ns += of.wait_ns.get();
}

// A caller built against a later header gets zeros for what this library does not count.
void copy_out(const tmsched_counters& sum, tmsched_counters* out, size_t size) {
  memset(out, 0, size);
  memcpy(out, &sum, std::min(size, sizeof sum));
}

}  // namespace

void tmsched_process_counters(tmsched_counters* counters, size_t size) {
  tmsched_counters sum{};
  directory::for_each([&](const context& each) { add(each.counters, sum); });
  const locks_kept_out inside_runtime;
  add_all_slot_counters(sum);
  copy_out(sum, counters, size);
}

void tmsched_thread_counters(tmsched_counters* counters, size_t size) {
  tmsched_counters sum{};
  if (const context* self = tmsched_private_running.self) {
    add(self->counters, sum);
    sum.commits -= self->inherited.commits;
    sum.aborts -= self->inherited.aborts;
    sum.waits -= self->inherited.waits;
    sum.wait_ns -= self->inherited.wait_ns;
    add_slot_counters(self->slot(), sum);
  }
  copy_out(sum, counters, size);
}
