// SPDX-License-Identifier: MIT
// Starting and ending the library and its threads, and their data.
#include "stm/tinystm/callbacks.hpp"

using namespace tmsched::tinystm;

namespace {

std::atomic<int> specific_keys{0};

void*& specific(stm_tx& tx, int key) {
  if (key < 0 || key >= specific_keys.load(std::memory_order_relaxed)) {
    tmsched_detail_fatal("a key was used that stm_create_specific did not return");
  }
  return tx.specifics[key];
}

}  // namespace

// The runtime starts with its first thread, and lasts as long as the process.
void stm_init() { tmsched_detail_start_up(); }

void stm_init_privatization_safe() {
  begin_flags.store(0);
  stm_init();
}

void stm_exit() {
  if (this_thread == nullptr) tmsched_thread_detach();
}

stm_tx* stm_init_thread() {
  if (this_thread == nullptr) {
    this_thread = new stm_tx(tmsched::stm::of(tmsched_detail_current()));
    registered.thread_init.call();
  }
  return this_thread;
}

void stm_exit_thread() { stm_exit_thread_tx(this_thread); }

void stm_exit_thread_tx(stm_tx* tx) {
  if (tx == nullptr) return;
  if (tx != this_thread) tmsched_detail_fatal("stm_exit_thread_tx was given another thread's");
  if (tx->status == status::active) tmsched_detail_fatal("stm_exit_thread inside a transaction");
  registered.thread_exit.call();
  this_thread = nullptr;
  delete tx;
  tmsched_thread_detach();
}

stm_tx* stm_current_tx() { return this_thread; }

int stm_create_specific() {
  int key = specific_keys.load();
  while (key < max_specifics && !specific_keys.compare_exchange_weak(key, key + 1)) {
  }
  return key < max_specifics ? key : -1;
}

void* stm_get_specific(int key) { return specific(self(), key); }
void* stm_get_specific_tx(stm_tx* tx, int key) { return specific(*tx, key); }
void stm_set_specific(int key, void* data) { specific(self(), key) = data; }
void stm_set_specific_tx(stm_tx* tx, int key, void* data) { specific(*tx, key) = data; }
