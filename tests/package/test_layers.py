"""Each folder of the library includes only the layers under it, as docs/architecture.md lists them."""
import pathlib
import re
import unittest

ROOT = pathlib.Path(__file__).parents[2]
BELOW = {
    "core": [], "mesh": ["core"], "materials": ["core"], "linear": ["core"], "nonlinear": ["linear"],
    "gradient": ["mesh", "linear"], "schemes": ["gradient"], "models": ["mesh", "materials", "nonlinear"],
    "simulation": ["models", "schemes"], "io": ["mesh"], "distributed": ["simulation"],
}


def reachable(layer):
    return {layer}.union(*map(reachable, BELOW[layer]))


class Layers(unittest.TestCase):
    def test_includes_point_down(self):
        headers = list((ROOT / "include/permea").glob("*/**/*.hpp"))
        self.assertTrue(headers)
        for header in headers:
            layer = header.relative_to(ROOT / "include/permea").parts[0]
            for included in re.findall(r'#\s*include\s*(?:"|<(?=permea))([^">]+)', header.read_text()):
                with self.subTest(header=header.name, included=included):
                    self.assertRegex(included, rf"^permea/({'|'.join(reachable(layer))})/\w+\.hpp$")
