#!/usr/bin/env python3
"""Run every flow model on every scheme, on flat and tilted cells with default options, and list what fails.

A run fails unless it finishes with a balance error under 1e-7 and its saturations in bounds, within three times the
steps that TPFA takes on the boxes. With --refine it is repeated on cells of a half and a quarter the size, and its
answer must then lie near that of MFMFE on the finest boxes, or draw nearer to it.
"""
import argparse
import concurrent.futures
import functools
import itertools
import json
import os
import pathlib
import random
import subprocess
import sys
import tempfile
from typing import Any, NamedTuple

import meshio
import numpy

ON_BOXES = ["tpfa", "mfmfe", "rt0", "hmm", "vag", "monotone"]
SCHEMES = {"box": ON_BOXES, "simplex": ON_BOXES + ["p1", "crouzeix-raviart"]}
SCENARIOS = ["infiltration", "layered infiltration", "plume", "segregation", "capillary segregation", "depletion",
             "two-phase depletion", "steady"]
COREY = 'relative_permeability = { law = "corey", wetting_exponent = 2, nonwetting_exponent = 2 }'
STEP_RATIO = 3
LEAST_STEPS = 10  # that TPFA is taken to have needed
NEAR = 0.05  # of an answer


class Run(NamedTuple):
    scenario: str
    aspect: float
    dip: float
    anisotropy: float  # kv / kh, across and along the bedding
    dimension: int
    shape: str = "box"
    scheme: str = "tpfa"
    refinement: int = 1

    @property
    def cells(self) -> list[int]:
        return [8, 6] if self.dimension == 2 else [4, 2, 4]

    @property
    def size(self) -> list[float]:
        height = 0.1 if "infiltration" in self.scenario else 0.5
        return [count * height * self.aspect for count in self.cells[:-1]] + [self.cells[-1] * height]

    @property
    def tensor(self) -> Any:
        normal = numpy.array([-self.dip] + [0] * (self.dimension - 2) + [1]) / numpy.hypot(1, self.dip)
        return 1e-12 * (numpy.eye(self.dimension) - (1 - self.anisotropy) * numpy.outer(normal, normal))

    def physics(self, up: str) -> tuple[str, str, list[str]]:
        """The top of the case, its material, and its boundaries."""
        length, thickness = self.size[0], self.size[-1]
        table = f"water_table = {1000 + self.dip * length}"
        gravity = f"gravity = {[0] * (self.dimension - 1) + [-9.81]}\n"
        fluids = f'model = "two-phase"\n{gravity}nonwetting = {{ density = 600, viscosity = 1e-4, compressibility = '
        if self.scenario == "infiltration":
            return (f'model = "richards"\ninitial.pressure_head = -20\ntime.end = {2e4 / self.anisotropy}',
                    'retention = { law = "van-genuchten", alpha = 3.6, n = 1.56, residual_saturation = 0.18 }',
                    [f'on = "{up}max"\nwhere = "x < {length / 2}"\ninflow = {2e-6 * self.anisotropy}'])
        if self.scenario == "layered infiltration":  # water perches on clay, under sand at 47 bar of suction
            law = 'retention = {{ law = "brooks-corey", entry_pressure = {}, exponent = {} }}'
            return (f'model = "richards"\ninitial.pressure_head = -480\ntime.end = {1.2e5 / self.anisotropy}',
                    f'{law.format(1500, 3)}\n[[material]]\nwhere = "{up} - {self.dip} * x < {thickness / 2}"\n'
                    f"porosity = 0.3\npermeability = {(self.tensor / 100).tolist()}\n{law.format(3400, 1.5)}",
                    [f'on = "{up}max"\nwhere = "x < {length / 2}"\ninflow = {4e-7 * self.anisotropy}'])
        if self.scenario == "plume":
            speed = 1e-6  # a twentieth of the pores is filled
            return (f"{fluids}0 }}\ninitial = {{ {table}, saturation = 1 }}\ntime.end = {0.015 * length / speed}",
                    COREY, [f'on = "xmin"\ninflow.nonwetting = {speed}', f'on = "xmax"\n{table}'])
        if "segregation" in self.scenario:
            entry = '\nretention = { law = "brooks-corey", entry_pressure = 1000, exponent = 2 }'
            return (f"{fluids}0 }}\ninitial = {{ {table}, saturation = 0.6 }}\n"
                    f"time.end = {2e5 * thickness / self.anisotropy}",
                    COREY + (entry if "capillary" in self.scenario else ""), [])
        outlet = f'on = "xmax"\nwater_table = {900 + self.dip * length}'
        if self.scenario == "steady":
            return f'model = "darcy"\n{gravity}', "", [outlet, f'on = "xmin"\n{table}']
        end = f"time.end = {0.1 * length ** 2}"
        if self.scenario == "depletion":
            return (f'model = "compressible"\n{gravity}fluid.compressibility = 1e-9\ninitial.{table}\n{end}', "",
                    [outlet])
        return f"{fluids}1e-8 }}\ninitial = {{ {table}, saturation = 0.3 }}\n{end}", COREY, [outlet]

    def case(self) -> str:
        axes = list("xyz"[:self.dimension])
        top, material, boundaries = self.physics(axes[-1])
        return (f'scheme = "{self.scheme}"\n{top}\n[mesh]\nupper = {self.size}\nshape = "{self.shape}"\n'
                f"cells = {[count * self.refinement for count in self.cells]}\n"
                f'map = {axes[:-1] + [f"{axes[-1]} + {self.dip} * x"]}\n'
                f"[[material]]\nporosity = 0.3\npermeability = {self.tensor.tolist()}\n{material}\n"
                + "".join(f"[[boundary]]\n{boundary}\n" for boundary in boundaries))

    def answer(self, summary: dict[str, Any], folder: pathlib.Path) -> float:
        """What has left through the outlet; or the mean place of what has come, over the size of the domain."""
        if self.scenario in ("steady", "depletion", "two-phase depletion"):
            return float(sum(flow["rate" if self.scenario == "steady" else "total"]
                             for flow in summary["inflow"]["xmax"].values()))
        files = sorted(folder.glob("*.vtu"))
        first, last = meshio.read(files[0]), meshio.read(files[-1])
        before, after = (mesh.cell_data["saturation"][0].ravel() for mesh in (first, last))
        centres = last.points[last.cells[0].data].mean(axis=1)
        heights = (centres[:, self.dimension - 1] - self.dip * centres[:, 0]) / self.size[-1]
        amounts = after - before if "infiltration" in self.scenario else 1 - after
        return float(amounts @ (centres[:, 0] / self.size[0] if self.scenario == "plume" else heights) / amounts.sum())


