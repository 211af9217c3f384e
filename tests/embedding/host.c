// SPDX-License-Identifier: MIT
// Usage: host PLUGIN...
// Loads each plug-in, calls it from a thread and unloads it. Only then does that thread end.
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>

static long total;

static void* use_plugins(void* paths) {
  for (char** path = paths; *path != NULL; ++path) {
    void* const plugin = dlopen(*path, RTLD_NOW);
    if (plugin == NULL) return (void)puts(dlerror()), NULL;
    void (*const add)(long*) = (void (*)(long*))dlsym(plugin, "plugin_add");
    add(&total);
    dlclose(plugin);
  }
  return NULL;
}

int main(int count, char** arguments) {
  pthread_t thread;
  pthread_create(&thread, NULL, use_plugins, arguments + 1);
  pthread_join(thread, NULL);
  return total == count - 1 ? 0 : 1;
}
