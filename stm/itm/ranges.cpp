// SPDX-License-Identifier: MIT
// memcpy, memmove and memset. In a name, R and W are followed by t where that side is
// transactional and n where it is not; aR and aW are hints.
//
// Each returns its destination, though the published interface gives them no result. GCC puts them
// in the place of the plain functions and keeps what it knows of those, so optimized code takes the
// destination from the result register instead of saving it across the call.
#include "stm/core/access/range_store.hpp"
#include "stm/itm/transaction.hpp"

extern "C" {

void* _ITM_memmoveRtWn(void* to, const void* from, size_t size) {
  tmsched_tx_read(&tmsched::itm::running(), to, from, size);
  return to;
}

void* _ITM_memmoveRnWt(void* to, const void* from, size_t size) {
  tmsched_private_copy(&tmsched::itm::running(), to, from, size, false);
  return to;
}

void* _ITM_memmoveRtWt(void* to, const void* from, size_t size) {
  tmsched_private_copy(&tmsched::itm::running(), to, from, size, true);
  return to;
}

void* _ITM_memsetW(void* to, int byte, size_t size) {
  tmsched_private_fill(&tmsched::itm::running(), to, byte, size);
  return to;
}

[[gnu::alias("_ITM_memsetW")]] void* _ITM_memsetWaR(void*, int, size_t);
[[gnu::alias("_ITM_memsetW")]] void* _ITM_memsetWaW(void*, int, size_t);

#define TMSCHED_ITM_COPY(name, sides) \
  [[gnu::alias("_ITM_memmove" #sides)]] void* _ITM_##name(void*, const void*, size_t);
#define TMSCHED_ITM_HINTED(hinted, sides) \
  TMSCHED_ITM_COPY(memcpy##hinted, sides) TMSCHED_ITM_COPY(memmove##hinted, sides)

TMSCHED_ITM_COPY(memcpyRtWn, RtWn)
TMSCHED_ITM_HINTED(RtaRWn, RtWn)
TMSCHED_ITM_HINTED(RtaWWn, RtWn)

TMSCHED_ITM_COPY(memcpyRnWt, RnWt)
TMSCHED_ITM_HINTED(RnWtaR, RnWt)
TMSCHED_ITM_HINTED(RnWtaW, RnWt)

TMSCHED_ITM_COPY(memcpyRtWt, RtWt)
TMSCHED_ITM_HINTED(RtWtaR, RtWt)
TMSCHED_ITM_HINTED(RtWtaW, RtWt)
TMSCHED_ITM_HINTED(RtaRWt, RtWt)
TMSCHED_ITM_HINTED(RtaRWtaR, RtWt)
TMSCHED_ITM_HINTED(RtaRWtaW, RtWt)
TMSCHED_ITM_HINTED(RtaWWt, RtWt)
TMSCHED_ITM_HINTED(RtaWWtaR, RtWt)
TMSCHED_ITM_HINTED(RtaWWtaW, RtWt)
}
