#!/usr/bin/env python3
"""Draw the table that 05_tp_or_not_tp prints: 05_tp_or_not_tp.py TABLE.csv PICTURE.png"""
import csv
import sys

from matplotlib.figure import Figure

LABELS = {"global": "global pressure", "phase": "phase pressures, upstream"}


def main(table: str, picture: str) -> None:
    with open(table, newline="") as file:
        rows = list(csv.DictReader(file))
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    for (pressure, label), marker in zip(LABELS.items(), "os"):
        chosen = [row for row in rows if row["pressure"] == pressure]
        points = [(float(row["error"]), float(row["bounds_violation"])) for row in chosen]
        axes.plot(*zip(*points), marker, label=label)
        for row, point in zip(chosen, points):
            axes.annotate(row["scheme"], point, xytext=(0, 6), textcoords="offset points", fontsize=8,
                          rotation=90 if point[1] < 1e-6 else 0, horizontalalignment="center")
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=1e-5)
    axes.set(xlabel="error of the saturation in L2", ylabel="largest excursion from [0, 1]", ylim=(-2e-6, 0.1))
    axes.legend()
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
