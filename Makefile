# SPDX-License-Identifier: MIT
# The front door. CMake builds user space; Kbuild builds kmod/. `make help` lists the targets.

# VARIANT=asan, tsan or arm64 (a cross build) builds in build-VARIANT; TARGET names CMake targets.
VARIANT ?=
TARGET ?= all
JOBS ?= $(shell nproc)
PREFIX ?= /usr/local
KDIR ?= /lib/modules/$(shell uname -r)/build
BUILD := build$(if $(VARIANT),-$(VARIANT))
GENERATOR := $(if $(shell command -v ninja),-G Ninja)
# The command has one thread, so TSan has nothing to find in it.
OPTIONS := $(if $(filter arm64,$(VARIANT)),--toolchain cmake/arm64.cmake,-DTMSCHED_SANITIZER=$(VARIANT))
OPTIONS += $(if $(filter tsan,$(VARIANT)),-DTMSCHED_BUILD_TOOLS=OFF)
# Entries of CMake's cache for packages that only tests and benchmarks need.
MISSED := ^(TMSCHED_RAPIDCHECK_LIBRARY|(GTest|TBB|benchmark)_DIR):.*-NOTFOUND
# The loader's cache concerns only an installation into the running system.
LDCONFIG ?= [ -n "$(DESTDIR)" ] || [ "$$(id -u)" != 0 ] || ldconfig

.PHONY: all configure demo test test-debug mutants lint install uninstall deb module selftest report clean help
.NOTPARALLEL:

all: configure ## build user space into build/
	@cmake --build $(BUILD) -j $(JOBS) --target $(TARGET)

# CMake does not notice a package that comes later, so it looks again for those that it missed.
# Not for plain `make`, which needs none of them and also runs under sudo.
configure:
	@if ! test -e $(BUILD)/build.ninja -o -e $(BUILD)/Makefile; then \
		cmake -S . -B $(BUILD) $(if $(wildcard $(BUILD)/CMakeCache.txt),,$(GENERATOR)) $(OPTIONS) \
			--log-level=WARNING; \
	elif test '$(TARGET)' != all && grep -qE '$(MISSED)' $(BUILD)/CMakeCache.txt; then \
		cmake $(BUILD) --log-level=WARNING; \
	fi

demo: ## compare workloads without and with the module, in a guest
	@scripts/demo

test: ## unit tests, sanitizers, models, installation, and guests of four kernels and of arm64
	@scripts/test --plan $(PARTS)
	@scripts/setup build guest arm64 test package
	@scripts/test $(PARTS)

test-debug: ## the selftests on a kernel with KASAN and lockdep, which is built once
	@scripts/setup guest test
	@scripts/test debug

mutants: ## break the code in each listed way, and see that a test fails
	@scripts/setup build guest test
	@scripts/mutants $(NAMES)

lint: ## formatting and static checks
	@scripts/setup
	@scripts/lint

install: all ## install user space under PREFIX and DESTDIR
	@DESTDIR="$(DESTDIR)" cmake --install $(BUILD) --prefix "$(PREFIX)"
	@rm -f $(BUILD)/install_manifest.txt
	@$(LDCONFIG)

uninstall: all ## remove what install put there
	@scripts/uninstall $(BUILD) "$(DESTDIR)$(PREFIX)"
	@$(LDCONFIG)

deb: ## Debian packages, in build/packages/
	@scripts/setup build package
	@$(MAKE) --no-print-directory all
	@umask 022 && cd $(BUILD) && cpack -B packages

module: ## build/module/kmod/tmsched.ko for the running kernel, or the one at KDIR
	@test -d "$(KDIR)" || { echo "$(KDIR) is missing: install the kernel's headers" >&2; exit 1; }
	@mkdir -p build/module && cp -Rpu --parents kmod include/tmsched/uapi.h build/module
	@$(MAKE) -C "$(KDIR)" M="$(CURDIR)/build/module/kmod" -j $(JOBS) modules

selftest: ## the selftests on this machine, where you have loaded the module
	@scripts/kernel/test --host

report: all ## safe selftests and headline benchmarks on this machine, in tmsched-report.html
	@scripts/hardware-report

clean: ## remove all build directories
	rm -rf build build-*

help:
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 12
