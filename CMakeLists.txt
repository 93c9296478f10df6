cmake_minimum_required(VERSION 3.21)
project(permea VERSION 0.1.0 DESCRIPTION "Flow and transport in porous media" LANGUAGES CXX)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

option(PERMEA_BUILD_EXAMPLES "Build the permea command, the tutorials and the paper drivers" ${PROJECT_IS_TOP_LEVEL})
option(PERMEA_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(PERMEA_OPENMP "Use OpenMP if it is found" ON)
option(PERMEA_NATIVE "Compile permea's own programs for this processor alone" OFF)
option(PERMEA_STRICT "Make warnings, and missing dependencies of tests and examples, errors" OFF)
option(PERMEA_SANITIZE "Compile permea's own programs with ASan and UBSan" OFF)
set(PERMEA_DATA_DIR "" CACHE PATH "Public meshes and measurements; tests that need them are skipped without it")

# The library

find_package(Eigen3 3.4 REQUIRED NO_MODULE)
add_library(permea INTERFACE)
add_library(permea::permea ALIAS permea)
target_compile_features(permea INTERFACE cxx_std_20)
target_include_directories(permea INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(permea INTERFACE Eigen3::Eigen)

# Optional dependencies are looked for where permea is used, so this also goes into the installed package.
set(permea_optional [=[
find_package(OpenMP QUIET COMPONENTS CXX)
if(OpenMP_CXX_FOUND AND (PERMEA_OPENMP OR NOT DEFINED PERMEA_OPENMP))
  set_property(TARGET ${permea_target} APPEND PROPERTY INTERFACE_LINK_LIBRARIES $<BUILD_INTERFACE:OpenMP::OpenMP_CXX>)
endif()
find_path(PERMEA_SUITESPARSE_INCLUDE_DIR umfpack.h PATH_SUFFIXES suitesparse)
find_library(PERMEA_UMFPACK_LIBRARY umfpack)
find_library(PERMEA_KLU_LIBRARY klu)
find_library(PERMEA_BTF_LIBRARY btf)
if(PERMEA_SUITESPARSE_INCLUDE_DIR AND PERMEA_UMFPACK_LIBRARY AND PERMEA_KLU_LIBRARY AND PERMEA_BTF_LIBRARY)
  add_library(permea::suitesparse INTERFACE IMPORTED ${permea_scope})
  target_include_directories(permea::suitesparse INTERFACE ${PERMEA_SUITESPARSE_INCLUDE_DIR})
  target_link_libraries(permea::suitesparse INTERFACE
    permea::permea ${PERMEA_UMFPACK_LIBRARY} ${PERMEA_KLU_LIBRARY} ${PERMEA_BTF_LIBRARY})
endif()
find_package(pugixml QUIET)
find_package(ZLIB QUIET)
find_package(LibLZMA QUIET)
if(ZLIB_FOUND)
  add_library(permea::eclipse INTERFACE IMPORTED ${permea_scope})
  target_link_libraries(permea::eclipse INTERFACE permea::permea ZLIB::ZLIB)
endif()
if(pugixml_FOUND AND ZLIB_FOUND AND LIBLZMA_FOUND)
  add_library(permea::vtu INTERFACE IMPORTED ${permea_scope})
  target_link_libraries(permea::vtu INTERFACE permea::permea pugixml::pugixml ZLIB::ZLIB LibLZMA::LibLZMA)
endif()
]=])
set(permea_target permea)
set(permea_scope GLOBAL)
cmake_language(EVAL CODE "${permea_optional}")

# Installation

set(permea_cmake_dir ${CMAKE_INSTALL_DATADIR}/cmake/permea)
file(CONFIGURE OUTPUT permeaConfig.cmake @ONLY CONTENT [=[
include(CMakeFindDependencyMacro)
find_dependency(Eigen3 3.4 NO_MODULE)
if(NOT TARGET permea::permea)
include(${CMAKE_CURRENT_LIST_DIR}/permeaTargets.cmake)
set(permea_target permea::permea)
set(permea_scope)
@permea_optional@
endif()
]=])
write_basic_package_version_file(permeaConfigVersion.cmake COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(TARGETS permea EXPORT permeaTargets)
install(EXPORT permeaTargets NAMESPACE permea:: DESTINATION ${permea_cmake_dir})
install(FILES ${PROJECT_BINARY_DIR}/permeaConfig.cmake ${PROJECT_BINARY_DIR}/permeaConfigVersion.cmake
        DESTINATION ${permea_cmake_dir})
install(DIRECTORY include/permea TYPE INCLUDE)
install(FILES LICENSE TYPE DOC)

# permea's own programs

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG" CACHE STRING "Flags of the Release build type" FORCE)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)
set(permea_missing WARNING)
if(PERMEA_STRICT)
  set(permea_missing FATAL_ERROR)
endif()

function(permea_executable name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE permea::permea)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  target_compile_options(${name} PRIVATE -Wall -Wextra -Wpedantic -Wshadow
    $<$<BOOL:${PERMEA_STRICT}>:-Werror> $<$<BOOL:${PERMEA_NATIVE}>:-march=native>)
  if(PERMEA_SANITIZE)
    target_compile_options(${name} PRIVATE -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
    target_link_options(${name} PRIVATE -fsanitize=address,undefined)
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

if(PERMEA_BUILD_TESTS)
  enable_testing()
endif()
if(PERMEA_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(PERMEA_BUILD_TESTS)
  add_subdirectory(tests)
endif()
