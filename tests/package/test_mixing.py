"""Files that are compiled unlike do not make a program, and files that are compiled alike do."""
import platform
import unittest

from consumer import CXX, HEADERS, Consumer

MAIN = "#include <permea/core/types.hpp>\nint other();\nint main() { return other(); }\n"
OTHER = "#include <permea/core/types.hpp>\nint other() { return 0; }\n"
REFUSAL = "permea.needs.all.files.*compiled.alike"


@unittest.skipUnless(platform.system() == "Linux", "the linker's check needs ELF")
class Mixing(Consumer):
    def object(self, name, code, *flags):
        (self.folder / f"{name}.cpp").write_text(code)
        self.call(CXX, *HEADERS, *flags, "-c", f"{name}.cpp")
        return f"{name}.o"

    def test_objects(self):
        main = self.object("main", MAIN)
        self.call(CXX, main, self.object("other", OTHER, "-O2", "-DNDEBUG"), "-o", "program")
        self.call("./program")
        settings = ["-DPERMEA_COMPILED", "-fopenmp", "-D_GLIBCXX_DEBUG"]
        if platform.machine() == "x86_64":
            settings += ["-mavx", "-mavx512f -mfma"]
        for flags in settings:
            with self.subTest(flags):
                other = self.object("other", OTHER, *flags.split())
                self.assertRaisesRegex(AssertionError, REFUSAL, self.call, CXX, main, other, "-fopenmp")

    def test_a_shared_library_stops_the_program_at_its_start(self):
        other = self.object("other", OTHER, "-fPIC", "-DPERMEA_COMPILED")
        self.call(CXX, "-shared", other, "-o", "libother.so")
        self.call(CXX, self.object("main", MAIN, "-O2"), self.folder / "libother.so", "-o", "program")
        self.assertRaisesRegex(AssertionError, REFUSAL, self.call, "./program")

    def test_the_compiled_library(self):
        prefix = self.install()
        flags = self.pkg_config(prefix, "--cflags", "permea-compiled")
        libraries = self.pkg_config(prefix, "--libs", "permea-compiled")
        self.compile("-O2", "-flto", "-Wl,--gc-sections", *flags, *libraries)
        unlike = "-fno-openmp" if any("-fopenmp" in flag for flag in flags) else "-fopenmp"
        self.assertRaisesRegex(AssertionError, REFUSAL, self.compile, *flags, *libraries, unlike)
