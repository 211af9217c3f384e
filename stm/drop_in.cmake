# SPDX-License-Identifier: MIT
include_guard()
set(drop_in_directory ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/tmsched CACHE INTERNAL "")

# tmsched_add_drop_in(TARGET ARCHIVE VERSION_SCRIPT SOURCE...)
# A shared library TARGET on top of libtmsched, and TARGET_static, which is tmsched/libARCHIVE.a.
function(tmsched_add_drop_in target archive version_script)
  add_library(${target}_objects OBJECT EXCLUDE_FROM_ALL ${ARGN})
  # One member in the archive: libstdc++ and the start-up files refer to libitm weakly, which pulls
  # no member in.
  set_target_properties(${target}_objects PROPERTIES POSITION_INDEPENDENT_CODE ON
                        UNITY_BUILD ${TMSCHED_UNITY} UNITY_BUILD_BATCH_SIZE 0)
  target_compile_options(${target}_objects PRIVATE ${TMSCHED_FAST_PATH_FLAGS})
  target_link_libraries(${target}_objects PRIVATE tmsched_internal)

  add_library(${target} SHARED $<TARGET_OBJECTS:${target}_objects>)
  set(version_script ${CMAKE_CURRENT_SOURCE_DIR}/${version_script})
  set_target_properties(${target} PROPERTIES SOVERSION 1 LINK_DEPENDS ${version_script})
  # nodelete: pending commit and abort handlers point into it.
  target_link_options(${target} PRIVATE LINKER:--version-script=${version_script}
                      LINKER:-z,nodelete LINKER:-Bsymbolic-functions LINKER:--no-undefined)
  target_link_libraries(${target} PRIVATE tmsched ${CMAKE_DL_LIBS})

  add_library(${target}_static STATIC $<TARGET_OBJECTS:${target}_objects>)
  set_target_properties(${target}_static PROPERTIES OUTPUT_NAME ${archive}
                        ARCHIVE_OUTPUT_DIRECTORY ${drop_in_directory})
  target_link_libraries(${target}_static PUBLIC tmsched_static)
  if(tmsched_IS_TOP_LEVEL)
    install(TARGETS ${target}_static DESTINATION ${CMAKE_INSTALL_LIBDIR}/tmsched COMPONENT dev)
  endif()
endfunction()
