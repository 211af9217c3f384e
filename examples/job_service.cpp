// SPDX-License-Identifier: MIT
// A job service, as docs/tutorial.md builds it. Clients submit texts and wait for their checksums,
// with time-outs. Workers take the jobs from a queue, and a map says who owns which. A journal
// keeps the order of events, and the shutdown loses no job.
//
//   ./job_service [JOBS-FOR-EACH-CLIENT]
#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <thread>
#include <tmsched/commit_order.hpp>
#include <tmsched/hash_map.hpp>
#include <tmsched/queue.hpp>
#include <vector>

using namespace std::chrono_literals;
using tmsched::atomically;
using tmsched::tx;

struct job {
  std::string name;
  std::string text;
};

// Globals, so that `tmsched run --stats` can name them.
tmsched::queue<job> waiting(256);
tmsched::hash_map<std::string, int> owners;      // of running jobs: the worker
tmsched::hash_map<std::string, size_t> results;  // of finished jobs, until their clients come
tmsched::hash_map<std::string, bool> abandoned;  // jobs whose clients have given up
tmsched::tvar<std::vector<long>> finished_by;    // for each worker, its number of jobs

tmsched::commit_order journal_order;
std::vector<long> journal;  // after each job, the number that had finished

// False if the queue stays full for too long, or the service has shut down.
bool submit(const job& wanted, std::chrono::milliseconds patience) {
  return atomically({.name = "submit"}, [&](tx& t) {
    return t.or_else([&](tx&) { return waiting.push(t, wanted); },
                     [&](tx&) {
                       t.retry_for(patience);
                       return false;
                     });
  });
}

// Gives up the job if its result does not come in time.
std::optional<size_t> collect(const std::string& name, std::chrono::milliseconds patience) {
  return atomically({.name = "collect"}, [&](tx& t) {
    const std::optional<size_t> result = results.find(t, name);
    if (result) {
      results.erase(t, name);
    } else {
      t.retry_for(patience);
      abandoned.insert(t, name, true);
    }
    return result;
  });
}

// A job is in the queue or has an owner, never both and never neither.
std::optional<job> claim(int worker, const std::stop_token& stop) {
  return atomically({.name = "claim"}, [&](tx& t) {
    std::optional<job> next = waiting.pop(t, stop);
    if (next) owners.insert(t, next->name, worker);
    return next;
  });
}

long total_of(const std::vector<long>& counts) {
  long total = 0;
  for (const long each : counts) total += each;
  return total;
}

void finish(int worker, const job& done, size_t result) {
  atomically({.name = "finish"}, [&](tx& t) {
    t.modify(finished_by, [&](std::vector<long>& counts) { ++counts.at(worker); });
    owners.erase(t, done.name);
    if (!abandoned.erase(t, done.name)) results.insert(t, done.name, result);
    journal_order.on_commit(t,
                            [total = total_of(t.view(finished_by))] { journal.push_back(total); });
  });
}

size_t checksum(const std::string& text) {
  size_t sum = 0;
  for (const char each : text) sum = sum * 31 + static_cast<unsigned char>(each);
  return sum;
}

void work(const std::stop_token& stop, int worker) {
  while (const std::optional<job> next = claim(worker, stop)) {
    finish(worker, *next, checksum(next->text));  // the work itself is in no transaction
  }
}

struct tally {
  std::atomic<long> accepted{0}, timed_out{0}, wrong{0};
};

// Submits jobs in batches. It has no patience with the last of each.
void use_service(int client, long jobs, tally& counts) {
  constexpr long batch_size = 50;
  for (long first = 0; first < jobs; first += batch_size) {
    std::vector<job> batch;
    for (long number = first; number < std::min(jobs, first + batch_size); ++number) {
      const job next{std::to_string(client) + "/" + std::to_string(number),
                     std::string(1000, static_cast<char>('a' + number % 26))};
      if (submit(next, 1s)) batch.push_back(next);
    }
    counts.accepted += std::ssize(batch);
    for (auto each = batch.rbegin(); each != batch.rend(); ++each) {
      const std::optional<size_t> result = collect(each->name, each == batch.rbegin() ? 0s : 1s);
      if (!result) ++counts.timed_out;
      if (result && *result != checksum(each->text)) ++counts.wrong;
    }
  }
}

int main(int count, char** arguments) {
  constexpr int worker_count = 4, client_count = 2;
  const long jobs = count > 1 ? std::strtol(arguments[1], nullptr, 10) : 1000;
  finished_by.plain().resize(worker_count);

  std::vector<std::jthread> workers, clients;
  tally counts;
  for (int id = 0; id < worker_count; ++id) workers.emplace_back(work, id);
  for (int id = 0; id < client_count; ++id)
    clients.emplace_back(use_service, id, jobs, std::ref(counts));

  clients.clear();
  waiting.close();  // no further job is accepted
  workers.clear();  // each drains the queue before it heeds its stop

  bool is_in_order = true;
  for (size_t i = 0; i < journal.size(); ++i) is_in_order &= journal[i] == static_cast<long>(i) + 1;
  const long finished = total_of(finished_by.plain());
  std::printf("%ld jobs accepted, %ld finished, %ld given up by their clients\n",
              counts.accepted.load(), finished, counts.timed_out.load());
  const bool is_clean = owners.size() + results.size() + abandoned.size() == 0;
  return finished == counts.accepted && counts.wrong == 0 && is_in_order && is_clean ? 0 : 1;
}
