#!/usr/bin/env python3
"""Time a waterflood of layers of SPE10 model 2 beside OPM Flow, on one thread.

Water enters in one corner, a pore volume in 2000 days, and a well in the opposite corner produces at 275 bar. Both
programs get the same grid, tables, wells and 100 report steps. They take turns, and their oil must agree within 1%.
With --controls the injector has a limit of pressure, and the producer an oil rate with one. Both reach their limits.
The steps are then of one day, to resolve the changes, and the water and the wells' pressures must agree too.
Flow comes with Debian's libopm-simulators-bin, and the program that reads its results with libopm-common-bin.
"""
import argparse
import csv
import gzip
import json
import pathlib
import re
import statistics
import subprocess
import sys
import tempfile

from layered import EXAMPLES, measure

COLUMNS, ROWS = 60, 220
SIZES = (6.096, 3.048, 0.6096)  # of a cell, in m
MOBILE = [i / 40 for i in range(41)]
SATURATION = [round(0.2 + 0.6 * x, 12) for x in MOBILE]
WATER, OIL = [x * x for x in MOBILE], [(1 - x) ** 2 for x in MOBILE]
FLOW_OPTIONS = ["--linear-solver=cpr_quasiimpes", "--cpr-reuse-setup=4", "--threads-per-process=1"]

OIL_SHARE, MOST_PRESSURE, LEAST_PRESSURE = 0.8, 15000, 275  # of the injector's rate; in bar

Rock = dict[str, list[float]]


def read_rock(folder: pathlib.Path) -> Rock:
    rock = {}
    for name in ("SPE10MODEL2_PERM.INC.gz", "SPE10MODEL2_PHI.INC.gz"):
        text = re.sub("--.*", "", gzip.decompress((folder / name).read_bytes()).decode())
        for keyword, *values in (record.split() for record in text.split("/") if record.strip()):
            runs = (value.rpartition("*") for value in values)
            rock[keyword] = [float(value) for times, _, value in runs for _ in range(int(times or 1))]
    rock["PORO"] = [max(porosity, 0.01) for porosity in rock["PORO"]]  # Flow would drop cells without pores
    return rock


def deck(layers: int, rate: float, steps: int, controls: bool) -> str:
    cells = COLUMNS * ROWS * layers
    table = "\n".join(f"{s} {water} {oil} 0" for s, water, oil in zip(SATURATION, WATER, OIL))
    producer = f"ORAT {OIL_SHARE * rate} 4*" if controls else "BHP 5*"
    records = [
        "RUNSPEC", f"DIMENS\n{COLUMNS} {ROWS} {layers} /", "OIL", "WATER", "METRIC", "UNIFOUT", "TABDIMS\n1 1 50 /",
        f"WELLDIMS\n2 {layers} 1 2 /", "START\n1 JAN 2000 /",
        "GRID", *(f"D{axis}\n{cells}*{size} /" for axis, size in zip("XYZ", SIZES)),
        f"TOPS\n{COLUMNS * ROWS}*3657.6 /", "INCLUDE\n'rock.inc' /",
        "PROPS", f"SWOF\n{table} /", "DENSITY\n849 1025 1 /", "PVCDO\n400 1 1e-6 3 0 /", "PVTW\n400 1 1e-6 0.3 0 /",
        "ROCK\n400 1e-6 /",
        "SOLUTION", f"PRESSURE\n{cells}*400 /", f"SWAT\n{cells}*0.2 /", "SUMMARY", "FOPT", "FWIT",
        "WBHP\n/",
        "SCHEDULE", f"WELSPECS\nIN G {COLUMNS} 1 1* WATER /\nOUT G 1 {ROWS} 1* OIL /\n/",
        f"COMPDAT\n'*' 2* 1 {layers} OPEN 2* 0.2 /\n/",
        f"WCONINJE\nIN WATER OPEN RATE {rate} 1* {MOST_PRESSURE if controls else 1e5} /\n/",
        f"WCONPROD\nOUT OPEN {producer} {LEAST_PRESSURE} /\n/",
        f"TSTEP\n{20 * steps}*1 /" if controls else f"TSTEP\n{steps}*20 /", "END", ""]
    return "\n".join(records)


def case(layers: int, rate: float, steps: int, controls: bool) -> str:
    upper = [count * size for count, size in zip((COLUMNS, ROWS, layers), SIZES)]
    fluid = 'compressibility = "1e-6 1/bar", reference_pressure = "400 bar"'
    permeability = ", ".join(f'{{ file = "rock.inc", keyword = "PERM{axis}", unit = "mD" }}' for axis in "XYZ")
    injector = f'rate = "{rate} m3/day"' + f', limit.pressure = "{MOST_PRESSURE} bar"' * controls
    producer = f'rate.nonwetting = "{-OIL_SHARE * rate} m3/day", limit.' * controls
    return f"""model = "two-phase"
        gravity = [0, 0, -9.80665]
        mesh = {{ upper = {upper}, cells = {[COLUMNS, ROWS, layers]} }}
        wetting = {{ density = 1025, viscosity = "0.3 cP", {fluid} }}
        nonwetting = {{ density = 849, viscosity = "3 cP", {fluid} }}
        initial = {{ pressure = "400 bar", saturation = 0.2 }}
        time = {{ end = "{20 * steps} day", step = "{1 if controls else 20} day" }}
        well = [{{ name = "in", at = [{upper[0] - 1}, 1], radius = 0.1, {injector} }},
                {{ name = "out", at = [1, {upper[1] - 1}], radius = 0.1, {producer}pressure = "{LEAST_PRESSURE} bar" }}]
        [[material]]
        porosity = {{ file = "rock.inc", keyword = "PORO" }}
        permeability = [{permeability}]
        compressibility = "1e-6 1/bar"
        relative_permeability = {{ law = "table", saturation = {SATURATION}, wetting = {WATER}, nonwetting = {OIL} }}
        """


