# SPDX-License-Identifier: MIT
# What keeps the build short. Most files are small, and reading the standard headers and
# instantiating their templates would take most of the time to compile each.

option(TMSCHED_UNITY "Compile some directories as one file each" ON)

set(TMSCHED_COMMON_HEADERS <algorithm> <array> <atomic> <bit> <chrono> <cmath> <map> <memory> <mutex>
    <optional> <span> <string> <utility> <vector>)

# Compiles the target's C++ files as one for each directory. Their local names must then differ.
function(tmsched_unite target)
  get_target_property(sources ${target} SOURCES)
  list(FILTER sources INCLUDE REGEX "\\.cpp$")
  foreach(source IN LISTS sources)
    cmake_path(GET source PARENT_PATH directory)
    cmake_path(GET directory FILENAME group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${TMSCHED_UNITY} UNITY_BUILD_MODE GROUP)
endfunction()

find_program(TMSCHED_CCACHE ccache)
if(PROJECT_IS_TOP_LEVEL AND TMSCHED_CCACHE AND "${CMAKE_CXX_COMPILER_LAUNCHER}" MATCHES "^(ccache)?$")
  # Otherwise ccache passes over a precompiled header, or preprocesses all of it for each file.
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_DEPEND=1
      CCACHE_SLOPPINESS=pch_defines,time_macros,include_file_mtime,include_file_ctime ${TMSCHED_CCACHE})
endif()
