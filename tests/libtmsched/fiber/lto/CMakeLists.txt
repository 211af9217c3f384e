# SPDX-License-Identifier: MIT
# The sources that look up the running context are compiled again, with LTO and PIC. The rest comes
# from the archive, and under a sanitizer all of it does.

set(target test_libtmsched_fiber_lto)
file(GLOB own_sources CONFIGURE_DEPENDS *.cpp)
if(TMSCHED_SANITIZER)
  tmsched_add_tests(${target} SOURCES ${own_sources})
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/libtmsched/fiber/*.cpp)
foreach(source libtmsched/luts libtmsched/hooks libtmsched/totals stm/core/life_cycle/begin
               stm/core/life_cycle/commit)
  list(APPEND sources ${PROJECT_SOURCE_DIR}/${source}.cpp)
endforeach()
tmsched_add_tests(${target} SOURCES ${own_sources} ${sources} NO_PRECOMPILED_HEADER)
set_target_properties(${target} PROPERTIES INTERPROCEDURAL_OPTIMIZATION ON)
target_compile_options(${target} PRIVATE -O2 -fPIC)
tmsched_unite(${target})
