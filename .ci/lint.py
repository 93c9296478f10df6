#!/usr/bin/env python3
"""Runs clang-tidy on all code of a build folder that has compile_commands.json.

Most of its time on a file goes into Eigen and the standard library. So the files are read in a few large
translation units, where each program with a `main` has a namespace of its own.
"""
import argparse
import concurrent.futures
import json
import pathlib
import re
import shlex
import subprocess
import sys

ROOT = pathlib.Path(__file__).resolve().parents[1]
INCLUDE = re.compile(r'(?m)^#include (?:(<.*>)|"(.*)")')


def sources_of(entry: pathlib.Path) -> list[pathlib.Path]:
    """A file of CMake's unity build stands for those that it includes."""
    if entry.suffix != ".cxx":
        return [entry]
    return [pathlib.Path(name) for _, name in INCLUDE.findall(entry.read_text())]


def unit_of(entry: pathlib.Path) -> str:
    """The library's own files are left out, since all its headers are read header-only."""
    first = sources_of(entry)[0]
    if first.parent.name == "compiled":
        return ""
    if first.is_relative_to(ROOT / "examples/runner"):
        return "command"
    if first.is_relative_to(ROOT / "examples"):
        return "examples"
    is_program = entry.suffix == ".cpp" and re.search(r"(?m)^int main\(", entry.read_text())
    return "programs" if is_program else entry.name


def wrapped(number: int, entry: pathlib.Path, always: bool) -> tuple[str, str]:
    """What must come first, and then the file itself."""
    line = f'#include "{entry}"\n'
    if not always and not re.search(r"(?m)^int main\(", sources_of(entry)[0].read_text()):
        return "", line
    headers = [system or f'"{source.parent / own}"' for source in sources_of(entry)
               for system, own in INCLUDE.findall(source.read_text())]
    return "".join(f"#include {name}\n" for name in headers), f"namespace program_{number} {{\n{line}}}\n"


def lint(build: pathlib.Path, name: str, text: str, flags: list[str]) -> bool:
    path = build / "lint" / f"{name}.cpp"
    path.write_text(text)
    done = subprocess.run(["clang-tidy-16", "-quiet", f"--config-file={ROOT / '.clang-tidy'}", path, "--", "-std=c++20",
                           "-fopenmp", "-Wno-return-type", *flags], capture_output=True, text=True)
    if done.returncode != 0:
        print(done.stdout, done.stderr, flush=True)
    return done.returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=pathlib.Path)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    (options.build / "lint").mkdir(exist_ok=True)
    units: dict[str, dict[pathlib.Path, list[str]]] = {}
    for command in json.loads((options.build / "compile_commands.json").read_text()):
        words = shlex.split(command["command"].replace("-isystem ", "-isystem"))
        entry = pathlib.Path(command["file"])
        units.setdefault(unit_of(entry), {})[entry] = [word for word in words if word.startswith(("-D", "-I", "-isys"))]
    units.pop("", None)
    jobs = []
    for name, entries in units.items():
        parts = [wrapped(number, entry, name == "examples") for number, entry in enumerate(entries)]
        jobs.append((name, "".join(first for first, _ in parts) + "".join(rest for _, rest in parts),
                     list(dict.fromkeys(flag for flags in entries.values() for flag in flags))))
    headers = sorted(ROOT.glob("include/**/*.hpp"))
    library = "".join(f"#include <{path.relative_to(ROOT / 'include')}>\n" for path in headers)
    paths = list(dict.fromkeys(flag for _, _, flags in jobs for flag in flags if flag != "-DPERMEA_COMPILED"))
    with concurrent.futures.ThreadPoolExecutor(options.jobs) as pool:
        passed = list(pool.map(lambda job: lint(options.build.resolve(), *job), [("library", library, paths), *jobs]))
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
