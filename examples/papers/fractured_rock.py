#!/usr/bin/env python3
"""The benchmarks of Flemisch et al. (2018) and Berre et al. (2021), for flow and a tracer in fractured rock.

FOLDER has their published curves and meshes, in flemisch2018/ and berre2021/. Gmsh makes the other meshes. Each curve
is drawn over the reference, or over the band from the 10th to the 90th percentile of the participants. The exit status
is 1 unless every error is within its tolerance. The case "contrast" gives the solver's work on Berre's field case.
"""
import argparse
import collections
import gzip
import os
import pathlib
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import Any

import matplotlib.figure
import numpy

Array = Any
Curves = dict[str, Array]  # each has two rows: the distance or the time, and the value

HYDROCOIN = """Mesh.CharacteristicLengthMax = 25;
x() = {0, 400, 800, 1200, 1600, 1600, 1500, 1000, 0, 14000 / 13};
y() = {150, 100, 150, 100, 150, -1000, -1000, -1000, -1000, -7500 / 13};
first() = {1, 2, 3, 4, 5, 6, 7, 8, 9, 2, 10, 4, 10};
last() = {2, 3, 4, 5, 6, 7, 8, 9, 1, 10, 7, 10, 8};
For i In {1:10}
  Point(i) = {x(i - 1), y(i - 1), 0};
EndFor
For i In {1:13}
  Line(i) = {first(i - 1), last(i - 1)};
EndFor
Curve Loop(1) = {1, 10, 13, 8, 9}; Curve Loop(2) = {2, 3, 12, -10};
Curve Loop(3) = {4, 5, 6, -11, -12}; Curve Loop(4) = {11, 7, -13};
For i In {1:4}
  Plane Surface(i) = {i};
EndFor
Physical Surface("rock") = {1:4}; Physical Curve("top") = {1:4};
Physical Curve("first") = {10, 11}; Physical Curve("second") = {12, 13};
"""


