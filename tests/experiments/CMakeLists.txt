# SPDX-License-Identifier: MIT
# Measurements for the manual. They are built with the tests, so that they keep compiling.
add_executable(wait_lengths EXCLUDE_FROM_ALL wait_lengths.cpp)
target_link_libraries(wait_lengths PRIVATE tmsched Threads::Threads)
add_dependencies(tests wait_lengths)
