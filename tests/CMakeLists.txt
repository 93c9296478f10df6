find_package(Catch2 QUIET)
if(NOT Catch2_FOUND)
  message(${permea_missing} "The tests need Catch2. tests/run.sh installs it on Debian.")
  return()
endif()

# Files that need the same parts of the library are compiled together, so that each part is compiled once.
set(basic_tests core/test_numbers.cpp io/test_benchmark_formats.cpp io/test_eclipse.cpp io/test_fracture_networks.cpp io/test_fracture_tables.cpp
  io/test_gmsh.cpp io/test_series.cpp fuzz/test_samples.cpp
  io/test_vtk.cpp mesh/test_mesh.cpp schemes/test_tpfa.cpp)
set(solver_tests linear/test_solvers.cpp materials/test_laws.cpp materials/test_random_field.cpp nonlinear/test_newton.cpp)
set(flow_tests models/test_compressible.cpp models/test_richards.cpp schemes/test_mfmfe.cpp simulation/test_simulation.cpp
  models/test_two_phase.cpp simulation/test_every_pair.cpp simulation/test_two_phase_schemes.cpp simulation/test_trouble_spots.cpp)
set(transport_tests models/test_aquifer.cpp models/test_fractures.cpp models/test_transport.cpp schemes/test_transport_schemes.cpp
  simulation/test_carried_solute.cpp models/test_field_boundaries.cpp simulation/test_checkpoints.cpp simulation/test_jacobians.cpp
  models/test_held_sides.cpp models/test_input.cpp)
set(coupled_tests models/test_density_driven.cpp models/test_state_dependence.cpp simulation/test_coupled.cpp)
set(accuracy_tests schemes/test_weighting.cpp simulation/test_time_steps.cpp)
set(geology_tests schemes/test_geology.cpp schemes/test_monotone.cpp)
set(open_tests gradient/test_weak_forms.cpp simulation/test_open_simulation.cpp)
set(calibration_tests calibration/test_fit.cpp calibration/test_flow_gradients.cpp calibration/test_other_gradients.cpp
  calibration/test_study.cpp)
set(adaptivity_tests adaptivity/test_adaptive_mesh.cpp adaptivity/test_estimates.cpp adaptivity/test_fronts.cpp)
set(rock_tests io/test_corner_point.cpp models/test_fractured_rock.cpp)
set(steady_tests gradient/test_schemes.cpp gradient/test_theory.cpp models/test_darcy.cpp io/test_mesh_import.cpp)
permea_executable(permea_tests ${rock_tests} ${adaptivity_tests} ${calibration_tests} ${open_tests} ${coupled_tests} ${accuracy_tests} ${geology_tests} ${steady_tests} ${flow_tests} ${transport_tests} ${solver_tests} ${basic_tests} main.cpp
  ../examples/runner/quantity.cpp)
