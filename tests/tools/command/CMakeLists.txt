# SPDX-License-Identifier: MIT

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
tmsched_add_command_tests(test_tools_command ${sources})

if(TMSCHED_BUILD_TOOLS)
  add_library(example_plugin MODULE ${PROJECT_SOURCE_DIR}/examples/custom_policy.c)
  target_link_libraries(example_plugin PRIVATE tmsched)
  target_compile_definitions(test_tools_command PRIVATE SOURCE_DIRECTORY="${PROJECT_SOURCE_DIR}"
                             EXAMPLE_PLUGIN="$<TARGET_FILE:example_plugin>"
                             EXAMPLE_PROGRAM="$<TARGET_FILE:custom_policy_c>")
  add_dependencies(test_tools_command example_plugin custom_policy_c)
endif()
