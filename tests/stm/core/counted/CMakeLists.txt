# SPDX-License-Identifier: MIT
# The STM with a call before each of its memory accesses. The compiler inserts those for TSan, and
# coherence.cpp stands in for TSan's runtime.
if(TMSCHED_SANITIZER)
  return()
endif()

file(GLOB_RECURSE core CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/stm/core/*.cpp)
file(GLOB managers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/stm/contention/*.cpp)
add_library(tmsched_counted_objects OBJECT EXCLUDE_FROM_ALL ${core} ${managers}
            ${CMAKE_CURRENT_SOURCE_DIR}/transactions.cpp)
target_link_libraries(tmsched_counted_objects PRIVATE tmsched_internal)
target_compile_options(tmsched_counted_objects PRIVATE -fsanitize=thread
                       $<$<CXX_COMPILER_ID:GNU>:-Wno-tsan>)
tmsched_unite(tmsched_counted_objects)

# Of two copies of an inline function the linker keeps the first, which must be the counted one.
add_library(tmsched_counted_rest STATIC ${TMSCHED_SCHEDULING_OBJECTS})
set_target_properties(tmsched_counted_rest PROPERTIES LINKER_LANGUAGE CXX)
target_link_libraries(tmsched_counted_rest PUBLIC ${TMSCHED_SYSTEM_LIBRARIES})
tmsched_add_tests(test_stm_core_counted
                  SOURCES $<TARGET_OBJECTS:tmsched_counted_objects> coherence.cpp sharing_test.cpp
                  LIBRARIES tmsched_counted_rest NO_PRECOMPILED_HEADER)
