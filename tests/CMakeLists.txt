# SPDX-License-Identifier: MIT
# One executable for each directory that holds *_test.cpp: tests/stm/core is the target
# test_stm_core. A directory with a CMakeLists.txt of its own takes care of all below it.

add_custom_target(tests)
add_dependencies(tests examples)
find_package(GTest QUIET)
find_library(TMSCHED_RAPIDCHECK_LIBRARY rapidcheck)
if(NOT GTest_FOUND OR NOT TMSCHED_RAPIDCHECK_LIBRARY)
  add_custom_command(TARGET tests COMMAND echo "The tests need GoogleTest and RapidCheck." COMMAND false)
  return()
endif()
include(GoogleTest)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

# The STM with its injection points compiled in, for directories named `injected`.
tmsched_compile_directories(tmsched_injected_objects injected_objects stm/core stm/contention
                            stm/sync)
set(injection -DTMSCHED_INJECTION
    "SHELL:-include ${CMAKE_CURRENT_SOURCE_DIR}/stm/core/injected/inlined_steps.hpp")
target_compile_options(tmsched_injected_objects PRIVATE ${injection})
add_library(tmsched_injected STATIC ${TMSCHED_SCHEDULING_OBJECTS} ${injected_objects})
set_target_properties(tmsched_injected PROPERTIES LINKER_LANGUAGE CXX)
target_compile_options(tmsched_injected INTERFACE ${injection})
target_link_libraries(tmsched_injected PUBLIC ${TMSCHED_SYSTEM_LIBRARIES})

# From here on, optimizing costs more time than it saves. The library under test is optimized.
if(TMSCHED_SANITIZER)
  # ASan's checks compile faster as calls than as inline code.
  add_compile_options(-O0 $<$<CXX_COMPILER_ID:GNU>:--param=asan-instrumentation-with-call-threshold=0>)
else()
  add_compile_options(-O1)
endif()

file(GLOB support_sources CONFIGURE_DEPENDS support/*.cpp)
add_library(tmsched_test_support STATIC ${support_sources})
target_link_libraries(tmsched_test_support PUBLIC
                      tmsched_internal GTest::gtest_main ${TMSCHED_RAPIDCHECK_LIBRARY})
target_precompile_headers(tmsched_test_support PRIVATE ${TMSCHED_COMMON_HEADERS} <gtest/gtest.h>
                          <random> <thread>)
set_target_properties(tmsched_test_support PROPERTIES POSITION_INDEPENDENT_CODE OFF)

# tmsched_add_tests(TARGET SOURCES file... [LIBRARIES library...] [NO_PRECOMPILED_HEADER])
# A GoogleTest executable, each test of which runs in a process of its own.
function(tmsched_add_tests target)
  cmake_parse_arguments(PARSE_ARGV 1 arg NO_PRECOMPILED_HEADER "" "SOURCES;LIBRARIES")
  if(NOT arg_LIBRARIES)
    set(arg_LIBRARIES tmsched_parts)
  endif()
  add_executable(${target} ${arg_SOURCES})
  target_link_libraries(${target} PRIVATE tmsched_test_support ${arg_LIBRARIES})
  if(NOT arg_NO_PRECOMPILED_HEADER)
    target_precompile_headers(${target} REUSE_FROM tmsched_test_support)
  endif()
  add_dependencies(tests ${target})
  gtest_discover_tests(${target} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                       PROPERTIES TIMEOUT 300 LABELS ${target})
endfunction()

# Tests that link the commands, and may start the program at the path TMSCHED_COMMAND.
function(tmsched_add_command_tests target)
  if(TMSCHED_BUILD_TOOLS)
    tmsched_add_tests(${target} SOURCES ${ARGN} LIBRARIES tmsched_commands NO_PRECOMPILED_HEADER)
    target_compile_options(${target} PRIVATE -O0)
    tmsched_unite(${target})
    target_compile_definitions(${target} PRIVATE TMSCHED_COMMAND="$<TARGET_FILE:tmsched_command>")
    add_dependencies(${target} tmsched_command)
  endif()
endfunction()

function(tmsched_add_test_directory directory)
  file(GLOB entries CONFIGURE_DEPENDS LIST_DIRECTORIES true ${directory}/*)
  file(RELATIVE_PATH name ${CMAKE_CURRENT_SOURCE_DIR} ${directory})
  if(name AND EXISTS ${directory}/CMakeLists.txt)
    add_subdirectory(${directory})
    return()
  endif()
  if(entries MATCHES "_test\\.cpp(;|$)")
    set(sources ${entries})
    list(FILTER sources INCLUDE REGEX "\\.(c|cpp)$")
    string(MAKE_C_IDENTIFIER test_${name} target)
    if(name MATCHES "^tools(/|$)")
      tmsched_add_command_tests(${target} ${sources})
    elseif(name MATCHES "(^|/)injected$")
      tmsched_add_tests(${target} SOURCES ${sources} LIBRARIES tmsched_injected
                        NO_PRECOMPILED_HEADER)
    else()
      tmsched_add_tests(${target} SOURCES ${sources})
    endif()
  endif()
  foreach(entry IN LISTS entries)
    if(IS_DIRECTORY ${entry})
      tmsched_add_test_directory(${entry})
    endif()
  endforeach()
endfunction()

tmsched_add_test_directory(${CMAKE_CURRENT_SOURCE_DIR})

if(TARGET microbench AND NOT TMSCHED_SANITIZER)
  add_dependencies(tests microbench)
  add_test(NAME Microbench.RunsEveryCase COMMAND microbench --benchmark_min_time=0.001)
endif()
