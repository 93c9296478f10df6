"""Each way of docs/installing.md builds and runs a program header-only, and the first tutorial compiled."""
import json
import os
import pathlib
import shutil
import unittest

from consumer import CMAKE, CXX, HEADERS, ROOT, Consumer, slow_build

REUSING_LAUNCHER = """#!/bin/sh
for word; do
  case "$previous $word" in "-o "*permea_compiled.dir/compiled/*.o)
    exec cp "$PERMEA_BUILD/CMakeFiles/permea_compiled.dir/compiled/${word##*/}" "$word"
  esac
  previous=$word
done
exec "$@"
"""


class Ways(Consumer):
    def check_header_only(self, lines, *words):
        self.write_project(lines, source="small.cpp")
        command, = self.configure(*words).values()
        flags = [word for word in command if word.startswith("-") and not word.startswith("-I")]
        self.assertEqual(set(flags) - {"-isystem", "-o", "-c"}, {"-std=gnu++20"})
        self.assertNotRegex((self.folder / "build/CMakeCache.txt").read_text(), "OpenMP_|MPI_|PETSC|ZLIB|UMFPACK")
        self.call(*command[:command.index("-o")], "-E", "main.cpp", "-o", os.devnull)
        self.build(small=True)


class FromSources(Ways):
    def configure_compiled(self, lines, *words):
        """The library is optimized in a build for debugging, and the user's file is not."""
        self.write_project(["set(PERMEA_COMPONENTS compiled)", *lines], "permea::compiled")
        commands = self.configure("-DCMAKE_BUILD_TYPE=Debug", "-DCMAKE_CXX_FLAGS_DEBUG=-O0", *words)
        self.assertGreater(len(commands), 1)
        for name, command in commands.items():
            self.assertIn("-DPERMEA_COMPILED", command)
            levels = [word for word in command if word.startswith("-O")]
            self.assertEqual(levels[-1], "-O0" if name == "main.cpp" else "-O2")

    def fetch(self):
        for name in ("include", ".cmake"):
            shutil.copytree(ROOT / name, self.folder / "origin" / name)
        shutil.copy(ROOT / "CMakeLists.txt", self.folder / "origin")
        for words in (["init", "-b", "main"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy permea"]):
            self.call("git", "-C", "origin", "-c", "user.name=test", "-c", "user.email=test@localhost", *words)
        return ["include(FetchContent)",
                f'FetchContent_Declare(permea GIT_REPOSITORY "{(self.folder / "origin").as_uri()}" GIT_TAG main)',
                "FetchContent_MakeAvailable(permea)"]

    @slow_build
    def test_the_compiler_alone_links_two_translation_units(self):
        (self.folder / "other.cpp").write_text("".join(f"#include <permea/{name}.hpp>\n" for name in (
            "permea", "io/fracture_files", "io/fracture_mesher", "materials/random_field", "schemes/mixed")))
        self.compile("other.cpp", *HEADERS)

    def test_add_subdirectory(self):
        lines = [f'add_subdirectory("{ROOT}" permea)']
        self.check_header_only(lines)
        self.write_project(["set(PERMEA_COMPONENTS eclipse vtu openmp)", *lines],
                           "permea::vtu permea::eclipse permea::openmp")
        self.assertRegex(" ".join(self.configure()["main.cpp"]), "-fopenmp")
        self.configure_compiled(lines)

    def test_fetch_content(self):
        self.check_header_only(self.fetch())

    def test_fetch_content_with_the_library(self):
        """The library's objects are those that have just been compiled for these tests, by the same rules."""
        launcher = self.folder / "launcher"
        launcher.write_text(REUSING_LAUNCHER)
        launcher.chmod(0o755)
        self.configure_compiled(self.fetch(), f"-DCMAKE_CXX_COMPILER_LAUNCHER={launcher}")
        self.build()


class Installed(Ways):
    def pack(self, generator, pattern):
        self.call(pathlib.Path(CMAKE).with_name("cpack"), "-G", generator, "-B", self.folder,
                  "--config", f"{os.environ['PERMEA_BUILD']}/CPackConfig.cmake")
        package, = self.folder.glob(pattern)
        return package

    def check_prefix(self, prefix):
        self.check_header_only(["find_package(permea 0.1 REQUIRED)"], f"-DCMAKE_PREFIX_PATH={prefix}")
        self.assertIn(f"permea_DIR:PATH={prefix}", (self.folder / "build/CMakeCache.txt").read_text())
        self.write_project(["find_package(permea 0.1 REQUIRED COMPONENTS compiled)"], "permea::compiled")
        self.assertIn("-DPERMEA_COMPILED", self.configure()["main.cpp"])
        self.build()
        self.call(prefix / "bin/permea", "run", prefix / "share/doc/permea/examples/cases/filling-brooks-corey.toml",
                  "--output", "out")
        self.assertEqual(json.loads((self.folder / "out/summary.json").read_text())["status"], "finished")

    def test_find_package_in_another_prefix(self):
        self.check_prefix(self.install())
        self.write_project(["find_package(permea REQUIRED COMPONENTS openmp vtu OPTIONAL_COMPONENTS nonsense)"],
                           "permea::openmp permea::vtu")
        self.assertRegex(" ".join(self.configure()["main.cpp"]), "-fopenmp")
        self.write_project(["find_package(permea REQUIRED COMPONENTS nonsense)"])
        self.assertRaisesRegex(AssertionError, "no component nonsense", self.configure)

    def test_precompiled_header(self):
        self.write_project(["find_package(permea REQUIRED COMPONENTS compiled)"], "permea::compiled")
        with (self.folder / "CMakeLists.txt").open("a") as project:
            project.write("target_precompile_headers(tutorial PRIVATE <permea/permea.hpp>)\n")
        self.configure(f"-DCMAKE_PREFIX_PATH={self.install()}", "-DCMAKE_CXX_FLAGS=-Werror=invalid-pch")
        self.build()

    def test_pkg_config(self):
        prefix = self.install()
        self.compile(*self.pkg_config(prefix, "--cflags", "--libs", "permea-compiled"))
        flags = self.pkg_config(prefix, "--cflags", "--libs", "permea")
        self.assertEqual([word for word in flags if not word.startswith("-I")], [])
        self.call(CXX, "-std=c++20", "small.cpp", *flags, "-o", "small")
        self.call("./small")

    def test_headers_alone_offer_no_library(self):
        self.call(CMAKE, "-S", ROOT, "-B", "unbuilt", "-DPERMEA_BUILD_EXAMPLES=OFF", "-DPERMEA_BUILD_TESTS=OFF")
        self.call(CMAKE, "--install", "unbuilt", "--prefix", "prefix")
        self.assertEqual([path.name for path in self.folder.glob("prefix/share/pkgconfig/*")], ["permea.pc"])
        self.write_project(["find_package(permea REQUIRED COMPONENTS compiled)"], "permea::compiled")
        self.assertRaisesRegex(AssertionError, "no component compiled", self.configure,
                               f"-DCMAKE_PREFIX_PATH={self.folder / 'prefix'}")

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