@functools.cache
def execute(run: Run, permea: str, settings: tuple[str, ...], timeout: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        (folder / "case.toml").write_text(run.case())
        words = [permea, "run", str(folder / "case.toml"), "--output", name, "--threads=1", "--quiet"]
        try:
            done = subprocess.run(words + [f"--set={setting}" for setting in settings], capture_output=True, text=True,
                                  timeout=timeout)
        except subprocess.TimeoutExpired:
            return {"message": "It took too long."}
        if done.returncode != 0:
            return {"message": done.stderr.strip()}
        summary: dict[str, Any] = json.loads((folder / "summary.json").read_text())
        summary["answer"] = run.answer(summary, folder)
    for key, most in (("balance_error", 1e-7), ("bounds_violation", 1e-6)):
        if not summary.get(key, 0) < most:
            return {"message": f"Its {key} is {summary[key]}."}
    return summary


def judge(run: Run, options: argparse.Namespace) -> dict[str, Any]:
    def result(other: Run) -> dict[str, Any]:
        return execute(other, options.permea, tuple(options.set), options.timeout)

    own, yardstick = result(run), result(run._replace(shape="box", scheme="tpfa"))
    if "message" in own or "message" in yardstick:
        return {"message": own.get("message") or f"With TPFA on the boxes: {yardstick['message']}"}
    own = own | {"step_ratio": own.get("steps", 0) / max(yardstick.get("steps", 0), LEAST_STEPS)}
    if own["step_ratio"] > STEP_RATIO and ", ".join(map(str, run[:-1])) not in options.known_slow:
        return {"message": f"It took {own['steps']} steps, and TPFA {yardstick['steps']}."}
    if not options.refine or run.scheme == "tpfa":  # which is not consistent on tilted cells
        return own
    finer = [result(other) for other in (run._replace(refinement=2), run._replace(refinement=4),
                                         run._replace(refinement=4, shape="box", scheme="mfmfe"))]
    if failures := [one["message"] for one in finer if "message" in one]:
        return {"message": f"On finer cells: {failures[0]}"}
    gaps = [abs(one["answer"] / finer[-1]["answer"] - 1) for one in (own, *finer[:2])]
    if gaps[2] > max(NEAR, 0.75 * max(gaps[:2])):
        return {"message": "Its answers are off by " + ", ".join(f"{gap:.1%}" for gap in gaps) + "."}
    return own | {"gap": gaps[2]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--permea", default=str(pathlib.Path(__file__).parents[2] / "build/bin/permea"))
    parser.add_argument("--runs", type=int, help="a sample of so many, instead of all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", action="append", default=[], metavar="KEY=VALUE,...", help="such as dimension=2")
    parser.add_argument("--known-slow", action="append", default=[], metavar="RUN",
                        help="a run, as it is listed, that is known to take too many steps. It must pass the rest")
    parser.add_argument("--refine", action="store_true")
    parser.add_argument("--timeout", type=float, default=600, help="seconds for one run")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="such as weighting=integral")
    options = parser.parse_args()
    grounds = itertools.product(SCENARIOS, (1, 30, 300, 3000), (0, 0.02, 0.3), (1, 0.01), (2, 3))
    runs = [Run(*ground, shape, scheme) for ground in grounds for shape in SCHEMES for scheme in SCHEMES[shape]]
    for key, values in (choice.split("=") for choice in options.only):
        runs = [run for run in runs if str(getattr(run, key)) in values.split(",")]
    if options.runs is not None:
        runs = random.Random(options.seed).sample(runs, options.runs)
    passed = []
    with concurrent.futures.ThreadPoolExecutor(os.cpu_count()) as pool:
        for run, summary in zip(runs, pool.map(lambda run: judge(run, options), runs)):
            if "message" in summary:
                print(*run[:-1], summary["message"], sep=", ", flush=True)
            else:
                passed.append(summary | {"run": run})
    print(f"{len(passed)} of {len(runs)} runs passed.")
    for key in ("balance_error", "step_ratio", "rejected_steps", "seconds", "gap"):
        if having := sorted((summary for summary in passed if key in summary), key=lambda summary: summary[key]):
            median, most = having[len(having) // 2], having[-1]
            print(f"{key}: median {median[key]:.3g}, most {most[key]:.4g} in", most["run"])
    sys.exit(len(passed) < len(runs))


if __name__ == "__main__":
    main()
