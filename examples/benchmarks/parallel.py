#!/usr/bin/env python3
"""Time permea-mpi on rain into a cube of layered soil above a water table, from start to finish.

"speed" compares one rank with two, which need a core each. "iterations" counts the work on 1 to 8 ranks, for
which mpirun must allow more ranks than cores. The runs must agree.
"""
import argparse
import json
import math
import pathlib
import statistics
import sys
import tempfile
from typing import Any

from layered import EXAMPLES, measure

CASE = """model = "richards"
mesh = {{ upper = [4, 4, 4], cells = [{0}, {0}, {0}] }}
initial = {{ water_table = 1.5 }}
material = [{{ soil = "sandy loam" }}, {{ where = "abs(z - 2.5 - 0.1 * x) < 0.3", soil = "loam" }}]
boundary = [{{ name = "rain", on = "zmax", where = "x < 2.4", inflow = "0.1 m/day" }},
            {{ name = "ditch", on = "xmax", where = "z < 1.2", water_table = 1.2 }}]
time = {{ end = {1}, step = 600 }}
"""


def run(options: argparse.Namespace, ranks: int, cells: int) -> dict[str, Any]:
    """The summary, with the peak "memory" of the largest rank. No ranks means the serial command."""
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        (folder / "case.toml").write_text(CASE.format(cells, 600 * options.steps))
        starter = [options.mpirun, "-n", str(ranks), f"{options.permea}-mpi"] if ranks else [options.permea]
        seconds, memory, _ = measure([*starter, "run", str(folder / "case.toml"), "--threads=1", "--quiet",
                                      "--output", str(folder / "out")])
        summary: dict[str, Any] = json.loads((folder / "out/summary.json").read_text())
    print(f"{ranks or 'serial':>6}: {summary['cells']} cells and {summary.get('ghost_cells', 0):7} ghosts, "
          f"{seconds:6.1f} s, {memory / 1e6:5.0f} MB a rank, {summary['newton_iterations']} Newton and "
          f"{summary['linear_iterations']} linear iterations", flush=True)
    return summary | {"seconds": seconds, "memory": memory}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=["speed", "iterations"])
    parser.add_argument("--permea", default=str(EXAMPLES.parent / "build" / "bin" / "permea"))
    parser.add_argument("--mpirun", default="mpirun")
    parser.add_argument("--cells", type=int, default=160, help="per axis")
    parser.add_argument("--steps", type=int, default=3, help="of 10 minutes")
    parser.add_argument("--ranks", type=int, nargs="+", help="instead of the study's; 0 is the serial command")
    parser.add_argument("--repeats", type=int, default=3, help='of "speed", whose ratio is that of the medians')
    options = parser.parse_args()
    counts = options.ranks or ([1, 2] if options.study == "speed" else [1, 2, 4, 8])
    repeats = options.repeats if options.study == "speed" else 1
    rounds = [[run(options, ranks, options.cells) for ranks in counts] for _ in range(repeats)]
    runs = [own[0] | {"seconds": statistics.median(summary["seconds"] for summary in own)} for own in zip(*rounds)]
    drained = [summary["inflow"]["ditch"]["water"]["total"] for summary in runs]
    if not all(math.isclose(amount, drained[0], rel_tol=1e-4) for amount in drained):
        sys.exit(f"The answers differ: {drained}")
    if options.study == "speed":
        print(f"The last is {runs[0]['seconds'] / runs[-1]['seconds']:.2f} times as fast as the first, with "
              f"{100 * runs[-1]['memory'] / runs[0]['memory']:.0f}% of its memory on each rank.")


if __name__ == "__main__":
    main()
