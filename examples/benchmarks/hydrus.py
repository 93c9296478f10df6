#!/usr/bin/env python3
"""Run three projects of HYDRUS-1D with default options, and fail unless they need no more work than it states.

Their totals must be within 0.5% of those of converged steps on the same mesh. The third project's output states its
steps alone, and ends after 82.6 days. Each step has at least one iteration, so that number is the bound there.
"""
import argparse
import functools
import json
import pathlib
import subprocess
import sys
import tempfile
from typing import Any, NamedTuple

MOST_ERROR = 0.005


def soil(porosity: float, residual: float, alpha: float, n: float, centimetres_a_day: float, where: str = "1") -> str:
    return (f'[[material]]\nwhere = "{where}"\nporosity = {porosity}\nconductivity = "{centimetres_a_day} cm/day"\n'
            f'retention = {{ law = "van-genuchten", alpha = {alpha}, n = {n}, residual_water_content = {residual} }}\n')


def column(depth: float, cells: int, days: float, initial: str) -> str:
    return (f'model = "richards"\nmesh = {{ lower = [{-depth}], upper = [0], cells = [{cells}] }}\n'
            f'time = {{ end = "{days} day" }}\ninitial = {{ {initial} }}\n'
            '[[boundary]]\nname = "base"\non = "xmin"\ntype = "free-drainage"\n'
            '[[boundary]]\nname = "top"\non = "xmax"\n')


def series(folder: pathlib.Path, name: str) -> str:
    return (f'{{ file = {json.dumps(str(folder / "ATMOSPH.IN"))}, column = "{name}", unit = "cm/day", '
            'time_unit = "day", stamp = "end" }')


def weather(folder: pathlib.Path) -> str:
    return (f'type = "atmosphere"\nminimum_head = -1000\nrain = {series(folder, "Prec")}\n'
            f'evaporation = {series(folder, "rSoil")}\n')


class Project(NamedTuple):
    name: str
    case: str
    iterations: int  # of HYDRUS
    totals: list[str]


def projects(data: pathlib.Path) -> list[Project]:
    rain = json.dumps(str(data / "richards/weather/daily_1999_2009.csv"))
    grass, sands = data / "hydrus/phydrus_ex3", data / "hydrus/kwb_flextreat"
    totals = ["inflow.base.water.total", "stored.water.final"]
    return [
        Project("ten years of rain", column(1.5, 150, 3653, "pressure_head = -3.59")
                + f'inflow = {{ file = {rain}, column = "Precipitation" }}\n' + soil(0.396, 0.131, 0.423, 2.06, 4.96),
                12976, totals),
        Project("two years under grass", column(1, 100, 730, "pressure_head = -5") + weather(grass)
                + soil(0.444996, 0, 2.2674, 1.518961, 211.815355)
                + f'[[roots]]\nname = "grass"\ntranspiration = {series(grass, "rRoot")}\n'
                'density = "min(1, max(0, (x + 0.3) / 0.2))"\nfeddes = [-0.1, -0.25, -15, -80]\n',
                14198, [*totals, "evaporation.top", "inflow.grass.water.total"]),
        Project("two sands", column(2, 100, 82.6253, 'saturation = "x > -0.6 ? 0.16517 : 0.14644"') + weather(sands)
                + soil(0.367047, 0.0480794, 3.34944, 3.03224, 726.812)
                + soil(0.362313, 0.048609, 3.55833, 3.99447, 1325.3, "x < -0.6"),
                2273, [*totals, "evaporation.top"])]


def run(permea: str, case: str, *settings: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        pathlib.Path(folder, "case.toml").write_text(case)
        subprocess.run([permea, "run", f"{folder}/case.toml", "--output", folder, "--threads=1", "--quiet",
                        *(f"--set={setting}" for setting in settings)], check=True)
        return json.loads(pathlib.Path(folder, "summary.json").read_text())


def value(summary: Any, key: str) -> float:
    return float(functools.reduce(lambda table, name: table[name], key.split("."), summary))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=pathlib.Path, help="the folder of public data")
    parser.add_argument("--permea", default=str(pathlib.Path(__file__).parents[2] / "build/bin/permea"))
    parser.add_argument("--weighting", default="integral")
    parser.add_argument("--converged", default="1e-6", help="the tolerance that stands for converged steps")
    options = parser.parse_args()
    passed = True
    for project in projects(options.data.resolve()):
        weighting = f"weighting={options.weighting}"
        default = run(options.permea, project.case, weighting)
        converged = run(options.permea, project.case, weighting, f"time.tolerance={options.converged}")
        error = max(abs(value(default, key) / value(converged, key) - 1) for key in project.totals)
        print(f"{project.name}: {default['steps']} steps and {default['newton_iterations']} iterations "
              f"(HYDRUS {project.iterations}) in {default['seconds']:.2f} s; totals within {error:.3%}", flush=True)
        passed = passed and default["newton_iterations"] <= project.iterations and error < MOST_ERROR
    sys.exit(not passed)


if __name__ == "__main__":
    main()
