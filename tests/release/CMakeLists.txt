# SPDX-License-Identifier: MIT
# What was released keeps working. 1.0.0/ holds that version's headers, its libraries' symbols and
# files that it wrote; nothing in there is ever edited.

set(release ${CMAKE_CURRENT_SOURCE_DIR}/1.0.0)

# Compiles sources as a user of the headers under `include` would, with no other copy in reach.
function(add_release_objects target side include)
  add_library(${target} OBJECT ${ARGN})
  # tinystm/ and stamp/ each have an stm.h, so the sources name the directory.
  target_include_directories(${target} PRIVATE ${include} ${PROJECT_SOURCE_DIR})
  target_compile_definitions(${target} PRIVATE SIDE=${side} VARIANT="1_0_0")
  target_compile_options(${target} PRIVATE -O2)
endfunction()

set(front_ends front_ends/c.c front_ends/cpp.cpp front_ends/stamp.c front_ends/tinystm.c)
add_release_objects(release_released_objects released ${release}/include ${front_ends} mixing.cpp
                    programs/c.c programs/cpp.cpp programs/sync.cpp programs/tinystm.c)
add_release_objects(release_current_objects current ${PROJECT_SOURCE_DIR}/include ${front_ends})

# Of an inline function that both sides define, the linker keeps the first, which is the released.
tmsched_add_tests(test_release_programs NO_PRECOMPILED_HEADER
                  SOURCES $<TARGET_OBJECTS:release_released_objects>
                          $<TARGET_OBJECTS:release_current_objects>
                  LIBRARIES drop_ins_driver tmsched_tinystm tmsched)

foreach(library tmsched tmsched_itm tmsched_tinystm)
  if(TARGET ${library})
    add_test(NAME ReleasedSymbols.${library}
             COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check-symbols ${release}/symbols
                     $<TARGET_FILE:${library}>)
    set_tests_properties(ReleasedSymbols.${library} PROPERTIES LABELS test_release_programs)
    add_dependencies(test_release_programs ${library})
  endif()
endforeach()

tmsched_add_command_tests(test_release_files ${CMAKE_CURRENT_SOURCE_DIR}/files_test.cpp)
if(TARGET test_release_files)
  add_release_objects(release_counter_objects released ${release}/include programs/counter.c)
  add_executable(released_counter $<TARGET_OBJECTS:release_counter_objects>)
  target_link_libraries(released_counter PRIVATE tmsched)
  add_dependencies(test_release_files released_counter)
  target_compile_definitions(test_release_files PRIVATE RELEASED_FILES="${release}/files"
                             RELEASED_COUNTER="$<TARGET_FILE:released_counter>")
endif()

add_executable(release_service service.c)
target_link_libraries(release_service PRIVATE tmsched)
add_dependencies(tests release_service)
