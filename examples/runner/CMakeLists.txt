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

permea_executable(permea_command
  commands.cpp formula.cpp linear_solvers.cpp main.cpp quantity.cpp read_case.cpp read_cell_values.cpp
  read_flow.cpp read_material.cpp read_mesh.cpp read_scheme.cpp read_two_phase.cpp report.cpp run_steady.cpp
  run_transient.cpp setting.cpp toml_reader.cpp read_aquifer.cpp read_network.cpp read_solute.cpp start_solute.cpp)
set_target_properties(permea_command PROPERTIES OUTPUT_NAME permea)
target_include_directories(permea_command SYSTEM PRIVATE ${PERMEA_MUPARSER_INCLUDE_DIR})
target_link_libraries(permea_command PRIVATE
  tomlplusplus::tomlplusplus CLI11::CLI11 nlohmann_json::nlohmann_json ${PERMEA_MUPARSER_LIBRARY})
target_compile_definitions(permea_command PRIVATE PERMEA_VERSION="${PROJECT_VERSION}")
permea_use_optional(permea_command RUNNER)
# These need the same parts of the library.
set_target_properties(permea_command PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(read_case.cpp read_flow.cpp read_material.cpp read_two_phase.cpp read_aquifer.cpp read_solute.cpp
  PROPERTIES UNITY_GROUP models)
set_source_files_properties(read_cell_values.cpp read_mesh.cpp read_network.cpp PROPERTIES UNITY_GROUP files)
# These files only parse and print, and compile much faster unoptimized.
set_source_files_properties(commands.cpp main.cpp quantity.cpp report.cpp toml_reader.cpp PROPERTIES COMPILE_OPTIONS -O0)
install(TARGETS permea_command OPTIONAL)
