# SPDX-License-Identifier: MIT
add_test(NAME scripts/check-layers COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check-layers)
set_tests_properties(scripts/check-layers PROPERTIES TIMEOUT 300 LABELS scripts)
