# SPDX-License-Identifier: MIT
# Builds against an installed tmsched:  cmake -S examples -B /tmp/examples
cmake_minimum_required(VERSION 3.22)
project(tmsched_examples LANGUAGES C CXX)
enable_testing()

if(NOT TARGET tmsched::tmsched)
  find_package(tmsched 1.0 REQUIRED)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_custom_target(examples)

file(GLOB sources CONFIGURE_DEPENDS *.c *.cpp)
foreach(source IN LISTS sources)
  get_filename_component(file ${source} NAME)
  string(REPLACE . _ name ${file})
  if(NOT name MATCHES ^gnu_tm)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE tmsched::tmsched)
  elseif(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND NOT TMSCHED_SANITIZER)
    # An ordinary program of GCC's, for `tmsched run`.
    add_executable(${name} ${source})
    target_compile_options(${name} PRIVATE -fgnu-tm)
    target_link_options(${name} PRIVATE -fgnu-tm -pthread)
  else()
    continue()
  endif()
  add_dependencies(examples ${name})
  add_test(NAME examples/${file} COMMAND ${name})
  set_tests_properties(examples/${file} PROPERTIES TIMEOUT 120)
endforeach()
