#!/usr/bin/env python3
"""A short run on a large mesh, from start to finish, beside release 1: set-up and output are most of it.

The two take turns, and must agree. Release 1 is built from permea's history, unless its command is given.
"""
import argparse
import json
import math
import pathlib
import statistics
import subprocess
import sys
import tempfile

from compiling import RELEASE_1, unpack
from layered import EXAMPLES, measure

CASE = """model = "richards"
mesh = {{ upper = [5, 5, 12], cells = [{0}, {0}, {1}] }}
initial = {{ water_table = 2 }}
material = [{{ soil = "loam" }}]
boundary = [{{ name = "rain", on = "zmax", inflow = "0.1 m/day" }}, {{ on = "zmin", water_table = 2 }}]
time = {{ end = 1800, step = 600 }}
"""


def build_release(folder: pathlib.Path) -> str:
    unpack(RELEASE_1, folder, ".")
    for words in (["-S", str(folder), "-B", f"{folder}/build", "-DPERMEA_BUILD_TESTS=OFF", "--log-level=ERROR"],
                  ["--build", f"{folder}/build", "--parallel", "2", "--target", "permea_command"]):
        subprocess.run(["cmake", *words], check=True, stdout=subprocess.DEVNULL)
    return f"{folder}/build/bin/permea"


def run(permea: str, case: str) -> tuple[float, int, int, float]:
    """The seconds, the bytes of memory and of output, and the saturation under the rain."""
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        (folder / "case.toml").write_text(case + "probe = [{ name = 'top', at = [2.51, 2.51, 11.99] }]")
        seconds, memory, _ = measure([permea, "run", f"{folder}/case.toml", "--threads=1", f"--output={folder}/out"])
        summary = json.loads((folder / "out/summary.json").read_text())
        written = sum(path.stat().st_size for path in folder.glob("out/*"))
    return seconds, memory, written, summary["probes"]["top"]["saturation"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--permea", default=str(EXAMPLES.parent / "build" / "bin" / "permea"))
    parser.add_argument("--release-1", help="that release's command")
    parser.add_argument("--columns", type=int, default=50, help="of cells, along x and along y")
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    options = parser.parse_args()
    case = CASE.format(options.columns, round(4.8 * options.columns))
    with tempfile.TemporaryDirectory() as scratch:
        programs = {"release 1": options.release_1 or build_release(pathlib.Path(scratch)), "today": options.permea}
        rounds = [[run(program, case) for program in programs.values()] for _ in range(options.repeats)]
    if not math.isclose(*(saturation for *_, saturation in rounds[0]), rel_tol=1e-5):
        sys.exit("The answers differ.")
    seconds = [statistics.median(one[0] for one in runs) for runs in zip(*rounds)]
    for name, time, (_, memory, written, _) in zip(programs, seconds, rounds[0]):
        print(f"{name:9} {time:5.2f} s, {memory / 1e6:4.0f} MB of memory, {written / 1e6:4.0f} MB written")
    print(f"The ratio is {seconds[0] / seconds[1]:.2f}")


if __name__ == "__main__":
    main()
