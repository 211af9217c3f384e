// SPDX-License-Identifier: GPL-2.0-only
/* Tasks that are no clients: however they are woken they wait for a grant, and never pay for one. */
#include <sys/socket.h>

#include "fixture.h"
#include "machine.h"
#include "peer.h"

CONNECTED_FIXTURE(neighbour);

#define SLEEP_UNTIL "/sys/module/tmsched_platform/parameters/sleep_until"

static void sleep_on_the_platform(const char *kind)
{
	for (;;)
		MUST(write_text(SLEEP_UNTIL, "%s", kind));
}

/* A socket's time-out is on the timer wheel, and so ends in a softirq, as a packet's arrival does. */
static void sleep_on_a_socket(const char *unused)
{
	struct timeval timeout = { .tv_usec = 12000 };
	int ends[2];
	char byte;

	MUST(!socketpair(AF_UNIX, SOCK_DGRAM, 0, ends));
	MUST(!setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)));
	for (;;)
		recv(ends[0], &byte, 1, 0);
}

/* Of the thread's next 40 switches, how many fall inside one of its back-to-back sections. */
static int preemptions_in_40_switches(struct tmsched_slot *slot)
{
	uint64_t before = LOAD(slot->preemptions);

	for (uint64_t end = LOAD(slot->switches) + 40; LOAD(slot->switches) < end;) {
		STORE(slot->section, 1);
		spin_ns(5 * US);
		leave_section(slot);
	}
	return LOAD(slot->preemptions) - before;
}

/* Grants are barred for some seconds after a real-time task has been throttled. */
static void await_a_grant(struct tmsched_slot *slot)
{
	uint64_t grants = LOAD(slot->grants);
	pid_t hog = spawn_hog(allowed_cpu(0));

	MUST(EVENTUALLY((preemptions_in_40_switches(slot), LOAD(slot->grants) > grants)));
	kill_child(hog);
}

/* Under KASAN and emulation a grant costs more than the time between two wake-ups earns. */
static bool at_most_a_fifth_fall_inside(struct tmsched_slot *slot)
{
	const struct tmsched_slot before = *slot;
	uint64_t switches = 0, inside;

	while (switches < 20) {
		uint64_t start;

		spin_ns(50 * MS);
		for (start = LOAD(slot->switches); LOAD(slot->switches) == start;) {
			STORE(slot->section, 1);
			spin_ns(5 * US);
			leave_section(slot);
		}
		switches += LOAD(slot->switches) - start;
	}
	inside = LOAD(slot->preemptions) - before.preemptions;
	dprintf(STDOUT_FILENO, "# %d of %d switches inside; %d grants, %d expired\n", (int)inside,
		(int)switches, (int)(LOAD(slot->grants) - before.grants),
		(int)(LOAD(slot->expiries) - before.expiries));
	/* Lockdep makes interrupts so slow that more grants run out. Without a hook, all fall inside. */
	return (access("/proc/lockdep", F_OK) ? 5 : 2) * inside <= switches;
}

static bool sections_outlast(struct tmsched_slot *slot, void (*sleep_often)(const char *),
			     const char *how)
{
	pid_t sleeper = spawn();
	bool needs_grants, outlast;

	if (!sleeper)
		sleep_often(how);
	set_cap(grant_us, 0);
	needs_grants = preemptions_in_40_switches(slot) > 20;
	set_cap(grant_us, 5000);	/* under KASAN, the rest of an interrupt can take 500 us */
	outlast = MOST_OF(9, at_most_a_fifth_fall_inside(slot));
	kill_child(sleeper);
	if (!needs_grants || !outlast)
		dprintf(STDOUT_FILENO, "# %s: needs grants %d, gets them %d\n", how, needs_grants, outlast);
	return needs_grants && outlast;
}

TEST_F(neighbour, a_wake_up_from_a_softirq_or_a_vector_waits_for_the_section)
{
	struct tmsched_slot *slot = attach();

	NEED_SLICES();
	pin(allowed_cpu(0));
	await_a_grant(slot);
	if (access(SLEEP_UNTIL, W_OK)) {
		EXPECT_TRUE(sections_outlast(slot, sleep_on_a_socket, "socket"));
		return;
	}
	EXPECT_TRUE(sections_outlast(slot, sleep_on_the_platform, "timer-wheel"));
	EXPECT_TRUE(sections_outlast(slot, sleep_on_the_platform, "tasklet"));
	EXPECT_TRUE(sections_outlast(slot, sleep_on_the_platform, "irq-work"));
}

