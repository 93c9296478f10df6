#!/usr/bin/env python3
"""The time and memory to compile and link the first tutorial, and the time to run it, beside release 1.

The builds take turns, and so do the runs. The script stops if a build gains other water than release 1.
"""
import argparse
import contextlib
import dataclasses
import math
import os
import pathlib
import re
import statistics
import subprocess
import sys
import tempfile

from layered import EXAMPLES, measure

RELEASE_1 = "a860d4f"
TUTORIAL = "examples/01_infiltration.cpp"
RUNS_PER_BUILD = 10  # a run is short, and so its time is less certain
RELATIVE_TOLERANCE = 1e-3  # the steps and the weighting differ


@dataclasses.dataclass
class Build:
    name: str
    words: list[str]
    compiles: list[tuple[float, int, str]] = dataclasses.field(default_factory=list)
    runs: list[tuple[float, int, str]] = dataclasses.field(default_factory=list)

    def compile_time(self) -> float:
        return statistics.median(seconds for seconds, _, _ in self.compiles)

    def run_time(self) -> float:
        return statistics.median(seconds for seconds, _, _ in self.runs)

    def results(self) -> list[float]:
        return [float(number) for number in re.findall(r": (\S+)", self.runs[0][2])][:1]


def builds(release: pathlib.Path, library: pathlib.Path, flags: list[str]) -> list[Build]:
    """Release 1 comes first. Its tutorial is today's with upstream weighting, and includes all of permea."""
    root = EXAMPLES.parent

    def build(name: str, headers: pathlib.Path, source: pathlib.Path, *words: str) -> Build:
        return Build(name, ["-std=c++20", "-O2", *flags, f"-I{headers}/include", str(source / TUTORIAL), *words])

    compiled = ("-DPERMEA_COMPILED", str(library))
    return [build("release 1", release, release),
            build("header-only", root, root),
            build("header-only, permea.hpp", root, release),
            build("compiled", root, root, *compiled),
            build("compiled, permea.hpp", root, release, *compiled),
            build("compiled, -O0", root, root, *compiled, "-O0")]


def unpack(commit: str, folder: pathlib.Path, *paths: str) -> None:
    archive = subprocess.run(["git", "-C", EXAMPLES.parent, "archive", commit, *paths], stdout=subprocess.PIPE)
    if archive.returncode != 0:
        sys.exit(f"Release 1 is the commit {commit}, so this needs a clone with permea's history.")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


def report(build: Build, release: Build) -> str:
    if not build.results() or not all(math.isclose(*pair, rel_tol=RELATIVE_TOLERANCE)
                                      for pair in zip(build.results(), release.results(), strict=True)):
        sys.exit(f"The results differ: {build.results()} for {build.name}, and {release.results()} for release 1.")
    return (f"{build.name:24} builds in {build.compile_time():4.1f} s, "
            f"{release.compile_time() / build.compile_time():4.1f} times as fast, in "
            f"{build.compiles[0][1] / 1e6:4.0f} MB, and runs {build.run_time():.3f} s, "
            f"{build.run_time() / release.run_time():.3f} times as long")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("build", type=pathlib.Path, help="a folder in which permea::compiled has been built")
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    options = parser.parse_args()
    folder = options.build.resolve()
    cache = dict(re.findall(r"(?m)^(\w+):\w+=(.*)", (folder / "CMakeCache.txt").read_text()))
    # The library's settings, without which a program does not link to it.
    flags = re.findall(r"(?m)^Cflags: -DPERMEA_COMPILED(.*)", (folder / "compiled/permea-compiled.pc").read_text())[0]
    flags += " " + subprocess.check_output(["pkg-config", "--cflags", "eigen3"], text=True)
    os.environ["OMP_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        unpack(RELEASE_1, pathlib.Path(scratch), "include", TUTORIAL)
        rows = builds(pathlib.Path(scratch), folder / "libpermea.a", flags.split())
        for _ in range(options.repeats):
            for number, row in enumerate(rows):
                row.compiles.append(measure([cache["CMAKE_CXX_COMPILER"], *row.words, "-o", f"tutorial{number}"]))
        for _ in range(options.repeats * RUNS_PER_BUILD):
            for number, row in enumerate(rows):
                row.runs.append(measure([f"./tutorial{number}"]))
    for row in rows:
        print(report(row, rows[0]))


if __name__ == "__main__":
    main()
