#!/usr/bin/env python3
"""Time RT0 against FreeFEM (Debian's freefem++) on one thread, and count solver iterations as the mesh grows."""
import argparse
import math
import os
import shutil
import statistics
import sys

from layered import EXAMPLES, measure


def compare(program: str, cells: int, repeats: int) -> None:
    freefem = shutil.which("FreeFem++-nw") or sys.exit("FreeFEM is missing. On Debian: apt-get install freefem++")
    script = str(EXAMPLES / "benchmarks" / "rt0.edp")
    commands = [[program, "rt0", "2", str(cells)], [freefem, "-v", "0", script, str(cells)]]
    rounds = [[measure(command) for command in commands] for _ in range(repeats)]
    seconds = [statistics.median(runs[i][0] for runs in rounds) for i in (0, 1)]
    errors = [[float(word) for word in output.split()[-2:]] for _, _, output in rounds[0]]
    for name, time, (_, memory, _), error in zip(["permea", "FreeFEM"], seconds, rounds[0], errors):
        print(f"{name:8} {time:6.2f} s {memory / 1e6:6.0f} MB, errors {error[0]:.5e} and {error[1]:.5e}")
    if not all(math.isclose(ours, theirs, rel_tol=1e-4) for ours, theirs in zip(*errors)):
        sys.exit("The errors differ.")
    print(f"On {2 * cells * cells} triangles the ratio is {seconds[1] / seconds[0]:.1f}", flush=True)


def count_iterations(program: str, scheme: str, most_unknowns: float) -> None:
    per_box = {"rt0": {2: 3, 3: 12}, "hmm": {2: 2, 3: 3}, "p1": {2: 1, 3: 1}}[scheme]
    for dimension, unknowns in per_box.items():
        for share in (256, 16, 1):
            cells = math.ceil((most_unknowns / share / unknowns) ** (1 / dimension)) + 1
            seconds, memory, output = measure([program, scheme, str(dimension), str(cells)])
            size, iterations = output.split()[:2]
            print(f"{scheme} in {dimension}D: {size:>8} unknowns, {iterations:>3} iterations, {seconds:6.2f} s, "
                  f"{memory / 1e6:5.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["freefem", "iterations"])
    parser.add_argument("--program", default=str(EXAMPLES.parent / "build" / "bin" / "steady_benchmark"))
    parser.add_argument("--cells", type=int, default=500, help="per axis, against FreeFEM")
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    parser.add_argument("--scheme", choices=["rt0", "hmm", "p1"], default="rt0", help="for the iterations")
    parser.add_argument("--unknowns", type=float, default=4e6, help="of the finest mesh, for the iterations")
    options = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    if options.study == "freefem":
        compare(options.program, options.cells, options.repeats)
    else:
        count_iterations(options.program, options.scheme, options.unknowns)


if __name__ == "__main__":
    main()
