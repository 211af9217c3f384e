// SPDX-License-Identifier: MIT
extern "C" __attribute__((transaction_safe)) void plugin_add(long* word) { ++*word; }
