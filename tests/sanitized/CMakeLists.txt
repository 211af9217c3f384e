# SPDX-License-Identifier: MIT
# Programs with a sanitizer, on the library that has none.
if(TMSCHED_SANITIZER OR CMAKE_CROSSCOMPILING)
  return()
endif()
foreach(compiler g++ clang++)
  foreach(sanitizers thread address,undefined)
    set(name sanitized/${compiler}/${sanitizers})
    add_test(NAME ${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check ${compiler} ${sanitizers}
                                  ${PROJECT_BINARY_DIR}/lib)
    set_tests_properties(${name} PROPERTIES TIMEOUT 600 LABELS test_sanitized SKIP_RETURN_CODE 77)
  endforeach()
endforeach()

# For the lint, and to see the programs right without a sanitizer.
add_executable(test_sanitized programs.cpp)
target_link_libraries(test_sanitized PRIVATE tmsched)
add_dependencies(tests test_sanitized)
add_test(NAME sanitized/none COMMAND test_sanitized correct)
