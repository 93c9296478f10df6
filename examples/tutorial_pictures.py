#!/usr/bin/env python3
"""Run tutorials, and draw what they write. This makes the pictures of docs/tutorials.md.

Tutorials 05 and 07 say in their first lines how to draw them.
"""
import argparse
import contextlib
import csv
import pathlib
import subprocess
import tempfile
from collections.abc import Callable
from xml.etree import ElementTree

import meshio
import numpy
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

Array = NDArray[numpy.float64]
EXAMPLES = pathlib.Path(__file__).resolve().parent
HOUR = 3600


class Frame:
    """A VTU file of one kind of cell."""

    def __init__(self, path: str) -> None:
        self.mesh = meshio.read(path)
        self.cells = [self.mesh.points[corners, :2] for block in self.mesh.cells for corners in block.data]
        self.centres = numpy.array([cell.mean(axis=0) for cell in self.cells])

    def __getitem__(self, field: str) -> Array:
        return numpy.asarray(numpy.concatenate(self.mesh.cell_data[field]), dtype=float)


def series(name: str) -> dict[float, Frame]:
    return {float(entry.attrib["timestep"]): Frame(entry.attrib["file"])
            for entry in ElementTree.parse(f"{name}.pvd").iter("DataSet")}


def last(name: str) -> Frame:
    return Frame([entry.attrib["file"] for entry in ElementTree.parse(f"{name}.pvd").iter("DataSet")][-1])


def table(name: str) -> dict[str, list[float]]:
    with open(name, newline="") as file:
        return {title: [float(cell or "nan") for cell in cells] for title, *cells in zip(*csv.reader(file))}


def draw_map(axes: Axes, frame: Frame, values: Array, label: str, outlined: bool = False,
             limits: tuple[float, float] | None = None, aspect: str = "equal") -> None:
    shapes = PolyCollection(frame.cells, array=values, cmap="YlGnBu", antialiased=outlined, edgecolors="#555",
                            linewidths=0.2 if outlined else 0)
    shapes.set_clim(*(limits or (values.min(), values.max())))
    axes.add_collection(shapes)
    axes.margins(0)
    axes.set(aspect=aspect, xlabel="x (m)", ylabel="y (m)")
    if label:
        axes.figure.colorbar(shapes, cax=axes.inset_axes([1.03, 0, 0.03, 1]), label=label)


def draw_fit(axes: Axes, name: str, time: str, label: str) -> None:
    rows = table(name)
    axes.plot(rows[time], rows["measured"], "o", label="measured")
    axes.plot(rows[time], rows["fitted"], "x-", label="fitted")
    axes.set(xlabel=f"time ({time})", ylabel=label)
    axes.legend()


