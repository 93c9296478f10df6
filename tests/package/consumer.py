"""A user's project in a folder outside the checkout."""
import json
import os
import pathlib
import shlex
import shutil
import subprocess
import tempfile
import unittest

ROOT = pathlib.Path(__file__).parents[2]
CMAKE, CXX = os.environ["CMAKE"], os.environ["CXX"]
EIGEN = shlex.split(subprocess.check_output(["pkg-config", "--cflags", "eigen3"], text=True))
HEADERS = ["-std=c++20", f"-I{ROOT}/include", *EIGEN]
ALL_BUILDS = os.environ["PERMEA_ALL_BUILDS"] == "1"
slow_build = unittest.skipUnless(ALL_BUILDS, "PERMEA_TEST_ALL_BUILDS is off")
# A way of installing finds the headers or does not, so this stands in where the tutorial would take half a minute.
SMALL_PROGRAM = """#include <permea/mesh/generators.hpp>
int main() { return permea::box_mesh<2>({.upper = {3, 2}, .cells = {3, 2}}).measure() == 6 ? 0 : 1; }
"""


class Consumer(unittest.TestCase):
    """Its main.cpp is the first tutorial."""

    def setUp(self):
        self.folder = pathlib.Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)
        shutil.copy(ROOT / "examples/01_infiltration.cpp", self.folder / "main.cpp")
        (self.folder / "small.cpp").write_text(SMALL_PROGRAM)

    def call(self, *words, **variables):
        done = subprocess.run(words, cwd=self.folder, env=os.environ | variables, capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def install(self):
        self.call(CMAKE, "--install", os.environ["PERMEA_BUILD"], "--prefix", "first")
        return (self.folder / "first").rename(self.folder / "moved here")

    def pkg_config(self, prefix, *words):
        return shlex.split(self.call("pkg-config", *words, PKG_CONFIG_PATH=str(prefix / "share/pkgconfig")))

    def check_tutorial(self, program):
        """A day of 0.2 m of rain on 3 m, of which next to nothing reaches the bottom."""
        self.assertAlmostEqual(float(self.call(self.folder / program).split()[2]), 0.6, 3)
        (self.folder / "infiltration.pvd").unlink()

    def compile(self, *words):
        self.call(CXX, "-std=c++20", "main.cpp", *words, "-o", "tutorial")
        self.check_tutorial("tutorial")

    def write_project(self, lines, targets="permea::permea", source="main.cpp"):
        (self.folder / "CMakeLists.txt").write_text("\n".join([
            "cmake_minimum_required(VERSION 3.21)", "project(consumer CXX)", "enable_testing()", *lines,
            f"add_executable(tutorial {source})", f"target_link_libraries(tutorial PRIVATE {targets})", ""]))

    def configure(self, *words):
        """Returns the words of each command that compiles, by the name of its file."""
        self.call(CMAKE, "-B", "build", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", *words, CXXFLAGS="")
        return {pathlib.Path(entry["file"]).name: shlex.split(entry["command"])
                for entry in json.loads((self.folder / "build/compile_commands.json").read_text())}

    def build(self, small=False):
        self.call(CMAKE, "--build", "build")
        (self.call if small else self.check_tutorial)("build/tutorial")
        self.assertIn("Total Tests: 0", self.call(pathlib.Path(CMAKE).with_name("ctest"), "--test-dir", "build", "-N"))
        self.call(CMAKE, "--install", "build", "--prefix", "own")
        self.assertFalse((self.folder / "own").exists())
