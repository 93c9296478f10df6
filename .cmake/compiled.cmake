# permea::compiled: the definitions in include/permea/*/impl/*_impl.hpp, with one translation unit for each layer,
# and one each for coupled models and weak forms.

add_library(permea_compiled STATIC)
add_library(permea::compiled ALIAS permea_compiled)

# The slowest to compile come first, so that a parallel build does not end on one of them.
foreach(layer coupled simulation schemes gradient adaptivity calibration weak linear io models mesh materials core)
  file(GLOB definitions CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/include
       ${PROJECT_SOURCE_DIR}/include/permea/${layer}/impl/*_impl.hpp)
  if(layer MATCHES "^(coupled|weak)$")
    set(definitions permea/simulation/setup/${layer}_impl.hpp)
  endif()
  list(TRANSFORM definitions REPLACE "(.+)" "#include \"\\1\"\n")
  list(JOIN definitions "" includes)
  list(APPEND permea_layers ${layer})
  list(LENGTH permea_layers number)
  set(source ${PROJECT_BINARY_DIR}/compiled/${number}_${layer}.cpp)  # Ninja goes by the name
  file(CONFIGURE OUTPUT ${source} CONTENT "${includes}")
  target_sources(permea_compiled PRIVATE ${source})
endforeach()

# A program must be compiled with the library's mode, OpenMP setting and instruction set, so it hands them on.
target_link_libraries(permea_compiled PUBLIC permea::permea)
target_compile_definitions(permea_compiled PUBLIC PERMEA_COMPILED)
set(permea_compiled_openmp FALSE)
if(PERMEA_OPENMP)
  permea_find_component(openmp)
  target_link_libraries(permea_compiled PUBLIC permea::openmp)
  set(permea_compiled_openmp ${OpenMP_CXX_FOUND})
endif()
set(permea_compiled_options "")
if(PERMEA_NATIVE)
  list(APPEND permea_compiled_options -march=native)
endif()
if(PERMEA_SANITIZE)
  list(APPEND permea_compiled_options -fsanitize=address,undefined)
  target_link_options(permea_compiled PUBLIC -fsanitize=address,undefined)
else()  # after the flags of the build type, and so in place of them
  target_compile_options(permea_compiled PRIVATE -O2)
  target_compile_definitions(permea_compiled PRIVATE NDEBUG)
endif()
target_compile_options(permea_compiled PUBLIC ${permea_compiled_options})

# It may become a part of a shared library, such as a Python module, and should be no slower for that.
set_target_properties(permea_compiled PROPERTIES OUTPUT_NAME permea POSITION_INDEPENDENT_CODE ON UNITY_BUILD OFF)
target_compile_options(permea_compiled PRIVATE $<$<PLATFORM_ID:Linux>:-fno-semantic-interposition>)
