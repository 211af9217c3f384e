# SPDX-License-Identifier: MIT
if(NOT TMSCHED_HAVE_GNU_TM)
  return()
endif()
file(GLOB pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/*.md ${PROJECT_SOURCE_DIR}/docs/*.md)
foreach(page IN LISTS pages)
  file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR} ${page})
  add_test(NAME samples/${name}
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check-page ${page} ${PROJECT_BINARY_DIR}/lib)
  set_tests_properties(samples/${name} PROPERTIES TIMEOUT 300 LABELS samples)
endforeach()
