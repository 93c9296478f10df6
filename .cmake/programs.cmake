# How permea's own programs are built and tested.

foreach(component openmp suitesparse eclipse vtu distributed)
  permea_find_component(${component})
endforeach()

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG" CACHE STRING "Flags of the Release build type" FORCE)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)
set(permea_missing WARNING)
if(PERMEA_STRICT)
  set(permea_missing FATAL_ERROR)
endif()

function(permea_own_flags name)
  target_compile_options(${name} PRIVATE -Wall -Wextra -Wpedantic -Wshadow
    $<$<BOOL:${PERMEA_STRICT}>:-Werror> $<$<BOOL:${PERMEA_NATIVE}>:-march=native>)
  if(PERMEA_NATIVE AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")  # GCC 12 warns of its own AVX-512 header
    target_compile_options(${name} PRIVATE -Wno-uninitialized -Wno-maybe-uninitialized)
  endif()
  if(PERMEA_SANITIZE)
    target_compile_options(${name} PRIVATE -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
    target_link_options(${name} PRIVATE -fsanitize=address,undefined)
  endif()
endfunction()

permea_own_flags(permea_compiled)

function(permea_own_target name)
  target_link_libraries(${name} PRIVATE permea::compiled)
  permea_own_flags(${name})
endfunction()

function(permea_executable name)
  add_executable(${name} ${ARGN})
  permea_own_target(${name})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endfunction()

# With PERMEA_TEST_ALL_BUILDS, builds a program once more as NAME_header_only, without permea::compiled. It takes the
# program's sources, definitions and other libraries as they stand.
function(permea_header_only_twin name)
  if(NOT PERMEA_TEST_ALL_BUILDS)
    return()
  endif()
  get_target_property(sources ${name} SOURCES)
  get_property(definitions TARGET ${name} PROPERTY COMPILE_DEFINITIONS)
  get_target_property(libraries ${name} LINK_LIBRARIES)
  list(REMOVE_ITEM libraries permea::compiled)
  set(twin ${name}_header_only)
  add_executable(${twin} ${sources})
  target_compile_definitions(${twin} PRIVATE ${definitions})
  target_link_libraries(${twin} PRIVATE permea::permea ${libraries} $<$<BOOL:${PERMEA_OPENMP}>:permea::openmp>)
  target_compile_options(${twin} PRIVATE -O0)
  permea_own_flags(${twin})
  set_target_properties(${twin} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin EXPORT_COMPILE_COMMANDS OFF)
endfunction()

# Runs a program's twin, if it has one, in a folder of its own.
function(permea_header_only_test name)
  if(TARGET ${name}_header_only)
    set(folder ${CMAKE_CURRENT_BINARY_DIR}/header_only/${name})
    file(MAKE_DIRECTORY ${folder})
    add_test(NAME header_only.${name} COMMAND ${name}_header_only ${ARGN} WORKING_DIRECTORY ${folder})
  endif()
endfunction()

# Links the optional targets that exist, and defines PERMEA_<kind>_<FEATURE> for each.
function(permea_use_optional name kind)
  foreach(feature eclipse suitesparse vtu)
    string(TOUPPER ${feature} macro)
    if(TARGET permea::${feature})
      target_link_libraries(${name} PRIVATE permea::${feature})
      target_compile_definitions(${name} PRIVATE PERMEA_${kind}_${macro})
    elseif(PERMEA_STRICT)
      message(FATAL_ERROR "The dependencies of permea::${feature} are missing.")
    endif()
  endforeach()
endfunction()

# A test that reports itself as skipped without PERMEA_DATA_DIR.
function(permea_data_test name)
  if(PERMEA_DATA_DIR)
    add_test(NAME ${name} COMMAND ${ARGN})
  else()
    add_test(NAME ${name} COMMAND ${CMAKE_COMMAND} -E echo "Skipped: PERMEA_DATA_DIR is not set")
    set_tests_properties(${name} PROPERTIES SKIP_REGULAR_EXPRESSION "Skipped")
  endif()
endfunction()
