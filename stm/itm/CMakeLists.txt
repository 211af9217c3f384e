# SPDX-License-Identifier: MIT
# GCC's transactional memory runtime, on our core: lib/tmsched/libitm.so.1 and libitm.a.

include(../drop_in.cmake)
tmsched_add_drop_in(tmsched_itm itm libitm.map
                    allocation.cpp barriers.cpp checkpoint_${TMSCHED_ARCHITECTURE}.S clones.cpp
                    exceptions.cpp queries.cpp ranges.cpp transaction.cpp vector_barriers.cpp)
set_target_properties(tmsched_itm PROPERTIES OUTPUT_NAME itm
                      LIBRARY_OUTPUT_DIRECTORY ${drop_in_directory})
