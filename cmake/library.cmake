# SPDX-License-Identifier: MIT
# libtmsched.so and libtmsched.a, from one set of objects. New source files are found by themselves.

find_package(Threads REQUIRED)
find_library(TMSCHED_URING_LIBRARY uring)
find_library(TMSCHED_CONTEXT_LIBRARY boost_context)
find_path(TMSCHED_HWLOC_INCLUDE_DIR hwloc.h)
if(NOT TMSCHED_URING_LIBRARY OR NOT TMSCHED_CONTEXT_LIBRARY OR NOT TMSCHED_HWLOC_INCLUDE_DIR)
  message(FATAL_ERROR "tmsched needs liburing, Boost.Context and hwloc's headers: "
                      "run ${PROJECT_SOURCE_DIR}/scripts/setup build")
endif()
set(TMSCHED_SYSTEM_LIBRARIES uring boost_context Threads::Threads ${CMAKE_DL_LIBS})

# The include paths of the project's own code.
add_library(tmsched_internal INTERFACE)
target_include_directories(tmsched_internal INTERFACE
                           ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(tmsched_internal INTERFACE _GNU_SOURCE)

# objcopy, below, can hide neither GCC's "unique" symbols nor those in bytecode.
function(tmsched_add_objects target)
  add_library(${target} OBJECT EXCLUDE_FROM_ALL ${ARGN})
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
  target_compile_options(${target} PRIVATE ${TMSCHED_FAST_PATH_FLAGS} -fno-lto
                         $<$<COMPILE_LANG_AND_ID:CXX,GNU>:-fno-gnu-unique>)
  target_link_libraries(${target} PRIVATE tmsched_internal)
endfunction()

# Compiles the sources under the given directories; appends the objects to the list `objects`.
function(tmsched_compile_directories target objects)
  list(TRANSFORM ARGN PREPEND ${PROJECT_SOURCE_DIR}/)
  list(TRANSFORM ARGN APPEND /*.cpp OUTPUT_VARIABLE cpp_patterns)
  list(TRANSFORM ARGN APPEND /*.S OUTPUT_VARIABLE assembly_patterns)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${cpp_patterns} ${assembly_patterns})
  list(FILTER sources EXCLUDE REGEX "/libtmsched/linking/[^/]*$|${TMSCHED_FOREIGN_FILE}")
  tmsched_add_objects(${target} ${sources})
  if(target STREQUAL tmsched_scheduling_objects)
    target_precompile_headers(${target} PRIVATE ${TMSCHED_COMMON_HEADERS})
  else()
    target_precompile_headers(${target} REUSE_FROM tmsched_scheduling_objects)
  endif()
  # The plain build keeps its files apart, so that one edit costs one compilation.
  if(TMSCHED_SANITIZER)
    tmsched_unite(${target})
  endif()
  set(${objects} ${${objects}} $<TARGET_OBJECTS:${target}> PARENT_SCOPE)
endfunction()

tmsched_compile_directories(tmsched_scheduling_objects TMSCHED_SCHEDULING_OBJECTS libtmsched)
tmsched_compile_directories(tmsched_stm_objects stm_objects stm/core stm/contention)
tmsched_compile_directories(tmsched_sync_objects stm_objects stm/sync)

set(library_objects ${TMSCHED_SCHEDULING_OBJECTS} ${stm_objects})

# For the project's own tools and tests, which call what the library does not export.
add_library(tmsched_parts STATIC EXCLUDE_FROM_ALL ${library_objects})
set_target_properties(tmsched_parts PROPERTIES LINKER_LANGUAGE CXX
                      ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# A sanitizer must see every allocation.
if(NOT TMSCHED_SANITIZER)
  tmsched_add_objects(tmsched_operator_new ${PROJECT_SOURCE_DIR}/libtmsched/linking/operator_new.cpp)
  list(APPEND library_objects $<TARGET_OBJECTS:tmsched_operator_new>)
endif()

add_library(tmsched SHARED ${library_objects})
file(GLOB_RECURSE layout_headers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/stm/core/*.hpp
     ${PROJECT_SOURCE_DIR}/libtmsched/context/*.hpp ${PROJECT_SOURCE_DIR}/libtmsched/wait/*.hpp
     ${PROJECT_SOURCE_DIR}/libtmsched/observe/counters.hpp
     ${PROJECT_SOURCE_DIR}/libtmsched/admission/scheduler.hpp)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${layout_headers})
set(hash "")
foreach(header IN LISTS layout_headers)
  file(READ ${header} text)
  string(SHA1 hash "${hash}${text}")
endforeach()
string(SUBSTRING ${hash} 0 12 TMSCHED_LAYOUT_HASH)
set(version_script ${PROJECT_BINARY_DIR}/libtmsched.map)
configure_file(${PROJECT_SOURCE_DIR}/cmake/libtmsched.map.in ${version_script} @ONLY)
set_target_properties(tmsched PROPERTIES LINKER_LANGUAGE CXX LINK_DEPENDS ${version_script}
                      VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
# nodelete: threads run the library's thread-exit code, also after a dlclose.
target_link_options(tmsched PRIVATE LINKER:--version-script=${version_script} LINKER:-z,nodelete
                    LINKER:-Bsymbolic-functions LINKER:--no-undefined)
target_link_libraries(tmsched PRIVATE ${TMSCHED_SYSTEM_LIBRARIES} PUBLIC Threads::Threads)

# The archive has one member, which shows only what libtmsched.so exports. So a program can neither
# replace a part of the library nor mix two copies of it.
tmsched_add_objects(tmsched_static_copy ${PROJECT_SOURCE_DIR}/libtmsched/linking/static_copy.cpp)
list(APPEND library_objects $<TARGET_OBJECTS:tmsched_static_copy>)
set(member ${PROJECT_BINARY_DIR}/libtmsched.o)
add_custom_command(
  OUTPUT ${member}
  COMMAND ${CMAKE_CXX_COMPILER} -fuse-ld=bfd -r -nostdlib -Wl,--force-group-allocation
          -o ${member}.whole "$<FILTER:${library_objects},INCLUDE,\\.o$>"
  COMMAND ${CMAKE_OBJCOPY} --wildcard --keep-global-symbol=tmsched_* ${member}.whole ${member}
  COMMAND ${CMAKE_COMMAND} -E rm ${member}.whole
  DEPENDS ${library_objects} COMMAND_EXPAND_LISTS VERBATIM)
add_library(tmsched_static STATIC ${member})
add_dependencies(tmsched_static tmsched tmsched_static_copy)
set_target_properties(tmsched_static PROPERTIES LINKER_LANGUAGE CXX OUTPUT_NAME tmsched
                      EXPORT_NAME static)
foreach(archive tmsched_static tmsched_parts)
  target_link_libraries(${archive} PUBLIC ${TMSCHED_SYSTEM_LIBRARIES}
                        INTERFACE $<$<LINK_LANGUAGE:C>:stdc++> m)
endforeach()

foreach(library tmsched tmsched_static tmsched_parts)
  target_include_directories(${library} INTERFACE
                             $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                             $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  # A project in plain C has no C++ compiler of which to ask a standard.
  target_compile_features(${library} INTERFACE $<$<BOOL:$<CXX_COMPILER_ID>>:cxx_std_20>)
endforeach()
add_library(tmsched::tmsched ALIAS tmsched)
add_library(tmsched::static ALIAS tmsched_static)
