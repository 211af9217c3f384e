# SPDX-License-Identifier: MIT
# The Debian packages of `make deb`.

# The module's source, which only the package tmsched-dkms installs.
set(only_packaged COMPONENT dkms EXCLUDE_FROM_ALL)
set(dkms_directory src/tmsched-${PROJECT_VERSION})
file(READ kmod/dkms.conf dkms_settings)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS kmod/dkms.conf)
string(REPLACE "#MODULE_VERSION#" ${PROJECT_VERSION} dkms_settings "${dkms_settings}")
# The package's own hook builds for new kernels instead, since that one may fail harmlessly.
string(REPLACE "AUTOINSTALL=\"yes\"\n" "" dkms_settings "${dkms_settings}")
file(GENERATE OUTPUT ${generated}/dkms.conf CONTENT "${dkms_settings}")
# Debian 12's DKMS has Kbuild clean the top directory.
file(GENERATE OUTPUT ${generated}/Kbuild CONTENT "subdir- := kmod\n")
install(FILES ${generated}/dkms.conf ${generated}/Kbuild DESTINATION ${dkms_directory} ${only_packaged})
install(DIRECTORY kmod DESTINATION ${dkms_directory} USE_SOURCE_PERMISSIONS ${only_packaged}
        REGEX "/dkms\\.conf$|\\.(rules|o|ko|cmd|mod|mod\\.c)$" EXCLUDE)
install(FILES include/tmsched/uapi.h DESTINATION ${dkms_directory}/include/tmsched ${only_packaged})
install(FILES kmod/60-tmsched.rules DESTINATION lib/udev/rules.d ${only_packaged})
configure_file(${packaging}/debian/install-module ${generated}/install-module @ONLY)
install(PROGRAMS ${generated}/install-module DESTINATION share/tmsched-dkms ${only_packaged})
foreach(hooks postinst.d header_postinst.d)
  install(PROGRAMS ${packaging}/debian/kernel-hook DESTINATION /etc/kernel/${hooks}
          RENAME tmsched-dkms ${only_packaged})
endforeach()
foreach(script conffiles postinst prerm)
  configure_file(${packaging}/debian/${script} ${generated}/${script} @ONLY)
  list(APPEND CPACK_DEBIAN_DKMS_PACKAGE_CONTROL_EXTRA ${generated}/${script})
endforeach()

set(CPACK_PACKAGE_CONTACT "The tmsched project" CACHE STRING
    "The packages' Maintainer field, as NAME <ADDRESS>")
set(CPACK_DEBIAN_PACKAGE_MAINTAINER "${CPACK_PACKAGE_CONTACT}")
# The field must have an address. The project has none, so this one is in a reserved domain.
if(NOT CPACK_PACKAGE_CONTACT MATCHES "@")
  string(APPEND CPACK_DEBIAN_PACKAGE_MAINTAINER " <no-reply@example.org>")
endif()

# What each package has in share/doc.
string(TIMESTAMP date "%a, %d %b %Y %H:%M:%S +0000" UTC)
file(READ LICENSE licence_summary)
file(READ LICENSES/MIT.txt mit_licence)
foreach(document changelog copyright)
  configure_file(${packaging}/debian/${document} ${generated}/${document} @ONLY)
endforeach()
configure_file(CHANGELOG.md ${generated}/NEWS COPYONLY)

function(tmsched_package component name section depends description)
  string(TOUPPER ${component} key)
  set(CPACK_DEBIAN_${key}_PACKAGE_NAME ${name} PARENT_SCOPE)
  set(CPACK_DEBIAN_${key}_PACKAGE_SECTION ${section} PARENT_SCOPE)
  set(CPACK_DEBIAN_${key}_PACKAGE_DEPENDS ${depends} PARENT_SCOPE)
  set(CPACK_DEBIAN_${key}_DESCRIPTION ${description} PARENT_SCOPE)
  install(FILES ${generated}/changelog ${generated}/copyright ${generated}/NEWS
          DESTINATION share/doc/${name} COMPONENT ${component} EXCLUDE_FROM_ALL)
  install(DIRECTORY LICENSES DESTINATION share/doc/${name} COMPONENT ${component} EXCLUDE_FROM_ALL)
endfunction()

set(library libtmsched${PROJECT_VERSION_MAJOR})
set(same_library "${library} (= ${PROJECT_VERSION})")
tmsched_package(library ${library} libs "" "The shared library, the drop-ins for libitm and TinySTM, and the locks.")
tmsched_package(dev libtmsched-dev libdevel "${same_library}, liburing-dev, libboost-context-dev"
                "Headers, manual pages, static libraries, and files for pkg-config and CMake.")
tmsched_package(command tmsched devel "${same_library}, libitm1"
                "The tmsched command and the manual.")
tmsched_package(dkms tmsched-dkms kernel "dkms, passwd"
                "The kernel module's source for DKMS, and the udev rule for its device.")

set(CPACK_GENERATOR DEB)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_COMPONENTS_ALL library dev command dkms)
set(CPACK_PRE_BUILD_SCRIPTS ${packaging}/debian/compress.cmake)
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
# dpkg-shlibdeps knows only installed libraries. The cross build's are those of Debian 12.
if(CMAKE_CROSSCOMPILING)
  set(needed "libc6 (>= 2.36), libgcc-s1, libstdc++6 (>= 12), liburing2, libboost-context1.74.0")
  set(CPACK_DEBIAN_LIBRARY_PACKAGE_DEPENDS "${needed}")
  string(APPEND CPACK_DEBIAN_COMMAND_PACKAGE_DEPENDS ", ${needed}, libfmt9, libdw1")
else()
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
endif()
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS_PRIVATE_DIRS ${PROJECT_BINARY_DIR}/lib)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_LIBRARY_PACKAGE_CONTROL_EXTRA ${packaging}/debian/triggers)
set(CPACK_DEBIAN_LIBRARY_PACKAGE_RECOMMENDS libhwloc15)
set(CPACK_DEBIAN_LIBRARY_PACKAGE_SUGGESTS tmsched-dkms)
set(CPACK_DEBIAN_DKMS_PACKAGE_ARCHITECTURE all)
# From this, dpkg-shlibdeps gives packages that link one of the libraries their dependency.
set(provider "${library} (>= ${PROJECT_VERSION})")
file(GENERATE OUTPUT ${generated}/shlibs CONTENT "libtmsched ${PROJECT_VERSION_MAJOR} ${provider}
libtmsched-locks 1 ${provider}
libtmsched-tinystm 1 ${provider}
")
list(APPEND CPACK_DEBIAN_LIBRARY_PACKAGE_CONTROL_EXTRA ${generated}/shlibs)
include(CPack)
