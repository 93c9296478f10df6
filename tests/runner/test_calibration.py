"""Sensitivities and fits in case files."""
import datetime
import json
import math
import re

import meshio

from test_command import CommandTest

SCHEMES = ["tpfa", "mfmfe", "monotone", "rt0", "hmm", "vag", "p1", "crouzeix-raviart"]


class Layers(CommandTest):
    """The flow through two layers in series is Q = 1 / (0.25 / 1 + 0.75 / 6) = 8/3."""
    case = """
        model = "darcy"
        mesh = { upper = [1, 1], cells = [4, 2] }
        fluid = { viscosity = 1 }
        material = [{ name = "a", permeability = 1 }, { name = "b", where = "x > 0.25", permeability = [6, 2] }]
        boundary = [{ name = "in", on = "xmin", pressure = 1 }, { on = "xmax", pressure = 0 }]
        probe = [{ name = "p", at = [0.1, 0.3] }]
        sensitivity = [{ name = "q", of = "inflow.in.water.rate" }]
        parameter = [{ name = "a", key = "material.a.permeability" },
                     { name = "b", key = "material[1].permeability[0]" }]
        """
    flow = 8 / 3

    def test_every_scheme_has_the_derivatives_and_the_map(self):
        for scheme in SCHEMES:
            with self.subTest(scheme):
                shape = "simplex" if scheme in ("p1", "crouzeix-raviart") else "box"
                found = self.summary(f"scheme={scheme}", f"mesh.shape={shape}")["sensitivity"]["q"]
                self.assertAlmostEqual(found["a"], 0.25 * self.flow**2, delta=1e-6)
                self.assertAlmostEqual(found["b"], 0.75 * self.flow**2 / 36, delta=1e-6)
                fields = meshio.read(self.folder / "case-output/solution_0000.vtu").cell_data
                self.assertAlmostEqual(fields["sensitivity.q.log_permeability"][0].sum(), self.flow, delta=1e-6)

    def test_other_results_and_parameters(self):
        """The pressure in the first cells is 1 - Q / (8 a), and Q is in proportion to the height."""
        found = self.summary('sensitivity=[{name="top", of="range.pressure.max", maps=false}]')["sensitivity"]["top"]
        self.assertAlmostEqual(found["b"], -0.75 * self.flow**2 / 36 / 8, delta=1e-7)
        found = self.summary('parameter=[{name="height", key="mesh.upper.1"}]')["sensitivity"]["q"]
        self.assertAlmostEqual(found["height"], self.flow, delta=1e-6)

    def test_a_fit_writes_its_best_run_and_says_what_is_open(self):
        rate = '{of="inflow.in.water.rate", value=1.6}'
        summary = self.summary("fit={}", f'observation=[{rate}, {{of="probes.p.pressure", value=0.6}}]')
        self.assertAlmostEqual(summary["fit"]["parameters"]["a"]["value"], 0.5, delta=0.01)
        self.assertAlmostEqual(summary["inflow"]["in"]["water"]["rate"], 1.6, delta=0.01)
        a = summary["fit"]["parameters"]["a"]["value"]
        self.assertAlmostEqual(summary["sensitivity"]["q"]["a"], 0.25 * (1.6 / a)**2, delta=0.03)
        summary = self.summary("fit={}", f"observation=[{rate}]")
        self.assertIsNone(summary["fit"]["parameters"]["a"]["standard_error"])
        self.assertIn("do not determine", " ".join(summary["warnings"]))

    def test_nothing_is_ignored(self):
        summary = self.summary("sensitivity=[]", 'observation=[{of="inflow.in.water.rate", value=3, deviation=0.5}]')
        self.assertAlmostEqual(summary["misfit"]["rms"], 2 / 3, delta=1e-6)
        self.assertIn("parameters change nothing", summary["warnings"][0])

    def test_refusals(self):
        self.check_refusals({
            "parameter.a.key=material.a.permeabilty": 'Did you mean "permeability"',
            "parameter.a.key=material.b.permeability": "not a single number",
            "parameter.a.key=material.b.permeability.0": "another parameter has this key",
            "parameter.a.key=mesh.cells.0": "cannot be differentiated",
            "parameter.a.key=solver.tolerance": "cannot be differentiated",
            "parameter.a.lower=2": "not between",
            'parameter.a.upper="3 m"': "parameter.a.upper",
            "parameter.b.name=a": "another parameter named",
            "sensitivity.q.of=balance_error": "not among the results",
            "scheme=rt1": 'cannot differentiate the scheme "rt1"',
            "fit={}": "[[observation]]",
            'observation=[{of="probes.p.pressure", value={file="x.csv", column="p"}}]': "steady state has no time",
            'observation=[{of="probes.p.pressure", value=1, deviation=0}]': "must be positive"})


