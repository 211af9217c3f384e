// SPDX-License-Identifier: MIT
// Each interface's begin, commit, load and store behind function pointers, so that a test can put
// one transaction together from code that was compiled against different headers. The files here
// are compiled twice, with SIDE defined as `released` and as `current`.
#pragma once

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

// `tx` is whatever the interface passes around. False has the attempt undone and run again.
typedef bool transaction_body(void* tx, void* argument);

struct front_end {
  void (*transact)(transaction_body* body, void* argument);
  long (*load)(void* tx, long* word);
  void (*store)(void* tx, long* word, long value);
};

extern const struct front_end released_c, released_cpp, released_stamp, released_tinystm;
extern const struct front_end current_c, current_cpp, current_stamp, current_tinystm;

#ifdef __cplusplus
}
#endif

#define JOINED_NAME(side, name) side##_##name
#define EXPANDED_NAME(side, name) JOINED_NAME(side, name)
#define ON_THIS_SIDE(name) EXPANDED_NAME(SIDE, name)
