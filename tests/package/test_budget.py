"""What the first tutorial may cost to compile. Time varies from run to run, so this bounds what decides it."""
import os
import subprocess

from consumer import CXX, HEADERS, ROOT, Consumer, slow_build


class Budget(Consumer):
    def check(self, flags, lines, code, memory):
        """Bounds the lines of permea that are read, and the bytes of code and of the compiler's memory."""
        words = [CXX, *HEADERS, "-O2", "-fopenmp", *flags, "-MD", "-c", "main.cpp"]
        with subprocess.Popen(words, cwd=self.folder) as compiler:
            _, status, usage = os.wait4(compiler.pid, 0)
        self.assertEqual(status, 0)
        self.assertLess(usage.ru_maxrss * 1024, memory)
        read = (self.folder / "main.d").read_text().replace("\\ ", " ")
        headers = [path for path in ROOT.glob("include/**/*.hpp") if str(path) in read]
        self.assertTrue(headers)
        self.assertLess(sum(path.read_text().count("\n") for path in headers), lines)
        self.assertLess(int(self.call("size", "main.o").splitlines()[1].split()[0]), code)

    def test_compiled(self):
        self.check(["-DPERMEA_COMPILED"], lines=8_100, code=20_000, memory=500e6)

    @slow_build
    def test_header_only(self):
        self.check([], lines=32_100, code=1_020_000, memory=1.6e9)