class Tracer(CommandTest):
    """Water fills a closed column at a known rate, and its solute decays: M(t) = q c (1 - exp(-k t)) / k."""
    case = """
        model = "richards"
        mesh = { upper = [1], cells = [10] }
        material = [{ name = "soil", soil = "loam", decay = "1 1/day", dispersivity = [0.05] }]
        initial = { pressure_head = -1 }
        boundary = [{ name = "top", on = "xmax", inflow = "10 mm/day", inflow_concentration = 2 }]
        time = { end = "2 day" }
        parameter = [{ name = "rate", key = "boundary.top.inflow", lower = "1 mm/day" },
                     { name = "decay", key = "material.soil.decay" }]
        transport = {}
        fit = {}

        [[observation]]
        of = "stored.solute"
        value = { file = "mass.csv", column = "mass", start = "2026-03-01" }
        deviation = "1 g/m2"
        """

    def setUp(self):
        super().setUp()
        rows = ["date,mass (g/m2)", "2026-02-28 00:00,0"]
        for hours in (3, 8, 20, 31, 48):
            date = datetime.datetime(2026, 3, 1) + datetime.timedelta(hours=hours)
            rows.append(f"{date:%Y-%m-%d %H:%M},{'' if hours == 20 else 25 * 2 * -math.expm1(-0.4 * hours / 24) / 0.4}")
        (self.folder / "mass.csv").write_text("\n".join(rows))

    def test_dated_observations_with_a_gap(self):
        done = self.permea("run", 'output.times=["8 h"]')
        self.assertIn("Run 2", done.stdout)
        summary = json.loads((self.folder / "case-output/summary.json").read_text())
        found = summary["fit"]["parameters"]
        self.assertAlmostEqual(found["rate"]["value"] * 86400, 0.025, delta=1e-4)
        self.assertAlmostEqual(found["decay"]["value"] * 86400, 0.4, delta=5e-3)
        self.assertEqual(len([one for one in summary["warnings"] if "left out" in one]), 2)
        self.assertEqual(len(set(summary["warnings"])), len(summary["warnings"]))
        self.assertEqual(self.frame_times(), [0, 8 * 3600, 48 * 3600])
        page = (self.folder / "case-output/report.html").read_text()
        (of, _, times, _, fitted), = json.loads(re.search(r'id="data">(.*?)</script>', page, re.S)[1])["comparisons"]
        written = {float(row["time"]): float(row[of]) for row in self.table("balance.csv")}
        self.assertEqual(len(times), 4)
        for time, value in zip(times, fitted):
            self.assertAlmostEqual(written[time] / value, 1, delta=1e-9)

    def test_a_check_runs_nothing_and_prints_a_case(self):
        (self.folder / "case.toml").write_text(self.permea("check").stdout)
        self.assertFalse((self.folder / "case-output").exists())
        self.assertEqual(self.summary("fit.max_runs=1")["fit"]["status"], "not converged")

    def test_refusals(self):
        self.check_refusals({
            'observation.0.value={file="mass.csv", column="mass"}': "Give the `start`",
            "observation.0.value.start='2027-01-01'": "none of its times",
            "observation.0.value.hold_gaps=true": "gaps are left out",
            "observation.0.of=stored.solute.initial": "column of balance.csv",
            "fit.max_runs=0": "at least 1"})
