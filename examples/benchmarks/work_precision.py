#!/usr/bin/env python3
"""The processor time to a given error, beside release 1.

Three columns of loam run on ever more cells and with ever tighter tolerances, until their infiltration, evaporation
and recharge are within 1%. The van Genuchten filling keeps its mesh, and is to come within 1e-4 of converged steps in
the root mean square of the saturation. Errors of space and time may cancel, so a run counts with the sum of both.
"""
import argparse
import math
import os
import pathlib
import statistics
import subprocess
import sys
import tempfile
from typing import NamedTuple

import matplotlib
from compiling import RELEASE_1, unpack
from layered import EXAMPLES

matplotlib.use("Agg")
from matplotlib import pyplot  # noqa: E402

GOALS = {"infiltration": 0.01, "evaporation": 0.01, "recharge": 0.01, "filling": 1e-4}
TOLERANCES = [10 ** (-exponent / 2) for exponent in range(2, 17)]
COLUMNS = 100  # of the filling
CHECKED_CELLS = 40  # on which the two programs must converge to one answer


class Point(NamedTuple):
    seconds: float
    error: float
    cells: int
    tolerance: float


def distance(values: list[float], reference: list[float]) -> float:
    """Relative for one number, and else the root mean square."""
    return math.dist(values, reference) / (abs(reference[0]) if len(values) == 1 else math.sqrt(len(values)))


class Study:
    """Of one program on one problem."""

    def __init__(self, program: pathlib.Path, problem: str, repeats: int) -> None:
        self.program, self.problem, self.repeats = program, problem, repeats

    def run(self, cells: int, tolerance: float) -> tuple[float, list[float]]:
        words = [str(self.program), self.problem, str(cells), str(tolerance)]
        seconds, *values = map(float, subprocess.run(words, check=True, capture_output=True).stdout.split())
        return seconds, values

    def point(self, cells: int, tolerance: float, error: float, seconds: float) -> Point:
        """Only the runs that are near the goal are repeated."""
        repeats = self.repeats - 1 if error < 1.5 * GOALS[self.problem] else 0
        times = [seconds] + [self.run(cells, tolerance)[0] for _ in range(repeats)]
        return Point(statistics.median(times), error, cells, tolerance)

    def in_time(self, cells: int, converged: list[float], in_space: float, enough: float) -> list[Point]:
        points = []
        for tolerance in TOLERANCES:
            seconds, values = self.run(cells, tolerance)
            points.append(self.point(cells, tolerance, in_space + distance(values, converged), seconds))
            if points[-1].error < enough:
                break
        return points

    def in_space_and_time(self, ours: "Study", weighting: str, exact: list[float]) -> list[Point]:
        """Today's program gives the converged steps on each mesh, with this one's weighting."""
        points: list[Point] = []
        goal = GOALS[self.problem]
        for doubling in range(20):
            cells = round(10 * 2 ** (doubling / 2))
            converged = ours.converged(cells, weighting)
            in_space = distance(converged, exact)
            points += self.in_time(cells, converged, in_space, goal if in_space < goal else 1.3 * in_space)
            if in_space < 0.5 * goal:
                break
        return points

    def converged(self, cells: int, weighting: str) -> list[float]:
        words = [str(self.program), self.problem, str(cells), "1e-5", weighting]
        return list(map(float, subprocess.run(words, check=True, capture_output=True).stdout.split()))[1:]


def front(points: list[Point]) -> list[Point]:
    """The runs that no faster one beats."""
    best: list[Point] = []
    for point in sorted(points):
        if not best or point.error < best[-1].error:
            best.append(point)
    return best


def build_release(folder: pathlib.Path) -> pathlib.Path:
    unpack(RELEASE_1, folder, "include")
    eigen = subprocess.check_output(["pkg-config", "--cflags", "eigen3"], text=True).split()
    subprocess.run([os.environ.get("CXX", "c++"), "-std=c++20", "-O2", "-DNDEBUG", "-fopenmp", "-DPERMEA_RELEASE_1",
                    f"-I{folder}/include", *eigen, EXAMPLES / "benchmarks/work_precision.cpp", "-o",
                    folder / "release"], check=True)
    return folder / "release"


def fronts(problem: str, ours: Study, theirs: Study) -> dict[str, list[Point]]:
    if problem == "filling":
        converged = ours.run(COLUMNS, 1e-6)[1]
        return {name: front(study.in_time(COLUMNS, converged, 0, GOALS[problem]))
                for name, study in (("release 1", theirs), ("today", ours))}
    if distance(theirs.run(CHECKED_CELLS, 1e-7)[1], ours.converged(CHECKED_CELLS, "upstream")) > GOALS[problem] / 10:
        sys.exit(f"The answers to the {problem} differ.")
    exact = ours.converged(1000, "integral")
    return {"release 1": front(theirs.in_space_and_time(ours, "upstream", exact)),
            "today": front(ours.in_space_and_time(ours, "integral", exact))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program", type=pathlib.Path, help="work_precision_benchmark, as it has been built")
    parser.add_argument("--plot", default="work-precision.png")
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    options = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    figure, panels = pyplot.subplots(1, len(GOALS), figsize=(11, 2.9), layout="constrained")
    with tempfile.TemporaryDirectory() as scratch:
        release = build_release(pathlib.Path(scratch))
        for (problem, goal), panel in zip(GOALS.items(), panels):
            times = []
            studies = (Study(program, problem, options.repeats) for program in (options.program.resolve(), release))
            for name, points in fronts(problem, *studies).items():
                best = next(point for point in points if point.error < goal)
                times.append(best.seconds)
                print(f"{problem}, {name}: {best.seconds:.3g} s for an error of {best.error:.2g}, with {best.cells} "
                      f"cells and a tolerance of {best.tolerance:.1g}", flush=True)
                panel.loglog([point.seconds for point in points], [point.error for point in points], ".-", label=name)
            print(f"{problem}: {times[0] / times[1]:.3g} times as fast")
            panel.axhline(goal, color="grey", linestyle=":")
            panel.set(title=problem, xlabel="processor time (s)")
    panels[0].set_ylabel("error")
    panels[0].legend()
    figure.savefig(options.plot, dpi=90)


if __name__ == "__main__":
    main()
