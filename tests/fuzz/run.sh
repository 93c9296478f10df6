#!/usr/bin/env bash
# Fuzzes parsers under ASan and UBSan: run.sh [SECONDS FOR EACH [PARSER]...]. A finding is left in build/fuzz. Once it is
# fixed, put it among that parser's samples, all of which ctest reads.
set -euo pipefail
source "$(dirname "$0")/../../examples/setup.sh"

provide "${build_needs[@]}" clang-16=program:clang++-16 \
  libclang-rt-16-dev=header:/usr/lib/llvm-16/lib/clang/16/include/fuzzer/FuzzedDataProvider.h
mkdir -p build/fuzz
clang++-16 -std=c++20 -O1 -g1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS \
  -DPERMEA_TEST_VTU -DPERMEA_TEST_ECLIPSE -Iinclude -isystem /usr/include/eigen3 tests/fuzz/fuzzer.cpp \
  examples/runner/quantity.cpp -lpugixml -lz -llzma -o build/fuzz/fuzzer
seconds=${1:-60}
shift || true
for parser in ${*:-$(ls tests/fuzz/samples)}; do
  mkdir -p "build/fuzz/$parser"
  echo "$parser"
  PERMEA_FUZZ=$parser build/fuzz/fuzzer "build/fuzz/$parser" "tests/fuzz/samples/$parser" -max_total_time="$seconds" \
    -timeout=5 -max_len=4096 -malloc_limit_mb=256 -artifact_prefix="build/fuzz/$parser-" 2>"build/fuzz/$parser.log" ||
    { tail -30 "build/fuzz/$parser.log"; exit 1; }
  tail -1 "build/fuzz/$parser.log"
done
