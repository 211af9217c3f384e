# SPDX-License-Identifier: MIT
# User space. Kbuild builds kmod/; the Makefile is the front door to both.
cmake_minimum_required(VERSION 3.22)
file(STRINGS include/tmsched/tmsched.h version REGEX "^#define TMSCHED_VERSION ")
string(REGEX MATCH "[0-9.]+" version "${version}")
project(tmsched VERSION ${version} LANGUAGES C CXX ASM
        DESCRIPTION "Software transactional memory with transaction schedulers")

option(TMSCHED_BUILD_TOOLS "Build the tmsched command" ${PROJECT_IS_TOP_LEVEL})
option(TMSCHED_BUILD_TESTS "Offer the targets 'tests' and 'examples'" ${PROJECT_IS_TOP_LEVEL})

include(GNUInstallDirs)
include(cmake/flags.cmake)
include(cmake/build_time.cmake)
include(cmake/library.cmake)

function(tmsched_add_optional_directory directory)
  file(GLOB present CONFIGURE_DEPENDS ${directory}/CMakeLists.txt)
  if(present)
    add_subdirectory(${directory} ${ARGN})
  endif()
endfunction()

tmsched_add_optional_directory(locks)
tmsched_add_optional_directory(stm/itm)
tmsched_add_optional_directory(stm/tinystm)
if(TMSCHED_BUILD_TOOLS)
  tmsched_add_optional_directory(tools)
endif()
if(PROJECT_IS_TOP_LEVEL)
  include(cmake/install.cmake)
  include(cmake/manual.cmake)
  include(cmake/debian.cmake)
endif()
if(TMSCHED_BUILD_TESTS)
  enable_testing()
  tmsched_add_optional_directory(examples EXCLUDE_FROM_ALL)
  add_subdirectory(tests EXCLUDE_FROM_ALL)
endif()
