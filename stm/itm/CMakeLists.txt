# SPDX-License-Identifier: MIT
# GCC's transactional memory runtime, on our core: lib/tmsched/libitm.so.1 and libitm.a.

if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64)$")
  message(STATUS "libitm is not built: it has no checkpoint code for ${CMAKE_SYSTEM_PROCESSOR}")
  return()
endif()

include(../drop_in.cmake)
tmsched_add_drop_in(tmsched_itm itm libitm.map
                    allocation.cpp barriers.cpp barriers_x86_64.cpp checkpoint_x86_64.S clones.cpp
                    exceptions.cpp queries.cpp ranges.cpp transaction.cpp)
set_target_properties(tmsched_itm PROPERTIES OUTPUT_NAME itm
                      LIBRARY_OUTPUT_DIRECTORY ${drop_in_directory})
