# SPDX-License-Identifier: MIT
# A worker's timing, without the main() that tmsched_worker has.

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
if(TMSCHED_BUILD_TOOLS)
  tmsched_add_tests(test_tools_worker SOURCES ${sources} ${PROJECT_SOURCE_DIR}/tools/worker/worker.cpp
                    ${PROJECT_SOURCE_DIR}/tools/worker/arrivals.cpp)
endif()
