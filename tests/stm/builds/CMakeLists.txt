# SPDX-License-Identifier: MIT
# The C interface and restarts under the compiler flags that users have, and code that must not
# compile.

function(tmsched_add_build_tests name)
  add_library(test_stm_cases_${name} OBJECT c_cases.c cpp_cases.cpp)
  target_link_libraries(test_stm_cases_${name} PRIVATE tmsched_internal)
  target_compile_options(test_stm_cases_${name} PRIVATE ${ARGN})
  tmsched_add_tests(test_stm_${name} SOURCES cases_test.cpp
                    LIBRARIES test_stm_cases_${name} tmsched_parts)
  target_compile_definitions(test_stm_${name} PRIVATE SUITE=Build_${name})
endfunction()

tmsched_add_build_tests(unoptimized -O0)

if(NOT TMSCHED_SANITIZER)
  set(hardening -O3 -flto -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=3 -fstack-protector-strong)
  if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
    list(APPEND hardening -fcf-protection=full)
  else()
    list(APPEND hardening -mbranch-protection=standard)
  endif()
  tmsched_add_build_tests(hardened ${hardening})
  # The library's longjmp as well, in place of the archive's.
  target_sources(test_stm_cases_hardened PRIVATE
                 ${PROJECT_SOURCE_DIR}/stm/core/life_cycle/checkpoints.cpp)
  target_link_options(test_stm_hardened PRIVATE -O3 -flto)

  foreach(language C CXX)
    string(TOLOWER ${language} suffix)
    add_test(NAME Misuse.DoesNotCompileIn${language}
             COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/expect-errors ${CMAKE_${language}_COMPILER}
                     ${CMAKE_CURRENT_SOURCE_DIR}/misuse.${suffix}.in ${PROJECT_SOURCE_DIR}/include)
  endforeach()
endif()
