# SPDX-License-Identifier: MIT
# TinySTM's interface, and the library names that programs written for it and for STAMP link. The
# names are links in lib/tmsched to libraries in lib, where the loader looks.

include(../drop_in.cmake)
tmsched_add_drop_in(tmsched_tinystm stm libstm.map
                    access.cpp atomic_blocks.cpp memory.cpp parameters.cpp registering.cpp
                    statistics.cpp threads.cpp timestamps.cpp transaction.cpp unit_calls.cpp
                    units.cpp)
# The linker, too, looks for libtmsched from where it found this library, which is the link.
set(run_path "$ORIGIN;$ORIGIN/..")
set_target_properties(tmsched_tinystm PROPERTIES OUTPUT_NAME tmsched-tinystm
                      INSTALL_RPATH "${run_path}" BUILD_WITH_INSTALL_RPATH ON)

file(MAKE_DIRECTORY ${drop_in_directory})
file(CREATE_LINK ../libtmsched-tinystm.so.1 ${drop_in_directory}/libstm.so SYMBOLIC)
# STAMP's front end is all in its header, so its library is libtmsched under another name.
file(CREATE_LINK ../libtmsched.so ${drop_in_directory}/libtl2.so SYMBOLIC)

if(tmsched_IS_TOP_LEVEL)
  install(TARGETS tmsched_tinystm LIBRARY COMPONENT library NAMELINK_SKIP)
  install(FILES ${drop_in_directory}/libstm.so ${drop_in_directory}/libtl2.so
          DESTINATION ${CMAKE_INSTALL_LIBDIR}/tmsched COMPONENT dev)
endif()
