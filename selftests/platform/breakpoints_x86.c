// SPDX-License-Identifier: GPL-2.0-only
/*
 * The kernel switches a tracepoint by passing its code through a breakpoint. QEMU 7.2, emulating
 * CPUs in parallel, can keep its translation of that breakpoint after the byte has been replaced,
 * and the guest dies with "Oops: int3". Writing the byte again makes it drop that translation.
 * A real CPU never reports a breakpoint that is not in memory.
 */
#include <linux/kdebug.h>
#include <linux/moduleparam.h>
#include <linux/notifier.h>
#include <asm/special_insns.h>
#include <asm/text-patching.h>

#include "platform.h"

static unsigned int stale_breakpoints;
module_param(stale_breakpoints, uint, 0444);
MODULE_PARM_DESC(stale_breakpoints, "Shows how often the emulator ran a removed breakpoint");

/* Interrupts are off. write_cr0() would refuse to lift the write protection. */
static void write_again(u8 *code)
{
	unsigned long cr0 = native_read_cr0();

	asm volatile("mov %1, %%cr0; lock orb $0, %0; mov %2, %%cr0"
		     : "+m"(*code) : "r"(cr0 & ~X86_CR0_WP), "r"(cr0) : "memory", "cc");
}

static int on_trap(struct notifier_block *block, unsigned long event, void *data)
{
	struct pt_regs *regs = ((struct die_args *)data)->regs;
	u8 *code;

	if (event != DIE_INT3 || user_mode(regs))
		return NOTIFY_DONE;
	code = (u8 *)regs->ip - INT3_INSN_SIZE;
	if (READ_ONCE(*code) == INT3_INSN_OPCODE)
		return NOTIFY_DONE;
	write_again(code);
	regs->ip -= INT3_INSN_SIZE;
	stale_breakpoints++;
	return NOTIFY_STOP;
}

static struct notifier_block trap_notifier = { .notifier_call = on_trap };

void model_breakpoints_register(void)
{
	register_die_notifier(&trap_notifier);
}

void model_breakpoints_unregister(void)
{
	unregister_die_notifier(&trap_notifier);
}
