// SPDX-License-Identifier: MIT
// What compiled code expects of each call into libitm: its result, the registers and errno that it
// leaves alone, and the stack that it gives to the program's own functions.
#include <cerrno>
#include <cstring>
#include <initializer_list>

#include "tests/stm/drop_ins/gcc.hpp"

// GCC declares some entry points itself, with other types, so they get names of our own.
#define ENTRY(result, name, ...) extern "C" result itm_##name(__VA_ARGS__) asm("_ITM_" #name);

#define EACH_SIDES(use, kind)                                                                 \
  use(kind##RnWt) use(kind##RnWtaR) use(kind##RnWtaW) use(kind##RtWn) use(kind##RtaRWn)       \
      use(kind##RtaWWn) use(kind##RtWt) use(kind##RtWtaR) use(kind##RtWtaW) use(kind##RtaRWt) \
          use(kind##RtaRWtaR) use(kind##RtaRWtaW) use(kind##RtaWWt) use(kind##RtaWWtaR)       \
              use(kind##RtaWWtaW)
#define EACH_COPY(use) EACH_SIDES(use, memcpy) EACH_SIDES(use, memmove)
#define EACH_FILL(use) use(memsetW) use(memsetWaR) use(memsetWaW)
#define DECLARE_COPY(name) ENTRY(void*, name, void*, const void*, size_t)
#define DECLARE_FILL(name) ENTRY(void*, name, void*, int, size_t)
#define LISTED(name) itm_##name,
EACH_COPY(DECLARE_COPY)
EACH_FILL(DECLARE_FILL)

long touched;

namespace {

// Calls `body`, which calls the barriers by hand, in a transaction that is then cancelled.
PURE __attribute__((noipa)) void call_purely(void (*body)()) { body(); }
[[gnu::noipa]] void run_and_cancel(void (*body)()) {
  __transaction_atomic {
    call_purely(body);
    if (yes()) __transaction_cancel;
  }
}

char source[700], destination[sizeof source + 1];

void check_results_of_ranges() {
  char* const to = destination + 1;
  char letter = 0;
  for (const size_t size : {size_t{0}, size_t{3}, sizeof source}) {
    for (const auto copy : {EACH_COPY(LISTED)}) {
      memset(source, ++letter, sizeof source);
      CHECK(copy(to, source, size) == to && memcmp(to, source, size) == 0);
    }
    for (const auto fill : {EACH_FILL(LISTED)}) {
      memset(source, ++letter, sizeof source);
      CHECK(fill(to, letter, size) == to && memcmp(to, source, size) == 0);
    }
  }
}

// Each returns its first argument, which an optimizing GCC leaves to the function that it calls.
#define CALLED_FROM_TRANSACTION __attribute__((transaction_safe, noipa))
CALLED_FROM_TRANSACTION char* copied(char* to, const char* from, size_t size) {
  __builtin_memcpy(to, from, size);
  return to;
}
CALLED_FROM_TRANSACTION char* moved(char* to, const char* from, size_t size) {
  __builtin_memmove(to, from, size);
  return to;
}
CALLED_FROM_TRANSACTION char* filled(char* to, char letter, size_t size) {
  __builtin_memset(to, letter, size);
  return to;
}

alignas(32) unsigned char cells[64];

// At an aligned place and at an odd one. The log entry point comes before a plain store.
#define TYPED_BARRIERS(suffix, type, attributes, ...)                              \
  ENTRY(attributes type, R##suffix, const void*)                                   \
  ENTRY(attributes type, RaR##suffix, const void*)                                 \
  ENTRY(attributes type, RaW##suffix, const void*)                                 \
  ENTRY(attributes type, RfW##suffix, const void*)                                 \
  ENTRY(attributes void, W##suffix, void*, type)                                   \
  ENTRY(attributes void, WaR##suffix, void*, type)                                 \
  ENTRY(attributes void, WaW##suffix, void*, type)                                 \
  ENTRY(void, L##suffix, const void*)                                              \
  attributes void store_and_load_##suffix() {                                      \
    const type step{__VA_ARGS__};                                                  \
    type value = step;                                                             \
    for (unsigned char* const place : {cells, cells + 3}) {                        \
      for (const auto store : {itm_W##suffix, itm_WaR##suffix, itm_WaW##suffix}) { \
        store(place, value += step);                                               \
        for (const auto load :                                                     \
             {itm_R##suffix, itm_RaR##suffix, itm_RaW##suffix, itm_RfW##suffix}) { \
          const type loaded = load(place);                                         \
          CHECK(are_equal(loaded, value));                                         \
        }                                                                          \
      }                                                                            \
      CHECK(place[sizeof value] == 0);                                             \
    }                                                                              \
  }                                                                                \
  void check_##suffix() {                                                          \
    run_and_cancel(store_and_load_##suffix);                                       \
    run_and_cancel([] {                                                            \
      itm_L##suffix(cells + 3);                                                    \
      memset(cells + 3, 1, sizeof(type));                                          \
    });                                                                            \
    for (const unsigned char each : cells) CHECK(each == 0);                       \
  }

// A long double has padding, and the comparison of vectors gives a vector.
template <class Type>
bool are_equal(const Type& one, const Type& other) {
  if constexpr (requires { one[0]; }) {
    return memcmp(&one, &other, sizeof one) == 0;
  } else {
    return one == other;
  }
}

using ints2 [[gnu::vector_size(8)]] = int;
using floats4 [[gnu::vector_size(16)]] = float;
using floats8 [[gnu::vector_size(32)]] = float;

TYPED_BARRIERS(U1, uint8_t, , 0x21)
TYPED_BARRIERS(U2, uint16_t, , 0x2122)
TYPED_BARRIERS(U4, uint32_t, , 0x21222324)
TYPED_BARRIERS(U8, uint64_t, , 0x2122232425262728)
TYPED_BARRIERS(F, float, , 0.1F)
TYPED_BARRIERS(D, double, , 0.1)
TYPED_BARRIERS(E, long double, , 0.1L)
TYPED_BARRIERS(CF, float _Complex, , 0.1F, 0.3F)
TYPED_BARRIERS(CD, double _Complex, , 0.1, 0.3)
TYPED_BARRIERS(CE, long double _Complex, , 0.1L, 0.3L)
TYPED_BARRIERS(M64, ints2, , 1, 2)
TYPED_BARRIERS(M128, floats4, , 1, 2, 3, 4)

// The registers that a callee must keep, apart from the frame pointer.
#ifdef __x86_64__
TYPED_BARRIERS(M256, floats8, __attribute__((target("avx"))), 1, 2, 3, 4, 5, 6, 7, 8)
// clang-format off
#define KEPT_REGISTERS(INTEGER, REAL) \
  INTEGER(rbx, 1) INTEGER(r12, 2) INTEGER(r13, 3) INTEGER(r14, 4) INTEGER(r15, 5)
#define SPOIL_INTEGER(name, value) asm volatile("not %%" #name ::: #name, "memory");
#else
#define KEPT_REGISTERS(INTEGER, REAL) \
  INTEGER(x19, 1) INTEGER(x20, 2) INTEGER(x21, 3) INTEGER(x22, 4) INTEGER(x23, 5) \
  INTEGER(x24, 6) INTEGER(x25, 7) INTEGER(x26, 8) INTEGER(x27, 9) INTEGER(x28, 10) \
  REAL(d8, 11) REAL(d9, 12) REAL(d10, 13) REAL(d11, 14) REAL(d12, 15) REAL(d13, 16) \
  REAL(d14, 17) REAL(d15, 18)
// clang-format on
#define SPOIL_INTEGER(name, value) asm volatile("mvn " #name ", " #name ::: #name, "memory");
#define SPOIL_REAL(name, value) asm volatile("fneg " #name ", " #name ::: #name, "memory");
#endif

// It saves the registers as any function does, and the restart skips the code that restores them.
PURE __attribute__((noipa)) void spoil_registers_and_restart() {
  KEPT_REGISTERS(SPOIL_INTEGER, SPOIL_REAL)
  restart_if_possible();
  CHECK(false);
}

[[gnu::noipa]] void restart_once_and_cancel() {
  static long attempts;
  __transaction_atomic {
    ++touched;
    if (count(attempts) == 1) spoil_registers_and_restart();
    if (yes()) __transaction_cancel;
  }
}

long aligned_calls;

// The frame address is 16 bytes below the caller's stack pointer, which the ABI aligns to 16.
PURE __attribute__((noipa)) void check_stack(void* /*unused*/) {
  CHECK(reinterpret_cast<uintptr_t>(__builtin_frame_address(0)) % 16 == 0);
  ++aligned_calls;
}

PURE __attribute__((noipa)) int& error_number() { return errno; }

}  // namespace

SCENARIO(Gcc, EveryRangeFunctionReturnsItsDestination) { run_and_cancel(check_results_of_ranges); }

SCENARIO(Gcc, OptimizedCodeUsesTheResultsOfRanges) {
  static char text[16];
  __transaction_atomic {
    CHECK(filled(text, '.', 8) == text);
    CHECK(copied(text + 1, "abc", 3) == text + 1);
    CHECK(moved(text + 3, text + 1, 3) == text + 3);
    if (!yes()) __transaction_cancel;
  }
  CHECK(strcmp(text, ".ababc..") == 0);
}

SCENARIO(Gcc, EveryTypedEntryPointPassesItsValue) {
  for (const auto check : {check_U1, check_U2, check_U4, check_U8, check_F, check_D, check_E,
                           check_CF, check_CD, check_CE, check_M64, check_M128}) {
    check();
  }
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx")) check_M256();
#endif
}

#define DECLARE_INTEGER(name, value) register long in_##name asm(#name) = value;
#define DECLARE_REAL(name, value) register double in_##name asm(#name) = value;
#define PIN_INTEGER(name, value) asm volatile("" : "+r"(in_##name));
#define PIN_REAL(name, value) asm volatile("" : "+w"(in_##name));
#define COUNT_CHANGED(name, value) changed += in_##name != (value);

SCENARIO(Gcc, ARestartGivesBackTheCallersRegisters) {
  KEPT_REGISTERS(DECLARE_INTEGER, DECLARE_REAL)
  KEPT_REGISTERS(PIN_INTEGER, PIN_REAL)
  restart_once_and_cancel();
  KEPT_REGISTERS(PIN_INTEGER, PIN_REAL)
  int changed = 0;
  KEPT_REGISTERS(COUNT_CHANGED, COUNT_CHANGED)
  CHECK(changed == 0);
}

SCENARIO(Gcc, ActionsAndLaterAttemptsGetAnAlignedStack) {
  static long attempts;
  __transaction_atomic {
    ++touched;
    check_stack(nullptr);
    _ITM_addUserUndoAction(check_stack, nullptr);
    _ITM_addUserCommitAction(check_stack, no_transaction, nullptr);
    if (count(attempts) == 1) restart_if_possible();
    if (!yes()) __transaction_cancel;
  }
  CHECK(aligned_calls == 4);
}

// GCC takes the barriers for functions that never set it, and servers count a failed call in a
// transaction before they look at its cause. The first transaction also starts the runtime.
SCENARIO(Gcc, TransactionsLeaveErrnoAlone) {
  static long words[32];
  in_parallel(crowd(), [](long) {
    for (int i = 0; i < 300; ++i) {
      error_number() = EDOM;
      __transaction_atomic {
        for (long& word : words) ++word;
      }
      CHECK(error_number() == EDOM);
    }
  });
}