set_target_properties(permea_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(group basic solver flow transport steady coupled accuracy geology open calibration adaptivity rock)
  set_source_files_properties(${${group}_tests} PROPERTIES UNITY_GROUP ${group})
endforeach()
set_source_files_properties(main.cpp ../examples/runner/quantity.cpp PROPERTIES COMPILE_OPTIONS -O0)
target_include_directories(permea_tests PRIVATE .)
target_compile_definitions(permea_tests PRIVATE PERMEA_DATA_DIR="${PERMEA_DATA_DIR}")
target_link_libraries(permea_tests PRIVATE $<IF:$<VERSION_LESS:${Catch2_VERSION},3>,Catch2::Catch2,Catch2::Catch2WithMain>)
permea_use_optional(permea_tests TEST)

foreach(layer core mesh materials linear nonlinear gradient schemes models simulation io calibration adaptivity)
  add_test(NAME unit.${layer} COMMAND permea_tests "[${layer}]~[slow]")
endforeach()
add_test(NAME studies COMMAND permea_tests "[slow]")
permea_data_test(data permea_tests "[data]")

find_program(PERMEA_GMSH gmsh)
if(PERMEA_GMSH)
  add_test(NAME unit.meshing COMMAND permea_tests "[gmsh-program]")
endif()

# The tests in Python. The system's interpreter comes first, since packaged modules are for that one.
find_program(PERMEA_PYTHON python3 HINTS /usr/bin)

function(permea_python_test name file)
  set(found 1)
  if(PERMEA_PYTHON)
    execute_process(COMMAND ${PERMEA_PYTHON} -c "import ${ARGN}" RESULT_VARIABLE found OUTPUT_QUIET ERROR_QUIET)
  endif()
  if(NOT found EQUAL 0)
    message(${permea_missing} "The test ${name} needs Python with ${ARGN}. tests/run.sh installs them on Debian.")
    return()
  endif()
  cmake_path(GET file PARENT_PATH folder)
  cmake_path(GET file FILENAME module)
  string(REPLACE ".py" "" module ${module})
  add_test(NAME ${name} COMMAND ${PERMEA_PYTHON} -B -m unittest ${module} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/${folder})
  set(bin ${PROJECT_BINARY_DIR}/bin)
  set_property(TEST ${name} PROPERTY ENVIRONMENT
    PERMEA=${bin}/permea PERMEA_TESTS=${bin}/permea_tests PERMEA_BUILD=${PROJECT_BINARY_DIR} CMAKE=${CMAKE_COMMAND}
    CXX=${CMAKE_CXX_COMPILER} PERMEA_DATA=${PERMEA_DATA_DIR} PERMEA_MPIEXEC=${MPIEXEC_EXECUTABLE}
    PERMEA_ALL_BUILDS=$<BOOL:${PERMEA_TEST_ALL_BUILDS}>)
endfunction()

permea_python_test(package.layers package/test_layers.py unittest)
permea_python_test(package.diagnostics package/test_diagnostics.py unittest)
permea_python_test(package.manual package/test_manual.py unittest)
permea_python_test(package.sources package/test_install.py.FromSources unittest)
permea_python_test(package.budget package/test_budget.py unittest)
permea_python_test(package.promises package/test_promises.py unittest)

# Programs of users, as they stood at each release.
set(promises accuracy adaptivity basics calibration coupled hydrology open schemes steady stored support transient)
if(TARGET permea::suitesparse AND TARGET permea::eclipse AND TARGET permea::vtu AND PERMEA_GMSH)
  list(APPEND promises components geology input)
endif()
if(TARGET permea::distributed)
  list(APPEND promises distributed ranks)
endif()
file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/promises)
foreach(name IN LISTS promises)
  file(GLOB source promises/release-*/${name}.cpp)
  permea_executable(promise_${name} ${source})
  target_compile_options(promise_${name} PRIVATE -O0)
  if(name MATCHES "distributed|ranks")  # test_stopping.py starts them
    target_link_libraries(promise_${name} PRIVATE permea::distributed)
    permea_header_only_twin(promise_${name})
  else()
    permea_use_optional(promise_${name} TEST)
    add_test(NAME promise.${name} COMMAND promise_${name} WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/promises)
    permea_header_only_twin(promise_${name})
    permea_header_only_test(promise_${name})
  endif()
endforeach()

