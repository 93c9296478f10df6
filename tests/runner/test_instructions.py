"""Each set of vector instructions that the processor has gives the same answer, and repeats it bit for bit."""
import os
import re
import subprocess
from unittest import mock

from test_command import CommandTest


class Instructions(CommandTest):
    """Steady rain on a Gardner soil that drains freely gives a unit gradient, at the conductivity of the rain."""
    case = """
model = "richards"
mesh = { upper = [1, 1], cells = [61, 43] }
material = [{ porosity = 0.4, conductivity = 1e-5, retention = { law = "gardner", alpha = 2 } }]
initial = { pressure_head = "-3 + x" }
boundary = [{ on = "ymax", inflow = 2.5e-6 }, { on = "ymin", type = "free-drainage" }]
time = { end = 2e6, step = 5e4 }
"""

    def choose(self, name):
        return mock.patch.dict(os.environ, PERMEA_INSTRUCTIONS=name)

    def usable(self):
        with self.choose("mmx"):
            refusal = self.permea("run", status=2).stderr
        self.assertIn('PERMEA_INSTRUCTIONS is "mmx"', refusal)
        self.assertFalse((self.folder / "case-output").exists())
        return re.search(r"has only: (.*)\.", refusal)[1].split(", ")

    def test_the_answer(self):
        for name in self.usable():
            with self.subTest(name), self.choose(name):
                for found in self.summary()["range"]["saturation"].values():
                    self.assertAlmostEqual(found, 0.25, 8)
                last = self.folder / "case-output/solution_0001.vtu"
                first = last.read_bytes()
                self.permea("run")
                self.assertEqual(last.read_bytes(), first)

    def test_the_functions_of_the_laws(self):
        for name in self.usable():
            with self.subTest(name), self.choose(name):
                subprocess.run([os.environ["PERMEA_TESTS"], "*batch*"], check=True, stdout=subprocess.DEVNULL)
