# SPDX-License-Identifier: MIT
# Section 3 of the manual: an overview, and a page made from each C header that declares functions.

find_program(TMSCHED_AWK NAMES awk mawk gawk REQUIRED NO_CMAKE_FIND_ROOT_PATH)
set(generator ${packaging}/man/from-header.awk)
set(pages ${generated}/man3)
file(GLOB headers CONFIGURE_DEPENDS include/tmsched/*.h include/tmsched/tinystm/*.h)
list(FILTER headers EXCLUDE REGEX "/uapi\\.h$")

set(commands "")
foreach(path IN LISTS headers)
  file(RELATIVE_PATH header ${PROJECT_SOURCE_DIR}/include ${path})
  list(APPEND commands COMMAND ${TMSCHED_AWK} -f ${generator} -v header=${header}
       -v version=${PROJECT_VERSION} -v out=man3 ${path})
endforeach()
add_custom_command(
  OUTPUT ${pages}.stamp
  COMMAND ${CMAKE_COMMAND} -E rm -rf ${pages}
  COMMAND ${CMAKE_COMMAND} -E make_directory ${pages}
  ${commands}
  COMMAND ${CMAKE_COMMAND} -E touch ${pages}.stamp
  WORKING_DIRECTORY ${generated} DEPENDS ${generator} ${headers}
  COMMENT "Making manual pages of the C headers" VERBATIM)
add_custom_target(tmsched_header_pages ALL DEPENDS ${pages}.stamp)

install(DIRECTORY ${pages} TYPE MAN COMPONENT dev)
install(FILES ${packaging}/man/tmsched.3 DESTINATION ${CMAKE_INSTALL_MANDIR}/man3 COMPONENT dev)
