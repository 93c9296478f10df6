#!/usr/bin/env python3
"""The infiltration and evaporation benchmarks of Vanderborght et al. (2005), on ever finer meshes.

FOLDER has the analytic curves, as infiltration_analytic_SOIL.dat and evaporation_analytic_SOIL.dat. The exit status
is 1 unless each error falls with the mesh. The curves for evaporation are approximations themselves.
"""
import argparse
import csv
import pathlib
import subprocess
import sys
import tempfile

import meshio
import numpy

SOILS = {"sand": (0.045, 0.43, 15, 3, 10), "loam": (0.08, 0.43, 4, 1.6, 0.5), "clay": (0.1, 0.4, 1, 1.1, 0.1)}
INFILTRATION = {"sand": 0.3, "loam": 1.0, "clay": 0.5}  # days
EVAPORATION = {"sand": (-0.4, 1, 1), "loam1": (-2, 1, 10), "loam2": (-2, 3, 2), "clay": (-2, 3, 6)}  # m, mm/day, days


def run(permea: str, folder: pathlib.Path, soil: str, rest: str) -> None:
    residual, porosity, alpha, n, conductivity = SOILS[soil[:4]]
    (folder / "case.toml").write_text(
        f'model = "richards"\n{rest}\n[[material]]\nporosity = {porosity}\nconductivity = "{conductivity} m/day"\n'
        f'retention = {{ law = "van-genuchten", alpha = {alpha}, n = {n}, residual_water_content = {residual} }}\n')
    subprocess.run([permea, "run", str(folder / "case.toml"), "--output", str(folder), "--overwrite", "--quiet",
                    "--threads=1"], check=True)


def infiltration(permea: str, curves: pathlib.Path, folder: pathlib.Path, soil: str, cells: int) -> float:
    """The area between the front and the travelling wave, over the jump of the water content: a length in cm."""
    run(permea, folder, soil, f'mesh = {{ upper = [3], cells = [{cells}] }}\ninitial = {{ pressure_head = -4 }}\n'
        f'time = {{ end = "{INFILTRATION[soil]} day", tolerance = {min(1e-4, 10 / cells**2)} }}\n'
        'boundary = [{ on = "xmax", type = "atmosphere", rain = "1 m/day" }, { on = "xmin", type = "free-drainage" }]')
    content = meshio.read(folder / "solution_0001.vtu").cell_data["water_content"][0]
    depth = 300 - (numpy.arange(cells) + 0.5) * 300 / cells
    exact, place = numpy.loadtxt(curves / f"infiltration_analytic_{soil}.dat").T
    levels = numpy.linspace(exact.min(), exact.max(), 100)[1:-1]
    gaps = numpy.interp(levels, content, depth) - numpy.interp(levels, exact[::-1], place[::-1])
    return float(numpy.abs(gaps - numpy.median(gaps)).mean())


def evaporation(permea: str, curves: pathlib.Path, folder: pathlib.Path, soil: str, cells: int) -> float:
    """The mean distance from the analytic rate, over that rate's mean, in percent."""
    head, demand, days = EVAPORATION[soil]
    run(permea, folder, soil, f'mesh = {{ upper = [1], cells = [{cells}], grading = [1e-4] }}\ngravity = [0]\n'
        f'initial = {{ pressure_head = {head} }}\ntime = {{ end = "{days} day", tolerance = 1e-5 }}\n'
        f'boundary = [{{ on = "xmax", type = "atmosphere", evaporation = "{demand} mm/day", minimum_head = -100 }}]')
    with open(folder / "balance.csv", newline="") as file:
        rows = [(float(row["time"]), float(row["inflow.xmax.water.rate"])) for row in csv.DictReader(file)][1:]
    times, rates = numpy.array(rows).T
    when, exact = numpy.loadtxt(curves / f"evaporation_analytic_{soil}.dat")[1:].T
    return float(100 * numpy.abs(numpy.interp(86400 * when, times, -8.64e7 * rates) - exact).mean() / exact.mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("FOLDER", type=pathlib.Path)
    parser.add_argument("cells", type=int, nargs="*", default=[150, 600, 2400])
    parser.add_argument("--permea", default=str(pathlib.Path(__file__).parents[2] / "build/bin/permea"))
    options = parser.parse_args()
    falling = True
    with tempfile.TemporaryDirectory() as folder:
        for study, soils, unit in (infiltration, list(INFILTRATION), "cm"), (evaporation, list(EVAPORATION), "%"):
            for soil in soils:
                errors = [study(options.permea, options.FOLDER, pathlib.Path(folder), soil, n) for n in options.cells]
                print(f"{study.__name__}, {soil}:", ", ".join(f"{error:.3g} {unit}" for error in errors), flush=True)
                falling = falling and errors[-1] < 0.8 * errors[0]
    sys.exit(not falling)


if __name__ == "__main__":
    main()
