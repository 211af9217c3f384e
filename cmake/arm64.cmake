# SPDX-License-Identifier: MIT
# The toolchain file of `make VARIANT=arm64`, for what scripts/kernel/toolchain unpacks.

execute_process(COMMAND ${CMAKE_CURRENT_LIST_DIR}/../scripts/kernel/toolchain arm64
                OUTPUT_VARIABLE CMAKE_SYSROOT OUTPUT_STRIP_TRAILING_WHITESPACE
                COMMAND_ERROR_IS_FATAL ANY)

set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_C_COMPILER ${CMAKE_SYSROOT}/compilers/aarch64-linux-gnu-gcc-12)
set(CMAKE_CXX_COMPILER ${CMAKE_SYSROOT}/compilers/aarch64-linux-gnu-g++-12)
set(CMAKE_FIND_ROOT_PATH_MODE_PROGRAM NEVER)
foreach(kind LIBRARY INCLUDE PACKAGE)
  set(CMAKE_FIND_ROOT_PATH_MODE_${kind} ONLY)
endforeach()

# The build runs the program that writes the manual page.
find_program(emulator qemu-aarch64 REQUIRED)
set(CMAKE_CROSSCOMPILING_EMULATOR ${emulator} -L ${CMAKE_SYSROOT})
set(CPACK_DEBIAN_PACKAGE_ARCHITECTURE arm64)
