#!/usr/bin/env python3
"""Draw what `arraras five-spot FOLDER` wrote: five_spot.py FOLDER PICTURE.png"""
import math
import pathlib
import sys

import meshio
from matplotlib.figure import Figure


def main(folder: str, picture: str) -> None:
    cases = ["4a", "4b", "5a", "5b", "5c", "5d"]
    fields = {"log_permeability": "ln k", "pressure": "p", "log_speed": "ln |u|"}
    figure = Figure(figsize=(15, 6), layout="constrained")
    for case, column in zip(cases, figure.subplots(len(fields), len(cases)).T):
        data = meshio.read(pathlib.Path(folder) / f"{case}.vtu").cell_data
        for (field, title), axes in zip(fields.items(), column):
            values = data[field][0]
            figure.colorbar(axes.imshow(values.reshape(math.isqrt(len(values)), -1), origin="lower"))
            axes.set(title=f"{case}: {title}", xticks=[], yticks=[])
    figure.savefig(picture, dpi=70)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
