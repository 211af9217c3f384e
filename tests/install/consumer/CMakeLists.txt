# SPDX-License-Identifier: MIT
# A user's project in plain C that fetches tmsched from the git repository at URL.
cmake_minimum_required(VERSION 3.22)
project(consumer C)

include(FetchContent)
FetchContent_Declare(tmsched GIT_REPOSITORY ${URL} GIT_TAG main)
FetchContent_MakeAvailable(tmsched)

add_executable(with_shared ../counter.c)
target_link_libraries(with_shared PRIVATE tmsched::tmsched)
add_executable(with_static ../counter.c)
target_link_libraries(with_static PRIVATE tmsched::static)

add_executable(with_locks ${tmsched_SOURCE_DIR}/examples/plain_pthreads.c)
target_link_libraries(with_locks PRIVATE tmsched::locks -pthread)
add_subdirectory(${tmsched_SOURCE_DIR}/examples examples)