class Pictures:
    """A method draws the tutorial that it is named for, in the folder where that has run."""

    def __init__(self) -> None:
        self.figure = Figure(figsize=(7, 3.2), layout="constrained")

    def infiltration(self) -> None:
        frame = last("infiltration")
        draw_map(self.figure.subplots(), frame, frame["saturation"], "saturation after a day")

    def gmsh_layers(self) -> None:
        frame = last("basin")
        draw_map(self.figure.subplots(), frame, frame["saturation"], "saturation after 500 years", aspect="auto")

    def own_law(self) -> None:
        frame, axes = Frame("own_law.vtu"), self.figure.subplots()
        axes.plot(frame["saturation"], frame.centres[:, 0])
        axes.set(xlabel="saturation", ylabel="height (m)")

    def own_discretization(self) -> None:
        rows, axes = table("convergence.csv"), self.figure.subplots()
        for name in ("l2", "gradient", "S_D", "W_D"):
            axes.loglog(rows["size"], rows[f"error.{name}"], "o-", label=name)
        axes.set(xlabel="size of the cells", ylabel="error or indicator")
        axes.legend()

    def own_model(self) -> None:
        axes = self.figure.subplots()
        for time, frame in list(series("melting").items())[1:]:
            order = frame.centres[:, 0].argsort()
            axes.plot(frame.centres[order, 0], frame["temperature"][order], label=f"t = {time:g}")
        axes.set(xlabel="x", ylabel="temperature")
        axes.legend()

    def distributed(self) -> None:
        pieces = [Frame(str(path)) for path in sorted(max(pathlib.Path().glob("distributed_*/")).glob("*.vtu"))]
        for rank, (axes, piece) in enumerate(zip(self.figure.subplots(1, 2), pieces, strict=True)):
            draw_map(axes, piece, piece["saturation"], "saturation after a day" * rank, limits=(0, 1))
            axes.set_title(f"rank {rank}")

    def henry(self) -> None:
        frame = last("henry")
        draw_map(self.figure.subplots(), frame, frame["salinity"], "share of sea water")

    def dual_permeability(self) -> None:
        frame, axes = last("cracks"), self.figure.subplots()
        for domain in ("crack", "matrix"):
            axes.plot(frame[f"{domain}_pressure"] / 9810, frame.centres[:, 0], label=domain)
        axes.set(xlabel="pressure head (m)", ylabel="height (m)")
        axes.legend()

    def heat(self) -> None:
        frame, axes = last("heat"), self.figure.subplots()
        axes.plot(frame.centres[:, 0], frame["temperature"])
        axes.set(xlabel="x (m)", ylabel="temperature after 100 days (K)")

    def decay_chain(self) -> None:
        frame, axes = Frame("decay_chain.vtu"), self.figure.subplots()
        order = frame.centres[:, 0].argsort()
        for solute in ("parent", "daughter"):
            axes.plot(frame.centres[order, 0], frame[solute][order], label=solute)
        axes.set(xlabel="x (m)", ylabel="concentration")
        axes.legend()

    def p_laplacian(self) -> None:
        mesh, axes = meshio.read("p_laplacian.vtu"), self.figure.subplots()
        levels = axes.tricontourf(*mesh.points[:, :2].T, mesh.point_data["u"].ravel(), levels=16, cmap="YlGnBu")
        axes.set(aspect="equal", xlabel="x", ylabel="y")
        self.figure.colorbar(levels, cax=axes.inset_axes([1.05, 0, 0.05, 1]), label="u")

    def forchheimer(self) -> None:
        frame, axes = Frame("forchheimer.vtu"), self.figure.subplots()
        radii = numpy.hypot(*frame.centres.T)
        order = radii.argsort()
        axes.semilogx(radii[order], frame["pressure"][order] / 1e3, label="Forchheimer's law")
        axes.semilogx([0.1, 10], [0, 100], "--", label="Darcy's law")
        axes.set(xlabel="distance from the well (m)", ylabel="pressure (kPa)")
        axes.legend()

    def coupling(self) -> None:
        frames, axes = series("lake"), self.figure.subplots()
        for hours in (0, 3, 12, 24):
            frame = frames[hours * HOUR]
            axes.plot(frame["water_content"], frame.centres[:, 0], label=f"{hours} h")
        axes.set(xlabel="water content", ylabel="height over the bed (m)")
        axes.legend()

    def ensemble_kalman(self) -> None:
        frame, axes = Frame("ensemble.vtu"), self.figure.subplots()
        for member in range(1, 31):
            axes.plot(frame[str(member)], frame.centres[:, 0], color="#9bc", label="members" * (member == 1))
        axes.plot(frame["truth"], frame.centres[:, 0], "k--", label="truth")
        axes.set(xlabel="head after four days (m)", ylabel="height (m)")
        axes.legend()

    def pumping_test(self) -> None:
        axes = self.figure.subplots(subplot_kw={"xscale": "log"})
        draw_fit(axes, "pumping_test.csv", "minutes", "head (m)")

    def outflow_experiment(self) -> None:
        draw_fit(self.figure.subplots(), "outflow_experiment.csv", "hours", "outflow (m)")

    def permeability_field(self) -> None:
        frame = Frame("permeability_field.vtu")
        for axes, name in zip(self.figure.subplots(1, 2), ("truth", "fitted")):
            label = "log10 of the permeability in m2" * (name == "fitted")
            draw_map(axes, frame, numpy.log10(frame[name]), label, limits=(-11.9, -10.1))
            axes.set_title(name)

    def adaptive_mesh(self) -> None:
        pile, drip = Frame("sheet_pile.vtu"), last("drip")
        left, right = self.figure.subplots(1, 2)
        draw_map(left, pile, pile["head"], "head (m)", outlined=True)
        left.set_xlim(50, 60)
        draw_map(right, drip, drip["saturation"], "saturation", outlined=True)
        right.set(xlim=(0, 0.5), ylim=(0.5, 1))


def command(program: pathlib.Path) -> list[str | pathlib.Path]:
    if program.name.endswith("gmsh_layers"):
        subprocess.run(["gmsh", "-v", "1", "-2", EXAMPLES / f"{program.name}.geo", "-o", "basin.msh"], check=True)
        return [program, "basin.msh"]
    return ["mpirun", "-n", "2", program] if program.name.endswith("distributed") else [program]


def main() -> None:
    drawers: dict[str, Callable[[Pictures], None]] = {
        path.stem: vars(Pictures)[path.stem[3:]] for path in sorted(EXAMPLES.glob("[0-9]*.cpp"))
        if path.stem[3:] in vars(Pictures)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", nargs="*", help="of the tutorials, such as 09; by default all")
    parser.add_argument("--bin", type=pathlib.Path, default=EXAMPLES.parent / "build" / "bin", help="their programs")
    parser.add_argument("--output", type=pathlib.Path, default=EXAMPLES.parent / "docs" / "tutorials")
    options = parser.parse_args()
    for number in set(options.numbers) - {name[:2] for name in drawers}:
        parser.error(f"There is no picture of tutorial {number}.")
    programs, output = options.bin.resolve(), options.output.resolve()
    output.mkdir(exist_ok=True)
    for name, draw in drawers.items():
        if options.numbers and name[:2] not in options.numbers:
            continue
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            subprocess.run(command(programs / name), check=True)
            pictures = Pictures()
            draw(pictures)
            pictures.figure.savefig(output / f"{name}.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main()
