// SPDX-License-Identifier: MIT
// TinySTM's allocation inside transactions. It pairs with plain malloc and free.
#ifndef TMSCHED_TINYSTM_MOD_MEM_H
#define TMSCHED_TINYSTM_MOD_MEM_H

#include "stm.h"

#ifdef __cplusplus
extern "C" {
#endif

// Freeing is safe with or without `gc`.
void mod_mem_init(int gc);

// An abort frees the memory. These stop the program if there is none.
void* stm_malloc(size_t size);
void* stm_malloc_tx(struct stm_tx* tx, size_t size);
void* stm_calloc(size_t nm, size_t size);
void* stm_calloc_tx(struct stm_tx* tx, size_t nm, size_t size);

// Frees the block after the commit, once no transaction can touch it. Its `size` bytes from `idx`
// count as written.
void stm_free(void* addr, size_t size);
void stm_free_tx(struct stm_tx* tx, void* addr, size_t size);
void stm_free2(void* addr, size_t idx, size_t size);
void stm_free2_tx(struct stm_tx* tx, void* addr, size_t idx, size_t size);

#ifdef __cplusplus
}
#endif

#endif