class Cases:
    """Each public method is a case."""

    def __init__(self, options: argparse.Namespace, scratch: pathlib.Path) -> None:
        self._options, self._scratch = options, scratch
        self._plane, self._solid = options.folder / "flemisch2018", options.folder / "berre2021"
        self.panels: list[tuple[str, Array, dict[str, Array]]] = []
        self.missed: list[str] = []
        self.memory = 0

    def hydrocoin(self) -> None:
        (self._scratch / "hydrocoin.geo").write_text(HYDROCOIN)
        ours = self._run("hydrocoin", self._mesh(self._scratch / "hydrocoin.geo"))
        self._check("Hydrocoin: head, rms in m", self._line("hydrocoin_head", ours["head"], 1), 0.3)

    def regular(self) -> None:
        for size, tolerance in ((0.041, 0.015), (0.005, 0.003)):
            ours = self._run("regular", self._plane / "regular_fractures.csv", size)
            for name, file in (("across", "conducting_y0.7"), ("along", "conducting_x0.5"),
                               ("blocking", "blocking_diagonal")):
                error = self._line(f"regular_{file}", ours[name], drawn=size > 0.01)
                self._check(f"regular, edges of {size}: {file}, rms over the range", error, tolerance)

    def complex(self) -> None:
        ours = self._run("complex", self._plane / "complex_fractures.csv", 0.045)
        self._check("complex: rms over the range", self._line("complex_a_top_to_bottom", ours["pressure"]), 0.05)

    def outcrop(self) -> None:
        ours = self._run("outcrop", self._plane / "outcrop_fractures.csv", 10)
        for name in ("y500", "x625"):
            self._check(f"outcrop: {name}, rms over the drop", self._line(f"outcrop_{name}", ours[name], 1013250), 0.05)

    def berre1(self) -> None:
        for cells, tolerance in (("10k", 0.06), ("100k", 0.03)):
            ours = self._run("berre1", self._mesh(self._solid / f"case1_{cells}.geo"))
            self._head(f"case1_head_{cells}", ours["head"], tolerance)
        for name in ("c_matrix", "c_fracture"):
            self._band(f"case1_{name}_100k", ours[name])
        for name, tolerance in (("mass_lower_layer", 0.06), ("mass_fracture", 0.01), ("outflux", 0.08)):
            self._last(f"case1_{name}_100k", ours[name], tolerance)

    def berre2(self) -> None:
        for cells, tolerance in (("32k", 0.075), ("4k", 0.15)):
            ours = self._run("berre2", self._unpacked(self._solid / f"case2_{cells}.msh.gz"))
            self._head(f"case2_conducting_head_{cells}", ours["head"], tolerance)
        for name in ("c_region1", "c_region10", "c_region11"):
            self._last(f"case2_conducting_{name}", ours[name], 0.07)

    def berre3(self) -> None:
        ours = self._run("berre3", self._mesh(self._solid / "case3_140k.geo"))
        self._check("case3: inlet head, relative", ours["inlet_head"][1, 0] / 0.2148 - 1, 0.12)
        self._check("case3: share of outlet 0", 3 * ours["outflow"][1, 0] - 0.4730, 0.01)
        for name in ("head_line0", "head_line1"):
            own, table = self._band(f"case3_{name}_150k", ours[name])
            inside = (table["p10"] <= own) & (own <= table["p90"])
            self._check(f"case3_{name}: share of the line outside the band", 1 - inside.mean(), 0)
        self._last("case3_c_fracture3_150k", ours["c_fracture3"], 0.04)

    def berre4(self) -> None:
        ours = self._run("berre4", self._mesh(self._unpacked(self._solid / "case4.geo.gz")))
        self._check("case4: inlet head, relative", ours["inlet_head"][1, 0] / 499.4 - 1, 0.06)
        self._check("case4: smaller outflow, relative", ours["outflow"][1].min() / 59260 - 1, 0.015)
        for name in ("head_line0", "head_line1"):
            self._band(f"case4_{name}", ours[name])
        for name in ("c_fracture15", "c_fracture45", "c_fracture48"):
            own, table = self._band(f"case4_{name}", ours[name])
            self._check(f"case4_{name}: largest gap to the median", numpy.abs(own - table["median"]).max(), 0.03)

    def contrast(self) -> None:
        mesh = self._mesh(self._unpacked(self._solid / "case4.geo.gz"))
        counts = []
        for permeability in (1e2, 1e4, 1e6, 1e8):
            counts.append(self._run("contrast", mesh, permeability, scheme="rt0")["iterations"][1, 0])
            self._check(f"contrast {permeability:.0e}: {counts[-1]:.0f} iterations, and GB", self.memory / 1e9, 1)
        self._check("case4: growth of the iterations", max(counts) / counts[0], 2)

    def _run(self, case: str, file: pathlib.Path, *number: float, scheme: str = "mfmfe") -> Curves:
        words = [self._options.program, case, file, self._options.scheme or scheme, *map(str, number)]
        rows = collections.defaultdict(list)
        with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as child:
            for name, x, value in (line.split(",") for line in child.stdout or []):
                rows[name].append((float(x), float(value)))
            _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            sys.exit(f"The case {case} failed.")
        self.memory = 1024 * usage.ru_maxrss
        return {name: numpy.array(points).T for name, points in rows.items()}

    def _unpacked(self, file: pathlib.Path) -> pathlib.Path:
        (self._scratch / file.stem).write_bytes(gzip.decompress(file.read_bytes()))
        return self._scratch / file.stem

    def _mesh(self, script: pathlib.Path) -> pathlib.Path:
        mesh = self._scratch / f"{script.stem}.msh"
        if not mesh.exists():
            own = mesh.with_suffix(".own.geo")  # Gmsh 4.8 fails on the algorithm for quadrilaterals that case 1 names
            own.write_text(script.read_text().replace("Mesh.Algorithm = 8;", ""))
            subprocess.run(["gmsh", "-3", "-bin", own, "-o", mesh], check=True, capture_output=True)
        return mesh

    def _check(self, name: str, error: float, tolerance: float) -> None:
        met = abs(error) <= tolerance
        print(f"{name:68} {error:9.4f}  {'within' if met else 'NOT within'} {tolerance}", flush=True)
        self.missed += [] if met else [name]

    def _line(self, name: str, ours: Array, scale: float = 0, drawn: bool = True) -> float:
        """The root mean square of the gap to a reference curve, over a scale or over the curve's range."""
        x, y, values = numpy.loadtxt(self._plane / f"{name}.csv", delimiter=",", skiprows=1).T
        distances = numpy.hypot(x - x[0], y - y[0])
        self.panels += [(name, ours, {"at": distances, "reference": values})] * drawn
        gaps = ours[1] - numpy.interp(ours[0], distances, values)
        return float(numpy.sqrt(numpy.mean(gaps**2)) / (scale or numpy.ptp(values)))

    def _band(self, name: str, ours: Array) -> tuple[Array, dict[str, Array]]:
        """Returns our values at the rows of a table of the participants, and its columns."""
        titles, *lines = (self._solid / f"{name}.csv").read_text().splitlines()
        table = dict(zip(["at", *titles.split(",")[1:]], numpy.genfromtxt(lines, delimiter=",").T))
        self.panels.append((name, ours, table))
        return numpy.interp(table["at"], *ours), table

    def _head(self, name: str, ours: Array, tolerance: float) -> None:
        own, table = self._band(name, ours)
        error = numpy.sqrt(numpy.mean((own - table["reference"])**2)) / numpy.ptp(table["reference"])
        self._check(f"{name}: rms over the range", error, tolerance)

    def _last(self, name: str, ours: Array, tolerance: float) -> None:
        own, table = self._band(name, ours)
        self._check(f"{name}: at the end, relative to the median", own[-1] / table["median"][-1] - 1, tolerance)


