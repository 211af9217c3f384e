# SPDX-License-Identifier: MIT

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
tmsched_add_command_tests(test_tools_observe ${sources})

if(TMSCHED_BUILD_TOOLS)
  add_executable(locking_program locking_program.c)
  target_compile_options(locking_program PRIVATE -g)
  target_compile_definitions(locking_program PRIVATE _GNU_SOURCE)
  target_link_libraries(locking_program PRIVATE Threads::Threads)
  target_compile_definitions(test_tools_observe PRIVATE LOCKING_PROGRAM="$<TARGET_FILE:locking_program>")
  add_dependencies(test_tools_observe locking_program)
endif()

if(TMSCHED_BUILD_TOOLS AND NOT TMSCHED_SANITIZER AND NOT CMAKE_CROSSCOMPILING)
  add_test(NAME Recording.HasSourceLinesWithEachCompiler
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/source-lines $<TARGET_FILE:tmsched_command> ${PROJECT_BINARY_DIR}/lib)
  set_tests_properties(Recording.HasSourceLinesWithEachCompiler PROPERTIES TIMEOUT 300 SKIP_RETURN_CODE 77)
endif()

# It knows nothing of tmsched, and links the system's libitm.
if(TMSCHED_BUILD_TOOLS AND TMSCHED_HAVE_GNU_TM)
  add_executable(observed_program observed_program.c)
  target_compile_options(observed_program PRIVATE -fgnu-tm -O2 -g)
  target_link_options(observed_program PRIVATE -fgnu-tm)
  target_link_libraries(observed_program PRIVATE Threads::Threads)
  target_compile_definitions(test_tools_observe PRIVATE
                             OBSERVED_PROGRAM="$<TARGET_FILE:observed_program>")
  add_dependencies(test_tools_observe observed_program)
endif()
