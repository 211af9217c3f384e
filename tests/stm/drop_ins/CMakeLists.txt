# SPDX-License-Identifier: MIT
# The same scenarios, built as users build their programs: at -O0, at -O2, and static and hardened.
# What GCC assumes of libitm depends on its optimizer, so those for -fgnu-tm get the other levels too.

add_library(drop_ins_driver OBJECT driver.cpp)
target_link_libraries(drop_ins_driver PRIVATE tmsched_test_support)
target_precompile_headers(drop_ins_driver REUSE_FROM tmsched_test_support)

set(sources stamp.c tinystm_modules.c tinystm_timestamps.c tinystm_transactions.c)
set(headers ${PROJECT_SOURCE_DIR}/include/tmsched)
set_source_files_properties(${sources} PROPERTIES INCLUDE_DIRECTORIES ${headers}/tinystm)
set_source_files_properties(stamp.c PROPERTIES INCLUDE_DIRECTORIES ${headers}/stamp)
set(libraries tmsched_tinystm)

if(TMSCHED_HAVE_GNU_TM AND TARGET tmsched_itm)
  set(gcc_sources gcc_calls.cpp gcc_exceptions.cpp gcc_memory.cpp gcc_plain_access.cpp
      gcc_transactions.cpp)
  # GCC takes the start of a transaction for a setjmp, though it restores the locals itself.
  set_source_files_properties(${gcc_sources} gcc_mixing.cpp gcc_plugin.cpp gcc_loading.cpp
                              PROPERTIES COMPILE_OPTIONS "-fgnu-tm;-Wno-clobbered")
  list(APPEND sources ${gcc_sources} gcc_mixing.cpp)
  list(APPEND libraries tmsched_itm)
  set(dynamic_sources gcc_loading.cpp)

  add_library(drop_ins_plugin MODULE gcc_plugin.cpp)
  target_link_libraries(drop_ins_plugin PRIVATE tmsched_itm)
  set_target_properties(drop_ins_plugin PROPERTIES
                        LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})

  add_test(NAME Libitm.HasTheExportsOfGccs
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check-exports $<TARGET_FILE:tmsched_itm>
                   ${CMAKE_C_COMPILER})
endif()

function(add_scenarios variant)
  set(target test_stm_drop_ins_${variant})
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES;OPTIONS")
  tmsched_add_tests(${target} SOURCES ${sources} ${arg_SOURCES} NO_PRECOMPILED_HEADER
                    LIBRARIES drop_ins_driver ${arg_LIBRARIES})
  target_compile_options(${target} PRIVATE ${arg_OPTIONS})
  # A guest runs only the first: the module does not care how a program was compiled.
  if(NOT variant STREQUAL "O2")
    string(APPEND variant Native)
  endif()
  target_compile_definitions(${target} PRIVATE VARIANT="${variant}")
  if(arg_SOURCES)
    add_dependencies(${target} drop_ins_plugin)
  endif()
endfunction()

add_scenarios(O2 SOURCES ${dynamic_sources} LIBRARIES ${libraries} tmsched OPTIONS -O2)
if(NOT TMSCHED_SANITIZER)
  add_scenarios(O0 SOURCES ${dynamic_sources} LIBRARIES ${libraries} tmsched OPTIONS -O0)
  list(TRANSFORM libraries APPEND _static)
  add_scenarios(static LIBRARIES ${libraries}
                OPTIONS -O2 -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=3 -fstack-protector-strong)
  target_link_options(test_stm_drop_ins_static PRIVATE -static-libstdc++ -static-libgcc)
endif()

if(gcc_sources)
  set(sources ${gcc_sources})
  foreach(level O1 O3 Os)
    add_scenarios(${level} LIBRARIES tmsched_itm tmsched OPTIONS -${level})
  endforeach()
endif()
