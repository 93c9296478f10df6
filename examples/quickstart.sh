#!/usr/bin/env bash
# Installs what is missing, builds the permea command, runs a first case and draws it.
set -euo pipefail
source "$(dirname "$0")/setup.sh"

provide "${build_needs[@]}"
cmake -S . -B build --log-level=ERROR
cmake --build build --parallel "$jobs" --target permea_command
build/bin/permea run examples/cases/filling-brooks-corey.toml --output build/filling --overwrite
"$python" examples/plot.py build/filling/solution.pvd build/filling/saturation.png
echo "The picture is build/filling/saturation.png."
