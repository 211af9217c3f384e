// SPDX-License-Identifier: MIT
// Boost's jump_fcontext, entered without a call. It leaves by a jump, so a call to it would put the
// CPU's stack of return addresses out of step, and each return after a switch would be mispredicted.

	.text
	.globl tmsched_fiber_jump
	.hidden tmsched_fiber_jump
	.type tmsched_fiber_jump, @function
	.p2align 4
tmsched_fiber_jump:
	.cfi_startproc
	sub $8, %rsp
	.cfi_adjust_cfa_offset 8
	lea 1f(%rip), %rax
	push %rax
	.cfi_adjust_cfa_offset 8
	jmp *jump_fcontext@GOTPCREL(%rip)
	.cfi_adjust_cfa_offset -8
	nop  // an unwinder looks at the byte before a return address
1:
	add $8, %rsp
	.cfi_adjust_cfa_offset -8
	ret
	.cfi_endproc
	.size tmsched_fiber_jump, . - tmsched_fiber_jump

	.section .note.GNU-stack, "", @progbits
