# SPDX-License-Identifier: MIT
# Defines tmsched::tmsched, the shared library, and tmsched::static.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
include(${CMAKE_CURRENT_LIST_DIR}/tmsched-targets.cmake)