def gaps_of_controls(folder: pathlib.Path) -> dict[str, float]:
    """The largest at any multiple of 20 days, over the quantity's largest value."""
    gaps = {}
    for key, table, column, factor in (("FOPT", "balance", "inflow.out.nonwetting.total", -1),
                                       ("FWIT", "balance", "inflow.in.wetting.total", 1),
                                       ("WBHP:IN", "probes", "wells.in.pressure", 1e-5),
                                       ("WBHP:OUT", "probes", "wells.out.pressure", 1e-5)):
        _, *rows = subprocess.check_output(["summary", "-r", str(folder / "FLOOD"), key]).split()
        theirs = list(map(float, rows[19::20]))
        with open(folder / f"{table}.csv", newline="") as file:
            ours = [factor * float(row[column]) for row in csv.DictReader(file)
                    if float(row["time"]) > 0 and float(row["time"]) % (20 * 86400) == 0]
        gaps[key] = max(abs(a - b) for a, b in zip(ours, theirs, strict=True)) / max(theirs)
    return gaps


def compare(options: argparse.Namespace, rock: Rock, span: str, folder: pathlib.Path) -> str:
    first, last = int(span.split("-")[0]), int(span.split("-")[-1])
    part = {keyword: values[(first - 1) * COLUMNS * ROWS:last * COLUMNS * ROWS] for keyword, values in rock.items()}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "rock.inc").write_text("".join(
        "\n".join([keyword, *map(str, values), "/\n"]) for keyword, values in part.items()))
    rate = sum(part["PORO"]) * SIZES[0] * SIZES[1] * SIZES[2] / 2000
    for name, text in (("FLOOD.DATA", deck), ("flood.toml", case)):
        (folder / name).write_text(text(last - first + 1, rate, options.steps, options.controls))
    ours, theirs = [], []
    for _ in range(options.repeats):
        ours.append(measure([options.permea, "run", str(folder / "flood.toml"), "--threads=1", "--quiet",
                             "--output", str(folder)])[0])
        if not options.alone:
            theirs.append(measure(["flow", str(folder / "FLOOD.DATA"), *FLOW_OPTIONS])[0])
    summary = json.loads((folder / "summary.json").read_text())
    oil = -summary["inflow"]["out"]["nonwetting"]["total"]
    row = (f"layer {span}: {statistics.median(ours):.1f} s, {oil:.1f} m3 of oil, {summary['newton_iterations']} Newton "
           f"and {summary['linear_iterations']} linear iterations, {summary['rejected_steps']} steps rejected")
    if options.alone:
        return row
    their_oil = float(subprocess.check_output(["summary", str(folder / "FLOOD"), "FOPT"]).split()[-1])
    row += (f"\n    Flow: {statistics.median(theirs):.1f} s, {their_oil:.1f} m3 of oil. "
            f"Ratio {statistics.median(theirs) / statistics.median(ours):.1f}")
    gaps = {"oil": oil / their_oil - 1} | (gaps_of_controls(folder) if options.controls else {})
    row += ". Gaps: " + ", ".join(f"{name} {gap:.2%}" for name, gap in gaps.items())
    if any(abs(gap) > 0.01 for gap in gaps.values()):
        sys.exit(f"{row}\nThe answers differ.")
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=pathlib.Path, help="with SPE10MODEL2_PERM.INC.gz and SPE10MODEL2_PHI.INC.gz")
    parser.add_argument("layers", nargs="*", default=["1", "85"], help="a layer, or a block such as 1-10")
    parser.add_argument("--permea", default=str(EXAMPLES.parent / "build" / "bin" / "permea"))
    parser.add_argument("--alone", action="store_true", help="without Flow")
    parser.add_argument("--controls", action="store_true", help="with wells that change their control")
    parser.add_argument("--steps", type=int, default=100, help="of 20 days")
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    parser.add_argument("--keep", type=pathlib.Path, help="a folder for the inputs and results of the last run")
    options = parser.parse_args()
    rock = read_rock(options.folder)
    for span in options.layers:
        with tempfile.TemporaryDirectory() as folder:
            print(compare(options, rock, span, options.keep or pathlib.Path(folder)), flush=True)


if __name__ == "__main__":
    main()
