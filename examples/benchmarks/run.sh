#!/usr/bin/env bash
# Installs the peers, builds permea in build-portable/, and runs them side by side. With --native first, it builds
# with -march=native in build-native/. The other arguments are those of speed.py: see its --help.
set -euo pipefail
start=$PWD
source "$(dirname "$0")/../setup.sh"

build=$PWD/build-portable native=OFF
if [ "${1:-}" = --native ]; then
  build=$PWD/build-native native=ON
  shift
fi
provide "${build_needs[@]}" "${distributed_needs[@]}" libsuitesparse-dev=header:suitesparse/umfpack.h,umfpack.h \
  gmsh=program:gmsh freefem++=program:FreeFem++-nw libopm-simulators-bin=program:flow libopm-common-bin=program:summary
cmake -S . -B "$build" -DPERMEA_BUILD_TESTS=OFF -DPERMEA_NATIVE=$native --log-level=WARNING
cmake --build "$build" --parallel "$jobs" --target benchmarks
script=$PWD/examples/benchmarks/speed.py
cd "$start"
"$python" -B "$script" --bin "$build/bin" "$@"
