#!/usr/bin/env python3
"""Time the four layered Richards cases on one thread, and measure the memory of a large one.

A baseline is another program for the same cases. It is called with the words law=LAW case=CASE nx=COLUMNS, and
prints JSON with its final "water" and a list "saturation", at POINTS. The two take turns, and must agree.
"""
import argparse
import json
import os
import pathlib
import statistics
import subprocess
import sys
import tempfile
import time
from typing import Any

EXAMPLES = pathlib.Path(__file__).resolve().parents[1]
POINTS = [[2.551, -0.549], [2.551, -1.049], [0.851, -0.549], [2.551, -2.049], [0.851, -1.949]]


def measure(command: list[str]) -> tuple[float, int, str]:
    """The wall time in seconds, the peak memory in bytes, and the output."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=output).pid, 0)
        seconds = time.perf_counter() - start
        if status != 0:
            sys.exit(f"This failed: {' '.join(command)}")
        output.seek(0)
        return seconds, usage.ru_maxrss * 1024, output.read()


def run_permea(permea: str, case: str, columns: int, *settings: str) -> tuple[float, int, Any]:
    probes = ", ".join(f"{{ at = {point} }}" for point in POINTS)
    settings += (f"mesh.cells=[{columns}, {columns * 3 // 5}]", f"probe=[{probes}]", "output={}")
    with tempfile.TemporaryDirectory() as folder:
        command = [permea, "run", str(EXAMPLES / "cases" / f"{case}.toml"), "--threads=1", "--overwrite",
                   "--output", folder]
        seconds, memory, _ = measure(command + [f"--set={setting}" for setting in settings])
        return seconds, memory, json.loads(pathlib.Path(folder, "summary.json").read_text())


def compare(options: argparse.Namespace, process: str, law: str) -> float:
    """Prints a row, and returns how many times as long the baseline takes; or 1 without one."""
    ours, theirs = [], []
    for _ in range(options.repeats):
        seconds, _, summary = run_permea(options.permea, f"{process}-{law}", options.columns)
        ours.append(seconds)
        if not options.baseline:
            continue
        seconds, _, output = measure([options.baseline, f"law={law}", f"case={process}", f"nx={options.columns}"])
        theirs.append(seconds)
        answer = json.loads(output)
        gap = max(abs(probe["saturation"] - value)
                  for probe, value in zip(summary["probes"].values(), answer["saturation"], strict=True))
        if gap > 2e-4 or abs(summary["stored"]["water"]["final"] - answer["water"]) > 5e-5:
            sys.exit(f"The answers to {process} with {law} differ.")
    median = statistics.median(ours)
    row = f"{law:14} {process:9} {median:6.2f} s, {summary['newton_iterations']:5} Newton iterations"
    ratio = statistics.median(theirs or ours) / median
    print(row + (f"; baseline {ratio * median:6.2f} s, ratio {ratio:.1f}" if theirs else ""), flush=True)
    return ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--permea", default=str(EXAMPLES.parent / "build" / "bin" / "permea"))
    parser.add_argument("--baseline", help="the other program")
    parser.add_argument("--columns", type=int, default=200)
    parser.add_argument("--memory-columns", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    options = parser.parse_args()
    ratios = [compare(options, process, law)
              for law in ("brooks-corey", "van-genuchten") for process in ("filling", "drainage")]
    if options.baseline:
        print(f"The geometric mean of the ratios is {statistics.geometric_mean(ratios):.1f}")
    # Drainage needs both preconditioners from its first step on.
    _, memory, summary = run_permea(options.permea, "drainage-van-genuchten", options.memory_columns, "time.end=4000")
    print(f"Peak memory with {summary['cells']} cells: {memory / summary['cells']:.0f} bytes a cell")


if __name__ == "__main__":
    main()
