# What `cmake --install` and CPack deliver. All of it may be moved to another prefix.

include(CMakePackageConfigHelpers)

set(permea_cmake_dir ${CMAKE_INSTALL_DATADIR}/cmake/permea)
file(CONFIGURE OUTPUT permeaConfig.cmake @ONLY CONTENT [=[
include(CMakeFindDependencyMacro)
find_dependency(Eigen3 3.4 NO_MODULE)
include(${CMAKE_CURRENT_LIST_DIR}/permeaTargets.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/components.cmake)
foreach(permea_component IN LISTS permea_FIND_COMPONENTS)
  permea_find_component(${permea_component})
  set(permea_${permea_component}_FOUND FALSE)
  if(TARGET permea::${permea_component})
    set(permea_${permea_component}_FOUND TRUE)
  elseif(permea_FIND_REQUIRED_${permea_component})
    set(permea_FOUND FALSE)
    set(permea_NOT_FOUND_MESSAGE "${permea_lack}")
  endif()
endforeach()
]=])
write_basic_package_version_file(permeaConfigVersion.cmake COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)

cmake_path(RELATIVE_PATH CMAKE_INSTALL_FULL_INCLUDEDIR BASE_DIRECTORY ${CMAKE_INSTALL_FULL_DATADIR}/pkgconfig
           OUTPUT_VARIABLE permea_way_to_headers)
file(CONFIGURE OUTPUT permea.pc @ONLY CONTENT [=[
includedir=${pcfiledir}/@permea_way_to_headers@

Name: permea
Description: @PROJECT_DESCRIPTION@. It needs C++20
Version: @PROJECT_VERSION@
Requires: eigen3 >= 3.4
Cflags: -I${includedir}
]=])

# An installation has the library and the two files that describe it if it has been built, and else none of them.
if(TARGET permea_compiled)
  set(permea_archive ${CMAKE_STATIC_LIBRARY_PREFIX}permea${CMAKE_STATIC_LIBRARY_SUFFIX})
  cmake_path(RELATIVE_PATH CMAKE_INSTALL_FULL_LIBDIR BASE_DIRECTORY ${CMAKE_INSTALL_FULL_DATADIR}/pkgconfig
             OUTPUT_VARIABLE permea_way_to_library)
  set(permea_link_options ${permea_compiled_options})
  list(FILTER permea_link_options INCLUDE REGEX sanitize)
  file(CONFIGURE OUTPUT compiled/permeaCompiled.cmake @ONLY CONTENT [=[
set(permea_needs permea::permea)
if("@permea_compiled_openmp@" STREQUAL "TRUE")
  find_package(OpenMP QUIET COMPONENTS CXX)
  if(NOT OpenMP_CXX_FOUND)
    return()
  endif()
  list(APPEND permea_needs OpenMP::OpenMP_CXX)
endif()
add_library(permea::compiled STATIC IMPORTED)
set_target_properties(permea::compiled PROPERTIES
  IMPORTED_LOCATION "${CMAKE_CURRENT_LIST_DIR}/../@permea_way_to_library@/@permea_archive@"
  INTERFACE_COMPILE_DEFINITIONS PERMEA_COMPILED
  INTERFACE_COMPILE_OPTIONS "@permea_compiled_options@"
  INTERFACE_LINK_OPTIONS "@permea_link_options@"
  INTERFACE_LINK_LIBRARIES "${permea_needs}")
]=])
  set(permea_flags ${permea_compiled_options})
  if(permea_compiled_openmp)
    list(APPEND permea_flags ${OpenMP_CXX_FLAGS})
  endif()
  list(JOIN permea_flags " " permea_flags)
  file(CONFIGURE OUTPUT compiled/permea-compiled.pc @ONLY CONTENT [=[
libdir=${pcfiledir}/@permea_way_to_library@

Name: permea-compiled
Description: @PROJECT_DESCRIPTION@, with all that does not depend on a user's types built once. It needs C++20
Version: @PROJECT_VERSION@
Requires: permea = @PROJECT_VERSION@
Cflags: -DPERMEA_COMPILED @permea_flags@
Libs: -L${libdir} -lpermea @permea_flags@
]=])
  install(TARGETS permea_compiled OPTIONAL)
  install(CODE "if(EXISTS \"$<TARGET_FILE:permea_compiled>\")" ALL_COMPONENTS)
  install(FILES ${PROJECT_BINARY_DIR}/compiled/permeaCompiled.cmake DESTINATION ${permea_cmake_dir})
  install(FILES ${PROJECT_BINARY_DIR}/compiled/permea-compiled.pc DESTINATION ${CMAKE_INSTALL_DATADIR}/pkgconfig)
  install(CODE "endif()" ALL_COMPONENTS)
endif()

install(TARGETS permea EXPORT permeaTargets)
install(EXPORT permeaTargets NAMESPACE permea:: DESTINATION ${permea_cmake_dir})
install(FILES ${PROJECT_BINARY_DIR}/permeaConfig.cmake ${PROJECT_BINARY_DIR}/permeaConfigVersion.cmake .cmake/components.cmake
        DESTINATION ${permea_cmake_dir})
install(FILES ${PROJECT_BINARY_DIR}/permea.pc DESTINATION ${CMAKE_INSTALL_DATADIR}/pkgconfig)
install(DIRECTORY include/permea TYPE INCLUDE)
install(FILES LICENSE README.md TYPE DOC)
install(DIRECTORY docs examples TYPE DOC USE_SOURCE_PERMISSIONS PATTERN __pycache__ EXCLUDE PATTERN *-output EXCLUDE)
if(TARGET permea_command)
  install(TARGETS permea_command OPTIONAL)
endif()
if(TARGET permea_mpi)  # apart, or every package would need PETSc
  install(TARGETS permea_mpi COMPONENT mpi EXCLUDE_FROM_ALL)
endif()

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR TGZ)
  set(CPACK_SOURCE_GENERATOR TGZ)
  set(CPACK_SOURCE_IGNORE_FILES "^${PROJECT_SOURCE_DIR}/(build[^/]*|[.]git)/")
  set(CPACK_VERBATIM_VARIABLES ON)
  set(CPACK_MONOLITHIC_INSTALL ON)
  set(CPACK_STRIP_FILES ON)
  set(CPACK_PACKAGE_VENDOR "the permea contributors")
  set(CPACK_PACKAGE_CONTACT "the permea contributors")
  set(CPACK_PACKAGE_DESCRIPTION "A C++20 library, header-only or compiled, and the permea command, which runs case files.")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libeigen3-dev (>= 3.4)")
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS gmsh)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  include(CPack)
endif()
