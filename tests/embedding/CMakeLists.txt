# SPDX-License-Identifier: MIT
# The library inside other people's processes: plug-ins, two copies, replaced allocators. A
# sanitizer replaces the allocator and the loader's calls itself.
if(TMSCHED_SANITIZER)
  return()
endif()

add_executable(embedding_host host.c)
target_link_libraries(embedding_host PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
add_custom_target(test_embedding DEPENDS embedding_host)
add_dependencies(tests test_embedding)

foreach(form tmsched tmsched_static)
  add_library(plugin_with_${form} MODULE plugin.cpp)
  target_link_libraries(plugin_with_${form} PRIVATE ${form})
  set(${form}_plugin $<TARGET_FILE:plugin_with_${form}>)
  add_test(NAME Embedding.APluginComesAndGoes/${form}
           COMMAND embedding_host ${${form}_plugin} ${${form}_plugin})

  add_executable(own_allocator_with_${form} own_allocator.cpp)
  target_link_libraries(own_allocator_with_${form} PRIVATE ${form})
  foreach(setup auto/auto none/write-through none/write-back none/commit-time)
    string(REPLACE / ";TMSCHED_ALGORITHM=" settings TMSCHED_SCHEDULER=${setup})
    set(name Embedding.TheProgramsAllocatorIsLeftAlone/${form}/${setup})
    add_test(NAME ${name} COMMAND own_allocator_with_${form})
    set_tests_properties(${name} PROPERTIES ENVIRONMENT "${settings}" TIMEOUT 60)
  endforeach()
  add_dependencies(test_embedding plugin_with_${form} own_allocator_with_${form})
endforeach()

add_test(NAME Embedding.ASecondCopyStops/Shared
         COMMAND embedding_host ${tmsched_static_plugin} ${tmsched_plugin})
add_test(NAME Embedding.ASecondCopyStops/Static
         COMMAND embedding_host ${tmsched_plugin} ${tmsched_static_plugin})
set_tests_properties(Embedding.ASecondCopyStops/Shared Embedding.ASecondCopyStops/Static PROPERTIES
                     PASS_REGULAR_EXPRESSION "tmsched: .*two copies .*plugin_with_tmsched_static")

add_test(NAME Embedding.TheLibrariesAskForLittleAndShowLittle
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check-symbols $<TARGET_FILE:tmsched_static>
                 $<TARGET_FILE:tmsched> $<TARGET_FILE:tmsched_tinystm>
                 $<$<TARGET_EXISTS:tmsched_itm>:$<TARGET_FILE:tmsched_itm>> COMMAND_EXPAND_LISTS)
add_dependencies(test_embedding tmsched_tinystm)
if(TARGET tmsched_itm)
  add_dependencies(test_embedding tmsched_itm)
endif()
