# SPDX-License-Identifier: MIT
# The sources here are no part of the project's build: ./run builds them against an installed tmsched.

add_test(NAME Build.NoRunPathDependsOnTheCurrentDirectory
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check-run-paths ${PROJECT_BINARY_DIR})
