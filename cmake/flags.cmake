# SPDX-License-Identifier: MIT
# Compiler settings and output directories for everything in the project.

set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ${PROJECT_IS_TOP_LEVEL})

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_BUILD_RPATH_USE_ORIGIN ON)

# Code for one architecture is in files whose names end in that of the architecture.
set(TMSCHED_ARCHITECTURES x86_64 aarch64)
string(REGEX REPLACE "^AMD64$" x86_64 TMSCHED_ARCHITECTURE ${CMAKE_SYSTEM_PROCESSOR})
string(REGEX REPLACE "^arm64$" aarch64 TMSCHED_ARCHITECTURE ${TMSCHED_ARCHITECTURE})
if(NOT TMSCHED_ARCHITECTURE IN_LIST TMSCHED_ARCHITECTURES)
  message(FATAL_ERROR "tmsched supports only x86-64 and arm64, not ${CMAKE_SYSTEM_PROCESSOR}")
endif()
set(other_architectures ${TMSCHED_ARCHITECTURES})
list(REMOVE_ITEM other_architectures ${TMSCHED_ARCHITECTURE})
list(JOIN other_architectures "|" other_architectures)
set(TMSCHED_FOREIGN_FILE "_(${other_architectures})\\.[a-zA-Z]+$")

# Another compiler brings other warnings, which must not stop a user's build.
set(tested_compiler OFF)
if(PROJECT_IS_TOP_LEVEL AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU"
   AND CMAKE_CXX_COMPILER_VERSION MATCHES "^12\\.")
  set(tested_compiler ON)
endif()
option(TMSCHED_WERROR "Treat warnings as errors" ${tested_compiler})
set(TMSCHED_SANITIZER "" CACHE STRING "Empty, asan (with UBSan) or tsan")

add_compile_options(-Wall -Wextra $<$<BOOL:${TMSCHED_WERROR}>:-Werror>)
# GCC notes on arm64 that it has passed some arguments in another way since version 10.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-psabi>)
if(NOT CMAKE_BUILD_TYPE)
  add_compile_options(-O2 -g1)
endif()

if(TMSCHED_SANITIZER STREQUAL "asan")
  # The vptr check opens a pipe, so it fails in the tests that leave no descriptor free.
  set(sanitizer_flags -fsanitize=address,undefined -fno-sanitize=vptr -fno-sanitize-recover=all)
elseif(TMSCHED_SANITIZER STREQUAL "tsan")
  set(sanitizer_flags -fsanitize=thread)
  # GCC warns of every atomic_thread_fence, which TSan does not model.
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-tsan>)
elseif(TMSCHED_SANITIZER)
  message(FATAL_ERROR "TMSCHED_SANITIZER is '${TMSCHED_SANITIZER}'; the choices are asan and tsan")
endif()
if(TMSCHED_SANITIZER)
  add_compile_options(${sanitizer_flags} -O1 -fno-omit-frame-pointer)
  add_link_options(${sanitizer_flags})
endif()
add_link_options(LINKER:--as-needed LINKER:-z,noexecstack)

# Neither Clang nor the sanitizers accept -fgnu-tm.
set(TMSCHED_HAVE_GNU_TM OFF)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND NOT TMSCHED_SANITIZER)
  set(TMSCHED_HAVE_GNU_TM ON)
endif()

# GCC always comes with libgomp, whose synchronization TSan cannot see.
set(TMSCHED_HAVE_OPENMP ${TMSCHED_HAVE_GNU_TM})

# For code on the path of a transaction: no __tls_get_addr and no PLT.
set(TMSCHED_FAST_PATH_FLAGS -ftls-model=initial-exec -fno-semantic-interposition -fno-plt)
