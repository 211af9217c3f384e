// SPDX-License-Identifier: MIT
#include "locks/openmp/libgomp.hpp"

#include <dlfcn.h>
#include <link.h>

#include <atomic>
#include <cstdlib>
#include <cstring>
#include <new>
#include <type_traits>

#include "locks/glibc.hpp"

namespace tmsched::locks::openmp {
namespace {

// One that we do not replace, so whoever has it is a runtime.
constexpr const char* landmark = "omp_get_level";

struct known_runtime {
  const char* user;  // the path of the loaded file that calls it
  libgomp functions;
  const known_runtime* next;
};

// Never freed. Two threads may add the same one.
std::atomic<const known_runtime*> runtimes{nullptr};

const link_map* file_at(const void* address) {
#if __GLIBC_PREREQ(2, 35)
  dl_find_object found;  // takes no lock
  return _dl_find_object(const_cast<void*>(address), &found) == 0 ? found.dlfo_link_map : nullptr;
#else
  Dl_info unused;
  void* found = nullptr;
  dladdr1(address, &unused, &found, RTLD_DL_LINKMAP);
  return static_cast<const link_map*>(found);
#endif
}

const char* path_of(const link_map* file) { return file != nullptr ? file->l_name : ""; }

const link_map* runtime_in(void* scope) { return file_at(dlsym(scope, landmark)); }

// As the loader has bound its other calls: to one that all could see by then, or else to its own.
const link_map* runtime_of(const link_map* user) {
  const link_map* const global = runtime_in(RTLD_DEFAULT);
  for (const link_map* later = global; later != nullptr; later = later->l_next) {
    if (later == user) return global;
  }
  void* const scope = dlopen(path_of(user), RTLD_LAZY | RTLD_NOLOAD);
  if (scope == nullptr) return global;
  const link_map* const own = runtime_in(scope);
  dlclose(scope);
  return own != nullptr ? own : global;
}

// Keeps it loaded.
libgomp functions_of(const char* path) {
  void* const runtime = dlopen(path, RTLD_LAZY);
  if (runtime == nullptr) fatal("an OpenMP function was called, but ", dlerror());
  libgomp found{};
  const auto find = [&](auto& function, const char* name) {
    function = reinterpret_cast<std::remove_reference_t<decltype(function)>>(dlsym(runtime, name));
  };
  find(found.parallel, "GOMP_parallel");
  find(found.barrier, "GOMP_barrier");
  find(found.loop_end, "GOMP_loop_end");
  find(found.loop_end_nowait, "GOMP_loop_end_nowait");
  find(found.sections_end, "GOMP_sections_end");
  find(found.sections_end_nowait, "GOMP_sections_end_nowait");
  find(found.task, "GOMP_task");
  find(found.taskloop, "GOMP_taskloop");
  find(found.taskloop_ull, "GOMP_taskloop_ull");
  find(found.target_ext, "GOMP_target_ext");
  find(found.target_update_ext, "GOMP_target_update_ext");
  find(found.target_enter_exit_data, "GOMP_target_enter_exit_data");
  find(found.level, landmark);
  find(found.team_size, "omp_get_num_threads");
  find(found.thread_number, "omp_get_thread_num");
  find(found.c_nest_lock.set, "omp_set_nest_lock");
  find(found.c_nest_lock.test, "omp_test_nest_lock");
  find(found.c_nest_lock.unset, "omp_unset_nest_lock");
  find(found.fortran_nest_lock.set, "omp_set_nest_lock_");
  find(found.fortran_nest_lock.test, "omp_test_nest_lock_");
  find(found.fortran_nest_lock.unset, "omp_unset_nest_lock_");
  find(found.target_memcpy_async, "omp_target_memcpy_async");
  find(found.target_memcpy_rect_async, "omp_target_memcpy_rect_async");
  find(found.target_memset_async, "omp_target_memset_async");
  find(found.can_cancel, "omp_get_cancellation");
  found.is_llvms = dlsym(runtime, "__kmpc_fork_call") != nullptr;
  return found;
}

const libgomp& remember(const char* user, const libgomp& functions) {
  void* const memory = malloc(sizeof(known_runtime));
  const char* const path = strdup(user);
  if (memory == nullptr || path == nullptr) fatal("out of memory for the OpenMP runtime of ", user);
  auto* const added = new (memory) known_runtime{path, functions, runtimes.load()};
  while (!runtimes.compare_exchange_weak(added->next, added)) {
  }
  return added->functions;
}

// Now, since a look-up takes the loader's lock, which a team's first thread may hold.
[[gnu::constructor(101)]] void look_for_programs_runtime() {
  if (const link_map* const runtime = runtime_in(RTLD_DEFAULT)) {
    programs_libgomp = &remember("", functions_of(runtime->l_name));
  }
  dlerror();  // the look-ups that failed are not the program's
}

// A tail call hides the caller, and a program that links us may have lost its need for libgomp.
[[gnu::noinline]] const libgomp& add_runtime_of(const link_map* user) {
  const link_map* const runtime = runtime_of(user);
  const known_runtime* const latest = runtimes.load();
  const libgomp functions =
      runtime == nullptr && latest != nullptr
          ? latest->functions
          : functions_of(runtime != nullptr ? runtime->l_name : "libgomp.so.1");
  dlerror();
  return remember(path_of(user), functions);
}

}  // namespace

const libgomp& libgomp_of(const void* code) {
  if (const libgomp* const known = programs_libgomp.load(std::memory_order_acquire)) return *known;
  const link_map* const user = file_at(code);
  for (const known_runtime* each = runtimes.load(); each != nullptr; each = each->next) {
    if (strcmp(each->user, path_of(user)) == 0) return each->functions;
  }
  return add_runtime_of(user);
}

bool is_user_of(const libgomp& runtime, const void* code) {
  return &runtime == programs_libgomp.load(std::memory_order_relaxed) ||
         file_at(code) == file_at(&runtimes) || libgomp_of(code).parallel == runtime.parallel;
}

}  // namespace tmsched::locks::openmp