if(TARGET permea_command)
  if(PERMEA_GMSH)
    permea_python_test(promise.cases runner/test_released_cases.py unittest)
  endif()
  if(PERMEA_INSTALL AND PROJECT_IS_TOP_LEVEL)
    permea_python_test(package.installed package/test_install.py.Installed unittest)
    permea_python_test(package.mixing package/test_mixing.py unittest)
    set_tests_properties(package.installed PROPERTIES COST 200)
  endif()
  permea_python_test(command runner/test_command.py unittest)
  permea_python_test(command.long_runs runner/test_long_runs.py unittest)
  permea_python_test(command.coupled runner/test_coupled.py unittest)
  permea_python_test(command.accuracy runner/test_accuracy.py unittest)
  permea_python_test(command.calibration runner/test_calibration.py meshio)
  permea_python_test(command.adaptivity runner/test_adaptivity.py meshio)
  if(PERMEA_GMSH)
    permea_python_test(command.geology runner/test_geology.py meshio)
  endif()
  find_program(PERMEA_BROWSER NAMES chromium chromium-browser google-chrome)
  if(PERMEA_BROWSER)
    permea_python_test(command.report runner/test_report.py unittest)
    set_property(TEST command.report APPEND PROPERTY ENVIRONMENT PERMEA_BROWSER=${PERMEA_BROWSER})
  endif()
  permea_python_test(command.instructions runner/test_instructions.py unittest)
  permea_python_test(command.wells runner/test_wells.py unittest)
  permea_python_test(command.restarts runner/test_restarts.py meshio)
  permea_python_test(command.hydrology runner/test_hydrology.py unittest)
  if(PERMEA_PYTHON)
    set(permea_script ${PERMEA_PYTHON} -B ${PROJECT_SOURCE_DIR}/examples)
    add_test(NAME examples.robustness
             COMMAND ${permea_script}/benchmarks/robustness.py --permea $<TARGET_FILE:permea_command> --columns 150 --others 10)
    add_test(NAME examples.robustness_integral COMMAND ${permea_script}/benchmarks/robustness.py
             --permea $<TARGET_FILE:permea_command> --columns 150 --others 5 --seed 1 --set weighting=integral)
    # One run of this sample is among the misses that docs/verification.md lists.
    add_test(NAME examples.geology
             COMMAND ${permea_script}/benchmarks/geology.py --permea $<TARGET_FILE:permea_command> --runs 120
             --known-slow "layered infiltration, 300, 0.3, 1, 3, simplex, tpfa")
    add_test(NAME examples.geology_dipping COMMAND ${permea_script}/benchmarks/geology.py
             --permea $<TARGET_FILE:permea_command> --only scenario=infiltration --only shape=box --only dip=0.3)
    add_test(NAME examples.geology_refined COMMAND ${permea_script}/benchmarks/geology.py
             --permea $<TARGET_FILE:permea_command> --runs 8 --only dimension=2 --refine)
    add_test(NAME examples.speed COMMAND ${permea_script}/benchmarks/speed.py threads scaling rain schemes --share 0.01
             --repeats 1 --bin $<TARGET_FILE_DIR:permea_command> --release-1 $<TARGET_FILE:permea_command>)
    permea_data_test(examples.hydrus ${permea_script}/benchmarks/hydrus.py --permea $<TARGET_FILE:permea_command>
                     --weighting upstream --converged 1e-5 ${PERMEA_DATA_DIR})
    permea_data_test(examples.fractured_rock ${permea_script}/papers/fractured_rock.py --program $<TARGET_FILE:fractured_rock>
                     --scheme rt0 ${PERMEA_DATA_DIR}/benchmarks/mixed-dimensional hydrocoin regular complex outcrop berre2)
    permea_data_test(examples.reek ${permea_script}/benchmarks/reek.py --permea $<TARGET_FILE:permea_command> --alone
                     --steps 2 --repeats 1 ${PERMEA_DATA_DIR}/benchmarks/corner-point/reek.grdecl.gz)
    permea_data_test(examples.vanderborght ${permea_script}/papers/vanderborght.py --permea $<TARGET_FILE:permea_command>
                     ${PERMEA_DATA_DIR}/richards/vanderborght2005 150 600)
  endif()
  if(PERMEA_GMSH)
    add_test(NAME examples.pictures COMMAND ${permea_script}/tutorial_pictures.py 01 02 03 04 06 09 10 11 12 13 14 15 16 17 19 20
             --bin $<TARGET_FILE_DIR:permea_command> --output pictures)
    permea_python_test(formats io/test_formats.py "meshio, vtkmodules")
    permea_python_test(formats.vtk io/test_vtk_readers.py "meshio, vtkmodules")
    permea_python_test(command.input runner/test_input.py unittest)
  else()
    message(${permea_missing} "The test of file formats needs gmsh. tests/run.sh installs it on Debian.")
  endif()
endif()

if(TARGET permea_mpi AND MPIEXEC_EXECUTABLE AND PERMEA_GMSH)
  permea_executable(distributed_tests distributed/library.cpp)
  target_link_libraries(distributed_tests PRIVATE permea::distributed)
  target_compile_options(distributed_tests PRIVATE -O0)
  permea_python_test(distributed.models distributed/test_same_results.py.Models vtkmodules)
  permea_python_test(distributed.others distributed/test_same_results.py.Others vtkmodules)
  permea_python_test(distributed.stopping distributed/test_stopping.py vtkmodules)
  # Ranks that wait yield their core, and beside another test would hardly get it back.
  set_tests_properties(distributed.models distributed.others distributed.stopping PROPERTIES RUN_SERIAL ON)
elseif(TARGET permea_command)
  message(${permea_missing} "The tests over MPI need MPI, PETSc, METIS and gmsh. tests/run.sh installs them on Debian.")
endif()
