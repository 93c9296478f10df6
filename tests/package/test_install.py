"""An installed permea serves a CMake project of two translation units."""
import os
import pathlib
import subprocess
import tempfile
import unittest

FILES = {
    "CMakeLists.txt": """
        cmake_minimum_required(VERSION 3.21)
        project(consumer CXX)
        find_package(permea 0.1 REQUIRED)
        add_executable(consumer main.cpp other.cpp)
        target_link_libraries(consumer PRIVATE permea::permea)
    """,
    "main.cpp": """
        #include <permea/permea.hpp>
        int main() { return permea::box_mesh<2>({.cells = {2, 3}}).cell_count(); }
    """,
    "other.cpp": "#include <permea/permea.hpp>\n",
}


class Install(unittest.TestCase):
    def test_find_package(self):
        with tempfile.TemporaryDirectory() as folder:
            for name, content in FILES.items():
                pathlib.Path(folder, name).write_text(content)
            for words in (["--install", os.environ["PERMEA_BUILD"], "--prefix", "prefix"],
                          ["-B", "build", f"-DCMAKE_PREFIX_PATH={folder}/prefix"], ["--build", "build"]):
                subprocess.run([os.environ["CMAKE"], *words], cwd=folder, check=True, stdout=subprocess.DEVNULL)
            self.assertEqual(subprocess.run([f"{folder}/build/consumer"]).returncode, 6)
