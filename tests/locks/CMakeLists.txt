# SPDX-License-Identifier: MIT
if(NOT TARGET tmsched_locks)
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *_test.cpp)
if(NOT TMSCHED_HAVE_OPENMP)
  list(FILTER sources EXCLUDE REGEX /openmp_)
endif()
tmsched_add_tests(test_locks SOURCES ${sources} LIBRARIES tmsched_locks tmsched)

add_executable(locking_allocator locking_allocator.c)
target_link_libraries(locking_allocator PRIVATE tmsched_locks tmsched tmsched_internal)
add_dependencies(test_locks locking_allocator)
add_test(NAME Locks.WorkInsideAnAllocatorFromStartToEnd COMMAND locking_allocator)
set_tests_properties(Locks.WorkInsideAnAllocatorFromStartToEnd PROPERTIES LABELS test_locks TIMEOUT 120)

add_executable(static_runtime static_runtime.cpp)
target_link_libraries(static_runtime PRIVATE tmsched_static)
add_dependencies(test_locks static_runtime)
add_test(NAME Locks.LeaveTheProcessToAStaticRuntime COMMAND static_runtime)
set_tests_properties(Locks.LeaveTheProcessToAStaticRuntime PROPERTIES LABELS test_locks TIMEOUT 120
                     ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:tmsched_locks>)

if(TMSCHED_HAVE_OPENMP)
  list(FILTER sources INCLUDE REGEX /openmp_)
  set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS -fopenmp SKIP_PRECOMPILE_HEADERS ON)
  target_link_options(test_locks PRIVATE -fopenmp)

  # The host has no libgomp of its own.
  add_library(openmp_plugin MODULE openmp_plugin.c)
  target_compile_options(openmp_plugin PRIVATE -fopenmp)
  target_link_options(openmp_plugin PRIVATE -fopenmp)
  add_executable(openmp_host openmp_host.c)
  target_link_libraries(openmp_host PRIVATE ${CMAKE_DL_LIBS})
  add_dependencies(test_locks openmp_plugin openmp_host)
  add_test(NAME Locks.ServeAPluginWithItsOwnLibgomp COMMAND openmp_host $<TARGET_FILE:openmp_plugin>)
  set_tests_properties(Locks.ServeAPluginWithItsOwnLibgomp PROPERTIES LABELS test_locks TIMEOUT 120
                       ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:tmsched_locks>)
endif()
