#!/usr/bin/env python3
"""Draw a field of a run in 1D, in 2D or on fractures: plot.py SOLUTION.pvd PICTURE.png [FIELD]"""
import pathlib
import sys
from xml.etree import ElementTree

import meshio
import numpy
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from numpy.typing import NDArray

Array = NDArray[numpy.float64]


def draw_fractures(triangles: Array, values: list[Array], field: str) -> Figure:
    figure = Figure(figsize=(5 * len(values) + 1, 4), layout="constrained")
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    for number, value in enumerate(values, 1):
        shapes = Poly3DCollection(triangles, array=value, cmap="YlGnBu", antialiased=False, linewidths=0)
        shapes.set_clim(*numpy.quantile(values, [0.1, 0.995]))
        axes = figure.add_subplot(1, len(values), number, projection="3d", box_aspect=high - low)
        axes.add_collection(shapes)
        axes.view_init(28, -110)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]), xlabel="x (m)")
    figure.colorbar(shapes, ax=figure.axes, label=field, shrink=0.7)
    return figure


def main(series: str, picture: str, field: str = "saturation") -> None:
    entries = list(ElementTree.parse(series).iter("DataSet"))
    chosen = [entries[i] for i in sorted(set(numpy.linspace(0, len(entries) - 1, 6).round().astype(int)))]
    frames = [meshio.read(pathlib.Path(series).parent / entry.attrib["file"]) for entry in chosen]
    titles = [f"t = {float(entry.attrib['timestep']) / 3600:.3g} h" for entry in chosen]
    values = [numpy.concatenate(frame.cell_data[field]) for frame in frames]
    cells = [frames[0].points[corners, :2] for block in frames[0].cells for corners in block.data]
    if frames[0].points[:, 2].any() and frames[0].cells[0].type != "triangle":
        sys.exit("This script draws 1D and 2D meshes, and fractures. Open others in ParaView.")

    if frames[0].points[:, 2].any():
        figure = draw_fractures(frames[0].points[frames[0].cells[0].data], values, field)
    elif len(cells[0]) == 2:
        figure = Figure(figsize=(5, 5), layout="constrained")
        axes = figure.subplots()
        for title, value in zip(titles, values):
            axes.plot(value, [cell[:, 0].mean() for cell in cells], label=title)
        axes.set(xlabel=field, ylabel="x (m)")
        axes.legend()
    else:
        rows = (len(frames) + 2) // 3
        figure = Figure(figsize=(11, 2.3 * rows), layout="constrained")
        for number, (title, value) in enumerate(zip(titles, values), 1):
            shapes = PolyCollection(cells, array=value, cmap="YlGnBu", antialiased=False, linewidths=0)
            shapes.set_clim(numpy.min(values), numpy.max(values))
            axes = figure.add_subplot(rows, min(3, len(frames)), number, title=title, aspect="equal")
            axes.add_collection(shapes)
            axes.margins(0)
        figure.colorbar(shapes, ax=figure.axes, label=field)
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(*sys.argv[1:])
