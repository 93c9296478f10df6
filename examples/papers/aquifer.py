#!/usr/bin/env python3
"""Draw the last state of `permea run aquifer.toml`: aquifer.py aquifer-output/solution.pvd PICTURE.png"""
import pathlib
import sys
from xml.etree import ElementTree

import meshio
import numpy
from matplotlib.figure import Figure


def main(series: str, picture: str) -> None:
    last = list(ElementTree.parse(series).iter("DataSet"))[-1]
    frame = meshio.read(pathlib.Path(series).parent / last.attrib["file"])
    centres = frame.points[frame.cells[0].data].mean(axis=1)
    x, y = (numpy.unique(centres[:, axis].round(6)) for axis in (0, 1))
    material, head, plume = (frame.cell_data[name][0].reshape(len(y), len(x))
                             for name in ("material", "head", "concentration"))
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    whole, near = figure.subplots(1, 2, width_ratios=(1, 1.7))
    for axes, spacing in ((whole, 1.0), (near, 0.25)):
        axes.contourf(x, y, material, [0.5, 1.5, 2.5], colors=["#a6cee3", "#b09a7a"])
        shades = axes.contourf(x, y, plume, [0.01, 0.1, 0.5, 1, 2, 4, 6, 8, 10], cmap="YlOrRd")
        lines = axes.contour(x, y, head, numpy.arange(130, 150, spacing), colors="grey", linewidths=0.6)
        axes.clabel(lines, fontsize=7)
        axes.set(aspect="equal", xlabel="x (m)")
    whole.set(ylabel="y (m)", title="head (m), valley and clay")
    near.set(xlim=(750, 1350), ylim=(400, 950), title="the plume after a year")
    figure.colorbar(shades, label="concentration (kg/m³)")
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
