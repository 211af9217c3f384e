// SPDX-License-Identifier: MIT
// _ITM_beginTransaction returns again for each restart and for a cancel. This file has no property
// note, so nothing that links it claims to keep a guarded control stack in step.

// The offsets in itm::registers, where the stack pointer comes just before x19.
#define SAVED_SP 0
#define SAVED_X20 16
#define SAVED_X22 32
#define SAVED_X24 48
#define SAVED_X26 64
#define SAVED_X28 80
#define SAVED_D8 96
#define SAVED_D10 112
#define SAVED_D12 128
#define SAVED_D14 144
#define SAVED_PC 160

// The frame record, and above it an itm::registers, padded to the stack's alignment.
#define RECORD 16
#define FRAME 192

// As in transaction.cpp.
#define MAY_SKIP_BARRIERS 0xA
#define RUN_UNINSTRUMENTED 0x2

	.text

// uint32_t _ITM_beginTransaction(uint32_t properties, ...)
	.p2align 4
	.globl	_ITM_beginTransaction
	.type	_ITM_beginTransaction, %function
_ITM_beginTransaction:
	.cfi_startproc
	stp	x29, x30, [sp, #-FRAME]!
	.cfi_def_cfa_offset FRAME
	.cfi_offset x29, -FRAME
	.cfi_offset x30, 8 - FRAME
	mov	x29, sp
	// A transaction that runs alone and without barriers never comes back, and needs no checkpoint.
	mov	w9, #MAY_SKIP_BARRIERS
	bics	wzr, w9, w0
	b.ne	.Lcheckpoint
	str	x0, [sp, #RECORD]
	mov	x0, x30
	adrp	x1, tmsched_itm_unwind
	add	x1, x1, :lo12:tmsched_itm_unwind
	add	x2, sp, #FRAME
	bl	tmsched_detail_begin_without_barriers
	tst	w0, #0xFF
	mov	w0, #RUN_UNINSTRUMENTED
	b.ne	.Lreturn
	ldr	x0, [sp, #RECORD]
.Lcheckpoint:
	add	x1, sp, #RECORD
	add	x9, sp, #FRAME
	ldp	x10, x11, [sp]		// the caller's x29, and the return address
	stp	x9, x19, [x1, #SAVED_SP]
	stp	x20, x21, [x1, #SAVED_X20]
	stp	x22, x23, [x1, #SAVED_X22]
	stp	x24, x25, [x1, #SAVED_X24]
	stp	x26, x27, [x1, #SAVED_X26]
	stp	x28, x10, [x1, #SAVED_X28]
	stp	d8, d9, [x1, #SAVED_D8]
	stp	d10, d11, [x1, #SAVED_D10]
	stp	d12, d13, [x1, #SAVED_D12]
	stp	d14, d15, [x1, #SAVED_D14]
	str	x11, [x1, #SAVED_PC]
	bl	tmsched_itm_begin
.Lreturn:
	ldp	x29, x30, [sp], #FRAME
	.cfi_restore x29
	.cfi_restore x30
	.cfi_def_cfa_offset 0
	ret
	.cfi_endproc
	.size	_ITM_beginTransaction, . - _ITM_beginTransaction

// void tmsched_itm_resume(uint32_t actions, const itm::registers* saved)
	.p2align 4
	.globl	tmsched_itm_resume
	.hidden	tmsched_itm_resume
	.type	tmsched_itm_resume, %function
tmsched_itm_resume:
	.cfi_startproc
	.cfi_undefined x30
	ldp	x9, x19, [x1, #SAVED_SP]
	ldp	x20, x21, [x1, #SAVED_X20]
	ldp	x22, x23, [x1, #SAVED_X22]
	ldp	x24, x25, [x1, #SAVED_X24]
	ldp	x26, x27, [x1, #SAVED_X26]
	ldp	x28, x29, [x1, #SAVED_X28]
	ldp	d8, d9, [x1, #SAVED_D8]
	ldp	d10, d11, [x1, #SAVED_D10]
	ldp	d12, d13, [x1, #SAVED_D12]
	ldp	d14, d15, [x1, #SAVED_D14]
	// `saved` may be on the stack, where a signal can overwrite it once the pointer has moved.
	ldr	x30, [x1, #SAVED_PC]
	mov	sp, x9
	// Not `br`, which under BTI needs a landing pad in the caller.
	ret
	.cfi_endproc
	.size	tmsched_itm_resume, . - tmsched_itm_resume

	.section .note.GNU-stack, "", %progbits
