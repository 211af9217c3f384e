// SPDX-License-Identifier: GPL-2.0-only
/*
 * The kernel switches a static key by passing its code through a breakpoint. QEMU 7.2, emulating
 * CPUs in parallel, can keep its translation of that breakpoint after the byte has been replaced.
 * Linux 6.12 then dies with "Oops: int3", and 6.1 retries the instruction for ever. Writing the
 * byte again makes QEMU drop the translation. A real CPU never needs this.
 *
 * It is a module of its own because tests reload the platform, which switches static keys.
 */
#include <linux/ftrace.h>
#include <linux/kdebug.h>
#include <linux/module.h>
#include <linux/notifier.h>
#include <asm/special_insns.h>
#include <asm/text-patching.h>

static unsigned int stale_breakpoints;
module_param(stale_breakpoints, uint, 0444);
MODULE_PARM_DESC(stale_breakpoints, "Shows how often the emulator ran a removed breakpoint");

static unsigned int retries_left = 1000;
module_param(retries_left, uint, 0444);
MODULE_PARM_DESC(retries_left, "Shows how many more unclaimed breakpoints will be run again");

static bool kprobes_retry;
module_param(kprobes_retry, bool, 0444);
MODULE_PARM_DESC(kprobes_retry, "The kprobe handler retries removed breakpoints, as in 6.1");

/* Interrupts are off. write_cr0() would refuse to lift the write protection. */
static notrace void write_again(u8 *code)
{
	unsigned long cr0 = native_read_cr0();

	asm volatile("mov %1, %%cr0; lock orb $0, %0; mov %2, %%cr0"
		     : "+m"(*code) : "r"(cr0 & ~X86_CR0_WP), "r"(cr0) : "memory", "cc");
}

static notrace bool drop_if_stale(struct pt_regs *trap)
{
	u8 *code = (u8 *)trap->ip - INT3_INSN_SIZE;

	if (user_mode(trap) || READ_ONCE(*code) == INT3_INSN_OPCODE)
		return false;
	write_again(code);
	stale_breakpoints++;
	return true;
}

/*
 * The next switch of the key can set a new breakpoint after the kernel has disowned a stale one.
 * The kernel knows the new one when it is run again. A stray one uses up the retries and oopses.
 */
static bool may_be_new(struct pt_regs *trap)
{
	unsigned int left = READ_ONCE(retries_left);

	if (user_mode(trap) || !left)
		return false;
	WRITE_ONCE(retries_left, left - 1);
	return true;
}

static int on_trap(struct notifier_block *block, unsigned long event, void *data)
{
	struct pt_regs *trap = ((struct die_args *)data)->regs;

	if (event != DIE_INT3 || !(drop_if_stale(trap) || may_be_new(trap)))
		return NOTIFY_DONE;
	trap->ip -= INT3_INSN_SIZE;
	return NOTIFY_STOP;
}

static struct notifier_block trap_notifier = { .notifier_call = on_trap };

#ifdef CONFIG_DYNAMIC_FTRACE_WITH_REGS
static notrace void before_kprobes(unsigned long ip, unsigned long caller, struct ftrace_ops *ops,
				   struct ftrace_regs *call)
{
	drop_if_stale((struct pt_regs *)regs_get_kernel_argument(ftrace_get_regs(call), 0));
}

/* A trap that the kprobe handler retries reaches no notifier. */
static int hook_kprobes(void)
{
	static struct ftrace_ops hook = { .func = before_kprobes, .flags = FTRACE_OPS_FL_SAVE_REGS };
	static unsigned char name[] = "kprobe_int3_handler";

	return ftrace_set_filter(&hook, name, sizeof(name) - 1, 0) ?:
	       register_ftrace_function(&hook);
}
#else
static int hook_kprobes(void)
{
	return -EOPNOTSUPP;
}
#endif

/* There is no exit: the module stays until the guest ends. */
static int __init breakpoints_init(void)
{
	int error = kprobes_retry ? hook_kprobes() : 0;

	return error ?: register_die_notifier(&trap_notifier);
}

module_init(breakpoints_init);

MODULE_DESCRIPTION("Gets an emulated guest past QEMU's stale breakpoints");
MODULE_LICENSE("GPL");
