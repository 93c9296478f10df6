"""Each way of docs/installing.md builds and runs the first tutorial, in a folder outside the checkout."""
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


class Consumer(unittest.TestCase):
    def setUp(self):
        self.folder = pathlib.Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)
        shutil.copy(ROOT / "examples/01_infiltration.cpp", self.folder / "main.cpp")

    def call(self, *words, **variables):
        done = subprocess.run(words, cwd=self.folder, env=os.environ | variables, capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def check_tutorial(self, program):
        """A day of 0.2 m of rain on 3 m, of which next to nothing reaches the bottom."""
        self.assertAlmostEqual(float(self.call(self.folder / program).split()[2]), 0.6, 3)
        self.assertTrue((self.folder / "infiltration.pvd").exists())

    def compile(self, *words):
        self.call(CXX, "-std=c++20", "main.cpp", *words, "-o", "tutorial")
        self.check_tutorial("tutorial")

    def write_project(self, lines, targets="permea::permea"):
        (self.folder / "CMakeLists.txt").write_text("\n".join([
            "cmake_minimum_required(VERSION 3.21)", "project(consumer CXX)", "enable_testing()", *lines,
            "add_executable(tutorial main.cpp)", f"target_link_libraries(tutorial PRIVATE {targets})", ""]))

    def configure(self, *words):
        """Returns the words of the one command that compiles."""
        self.call(CMAKE, "-B", "build", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", *words, CXXFLAGS="")
        entry, = json.loads((self.folder / "build/compile_commands.json").read_text())
        return shlex.split(entry["command"])

    def build(self, lines, *words):
        self.write_project(lines)
        flags = [word for word in self.configure(*words) if word.startswith("-") and not word.startswith("-I")]
        self.assertEqual(set(flags) - {"-isystem", "-o", "-c"}, {"-std=gnu++20"})
        self.assertNotRegex((self.folder / "build/CMakeCache.txt").read_text(), "OpenMP_|MPI_|PETSC|ZLIB|UMFPACK")
        self.assertIn("Total Tests: 0", self.call(pathlib.Path(CMAKE).with_name("ctest"), "--test-dir", "build", "-N"))
        self.call(CMAKE, "--build", "build")
        self.check_tutorial("build/tutorial")
        self.call(CMAKE, "--install", "build", "--prefix", "own")
        self.assertFalse((self.folder / "own").exists())


class FromSources(Consumer):
    def test_the_compiler_alone_links_two_translation_units(self):
        (self.folder / "other.cpp").write_text("".join(f"#include <permea/{name}.hpp>\n" for name in (
            "permea", "io/fracture_files", "io/fracture_mesher", "materials/random_field", "schemes/mixed")))
        self.compile("other.cpp", f"-I{ROOT}/include", *shlex.split(self.call("pkg-config", "--cflags", "eigen3")))

    def test_add_subdirectory(self):
        self.build([f'add_subdirectory("{ROOT}" permea)'])
        self.write_project(["set(PERMEA_COMPONENTS eclipse vtu openmp)", f'add_subdirectory("{ROOT}" permea)'],
                           "permea::vtu permea::eclipse permea::openmp")
        self.assertRegex(" ".join(self.configure()), "-fopenmp")

    def test_fetch_content(self):
        for name in ("include", ".cmake"):
            shutil.copytree(ROOT / name, self.folder / "origin" / name)
        shutil.copy(ROOT / "CMakeLists.txt", self.folder / "origin")
        for words in (["init", "-b", "main"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy permea"]):
            self.call("git", "-C", "origin", "-c", "user.name=test", "-c", "user.email=test@localhost", *words)
        self.build(["include(FetchContent)",
                    f'FetchContent_Declare(permea GIT_REPOSITORY "{(self.folder / "origin").as_uri()}" GIT_TAG main)',
                    "FetchContent_MakeAvailable(permea)"])


class Installed(Consumer):
    def install(self):
        self.call(CMAKE, "--install", os.environ["PERMEA_BUILD"], "--prefix", "first")
        return (self.folder / "first").rename(self.folder / "moved here")

    def pack(self, generator, pattern):
        self.call(pathlib.Path(CMAKE).with_name("cpack"), "-G", generator, "-B", self.folder,
                  "--config", f"{os.environ['PERMEA_BUILD']}/CPackConfig.cmake")
        package, = self.folder.glob(pattern)
        return package

    def check_prefix(self, prefix):
        self.build(["find_package(permea 0.1 REQUIRED)"], f"-DCMAKE_PREFIX_PATH={prefix}")
        self.assertIn(f"permea_DIR:PATH={prefix}", (self.folder / "build/CMakeCache.txt").read_text())
        self.call(prefix / "bin/permea", "run", prefix / "share/doc/permea/examples/cases/filling-brooks-corey.toml",
                  "--output", "out")
        self.assertEqual(json.loads((self.folder / "out/summary.json").read_text())["status"], "finished")

    def test_find_package_in_another_prefix(self):
        self.check_prefix(self.install())
        self.write_project(["find_package(permea REQUIRED COMPONENTS openmp vtu OPTIONAL_COMPONENTS nonsense)"],
                           "permea::openmp permea::vtu")
        self.assertRegex(" ".join(self.configure()), "-fopenmp")
        self.write_project(["find_package(permea REQUIRED COMPONENTS nonsense)"])
        self.assertRaisesRegex(AssertionError, "no component nonsense", self.configure)

    def test_pkg_config(self):
        flags = self.call("pkg-config", "--cflags", "permea", PKG_CONFIG_PATH=str(self.install() / "share/pkgconfig"))
        self.compile(*shlex.split(flags))

    def test_archive(self):
        archive = self.pack("TGZ", "permea*.tar.gz")
        shutil.unpack_archive(archive, self.folder)
        self.check_prefix(self.folder / archive.name.removesuffix(".tar.gz"))

    @unittest.skipUnless(shutil.which("dpkg-shlibdeps"), "this is not Debian")
    def test_debian_package(self):
        package = self.pack("DEB", "permea*.deb")
        needs = self.call("dpkg-deb", "--field", package, "Depends")
        self.assertRegex(needs, "libeigen3-dev.*libmuparser")
        self.assertNotIn("petsc", needs)
        self.call("dpkg-deb", "--extract", package, "root")
        self.check_prefix(self.folder / "root/usr")