static long number_after(const char *path, const char *key)
{
	const char *found = strstr(read_text(path), key);

	MUST(found);
	return atol(found + strlen(key));
}

#define NAP (150 * MS)

static long usage_us(void)
{
	return number_after(GROUP "cpu.stat", "usage_usec ");
}

/* What the neighbour is charged for ten wake-ups that wait for no grant. */
static long usual_charge_us(void)
{
	long before = usage_us();

	spin_ns(10 * NAP);
	return usage_us() - before;
}

/*
 * Whether ten grants add less than a fifth of their time to that. Unbilled, they would add about half:
 * all that came after the last tick. Sections of `length` end before their grant, or else it expires.
 */
static bool pays_only_for_itself(struct tmsched_slot *slot, uint64_t length)
{
	long usual_us = usual_charge_us(), charged_us = -usage_us();
	uint64_t granted_ns = 0, grants = LOAD(slot->grants);

	while (LOAD(slot->grants) < grants + 10) {
		uint64_t began;

		STORE(slot->section, 1);
		SPIN_UNTIL(LOAD(slot->granted));
		began = now_ns();
		SPIN_UNTIL(!LOAD(slot->granted) || now_ns() - began > length);
		granted_ns += now_ns() - began;
		leave_section(slot);
	}
	sleep_ns(10 * MS);
	charged_us += usage_us();
	dprintf(STDOUT_FILENO, "# charged %ld us, and %ld without grants of %d us\n", charged_us,
		usual_us, (int)(granted_ns / US));
	return charged_us - usual_us < (long)(granted_ns / US / 5);
}

FIXTURE(grouped) { struct saved_caps caps; bool has_group; };

FIXTURE_SETUP(grouped)
{
	save_caps(&self->caps);
	self->has_group = make_group();
	if (!self->has_group)
		SKIP(return, "needs cgroup v2");
	set_cap(max_lease_us, 100000);
	pin(allowed_cpu(0));
}

FIXTURE_TEARDOWN_PARENT(grouped)
{
	restore_caps(&self->caps);
	if (self->has_group)
		remove_group();
}

/* Long grants and rare wake-ups, so that a grant is far longer than what a wake-up itself costs. */
TEST_F(grouped, a_grant_is_not_charged_to_the_task_that_waits_for_it)
{
	struct tmsched_slot *slot;
	pid_t sleeper;

	connect_module();
	NEED_SLICES();
	slot = attach();
	await_a_grant(slot);
	set_cap(grant_us, 4000);
	sleeper = spawn();
	while (!sleeper)
		sleep_ns(NAP);
	join_group(sleeper);
	EXPECT_TRUE(MOST_OF(5, pays_only_for_itself(slot, 3 * MS)));
	EXPECT_TRUE(MOST_OF(5, pays_only_for_itself(slot, SECOND)));
}

#define HOGS 8

static long preemptions_in_half_a_second(const pid_t *hogs)
{
	long sum = 0;
	char path[64];

	for (int sign = -1; sign <= 1; sign += 2) {
		for (int i = 0; i < HOGS; i++) {
			snprintf(path, sizeof(path), "/proc/%d/status", hogs[i]);
			sum += sign * number_after(path, "nonvoluntary_ctxt_switches:");
		}
		if (sign < 0)
			sleep_ns(500 * MS);
	}
	return sum;
}

static bool is_hooked(void)
{
	return read_text(PARAMETERS "hooked")[0] == 'Y';
}

/* A client of any other process would keep the hooks attached too. */
TEST_F(grouped, a_client_that_was_demoted_and_has_gone_leaves_others_alone)
{
	pid_t hogs[HOGS], client;
	uint64_t gone_at;
	long usual;

	for (int i = 0; i < HOGS; i++) {
		hogs[i] = spawn_hog(allowed_cpu(0));
		join_group(hogs[i]);
	}
	usual = preemptions_in_half_a_second(hogs);
	client = spawn();
	if (!client) {
		struct peer *winner;

		connect_module();
		winner = start_peer();
		attach();
		_exit(follow(TMSCHED_IOC_DEMOTE, winner->slot, MS));
	}
	ASSERT_EQ(0, wait_for(client));
	gone_at = now_ns();
	EXPECT_TRUE(MOST_OF(3, preemptions_in_half_a_second(hogs) < usual * 3 / 2 + 20));
	EXPECT_TRUE(EVENTUALLY(!is_hooked()));
	EXPECT_LT(now_ns() - gone_at, 20 * SECOND);
}

TEST_HARNESS_MAIN
