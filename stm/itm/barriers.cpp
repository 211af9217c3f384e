// SPDX-License-Identifier: MIT
#include "stm/itm/barriers.hpp"

extern "C" {

TMSCHED_ITM_BARRIERS(U1, uint8_t, )
TMSCHED_ITM_BARRIERS(U2, uint16_t, )
TMSCHED_ITM_BARRIERS(U4, uint32_t, )
TMSCHED_ITM_BARRIERS(U8, uint64_t, )
TMSCHED_ITM_BARRIERS(F, float, )
TMSCHED_ITM_BARRIERS(D, double, )
TMSCHED_ITM_BARRIERS(E, long double, )
TMSCHED_ITM_BARRIERS(CF, float _Complex, )
TMSCHED_ITM_BARRIERS(CD, double _Complex, )
TMSCHED_ITM_BARRIERS(CE, long double _Complex, )

void _ITM_LB(const void* address, size_t size) {
  tmsched_detail_save(&tmsched::itm::running(), address, size);
}
}
