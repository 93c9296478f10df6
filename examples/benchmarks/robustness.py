#!/usr/bin/env python3
"""Run Richards' equation with default options over soils, initial heads and boundaries, and list what fails.

A run fails unless it finishes with a balance error under 1e-7, and if it starts at rest stays so. In 1D the sweep has
every soil alone and every pair of layers; in 2D and 3D it has a seeded sample of them, with a lens and a
boundary that covers half of the surface.
"""
import argparse
import concurrent.futures
import itertools
import json
import os
import pathlib
import random
import subprocess
import sys
import tempfile
from typing import Any, NamedTuple

TEXTURES = ["sand", "loamy sand", "sandy loam", "loam", "silt", "silt loam", "sandy clay loam", "clay loam",
            "silty clay loam", "sandy clay", "silty clay", "clay"]
EXTREME = ('porosity = 0.4\nconductivity = "{} m/day"\n'
           'retention = {{ law = "van-genuchten", alpha = {}, n = {}, quadratic_above = 1, '
           'residual_water_content = 0.05 }}')
SOILS = {name: f'soil = "{name}"' for name in TEXTURES} | {"n=1.01": EXTREME.format(0.01, 0.5, 1.01),
                                                           "n=8": EXTREME.format(10, 10, 8)}
FREE = 'type = "free-drainage"'
WEATHER = 'type = "atmosphere"\n'
SCENARIOS = {  # the surface, the base, and the days
    "ponding": ("pressure_head = 0.05", FREE, 1),
    "storm": (WEATHER + 'rain = "(t < 7200) * 0.05 / 3600"\nevaporation = "3 mm/day"', FREE, 2),
    "drainage": ("inflow = 0", FREE, 30),
    "evaporation": (WEATHER + 'evaporation = "10 mm/day"', "inflow = 0", 30),
    "capillary rise": ("inflow = 0", "pressure_head = 0", 30),
    "rest": ('type = "atmosphere"', "water_table = {head}", 3650)}


class Run(NamedTuple):
    upper: str
    lower: str
    head: float
    scenario: str
    dimension: int = 1

    def case(self) -> str:
        surface, base, days = SCENARIOS[self.scenario]
        up, cells = "xyz"[self.dimension - 1], [[50], [16, 20], [6, 6, 12]][self.dimension - 1]
        lens, half = ("", "1") if self.dimension == 1 else (" && x < 0.7", "x < 0.5")
        initial = "water_table" if self.scenario == "rest" else "pressure_head"
        base = base.format(head=self.head)
        return (f'model = "richards"\nmesh = {{ upper = {[1] * self.dimension}, cells = {cells} }}\n'
                f'initial = {{ {initial} = {self.head} }}\ntime = {{ end = "{days} day" }}\n'
                f'[[material]]\n{SOILS[self.upper]}\n[[material]]\nwhere = "{up} < 0.7{lens}"\n{SOILS[self.lower]}\n'
                f'[[boundary]]\non = "{up}max"\nwhere = "{half}"\n{surface}\n[[boundary]]\non = "{up}min"\n{base}\n')


def execute(run: Run, options: argparse.Namespace) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        case = pathlib.Path(folder, "case.toml")
        case.write_text(run.case())
        words = [options.permea, "run", str(case), "--output", folder, "--threads=1", "--quiet"]
        try:
            done = subprocess.run(words + [f"--set={setting}" for setting in options.set], capture_output=True,
                                  text=True, timeout=options.timeout)
        except subprocess.TimeoutExpired:
            return {"message": "It took too long."}
        if done.returncode != 0:
            return {"message": done.stderr.strip()}
        summary: dict[str, Any] = json.loads(pathlib.Path(folder, "summary.json").read_text())
    drift = max(abs(head - run.head) for head in summary["range"]["head"].values())
    if run.scenario == "rest" and drift > 1e-6 * max(abs(run.head), 1):
        return {"message": f"The head has moved by {drift} m."}
    return summary if summary["balance_error"] < 1e-7 else {"message": f"Balance error {summary['balance_error']}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--permea", default=str(pathlib.Path(__file__).parents[2] / "build/bin/permea"))
    parser.add_argument("--columns", type=int, help="a sample of so many runs in 1D, instead of all 3528")
    parser.add_argument("--others", type=int, default=60, help="runs in 2D, and as many in 3D")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--timeout", type=float, default=600, help="seconds for one run")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="such as scheme=vag")
    options = parser.parse_args()
    columns = list(itertools.starmap(Run, itertools.product(SOILS, SOILS, (-0.1, -10, -1000), SCENARIOS)))
    sample = random.Random(options.seed).sample
    runs = columns if options.columns is None else sample(columns, options.columns)
    runs = runs + [run._replace(dimension=d) for d in (2, 3) for run in sample(columns, options.others)]
    finished = []
    with concurrent.futures.ThreadPoolExecutor(os.cpu_count()) as pool:
        for run, summary in zip(runs, pool.map(lambda run: execute(run, options), runs)):
            if "message" in summary:
                print(run, summary["message"], flush=True)
            else:
                finished.append(summary | {"run": run})
    print(f"{len(finished)} of {len(runs)} runs finished.")
    for key in ("balance_error", "steps", "rejected_steps", "newton_iterations", "seconds") if finished else ():
        finished.sort(key=lambda summary: summary[key])
        print(f"{key}: median {finished[len(finished) // 2][key]:.3g}, most {finished[-1][key]:.4g} in",
              finished[-1]["run"])
    sys.exit(len(finished) < len(runs))


if __name__ == "__main__":
    main()
