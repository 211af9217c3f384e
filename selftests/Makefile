# SPDX-License-Identifier: GPL-2.0-only
# scripts/kernel/build selftests runs this. HARNESS is the directory of kselftest_harness.h.
O ?= ../build/selftests
override CFLAGS += -std=gnu11 -D_GNU_SOURCE -pthread -Wall -Wextra -Werror -Wno-unused-parameter \
	-I../include -isystem $(HARNESS)

mains := $(wildcard *_test.c measure_*.c) soak.c
shared := $(filter-out $(mains) caller32.c,$(wildcard *.c))
programs := $(mains:%.c=$(O)/bin/%) $(O)/bin/run
ifneq ($(filter x86_64-%,$(shell $(CC) -dumpmachine)),)
programs += $(O)/bin/caller32
endif

all: $(programs)
	@rm -f $(filter-out $(programs),$(wildcard $(O)/bin/*))

$(O)/bin/%: $(O)/%.o $(O)/shared.a
	$(CC) $(CFLAGS) -o $@ $^

$(O)/shared.a: $(shared:%.c=$(O)/%.o)
	rm -f $@ && $(AR) rcs $@ $^

$(O)/%.o: %.c | $(O)/bin
	$(CC) $(CFLAGS) -MMD -MP -c -o $@ $<

# Freestanding, so that no 32-bit C library is needed.
$(O)/bin/caller32: caller32.c ../include/tmsched/uapi.h | $(O)/bin
	$(CC) -m32 -O1 -Wall -Werror -static -nostdlib -fno-pie -fno-stack-protector -e run \
		-I../include -I/usr/include/$(shell $(CC) -print-multiarch) -o $@ $<

$(O)/bin/run: run | $(O)/bin
	cp $< $@

$(O)/bin:
	mkdir -p $@

.PHONY: all
.SECONDARY:
-include $(wildcard $(O)/*.d)
