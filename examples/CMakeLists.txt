add_subdirectory(runner)

set(tutorials 01_infiltration 02_gmsh_layers 03_own_law)
foreach(tutorial IN LISTS tutorials)
  permea_executable(${tutorial} ${tutorial}.cpp)
endforeach()
permea_executable(bassetto papers/bassetto.cpp)

add_test(NAME examples.01_infiltration COMMAND 01_infiltration)
permea_data_test(examples.02_gmsh_layers 02_gmsh_layers ${PERMEA_DATA_DIR}/gmsh/ogstools_geolayers_2d.msh)
add_test(NAME examples.03_own_law COMMAND 03_own_law)
add_test(NAME examples.bassetto_newton COMMAND bassetto newton 20)
add_test(NAME examples.bassetto_convergence COMMAND bassetto convergence 80 filling)
