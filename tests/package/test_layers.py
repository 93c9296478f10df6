"""Each folder of the library includes only the layers under it, as docs/architecture.md lists them."""
import pathlib
import re
import unittest

ROOT = pathlib.Path(__file__).parents[2]
MOST_HEADERS = 20
BELOW = {
    "core": [], "mesh": ["core"], "materials": ["core"], "linear": ["core"], "nonlinear": ["linear"],
    "gradient": ["mesh", "linear"], "schemes": ["gradient"], "models": ["mesh", "materials", "nonlinear"],
    "assembly": ["models", "schemes"], "stepping": ["assembly"], "coupling": ["stepping"], "simulation": ["coupling"],
    "io": ["mesh"], "distributed": ["simulation"], "calibration": ["simulation"],
    "adaptivity": ["simulation"],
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
                    self.assertRegex(included, rf"^permea/({'|'.join(reachable(layer))})/[\w/]+\.hpp$")

    def test_the_command_uses_only_what_is_public(self):
        sources = list((ROOT / "examples/runner").glob("*.?pp"))
        self.assertTrue(sources)
        self.assertEqual([path.name for path in sources if re.search(r"\bdetail\b", path.read_text())], [])

    def test_no_folder_is_crowded(self):
        for folder in {header.parent for header in (ROOT / "include").rglob("*.hpp")}:
            with self.subTest(folder=folder.name):
                self.assertLessEqual(len(list(folder.glob("*.hpp"))), MOST_HEADERS)
