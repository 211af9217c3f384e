// SPDX-License-Identifier: MIT
// relax(): one step of a spin, in which the core's other hardware thread gets ahead.
#pragma once

#ifdef __x86_64__
#include "locks/cpu_x86_64.hpp"
#else
#include "locks/cpu_aarch64.hpp"
#endif
