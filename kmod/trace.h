/* SPDX-License-Identifier: GPL-2.0-only */
/* The module's own trace events: grants of time-slice extensions, demotions and frequencies. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM tmsched

#if !defined(TMSCHED_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define TMSCHED_TRACE_H

#include <linux/sched.h>
#include <linux/tracepoint.h>

DECLARE_EVENT_CLASS(tmsched_span,
	TP_PROTO(const struct task_struct *task, u64 ns),
	TP_ARGS(task, ns),
	TP_STRUCT__entry(__field(pid_t, tid) __field(u64, ns)),
	TP_fast_assign(__entry->tid = task->pid; __entry->ns = ns;),
	TP_printk("tid=%d ns=%llu", __entry->tid, __entry->ns)
);

/* ns: how long it may last. */
DEFINE_EVENT(tmsched_span, tmsched_grant,
	TP_PROTO(const struct task_struct *task, u64 ns),
	TP_ARGS(task, ns)
);

/* ns: how long the grant lasted. */
DEFINE_EVENT(tmsched_span, tmsched_expiry,
	TP_PROTO(const struct task_struct *task, u64 ns),
	TP_ARGS(task, ns)
);

TRACE_EVENT(tmsched_demotion,
	TP_PROTO(const struct task_struct *task, bool demoted),
	TP_ARGS(task, demoted),
	TP_STRUCT__entry(__field(pid_t, tid) __field(bool, demoted)),
	TP_fast_assign(__entry->tid = task->pid; __entry->demoted = demoted;),
	TP_printk("tid=%d demoted=%d", __entry->tid, __entry->demoted)
);

TRACE_EVENT(tmsched_frequency,
	TP_PROTO(unsigned int cpu, unsigned int khz),
	TP_ARGS(cpu, khz),
	TP_STRUCT__entry(__field(unsigned int, cpu) __field(unsigned int, khz)),
	TP_fast_assign(__entry->cpu = cpu; __entry->khz = khz;),
	TP_printk("cpu=%u khz=%u", __entry->cpu, __entry->khz)
);

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
