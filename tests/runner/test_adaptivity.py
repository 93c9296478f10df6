"""The table [adapt]."""
import json
import math
import os
import re
import subprocess

import meshio

from test_command import CommandTest


class Steady(CommandTest):
    """A sheet pile halfway down a long layer. By a conformal map, its flow is K times the drop to the middle."""
    case = """
model = "darcy"
mesh = { lower = [500000, 0], upper = [500060, 10], cells = [12, 2] }
material = [{ conductivity = 1e-5 }]
boundary = [{ name = "bed", on = "ymax", head = 1 }, { name = "gap", on = "xmax", where = "y < 5", head = 0 }]
probe = [{ name = "deep", at = [500059.9, 0.1] }]
adapt = { tolerance = 0.08 }
"""

    def check_flow(self, summary, width):
        bounds = summary["estimate"]["inflow"]["bed"]
        self.assertLess(bounds["lower"], 1e-5)
        self.assertGreater(bounds["upper"], 1e-5)
        self.assertLess(bounds["upper"] - bounds["lower"], width * 1e-5)

    def test_every_scheme_meets_the_tolerance(self):
        boxes = [[f"scheme={name}"] for name in ("tpfa", "hmm", "vag", "monotone")]
        triangles = [["mesh.shape=simplex", f"scheme={name}"] for name in ("rt0", "rt1", "p1", "p2", "mfmfe")]
        for settings in [[], ["mesh.shape=simplex"], *boxes, *triangles]:
            with self.subTest(settings):
                summary = self.summary(*settings)
                self.assertEqual(summary["warnings"], [])
                self.assertLessEqual(summary["estimate"]["relative"], 0.08)
                self.assertAlmostEqual(summary["inflow"]["bed"]["water"]["rate"], 1e-5, delta=1.5e-7)
                self.assertLess(summary["probes"]["deep"]["head"], 0.2)
                self.check_flow(summary, 0.015)

    def test_the_outputs_have_the_last_mesh(self):
        summary = self.summary()
        frame = meshio.read(self.folder / "case-output/solution_0000.vtu")
        indicators = [value for block in frame.cell_data["error_indicator"] for value in block]
        self.assertEqual(len(indicators), summary["cells"])
        self.assertAlmostEqual(math.hypot(*indicators) / summary["estimate"]["bound"], 1, 4)
        self.assertGreater(max(max(block) for block in frame.cell_data["halvings"]), 5)
        self.assertIn('"layouts":[{', (self.folder / "case-output/report.html").read_text())

    def test_estimate_alone(self):
        summary = self.summary("adapt={refine=false}")
        self.assertEqual(summary["cells"], 24)
        self.assertGreater(summary["estimate"]["relative"], 0.3)
        self.check_flow(summary, 1)

    def test_goal(self):
        goal = self.summary("adapt={goal='gap', tolerance=0.002}")["estimate"]["goal"]
        self.assertAlmostEqual(goal["value"], -1e-5, delta=2e-8)
        self.assertTrue(goal["lower"] < -1e-5 < goal["upper"])

    def test_a_random_field_is_resolved(self):
        field = "material=[{conductivity={median=1e-5, variance=1, range=8, seed=3}}]"
        bounds = self.summary(field)["estimate"]["inflow"]["bed"]
        fine = self.summary(field, "adapt={refine=false}", "mesh.refine=5")["estimate"]["inflow"]["bed"]
        self.assertLess(max(bounds["lower"], fine["lower"]), 1.01 * min(bounds["upper"], fine["upper"]))

    def test_too_few_cells_are_warned_of(self):
        summary = self.summary("adapt.max_cells=100")
        self.assertLessEqual(summary["cells"], 100)
        self.assertRegex(summary["warnings"][0], "not by the tolerance 0.08.*max_cells")

    def test_refusals(self):
        self.check_refusals({
            "adapt.tolerance=5": "adapt.tolerance: it must lie in (0, 1)",
            "adapt.max_cells=3": "24 cells already",
            "adapt.halvings=2": "halvings",
            "adapt.goal=bde": '"bed"',
            "adapt.refine=false": "no effect",
            "scheme=q1": "no hanging nodes",
            "boundary[1].where=y > 5": "exact flow between them is infinite",
            "sensitivity=[{name='q', of='inflow.bed.water.rate'}]": "must keep its mesh",
        })


class Fronts(CommandTest):
    case = """
model = "richards"
mesh = { upper = [0.4, 0.8], cells = [4, 8] }
initial = { pressure_head = -5 }
time = { end = "8 h" }
output = { every = "2 h", checkpoint_every = "4 h" }
material = [{ soil = "loam", porosity = "0.43 - 0.2 * y * y" }]
boundary = [{ name = "drip", on = "ymax", where = "x < 0.13", inflow = 2e-6, concentration = 1 }]
probe = [{ name = "below", at = [0.03, 0.73] }]
transport = {}
adapt = { halvings = 3 }
"""

    def test_water_and_solute_are_conserved(self):
        summary = self.summary()
        self.assertEqual([text for text in summary["warnings"] if "weighting" not in text], [])
        water = 2e-6 * 0.125 * 8 * 3600  # the finest faces whose centres lie in the drip
        self.assertAlmostEqual(summary["stored"]["water"]["change"] / water, 1, 5)
        brought = summary["inflow"]["drip"]["solute"]["total"]
        self.assertAlmostEqual(summary["stored"]["solute"]["change"] / brought, 1, 5)
        self.assertGreater(summary["probes"]["below"]["saturation"], 0.8)
        rows = self.table("balance.csv")
        times = [float(row["time"]) for row in rows]
        self.assertEqual(times, sorted(set(times)))
        self.assertEqual(float(rows[-1]["cells"]), summary["cells"])
        frames = [meshio.read(self.folder / f"case-output/solution_000{i}.vtu") for i in (0, 4)]
        first, last = (sum(len(block) for block in frame.cells) for frame in frames)
        self.assertTrue(first < last == summary["cells"] < 1000)

    def test_a_resumed_run_ends_alike(self):
        def page():
            text = (self.folder / "case-output/report.html").read_text()
            return json.loads(re.search(r'id="data">(.*?)</script>', text, re.S)[1])

        whole = self.summary("time.step=600")
        self.summary("time.step=600", "time.end=4 h")
        subprocess.run([os.environ["PERMEA"], "run", "case.toml", "--resume", "--set=time.step=600"],
                       cwd=self.folder, capture_output=True, check=True)
        resumed = page()
        self.assertEqual(len(resumed["layouts"]), len(resumed["frames"]))
        for key in ("cells", "probes", "stored", "steps"):
            self.assertEqual(resumed["summary"][key], whole[key])

    def test_refusals(self):
        self.check_refusals({
            "adapt.goal=drip": "goal",
            "adapt.halvings=-1": "between 0 and 20",
            "adapt.fields=['wetness']": '"saturation"',
            "scheme=mfmfe": "no hanging nodes",
        })
