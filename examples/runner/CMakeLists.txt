find_package(tomlplusplus 3 QUIET)
find_package(CLI11 2 QUIET)
find_package(nlohmann_json 3.9 QUIET)
find_path(PERMEA_MUPARSER_INCLUDE_DIR muParser.h)
find_library(PERMEA_MUPARSER_LIBRARY muparser)
if(NOT (tomlplusplus_FOUND AND CLI11_FOUND AND nlohmann_json_FOUND AND PERMEA_MUPARSER_INCLUDE_DIR AND PERMEA_MUPARSER_LIBRARY))
  message(${permea_missing} "The permea command needs toml++, CLI11, nlohmann-json and muParser. "
                            "examples/quickstart.sh installs them on Debian.")
  return()
endif()

# Files that need the same parts of the library are compiled together.
set(models read_aquifer.cpp read_case.cpp read_flow.cpp read_geology.cpp read_material.cpp read_richards.cpp read_solute.cpp
  read_two_phase.cpp)
set(files natural_ranges.cpp read_active_cells.cpp read_cell_values.cpp read_mesh.cpp read_network.cpp read_series.cpp)
set(steady read_scheme.cpp run_steady.cpp)
set(transient adapt.cpp calibrate.cpp read_study.cpp run_transient.cpp start_simulation.cpp start_solute.cpp)
set(texts formula.cpp output_folder.cpp picture.cpp setting.cpp web_page.cpp)
set(parsers command_line.cpp commands.cpp quantity.cpp report.cpp toml_reader.cpp)
add_library(permea_runner OBJECT ${transient} ${steady} ${models} ${files} ${texts} ${parsers} linear_solvers.cpp)
permea_own_target(permea_runner)
set_target_properties(permea_runner PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(group models files steady transient texts)
  set_source_files_properties(${${group}} PROPERTIES UNITY_GROUP ${group})
endforeach()
# These only parse and print, and compile much faster unoptimized.
set_source_files_properties(${parsers} PROPERTIES COMPILE_OPTIONS -O0)

file(READ web_page.html page)
file(CONFIGURE OUTPUT web_page.html.inc CONTENT "R\"page(@page@)page\"" @ONLY)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS web_page.html)
target_include_directories(permea_runner PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_include_directories(permea_runner SYSTEM PRIVATE ${PERMEA_MUPARSER_INCLUDE_DIR})
target_link_libraries(permea_runner PRIVATE
  tomlplusplus::tomlplusplus CLI11::CLI11 nlohmann_json::nlohmann_json ${PERMEA_MUPARSER_LIBRARY})
target_compile_definitions(permea_runner PRIVATE PERMEA_VERSION="${PROJECT_VERSION}")
permea_use_optional(permea_runner RUNNER)

permea_executable(permea_command main.cpp)
set_target_properties(permea_command PROPERTIES OUTPUT_NAME permea)
target_link_libraries(permea_command PRIVATE permea_runner)

if(TARGET permea::distributed)
  permea_executable(permea_mpi mpi_main.cpp)
  set_target_properties(permea_mpi PROPERTIES OUTPUT_NAME permea-mpi)
  target_link_libraries(permea_mpi PRIVATE permea_runner permea::distributed)
endif()
