/* SPDX-License-Identifier: GPL-2.0-only */
/* The kernel's harness, and a fixture that starts each test with a connection and known caps. */
#ifndef TMSCHED_SELFTESTS_FIXTURE_H
#define TMSCHED_SELFTESTS_FIXTURE_H

#include <assert.h>
#include <kselftest_harness.h>

#include "support.h"

/* An emulated debug kernel on a busy host is slow. */
#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT 900

#define NEED_SLICES()								\
	do {									\
		if (!kernel_allows_grants())					\
			SKIP(return, "this kernel allows no extensions");	\
	} while (0)

/* With TMSCHED_KEEP_CAPS, a test that sets none itself leaves the machine's settings alone. */
static inline void set_known_caps(void)
{
	if (getenv("TMSCHED_KEEP_CAPS"))
		return;
	set_cap(max_threads, 8192);
	set_cap(grant_us, 500);
	set_cap(max_wait_us, 60000000);
	set_cap(max_lease_us, 10000000);
}

#define CONNECTED_FIXTURE(name)				\
	FIXTURE(name) { struct saved_caps caps; };	\
	FIXTURE_SETUP(name)				\
	{						\
		save_caps(&self->caps);			\
		set_known_caps();			\
		connect_module();			\
	}						\
	FIXTURE_TEARDOWN_PARENT(name)			\
	{						\
		restore_caps(&self->caps);		\
	}						\
	static_assert(true, "takes a semicolon")

#endif
