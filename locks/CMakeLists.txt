# SPDX-License-Identifier: MIT
# lib/libtmsched-locks.so. A sanitizer replaces the same functions itself.
if(TMSCHED_SANITIZER)
  return()
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(tmsched_locks SHARED ${sources})
add_library(tmsched::locks ALIAS tmsched_locks)
target_link_libraries(tmsched_locks PRIVATE tmsched_internal tmsched ${CMAKE_DL_LIBS})
target_compile_options(tmsched_locks PRIVATE ${TMSCHED_FAST_PATH_FLAGS} -fvisibility=hidden)

# glibc declares its locks noexcept, but a cancellation unwinds through them all the same. Only a
# wait on a condition has something to clean up.
list(FILTER sources EXCLUDE REGEX "/condition\\.cpp$")
set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS -fno-exceptions)

# The version of glibc in which condition variables got today's size.
set(condition_version_x86_64 GLIBC_2.3.2)
set(condition_version_aarch64 GLIBC_2.17)
set(TMSCHED_CONDITION_VERSION ${condition_version_${TMSCHED_ARCHITECTURE}})
target_compile_definitions(tmsched_locks PRIVATE TMSCHED_CONDITION_VERSION="${TMSCHED_CONDITION_VERSION}")
set(version_script ${CMAKE_CURRENT_BINARY_DIR}/versions.map)
configure_file(versions.map.in ${version_script} @ONLY)

set_target_properties(tmsched_locks PROPERTIES OUTPUT_NAME tmsched-locks SOVERSION 1 EXPORT_NAME locks
                      LINK_DEPENDS ${version_script} INSTALL_RPATH $ORIGIN BUILD_WITH_INSTALL_RPATH ON)
# nodelete: its fork handlers and the locks' waiters are inside it.
target_link_options(tmsched_locks PRIVATE LINKER:--version-script=${version_script} LINKER:-z,nodelete
                    LINKER:-z,now LINKER:-Bsymbolic-functions LINKER:--no-undefined)
if(tmsched_IS_TOP_LEVEL)
  install(TARGETS tmsched_locks EXPORT tmsched LIBRARY COMPONENT library NAMELINK_COMPONENT dev)
endif()
