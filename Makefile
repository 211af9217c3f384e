# SPDX-License-Identifier: MIT
# The front door. CMake builds user space; Kbuild builds kmod/.

# VARIANT=asan or tsan builds in build-asan or build-tsan; TARGET names CMake targets.
VARIANT ?=
TARGET ?= all
JOBS ?= $(shell nproc)
BUILD := build$(if $(VARIANT),-$(VARIANT))
GENERATOR := $(if $(shell command -v ninja),-G Ninja)

.PHONY: all configure lint clean
.NOTPARALLEL:

all: configure
	@cmake --build $(BUILD) -j $(JOBS) --target $(TARGET)

configure:
	@test -e $(BUILD)/build.ninja -o -e $(BUILD)/Makefile || \
		cmake -S . -B $(BUILD) $(GENERATOR) -DTMSCHED_SANITIZER=$(VARIANT) --log-level=WARNING

lint:
	@scripts/lint

clean:
	rm -rf build build-*
