// SPDX-License-Identifier: MIT
#include <cstdlib>
#include <cstring>

#include "tests/stm/drop_ins/gcc.hpp"

namespace {

using vector64 [[gnu::vector_size(8)]] = int;
using vector128 [[gnu::vector_size(16)]] = int;
using vector256 [[gnu::vector_size(32)]] = int;

using adder = void (*)(void*, const void*) transaction_safe;

// Not a template: GCC 12 leaves a cancel out of those.
[[gnu::noipa]] void transact(adder body, void* shared, const void* amount, bool keep) {
  __transaction_atomic {
    body(shared, amount);
    if (!keep) __transaction_cancel;
  }
}

template <class Type>
SAFE void add_to(void* shared, const void* amount) {
  *static_cast<Type*>(shared) += *static_cast<const Type*>(amount);
}

// GCC splits complex accesses in two, so these barriers need calls of their own.
#define ADD_BY_HAND(suffix, type)                                            \
  extern "C" PURE type _ITM_R##suffix(const void*);                          \
  extern "C" PURE void _ITM_W##suffix(void*, type);                          \
  template <>                                                                \
  SAFE void add_to<type>(void* shared, const void* amount) {                 \
    _ITM_W##suffix(shared, _ITM_R##suffix(shared) + _ITM_R##suffix(amount)); \
  }
ADD_BY_HAND(CF, float _Complex)
ADD_BY_HAND(CD, double _Complex)
ADD_BY_HAND(CE, long double _Complex)

template <class Type>
void add(Type* shared, Type amount, bool keep) {
  transact(add_to<Type>, shared, &amount, keep);
}

template <class Type>
void check_barriers(Type one) {
  static Type values[3];
  add(&values[1], one, true);
  add(&values[1], one, false);
  add(&values[1], one, true);
  CHECK(values[0] == Type{} && values[1] == one + one && values[2] == Type{});
}

template <class Vector>
void check_vector_barriers(Vector one) {
  static Vector value;
  add(&value, one, true);
  add(&value, one, false);
  CHECK(memcmp(&value, &one, sizeof one) == 0);
}

#ifdef __x86_64__
#define WIDE_REGISTERS gnu::target("avx"),
bool has_wide_registers() { return __builtin_cpu_supports("avx"); }
#else
#define WIDE_REGISTERS
bool has_wide_registers() { return true; }  // or the compiler takes two
#endif

[[WIDE_REGISTERS gnu::noipa]] void copy_wide(vector256* to, const vector256* from, bool keep) {
  __transaction_atomic {
    *to = *from + *from;
    if (!keep) __transaction_cancel;
  }
}

constexpr size_t buffer_size = 1500;
unsigned char shared_bytes[buffer_size], expected_bytes[buffer_size];

// GCC refuses the fortified functions of these names in a transaction.
[[gnu::noipa]] void shuffle(size_t to, size_t from, size_t size, bool keep) {
  __transaction_atomic {
    __builtin_memmove(shared_bytes + to, shared_bytes + from, size);
    __builtin_memset(shared_bytes + from, static_cast<int>(size), size / 3);
    __builtin_memcpy(shared_bytes + 1100, shared_bytes + to, size / 2);
    if (!keep) __transaction_cancel;
  }
}

struct node {
  long value = 7;
};
node *one_node, *many_nodes;
void *block, *zeroes;

void allocate(bool keep) {
  __transaction_atomic {
    one_node = new node;
    many_nodes = new node[5];
    block = malloc(100);
    zeroes = calloc(10, 10);
    if (!keep) __transaction_cancel;
  }
}

void release(bool keep) {
  __transaction_atomic {
    delete one_node;
    delete[] many_nodes;
    free(block);
    free(zeroes);
    one_node = nullptr;
    if (!keep) __transaction_cancel;
  }
}

long called;
SAFE void with_clone() { ++called; }
UNSAFE void without_clone() { called += _ITM_inTransaction() == irrevocable ? 10 : 0; }

}  // namespace

void (*any_function)();
void (*safe_function)() transaction_safe;

SCENARIO(Gcc, EveryTypeIsStoredAndUndone) {
  check_barriers<uint8_t>(0x41);
  check_barriers<uint16_t>(0x4142);
  check_barriers<uint32_t>(0x41424344);
  check_barriers<uint64_t>(0x4142434445464748);
  check_barriers(1.25F);
  check_barriers(1.25);
  check_barriers(1.25L);
  check_barriers<float _Complex>({1, 2});
  check_barriers<double _Complex>({1, 2});
  check_barriers<long double _Complex>({1, 2});
  check_vector_barriers(vector64{1, 2});
  check_vector_barriers(vector128{1, 2, 3, 4});
  if (has_wide_registers()) {
    static vector256 from{1, 2, 3, 4, 5, 6, 7, 8}, to;
    copy_wide(&to, &from, false);
    CHECK(to[0] == 0 && to[7] == 0);
    copy_wide(&to, &from, true);
    CHECK(to[0] == 2 && to[7] == 16);
  }
}

SCENARIO(Gcc, OverlappingRangesMatchThePlainFunctions) {
  for (size_t i = 0; i < buffer_size; ++i) shared_bytes[i] = expected_bytes[i] = i * 7;
  unsigned seed = 1;
  for (int round = 0; round < 200; ++round) {
    const size_t to = rand_r(&seed) % 300, from = rand_r(&seed) % 300, size = rand_r(&seed) % 700;
    shuffle(to, from, size, round % 3 != 0);
    if (round % 3 != 0) {
      memmove(expected_bytes + to, expected_bytes + from, size);
      memset(expected_bytes + from, static_cast<int>(size), size / 3);
      memcpy(expected_bytes + 1100, expected_bytes + to, size / 2);
    }
    CHECK(memcmp(shared_bytes, expected_bytes, buffer_size) == 0);
  }
}

SCENARIO(Gcc, AllocationAndFreeingFollowTheOutcome) {
  check_no_leak([] {
    allocate(!yes());
    CHECK(one_node == nullptr);
    allocate(yes());
    release(!yes());
    CHECK(one_node->value == 7 && many_nodes[0].value == 7 && *static_cast<long*>(zeroes) == 0);
    release(yes());
  });
}

SCENARIO(Gcc, IndirectCallsFindTheCloneOrGoIrrevocable) {
  safe_function = with_clone;
  __transaction_atomic {
    if (yes()) safe_function();
    if (yes()) __transaction_cancel;
  }
  CHECK(called == 0);
  any_function = without_clone;
  __transaction_relaxed {
    ++called;
    if (yes()) any_function();
  }
  CHECK(called == 11);
}

REFUSAL(Gcc, SafePointerWithoutAClone, "no transactional clone") {
  any_function = without_clone;
  memcpy(&safe_function, &any_function, sizeof any_function);
  __transaction_atomic {
    if (yes()) safe_function();
    if (yes()) __transaction_cancel;
  }
}
