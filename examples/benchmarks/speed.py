#!/usr/bin/env python3
"""The rows of docs/performance.md. run.sh installs the peers, builds the programs, and calls this.

Where there is a peer, it and permea take turns, and the script stops if their answers differ.
"""
import argparse
import json
import math
import os
import pathlib
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import Any

import parallel
from layered import EXAMPLES, measure

DARCY = """model = "darcy"
scheme = "{0}"
mesh = {{ upper = [1, 1], cells = [{1}, {1}], shape = "{2}", map = ["{3}", "y"] }}
material = [{{ permeability = "1e-12 * (2 + sin(9 * x) * cos(7 * y))" }}]
boundary = [{{ name = "in", on = "xmin", pressure = 1e5 }}, {{ on = "xmax", pressure = 0 }}]
"""
AQUIFER = """model = "aquifer"
mesh = { upper = [1000, 1000], cells = [200, 200] }
initial = { head = 10 }
boundary = [{ on = "xmin", head = 9 }]
time = { end = "10 day", step = "1 day" }
"""
ZONE = """[[material]]
where = "x >= {0} && x < {1}"
bottom = 0
top = 20
conductivity = 1e-4
specific_yield = 0.2
"""
ON_BOXES = ("tpfa", "mfmfe", "hmm", "vag")
MULTIPOINT = ("mfmfe", "rt0", "hmm", "vag")
FILLING_MESHES = {"boxes": "", "triangles": ', shape = "simplex"',
                  "skewed": ', map = ["x + 0.2 * y * sin(pi * x / 5)", "y"]'}
ON_TRIANGLES = ("rt0", "rt0-condensed", "rt1", "p1", "crouzeix-raviart")


