// SPDX-License-Identifier: MIT
// Loads and stores of words, and those of wrappers.h.
#include "stm/tinystm/access.hpp"

#include <tmsched/tinystm/wrappers.h>

#include <algorithm>
#include <cstring>

#include "stm/tinystm/units.hpp"

namespace tmsched::tinystm {
namespace {

[[gnu::noinline]] void read_range(stm_tx& tx, void* out, const void* shared, size_t size) {
  if (tx.status == status::idle) {
    return timestamps::as_unit([&](stm::descriptor& core) {
      tmsched_tx_read(&core, out, shared, size);
      return false;
    });
  }
  const auto step = [&] {
    timestamps::check_age(tx, shared, size, STM_ABORT_VAL_READ);
    tmsched_tx_read(&tx.core, out, shared, size);
  };
  if (!try_step(tx, step)) memset(out, 0, size);
}

template <class Write>
void write_checked(stm_tx& tx, void* shared, size_t size, Write write) {
  tx.wrote = true;
  try_step(tx, [&] {
    timestamps::check_age(tx, shared, size, STM_ABORT_VAL_WRITE);
    write();
  });
}

[[gnu::noinline]] void write_range(stm_tx& tx, void* shared, const void* in, size_t size) {
  write_checked(tx, shared, size, [&] { tmsched_tx_write(&tx.core, shared, in, size); });
}

template <class Type>
[[gnu::always_inline]] inline Type load(stm_tx& tx, const Type* address) {
  if (!tx.direct) [[unlikely]] {
    Type value;
    read_range(tx, &value, address, sizeof value);
    return value;
  }
  return TMSCHED_TX_LOAD(&tx.core, address);
}

template <class Type>
[[gnu::always_inline]] inline void store(stm_tx& tx, Type* address, Type value) {
  if (!tx.direct) [[unlikely]] {
    const Type copy = value;
    return write_range(tx, address, &copy, sizeof copy);
  }
  tx.wrote = true;
  tmsched_detail_write(&tx.core, address, &value, sizeof value);
}

void merge_byte(stm::descriptor& core, uint8_t* address, uint8_t value, uint8_t mask) {
  const uint8_t kept = mask == UINT8_MAX ? 0 : tmsched_detail_load(&core, address, 1) & ~mask;
  tmsched_detail_store(&core, address, kept | (value & mask), 1);
}

}  // namespace

void store_bits(stm::descriptor& core, stm_word_t* address, stm_word_t value, stm_word_t mask) {
  if (mask == UINTPTR_MAX) return tmsched_tx_write(&core, address, &value, sizeof value);
  auto* byte = reinterpret_cast<uint8_t*>(address);
  if (mask == 0) merge_byte(core, byte, 0, 0);
  for (; mask != 0; ++byte, value >>= 8, mask >>= 8) {
    if ((mask & UINT8_MAX) != 0) merge_byte(core, byte, value, mask);
  }
}

void touch(stm_tx& tx, void* address, size_t size) {
  write_checked(tx, address, size, [&] {
    for_each_stripe(address, size, [&](uint8_t* byte) { merge_byte(tx.core, byte, 0, 0); });
  });
}

}  // namespace tmsched::tinystm

using namespace tmsched::tinystm;

stm_word_t stm_load(volatile stm_word_t* addr) { return load(self(), plain(addr)); }
stm_word_t stm_load_tx(stm_tx* tx, volatile stm_word_t* addr) { return load(*tx, plain(addr)); }
void stm_store(volatile stm_word_t* addr, stm_word_t value) { store(self(), plain(addr), value); }

void stm_store_tx(stm_tx* tx, volatile stm_word_t* addr, stm_word_t value) {
  store(*tx, plain(addr), value);
}

void stm_store2(volatile stm_word_t* addr, stm_word_t value, stm_word_t mask) {
  stm_store2_tx(&self(), addr, value, mask);
}

void stm_store2_tx(stm_tx* tx, volatile stm_word_t* addr, stm_word_t value, stm_word_t mask) {
  write_checked(*tx, plain(addr), sizeof value,
                [&] { store_bits(tx->core, plain(addr), value, mask); });
}

#define TMSCHED_TINYSTM_WRAPPERS(suffix, type)                                      \
  type stm_load_##suffix(volatile type* addr) { return load(self(), plain(addr)); } \
  void stm_store_##suffix(volatile type* addr, type value) { store(self(), plain(addr), value); }

TMSCHED_TINYSTM_WRAPPERS(u8, uint8_t)
TMSCHED_TINYSTM_WRAPPERS(u16, uint16_t)
TMSCHED_TINYSTM_WRAPPERS(u32, uint32_t)
TMSCHED_TINYSTM_WRAPPERS(u64, uint64_t)
TMSCHED_TINYSTM_WRAPPERS(char, char)
TMSCHED_TINYSTM_WRAPPERS(uchar, unsigned char)
TMSCHED_TINYSTM_WRAPPERS(short, short)
TMSCHED_TINYSTM_WRAPPERS(ushort, unsigned short)
TMSCHED_TINYSTM_WRAPPERS(int, int)
TMSCHED_TINYSTM_WRAPPERS(uint, unsigned int)
TMSCHED_TINYSTM_WRAPPERS(long, long)
TMSCHED_TINYSTM_WRAPPERS(ulong, unsigned long)
TMSCHED_TINYSTM_WRAPPERS(float, float)
TMSCHED_TINYSTM_WRAPPERS(double, double)

void* stm_load_ptr(volatile void** addr) { return load(self(), const_cast<void**>(addr)); }

void stm_store_ptr(volatile void** addr, void* value) {
  store(self(), const_cast<void**>(addr), value);
}

void stm_load_bytes(volatile uint8_t* addr, uint8_t* buf, size_t size) {
  if (size != 0) read_range(self(), buf, plain(addr), size);
}

void stm_store_bytes(volatile uint8_t* addr, uint8_t* buf, size_t size) {
  if (size != 0) write_range(self(), plain(addr), buf, size);
}

void stm_set_bytes(volatile uint8_t* addr, uint8_t byte, size_t count) {
  std::array<uint8_t, 256> chunk;
  chunk.fill(byte);
  for (size_t done = 0; done < count; done += chunk.size()) {
    stm_store_bytes(addr + done, chunk.data(), std::min(chunk.size(), count - done));
  }
}
