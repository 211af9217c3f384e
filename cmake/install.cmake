# SPDX-License-Identifier: MIT
# What is installed. Each component is one Debian package. All paths between installed files are
# relative, so the prefix can be chosen at installation and an installation can be moved.

include(CMakePackageConfigHelpers)
set(packaging ${PROJECT_SOURCE_DIR}/packaging)
set(generated ${PROJECT_BINARY_DIR}/packaging)
set(private_directory ${CMAKE_INSTALL_LIBDIR}/tmsched)
set(package_directory ${CMAKE_INSTALL_LIBDIR}/cmake/tmsched)

# The build tree has the layout of an installation, so one run path serves both. To rewrite it at
# installation, CMake would pad it with empty entries, which the loader takes for the current directory.
function(tmsched_fix_run_path target)
  set_property(TARGET ${target} APPEND PROPERTY INSTALL_RPATH ${ARGN})
  set_target_properties(${target} PROPERTIES BUILD_WITH_INSTALL_RPATH ON INSTALL_RPATH_USE_LINK_PATH ON)
endfunction()

tmsched_fix_run_path(tmsched)
install(TARGETS tmsched tmsched_static EXPORT tmsched
        LIBRARY COMPONENT library NAMELINK_COMPONENT dev ARCHIVE COMPONENT dev)
install(DIRECTORY include/tmsched TYPE INCLUDE COMPONENT dev)

install(EXPORT tmsched NAMESPACE tmsched:: FILE tmsched-targets.cmake
        DESTINATION ${package_directory} COMPONENT dev)
write_basic_package_version_file(${generated}/tmsched-config-version.cmake
                                 COMPATIBILITY SameMajorVersion)
install(FILES ${packaging}/tmsched-config.cmake ${generated}/tmsched-config-version.cmake
        DESTINATION ${package_directory} COMPONENT dev)

file(RELATIVE_PATH lib_to_include ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
foreach(name tmsched tmsched-tinystm tmsched-stamp)
  configure_file(${packaging}/${name}.pc.in ${generated}/${name}.pc @ONLY)
  install(FILES ${generated}/${name}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig COMPONENT dev)
endforeach()

function(tmsched_install_private target component)
  if(TARGET ${target})
    tmsched_fix_run_path(${target} ${ARGN})
    install(TARGETS ${target} DESTINATION ${private_directory} COMPONENT ${component})
  endif()
endfunction()

tmsched_install_private(tmsched_itm library $ORIGIN/..)
tmsched_install_private(bench-tmsched command $ORIGIN/..)
tmsched_install_private(bench-gnu-tm command)
tmsched_install_private(bench-mutex command)

if(TMSCHED_BUILD_TOOLS)
  tmsched_fix_run_path(tmsched_command)
  install(TARGETS tmsched_command COMPONENT command)
  install(FILES ${PROJECT_BINARY_DIR}/tools/tmsched.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1
          COMPONENT command)
  install(FILES ${packaging}/completion.bash RENAME tmsched
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions COMPONENT command)
endif()
install(DIRECTORY docs examples DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT command)
install(FILES README.md CHANGELOG.md DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT command OPTIONAL)
