# SPDX-License-Identifier: MIT
# The tmsched command, and the worker programs that `tmsched bench` starts.

find_package(fmt QUIET)
find_package(Iconv REQUIRED)  # part of glibc, unless GNU libiconv's header comes first
find_path(TMSCHED_CLI11_INCLUDE_DIR CLI/App.hpp)
find_path(TMSCHED_JSON_INCLUDE_DIR nlohmann/json.hpp)
find_library(TMSCHED_DW_LIBRARY dw)
if(NOT fmt_FOUND OR NOT TMSCHED_CLI11_INCLUDE_DIR OR NOT TMSCHED_JSON_INCLUDE_DIR
   OR NOT TMSCHED_DW_LIBRARY)
  message(FATAL_ERROR "The tmsched command needs CLI11, nlohmann-json, {fmt} and libdw: "
                      "run ${PROJECT_SOURCE_DIR}/scripts/setup build")
endif()

# What the command and the workers share.
set(shared_sources common/text.cpp common/files.cpp common/hogs.cpp common/energy.cpp)
list(TRANSFORM shared_sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
add_library(tmsched_tools_shared STATIC ${shared_sources})
target_link_libraries(tmsched_tools_shared PUBLIC tmsched_internal)
tmsched_unite(tmsched_tools_shared)

# Every command, without main(). None of it is hot, and optimizing doubles the time to compile it.
file(GLOB command_sources CONFIGURE_DEPENDS */*.cpp)
list(FILTER command_sources EXCLUDE REGEX "/(worker|workloads|benchmarks)/[^/]*$|/main\\.cpp$")
list(REMOVE_ITEM command_sources ${shared_sources})
add_library(tmsched_commands STATIC ${command_sources})
file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
target_compile_definitions(tmsched_commands PRIVATE TMSCHED_BIN_TO_LIB="${bin_to_lib}")
target_compile_options(tmsched_commands PRIVATE -O0)
target_link_libraries(tmsched_commands PUBLIC tmsched_tools_shared tmsched_parts fmt::fmt dw
                      Iconv::Iconv)
target_precompile_headers(tmsched_commands PRIVATE ${TMSCHED_COMMON_HEADERS} <fmt/format.h>
                          <nlohmann/json.hpp>)
tmsched_unite(tmsched_commands)
# calibrate times these loops.
set_source_files_properties(power/loops.cpp PROPERTIES COMPILE_OPTIONS -O2
                            SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON)

add_executable(tmsched_command command/main.cpp)
set_target_properties(tmsched_command PROPERTIES OUTPUT_NAME tmsched)
target_compile_options(tmsched_command PRIVATE -O0)
target_link_libraries(tmsched_command PRIVATE tmsched_commands)
target_link_options(tmsched_command PRIVATE LINKER:-u,tmsched_policy_register
                    LINKER:--export-dynamic-symbol=tmsched_policy_register)
foreach(library tmsched_itm tmsched_locks)
  if(TARGET ${library})
    add_dependencies(tmsched_command ${library})
  endif()
endforeach()

add_executable(tmsched_manual manual/main.cpp)
set_target_properties(tmsched_manual PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
target_compile_options(tmsched_manual PRIVATE -O0)
target_link_libraries(tmsched_manual PRIVATE tmsched_commands)
add_custom_command(TARGET tmsched_manual POST_BUILD COMMAND tmsched_manual > tmsched.1)

file(GLOB worker_sources CONFIGURE_DEPENDS worker/*.cpp)
add_library(tmsched_worker OBJECT ${worker_sources})
target_link_libraries(tmsched_worker PUBLIC tmsched_tools_shared Threads::Threads ${CMAKE_DL_LIBS})
tmsched_unite(tmsched_worker)

file(GLOB workloads CONFIGURE_DEPENDS workloads/*.cpp)
file(GLOB native_workloads CONFIGURE_DEPENDS workloads/native/*.cpp)

# The same workloads, compiled for one runtime (see workloads/transact.hpp).
function(tmsched_add_worker target)
  add_executable(${target} ${workloads} ${ARGN})
  set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/tmsched)
  tmsched_unite(${target})
  target_link_libraries(${target} PRIVATE tmsched_worker)
  add_dependencies(tmsched_command ${target})
endfunction()

tmsched_add_worker(bench-tmsched ${native_workloads})
target_compile_definitions(bench-tmsched PRIVATE TMSCHED_BENCH_NATIVE)
target_link_libraries(bench-tmsched PRIVATE tmsched)
# oneTBB is only a peer to compare with. TSan cannot see its synchronization.
find_package(TBB QUIET CONFIG)
if(TBB_FOUND AND NOT TMSCHED_SANITIZER)
  target_compile_definitions(bench-tmsched PRIVATE TMSCHED_HAVE_TBB)
  target_link_libraries(bench-tmsched PRIVATE TBB::tbb)
endif()

if(TMSCHED_HAVE_OPENMP)
  target_sources(bench-tmsched PRIVATE workloads/openmp/constructs.cpp)
  set_source_files_properties(workloads/openmp/constructs.cpp PROPERTIES COMPILE_OPTIONS -fopenmp
                              SKIP_UNITY_BUILD_INCLUSION ON)
  target_compile_definitions(bench-tmsched PRIVATE TMSCHED_HAVE_OPENMP)
  target_link_options(bench-tmsched PRIVATE -fopenmp)
endif()

# These two take only the energy meter from the library.
tmsched_add_worker(bench-mutex)
target_link_libraries(bench-mutex PRIVATE tmsched_parts)

if(TMSCHED_HAVE_GNU_TM)
  tmsched_add_worker(bench-gnu-tm)
  target_compile_definitions(bench-gnu-tm PRIVATE TMSCHED_BENCH_GNU_TM)
  # GCC 12 crashes on the traps that it puts on null paths of a transaction.
  # It also warns that a restart clobbers loop counters, which each attempt sets afresh.
  target_compile_options(bench-gnu-tm PRIVATE -fgnu-tm -fno-isolate-erroneous-paths-dereference
                         -Wno-clobbered)
  target_link_options(bench-gnu-tm PRIVATE -fgnu-tm)
  target_link_libraries(bench-gnu-tm PRIVATE tmsched_parts)
endif()

find_package(benchmark QUIET)
if(benchmark_FOUND)
  file(GLOB microbenchmarks CONFIGURE_DEPENDS benchmarks/*.cpp)
  add_executable(microbench EXCLUDE_FROM_ALL ${microbenchmarks})
  target_link_libraries(microbench PRIVATE tmsched benchmark::benchmark_main)
endif()