class Rows:
    """Each public method is a row."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self._permea = str(options.bin / "permea")

    def layered(self) -> None:
        baseline = ["--baseline", self._options.baseline] if self._options.baseline else []
        self._script("layered", "--permea", self._permea, "--columns", self._options.columns, *baseline)

    def rain(self) -> None:
        release = ["--release-1", self._options.release_1] if self._options.release_1 else []
        self._script("rain", "--permea", self._permea, "--columns", self._scaled(50, 3), *release)

    def schemes(self) -> None:
        text = (EXAMPLES / "cases" / "filling-van-genuchten.toml").read_text()
        columns = self._scaled(100, 2)
        text = text.replace("cells = [100, 60]", f"cells = [{columns}, {columns * 3 // 5}] MESH")
        pairs = [("tpfa", "boxes")] + [(scheme, mesh) for mesh in FILLING_MESHES for scheme in MULTIPOINT
                                       if (scheme, mesh) != ("rt0", "skewed")]
        runs = self._medians(*((f'scheme = "{scheme}"\n' + text.replace(" MESH", FILLING_MESHES[mesh]), 1)
                               for scheme, mesh in pairs))
        unit, water = runs[0][0] / runs[0][2]["unknowns"], runs[0][2]["inflow"]["rain"]["water"]["total"]
        for (scheme, mesh), (seconds, _, summary) in zip(pairs, runs):
            if not math.isclose(summary["stored"]["water"]["change"], water, rel_tol=0.05):
                sys.exit("The answers differ.")
            print(f"{scheme:6}{mesh:10}{summary['unknowns']:6} unknowns, {summary['newton_iterations']:4} iterations, "
                  f"{seconds:5.2f} s: {seconds / summary['unknowns'] / unit:.1f} times TPFA's time per unknown")

    def umfpack(self) -> None:
        self._repeated("umfpack_benchmark", self._options.columns)

    def newton(self) -> None:
        self._program("bassetto", "newton", self._options.columns)

    def waterflood(self) -> None:
        self._script("waterflood", self._spe10(), "1", "85", "--permea", self._permea)

    def block(self) -> None:
        self._script("waterflood", self._spe10(), "1-10", "--permea", self._permea)

    def reek(self) -> None:
        grid = self._options.reek or sys.exit("This row needs --reek.")
        self._script("reek", grid, "--permea", self._permea)

    def spe10(self) -> None:
        tuned = ["coarsen_type HMIS", "interp_type ext+i", "P_max 4", "agg_nl 1", "no_CF"]
        for line in ("", " ".join(f"-pc_hypre_boomeramg_{option}" for option in tuned)):
            words = line.split()
            print("BoomerAMG tuned:" if words else "BoomerAMG with PETSc's defaults:", flush=True)
            self._repeated("spe10_benchmark", self._spe10() / "SPE10MODEL2_PERM.INC.gz", "tpfa", "petsc", *words)

    def fractures(self) -> None:
        self._repeated("network_benchmark", "petsc")

    def freefem(self) -> None:
        self._script("steady", "freefem", "--program", self._options.bin / "steady_benchmark")

    def bandwidth(self) -> None:
        self._repeated("bandwidth_benchmark", self._scaled(160, 3))

    def threads(self) -> None:
        case = parallel.CASE.format(self._scaled(100, 3), 30 * 600)
        (one, _, first), (two, _, second) = self._medians((case, 1), (case, 2))
        if not math.isclose(*(run["inflow"]["ditch"]["water"]["total"] for run in (first, second)), rel_tol=1e-4):
            sys.exit("The answers differ.")
        print(f"{first['cells']} cells: {one:.1f} s on one thread, {two:.1f} s on two. Ratio {one / two:.2f}")

    def scaling(self) -> None:
        for scheme in ON_BOXES + ON_TRIANGLES:
            shape, small = ("box", 316) if scheme in ON_BOXES else ("simplex", 224)
            skew = "x" if scheme == "tpfa" else "x + 0.2 * y"
            sizes = (self._scaled(small, 2), round(self._scaled(small, 2) * math.sqrt(10)))
            few, many = self._medians(*((DARCY.format(scheme, size, shape, skew), 1) for size in sizes))
            print(f"{scheme:17} {many[2]['cells']} cells: {many[0]:5.1f} s, {many[1] / 1e6:5.0f} MB. That is "
                  f"{many[0] / few[0]:4.1f} times the time, and {many[1] / few[1]:4.1f} times the memory, of a tenth",
                  flush=True)

    def transport(self) -> None:
        self._repeated("transport", "scaling")

    def physics(self) -> None:
        self._program("own_physics_benchmark", self._scaled(150, 2), self._options.repeats)

    def gradients(self) -> None:
        self._repeated("adjoint_benchmark", "filling")
        self._repeated("adjoint_benchmark", "waterflood", self._spe10())

    def estimates(self) -> None:
        self._repeated("estimates_benchmark", "smooth", 2, self._scaled(256, 2))
        self._repeated("estimates_benchmark", "smooth", 3, self._scaled(20, 3))

    def fronts(self) -> None:
        for trial in (("filling", 800), ("five-spot", 512)):
            self._program("fronts_benchmark", *trial)
            for _ in range(self._options.repeats - 1):  # the errors repeat, so their reference is run once
                self._program("fronts_benchmark", *trial, "times")

    def zones(self) -> None:
        cases = (AQUIFER + "".join(ZONE.format(i * width, (i + 1) * width) for i in range(1000 // width))
                 for width in (1000, 10))
        one, many = self._medians(*((case, 1) for case in cases))
        if not math.isclose(*(run[2]["stored"]["water"]["final"] for run in (one, many)), rel_tol=1e-9):
            sys.exit("The answers differ.")
        for name, (seconds, memory, _) in (("One zone", one), ("100 zones", many)):
            print(f"{name}: {seconds:.2f} s, {memory / 1e6:.0f} MB")

    def precision(self) -> None:
        self._script("work_precision", self._options.bin / "work_precision_benchmark")

    def compiling(self) -> None:
        self._script("compiling", self._options.bin.parent)

    def _scaled(self, cells: int, dimension: int) -> int:
        return max(4, round(cells * math.pow(self._options.share, 1 / dimension)))

    def _spe10(self) -> pathlib.Path:
        return pathlib.Path(self._options.spe10 or sys.exit("This row needs --spe10."))

    def _program(self, name: str, *words: object) -> None:
        subprocess.run([self._options.bin / name, *map(str, words)], check=True)

    def _repeated(self, name: str, *words: object) -> None:
        """For a program that times one run itself, and so prints each."""
        for _ in range(self._options.repeats):
            self._program(name, *words)

    def _script(self, name: str, *words: object) -> None:
        subprocess.run([sys.executable, "-B", EXAMPLES / "benchmarks" / f"{name}.py", *map(str, words),
                        f"--repeats={self._options.repeats}"], check=True)

    def _run(self, case: str, threads: int) -> tuple[float, int, Any]:
        with tempfile.TemporaryDirectory() as folder:
            pathlib.Path(folder, "case.toml").write_text(case)
            seconds, memory, _ = measure([self._permea, "run", f"{folder}/case.toml", f"--threads={threads}", "--quiet",
                                          "--output", folder])
            return seconds, memory, json.loads(pathlib.Path(folder, "summary.json").read_text())

    def _medians(self, *tasks: tuple[str, int]) -> list[tuple[float, int, Any]]:
        """Each task is a case and a number of threads. They take turns."""
        rounds = [[self._run(*task) for task in tasks] for _ in range(self._options.repeats)]
        return [(statistics.median(run[0] for run in runs), runs[0][1], runs[0][2]) for runs in zip(*rounds)]


def main() -> None:
    rows: dict[str, Callable[[Rows], None]] = {name: row for name, row in vars(Rows).items() if name[0] != "_"}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", help=f"by default all for which there are data: {', '.join(rows)}")
    parser.add_argument("--bin", type=pathlib.Path, default=EXAMPLES.parent / "build" / "bin", help="permea's programs")
    parser.add_argument("--spe10", help="a folder with SPE10MODEL2_PERM.INC.gz and SPE10MODEL2_PHI.INC.gz")
    parser.add_argument("--reek", help="the file reek.grdecl, which may be gzipped")
    parser.add_argument("--baseline", help="another program for the layered cases; see layered.py")
    parser.add_argument("--release-1", help="that release's command, for the row rain; by default it is built")
    parser.add_argument("--columns", type=int, default=200, help="of the layered cases")
    parser.add_argument("--share", type=float, default=1, help="of the cells, for bandwidth, threads and so on")
    parser.add_argument("--repeats", type=int, default=3, help="each run is printed, or else their median")
    options = parser.parse_args()
    for name in set(options.rows) - set(rows):
        parser.error(f"There is no row {name}.")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    for name in options.rows or rows:
        data = {"waterflood": "spe10", "block": "spe10", "spe10": "spe10", "reek": "reek"}.get(name)
        if not options.rows and data and not vars(options)[data]:
            print(f"\n== {name} is left out: it needs --{data}")
            continue
        print(f"\n== {name}", flush=True)
        rows[name](Rows(options))


if __name__ == "__main__":
    main()
