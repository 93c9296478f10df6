#!/usr/bin/env bash
# Installs what is missing, builds everything and runs the tests. Arguments go to CMake, such as
# -DPERMEA_DATA_DIR=FOLDER for the tests on public data.
set -euo pipefail
source "$(dirname "$0")/../examples/setup.sh"

provide "${build_needs[@]}" catch2=header:catch2/catch.hpp,catch2/catch_all.hpp \
  libsuitesparse-dev=header:suitesparse/umfpack.h,umfpack.h python3-vtk9=module:vtkmodules gmsh=program:gmsh \
  doxygen=program:doxygen git=program:git dpkg-dev=program:dpkg-shlibdeps file=program:file "${distributed_needs[@]}"
cmake -S . -B build -DPERMEA_PYTHON="$(command -v "$python")" "$@"
cmake --build build --parallel "$jobs"
# Tests run side by side, so a thread that waits must give up its core.
OMP_WAIT_POLICY=passive ctest --test-dir build --parallel "$jobs" --output-on-failure --no-tests=error
