// SPDX-License-Identifier: MIT
// _ITM_beginTransaction returns again for each restart and for a cancel. This file has no property
// note, so nothing that links it claims to keep a shadow stack in step.

// The offsets in itm::registers.
#define SAVED_RSP 0
#define SAVED_RBX 8
#define SAVED_RBP 16
#define SAVED_R12 24
#define SAVED_R13 32
#define SAVED_R14 40
#define SAVED_R15 48
#define SAVED_RIP 56

// As in transaction.cpp.
#define MAY_SKIP_BARRIERS 0xA
#define RUN_UNINSTRUMENTED 0x2

	.text

// uint32_t _ITM_beginTransaction(uint32_t properties, ...)
	.p2align 4
	.globl	_ITM_beginTransaction
	.type	_ITM_beginTransaction, @function
_ITM_beginTransaction:
	.cfi_startproc
	// A transaction that runs alone and without barriers never comes back, and needs no checkpoint.
	movl	%edi, %eax
	notl	%eax
	testb	$MAY_SKIP_BARRIERS, %al
	jnz	.Lcheckpoint
	leaq	8(%rsp), %rdx
	pushq	%rdi
	.cfi_adjust_cfa_offset 8
	movq	8(%rsp), %rdi
	leaq	tmsched_itm_unwind(%rip), %rsi
	call	*tmsched_detail_begin_without_barriers@GOTPCREL(%rip)
	popq	%rdi
	.cfi_adjust_cfa_offset -8
	testb	%al, %al
	jz	.Lcheckpoint
	movl	$RUN_UNINSTRUMENTED, %eax
	ret
.Lcheckpoint:
	// The structure is built on the stack so that its last field is the return address.
	leaq	8(%rsp), %rax
	subq	$SAVED_RIP, %rsp
	.cfi_adjust_cfa_offset SAVED_RIP
	movq	%rax, SAVED_RSP(%rsp)
	movq	%rbx, SAVED_RBX(%rsp)
	movq	%rbp, SAVED_RBP(%rsp)
	movq	%r12, SAVED_R12(%rsp)
	movq	%r13, SAVED_R13(%rsp)
	movq	%r14, SAVED_R14(%rsp)
	movq	%r15, SAVED_R15(%rsp)
	movq	%rsp, %rsi
	call	tmsched_itm_begin
	addq	$SAVED_RIP, %rsp
	.cfi_adjust_cfa_offset -SAVED_RIP
	ret
	.cfi_endproc
	.size	_ITM_beginTransaction, . - _ITM_beginTransaction

// void tmsched_itm_resume(uint32_t actions, const itm::registers* saved)
	.p2align 4
	.globl	tmsched_itm_resume
	.hidden	tmsched_itm_resume
	.type	tmsched_itm_resume, @function
tmsched_itm_resume:
	.cfi_startproc
	.cfi_undefined %rip
	movl	%edi, %eax
	movq	SAVED_RBX(%rsi), %rbx
	movq	SAVED_RBP(%rsi), %rbp
	movq	SAVED_R12(%rsi), %r12
	movq	SAVED_R13(%rsi), %r13
	movq	SAVED_R14(%rsi), %r14
	movq	SAVED_R15(%rsi), %r15
	// `saved` may be on the stack, where a signal can overwrite it once the pointer has moved.
	movq	SAVED_RIP(%rsi), %rdx
	movq	SAVED_RSP(%rsi), %rsp
	jmp	*%rdx
	.cfi_endproc
	.size	tmsched_itm_resume, . - tmsched_itm_resume

	.section .note.GNU-stack, "", @progbits
