// SPDX-License-Identifier: MIT
// Loads the plug-in as an interpreter would, so that its libgomp stays out of the global scope.
#include <dlfcn.h>
#include <stddef.h>

int main(int count, char** words) {
  void* const self = dlopen(NULL, RTLD_NOW);
  if (count != 2 || dlsym(self, "GOMP_barrier") == NULL || dlsym(self, "omp_get_level") != NULL)
    return 2;
  void* const plugin = dlopen(words[1], RTLD_NOW | RTLD_LOCAL);
  int (*const count_threads)(void) = (int (*)(void))dlsym(plugin, "count_threads");
  return plugin != NULL && count_threads() == 4 ? 0 : 1;
}
