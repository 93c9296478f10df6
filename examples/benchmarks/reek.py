#!/usr/bin/env python3
"""Time a waterflood of a corner-point grid, such as Reek's, beside OPM Flow, on one thread.

The rock is drawn from a seed: log-normal permeabilities that are correlated within each layer. Three injectors bring
a pore volume in 2000 days, and five producers are held at 150 bar. Both programs read the same grid and rock, and
take the same tables, wells and 100 report steps. They take turns, and their oil must agree within 1%.
"""
import argparse
import gzip
import json
import pathlib
import statistics
import subprocess
import sys
import tempfile

import numpy

from layered import EXAMPLES, measure
from waterflood import FLOW_OPTIONS, OIL, SATURATION, WATER

SIZE = (40, 64, 14)
VOLUME = 2.94e9  # m3
POROSITY = 0.2
INJECTORS = {"I1": (10, 10), "I2": (33, 32), "I3": (10, 54)}
PRODUCERS = {"P1": (28, 14), "P2": (20, 24), "P3": (8, 33), "P4": (21, 42), "P5": (31, 54)}
RATE = POROSITY * VOLUME / 2000 / len(INJECTORS)  # m3 per day
STEP = 20  # days


def rock(seed: int) -> str:
    columns, rows, layers = SIZE
    noise = numpy.random.default_rng(seed).standard_normal((layers, rows, columns))
    waves = numpy.fft.fftfreq(rows, 1)[:, None]**2 + numpy.fft.fftfreq(columns, 1)**2
    field = numpy.fft.ifft2(numpy.fft.fft2(noise) * numpy.exp(-150 * waves)).real
    values = "\n".join(f"{value:.5g}" for value in 2000 * numpy.exp(field / field.std()).ravel())
    return (f"PERMX\n{values} /\nCOPY\nPERMX PERMY /\nPERMX PERMZ /\n/\nMULTIPLY\nPERMZ 0.1 /\n/\n"
            f"PORO\n{field.size}*{POROSITY} /\n")


def deck(steps: int) -> str:
    cells = SIZE[0] * SIZE[1] * SIZE[2]
    table = "\n".join(f"{s} {water} {oil} 0" for s, water, oil in zip(SATURATION, WATER, OIL))
    places = "".join(f"{name} G {i} {j} 1* {'OIL' if name in PRODUCERS else 'WATER'} /\n"
                     for name, (i, j) in (INJECTORS | PRODUCERS).items())
    return "\n".join([
        "RUNSPEC", "DIMENS\n{} {} {} /".format(*SIZE), "OIL", "WATER", "METRIC", "UNIFOUT", "TABDIMS\n1 1 50 /",
        f"WELLDIMS\n8 {SIZE[2]} 1 8 /", "START\n1 JAN 2000 /", "GRID", "INCLUDE\n'grid.grdecl' /",
        "PROPS", f"SWOF\n{table} /", "DENSITY\n849 1025 1 /", "PVCDO\n200 1 1e-6 3 0 /", "PVTW\n200 1 1e-6 0.3 0 /",
        "ROCK\n200 1e-6 /", "SOLUTION", f"PRESSURE\n{cells}*200 /", f"SWAT\n{cells}*0.2 /", "SUMMARY", "FOPT",
        "SCHEDULE", f"WELSPECS\n{places}/", f"COMPDAT\n'*' 2* 1 {SIZE[2]} OPEN 2* 0.2 /\n/",
        f"WCONINJE\n'I*' WATER OPEN RATE {RATE} 1* 1e5 /\n/", "WCONPROD\n'P*' OPEN BHP 5* 150 /\n/",
        f"TSTEP\n{steps}*{STEP} /", "END", ""])


def case(steps: int) -> str:
    fluid = 'compressibility = "1e-6 1/bar", reference_pressure = "200 bar"'
    wells = "".join(f'[[well]]\nname = "{name}"\ncells = [{i}, {j}]\nradius = 0.1\n'
                    + ('pressure = "150 bar"\n' if name in PRODUCERS else f'rate = "{RATE} m3/day"\n')
                    for name, (i, j) in (INJECTORS | PRODUCERS).items())
    return f"""model = "two-phase"
        transmissibility = "eclipse"
        gravity = [0, 0, -9.80665]
        mesh = {{ file = "grid.grdecl" }}
        wetting = {{ density = 1025, viscosity = "0.3 cP", {fluid} }}
        nonwetting = {{ density = 849, viscosity = "3 cP", {fluid} }}
        initial = {{ pressure = "200 bar", saturation = 0.2 }}
        time = {{ end = "{STEP * steps} day", step = "{STEP} day" }}
        [[material]]
        porosity = {{ array = "PORO" }}
        permeability = [{{ array = "PERMX" }}, {{ array = "PERMY" }}, {{ array = "PERMZ" }}]
        compressibility = "1e-6 1/bar"
        relative_permeability = {{ law = "table", saturation = {SATURATION}, wetting = {WATER}, nonwetting = {OIL} }}
        {wells}"""


def compare(options: argparse.Namespace, folder: pathlib.Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    grid = options.grid.read_bytes()
    (folder / "grid.grdecl").write_bytes((gzip.decompress(grid) if options.grid.suffix == ".gz" else grid)
                                         + b"\n" + rock(options.seed).encode())
    (folder / "FLOOD.DATA").write_text(deck(options.steps))
    (folder / "flood.toml").write_text(case(options.steps))
    ours, theirs = [], []
    for _ in range(options.repeats):
        ours.append(measure([options.permea, "run", str(folder / "flood.toml"), "--threads=1", "--quiet",
                             "--overwrite", "--output", str(folder)])[0])
        if not options.alone:
            theirs.append(measure(["flow", str(folder / "FLOOD.DATA"), *FLOW_OPTIONS])[0])
    summary = json.loads((folder / "summary.json").read_text())
    oil = -sum(summary["inflow"][name]["nonwetting"]["total"] for name in PRODUCERS)
    print(f"permea: {statistics.median(ours):.1f} s, {oil:.5g} m3 of oil, {summary['newton_iterations']} Newton and "
          f"{summary['linear_iterations']} linear iterations, {summary['rejected_steps']} steps rejected")
    if options.alone:
        return
    their_oil = float(subprocess.check_output(["summary", str(folder / "FLOOD"), "FOPT"]).split()[-1])
    print(f"Flow: {statistics.median(theirs):.1f} s, {their_oil:.5g} m3 of oil. "
          f"Ratio {statistics.median(theirs) / statistics.median(ours):.1f}. Gap {oil / their_oil - 1:.2%}")
    if abs(oil / their_oil - 1) > 0.01:
        sys.exit("The answers differ.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("grid", type=pathlib.Path, help="reek.grdecl, which may be gzipped")
    parser.add_argument("--permea", default=str(EXAMPLES.parent / "build" / "bin" / "permea"))
    parser.add_argument("--alone", action="store_true", help="without Flow")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--steps", type=int, default=100, help=f"of {STEP} days")
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    parser.add_argument("--keep", type=pathlib.Path, help="a folder for the inputs and results of the last run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        compare(options, options.keep or pathlib.Path(folder))


if __name__ == "__main__":
    main()