def draw(panels: list[tuple[str, Array, dict[str, Array]]], scheme: str, path: pathlib.Path) -> None:
    columns = min(len(panels), 5)
    rows = -(-len(panels) // columns)
    figure = matplotlib.figure.Figure(figsize=(3.2 * columns, 2.3 * rows + 0.4), layout="constrained")
    handles = {}
    for number, (name, ours, table) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        if "p10" in table:
            handles["participants, 10th to 90th percentile"] = axes.fill_between(table["at"], table["p10"],
                                                                                 table["p90"], color="0.8")
        if "reference" in table:
            handles["reference"], = axes.plot(table["at"], table["reference"], "k--", linewidth=1)
        handles[f"permea, {scheme}"], = axes.plot(*ours, color="#d55e00", linewidth=1.2)
        axes.set_title(name, fontsize=9)
        axes.tick_params(labelsize=8)
    figure.get_layout_engine().set(rect=(0, 0.4 / figure.get_figheight(), 1, 1 - 0.4 / figure.get_figheight()))
    figure.legend(handles.values(), handles.keys(), loc="lower center", ncol=3, frameon=False)
    figure.savefig(path, dpi=80)


def main() -> None:
    cases: dict[str, Callable[[Cases], None]] = {name: case for name, case in vars(Cases).items() if name[0] != "_"}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=pathlib.Path)
    parser.add_argument("cases", nargs="*", help=f"by default all but the last of: {', '.join(cases)}")
    parser.add_argument("--program", default=pathlib.Path(__file__).parents[2] / "build" / "bin" / "fractured_rock")
    parser.add_argument("--scheme", choices=["tpfa", "mfmfe", "rt0", "hmm", "vag"],
                        help="by default mfmfe, and for the contrast rt0")
    parser.add_argument("--picture", type=pathlib.Path, default="fractured_rock.png")
    options = parser.parse_args()
    for name in set(options.cases) - set(cases):
        parser.error(f"There is no case {name}.")
    with tempfile.TemporaryDirectory() as scratch:
        runs = Cases(options, pathlib.Path(scratch))
        for name in options.cases or list(cases)[:-1]:
            cases[name](runs)
    if runs.panels:
        draw(runs.panels, options.scheme or "mfmfe", options.picture)
    if runs.missed:
        sys.exit(f"{len(runs.missed)} of the errors are too large.")


if __name__ == "__main__":
    main()
