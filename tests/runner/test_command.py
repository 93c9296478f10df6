"""The permea command, as its users call it."""
import csv
import json
import math
import os
import pathlib
import shutil
import subprocess
import tempfile
import unittest
from xml.etree import ElementTree

COLUMN = """
model = "richards"
mesh = { upper = ["100 cm"], cells = [20] }
initial = { pressure_head = "-1 m" }
time = { end = "2 h", step = "10 min" }

[[material]]
name = "loam"
soil = "loam"

[[boundary]]
name = "rain"
on = "xmax"
inflow = "3.6 mm/h"

[[probe]]
name = "top"
at = [0.99]
"""


class CommandTest(unittest.TestCase):
    case = COLUMN

    def setUp(self):
        self.folder = pathlib.Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)
        (self.folder / "case.toml").write_text(self.case)

    def permea(self, command, *settings, status=0):
        words = [os.environ["PERMEA"], command, "case.toml"] + [f"--set={setting}" for setting in settings]
        words += ["--overwrite"] * (command == "run")
        done = subprocess.run(words, cwd=self.folder, capture_output=True, text=True)
        self.assertEqual(done.returncode, status, done.stderr)
        return done

    def summary(self, *settings, status=0):
        self.permea("run", *settings, status=status)
        return json.loads((self.folder / "case-output/summary.json").read_text())

    def table(self, name):
        with open(self.folder / "case-output" / name, newline="") as file:
            return list(csv.DictReader(file))

    def frame_times(self):
        series = ElementTree.parse(self.folder / "case-output/solution.pvd")
        return [float(frame.get("timestep")) for frame in series.iter("DataSet")]

    def check_refusals(self, refusals):
        for setting, phrase in refusals.items():
            with self.subTest(setting):
                self.assertIn(phrase, self.permea("run", setting, status=2).stderr)


class Richards(CommandTest):
    def test_outputs(self):
        summary = self.summary('output={every="1 h", times=["5 min"]}',
                               'source=[{name="roots", rate="-1e-7 * (x > 0.5)"}]')
        self.assertEqual((summary["status"], summary["cells"], summary["steps"]), ("finished", 20, 13))
        self.assertAlmostEqual(summary["inflow"]["rain"]["water"]["total"], 0.0072, 12)
        self.assertAlmostEqual(summary["inflow"]["roots"]["water"]["rate"], -5e-8, 18)
        self.assertAlmostEqual(summary["stored"]["water"]["change"], 0.0072 - 3.6e-4, 7)
        content = 0.078 + 0.352 * (1 + 3.6**1.56)**(1 / 1.56 - 1)
        self.assertAlmostEqual(summary["stored"]["water"]["initial"], content, 12)
        top = summary["probes"]["top"]
        self.assertAlmostEqual(top["head"], top["pressure"] / 9810 + 0.975, 12)
        self.assertEqual(summary["range"]["saturation"]["max"], top["saturation"])
        self.assertEqual(self.frame_times(), [0, 300, 3600, 7200])
        self.assertEqual(float(self.table("probes.csv")[-1]["probes.top.water_content"]), top["water_content"])
        self.assertEqual(len(self.table("balance.csv")), 14)

    def test_check_prints_an_equivalent_case_in_si(self):
        before = self.summary()["probes"]
        printed = self.permea("check").stdout
        self.assertIn("end = 7200", printed)
        self.assertNotIn("parabola", printed)  # the catalogue has Mualem's own law
        (self.folder / "case.toml").write_text(printed)
        self.assertEqual(self.summary()["probes"], before)

    def test_units(self):
        for viscosity in ["2 cP", "2 mPa s", "0.002 Pa*s", "2 g/(m s)", "2e-3 kg m-1 s^-1", "120 g/m/min", "4e-3 / 2"]:
            self.assertIn("viscosity 0.002 Pa s", self.permea("check", f"fluid.viscosity={viscosity}").stdout)
        self.assertIn("permeability = 9.869232", self.permea("check", "material.loam.permeability=1 mD").stdout)

    def test_laws_and_solvers(self):
        laws = {
            'law="gardner", alpha="0.01 1/cm"': math.exp(-1),
            'law="brooks-corey", entry_pressure="4.905 kPa", exponent=2, residual_saturation=0.2': 0.4,
            'law="van-genuchten", alpha=1, n=2, quadratic_above=1': math.sqrt(0.5),
            'law="haverkamp", alpha=2, exponent=2, conductivity_alpha=3, conductivity_exponent=4': 0.2,
            'law="table", pressure_head=[0, -2], water_content=[0.43, 0.215], residual_water_content=0.1': 0.75,
        }
        solvers = ["automatic", "ilu", "amg", "sparse-lu", "automatic"]
        for (law, saturation), solver in zip(laws.items(), solvers):
            summary = self.summary(f"material[0].retention={{{law}}}", f"solver.linear={solver}",
                                   'material.0.relative_permeability={law="corey", wetting_exponent=3}')
            self.assertAlmostEqual(summary["stored"]["water"]["initial"], 0.43 * saturation, 12)
            self.assertLess(summary["balance_error"], 1e-7)

    def test_exact_solution_on_a_mapped_mesh(self):
        summary = self.summary('mesh={upper=[1, 1], cells=[3, 3], shape="simplex", refine=1, map=["2*x", "y^2"]}',
                               "initial={water_table=0.5}", 'boundary=[{on="ymin", pressure_head=0.5}]', "probe=[]",
                               'exact={pressure="9810 * (0.5 - y)", head=1.5}')
        self.assertEqual(summary["cells"], 72)
        self.assertLess(summary["error"]["pressure"]["centres"], 1e-6)
        self.assertAlmostEqual(summary["error"]["head"]["l2"], math.sqrt(2), 9)

    def test_names_stay_text(self):
        name = '=1+1, "Löss" <b>'
        summary = self.summary(f"probe.top.name='{name}'")
        self.assertIn(name, summary["probes"])
        self.assertIn(f"probes.{name}.head", self.table("probes.csv")[0])

    def test_encodings(self):
        expected = self.permea("check").stdout
        for encoding in ["utf-8-sig", "utf-16"]:
            (self.folder / "case.toml").write_bytes(COLUMN.replace("\n", "\r\n").encode(encoding))
            self.assertEqual(self.permea("check").stdout, expected)

    def test_bad_input_is_named_and_destroys_nothing(self):
        before = self.summary()
        self.check_refusals({
            "material.0.porosity=43": "material.0.porosity: the porosity must lie in [0, 1]",
            "material.0.porosity=nan": "NaN",
            "material.0.permeability=[-1]": "not positive definite",
            "material.0.soil=lome": 'Did you mean "loam"',
            "material.0.region=sand": 'no region named "sand"',
            "material.0.where=x > 0.5": "10 cells have no material",
            "material.0.where=0.2 < x < 0.5": "chains comparisons",
            "material.0.where=x = 0.5": "==",
            "initial.pressure_head=sqrt(x - 2)": "NaN at (0.025)",
            "initial.pressure_head=-z": "only x, t",
            "initial.pressure_head=-1,5 m": "decimal point",
            "initial.pressure=0": "not both",
            "boundary.0.inflow=1 kPa": "m/s",
            "boundary.0.inflow=1 mm/dya": "not a unit",
            "time.stepp=1": 'Did you mean "step"',
            "time.step=0": "positive",
            "output.times=[1e9]": "outside the run",
            "probe.0.at=[2]": "outside the mesh",
            "mesh.cells=[2.5]": "whole number",
            "mesh.cells=[20": "mesh.cells",
            'mesh={file="absent.msh"}': "absent.msh",
            "model=richard": "richards",
        })
        self.assertEqual(json.loads((self.folder / "case-output/summary.json").read_text()), before)
        (self.folder / "case.toml").write_text(COLUMN.replace("soil =", "soill ="))
        self.assertIn("case.toml:9: material[0].soill", self.permea("check", status=2).stderr)

    def test_a_failed_solve_keeps_its_output(self):
        summary = self.summary("boundary.0.inflow=1e-4", "output.every=1000", status=1)
        self.assertEqual(summary["status"], "failed")
        self.assertAlmostEqual(summary["stored"]["water"]["final"], 0.43, 6)
        self.assertRegex(summary["message"], r'(?s)at t = 1878.* cell \d+ .*"loam".*"rain"')
        self.assertEqual(self.frame_times(), [0, 1000, summary["time"]])
        self.assertEqual(float(self.table("balance.csv")[-1]["time"]), summary["time"])

    def test_example_cases_are_valid(self):
        for case in (pathlib.Path(__file__).parents[2] / "examples/cases").glob("*.toml"):
            shutil.copy(case, self.folder / "case.toml")
            self.permea("check")


class TwoPhase(CommandTest):
    case = """
        model = "two-phase"
        mesh = { upper = [10, 2], cells = [10, 2] }
        nonwetting = { viscosity = "4 cP" }
        initial = { pressure = "1 bar", saturation = 0.5 }
        time = { end = 1000, step = 500 }
        boundary = [{ name = "in", on = "xmin", inflow = { wetting = 8e-6, nonwetting = 2e-6 } },
                    { name = "out", on = "xmax", pressure = "1 bar" }]
        probe = [{ name = "first", at = [0.5, 0.5] }]
        [[material]]
        porosity = 0.2
        permeability = 1e-12
        relative_permeability = { law = "corey", wetting_exponent = 2, nonwetting_exponent = 2 }
        """
    retention = 'material.0.retention={law="brooks-corey", entry_pressure="1 kPa", exponent=1}'

    def check_steady_flow(self, *settings, mobility=312.5):
        """At a saturation of 0.5 the mobilities are 250 and 62.5, and the inflow has that ratio."""
        summary = self.summary(*settings)
        self.assertAlmostEqual(summary["range"]["saturation"]["max"], 0.5, 6)
        self.assertAlmostEqual(summary["inflow"]["out"]["nonwetting"]["total"], -4e-3, 8)
        self.assertAlmostEqual(summary["stored"]["wetting"]["final"], 2, 6)
        self.assertAlmostEqual(summary["probes"]["first"]["pressure"], 1e5 + 1e-5 * 9.5 / (1e-12 * mobility), -1)
        self.assertEqual(summary["bounds_violation"], 0)
        return summary

    def test_schemes_and_formulations(self):
        for scheme in "tpfa", "mfmfe", "mfmfe-nonsymmetric", "rt0", "hmm", "vag":
            self.check_steady_flow(f"scheme={scheme}")
        self.check_steady_flow("formulation=global-pressure")
        summary = self.check_steady_flow("scheme=vag", "weighting=centred", self.retention)
        self.assertAlmostEqual(summary["probes"]["first"]["capillary_pressure"], 2000, 2)
        self.assertAlmostEqual(float(self.table("balance.csv")[-1]["stored.nonwetting"]), 2, 6)

    def test_other_ways_to_say_it(self):
        self.check_steady_flow("boundary.in.inflow=1e-5", "boundary.in.saturation=0.5")
        self.check_steady_flow("initial={nonwetting_pressure=1.02e5, capillary_pressure=2000}", self.retention)
        self.check_steady_flow('material.0.relative_permeability={law="table", saturation=[0.3, 0.7], '
                               'wetting=[0, 0.6], nonwetting=[0.6, 0]}', mobility=375)
        self.check_steady_flow('material.0.relative_permeability={law="corey", wetting_exponent=1, '
                               'nonwetting_exponent=1, wetting_endpoint=0.5, nonwetting_endpoint=0.5, '
                               'residual_saturation=0.2, residual_nonwetting_saturation=0.2}')

    def test_a_table_gives_the_residual_saturations_of_the_retention_law_too(self):
        summary = self.check_steady_flow('material.0.relative_permeability={law="table", saturation=[0.4, 0.6], '
                                         'wetting=[0, 0.6], nonwetting=[0.6, 0]}', self.retention, mobility=375)
        self.assertAlmostEqual(summary["probes"]["first"]["capillary_pressure"], 2000, 2)

    def test_a_shut_well_leaves_two_layers_at_rest(self):
        summary = self.summary(
            "mesh={upper=[100, 100, 20], cells=[3, 3, 4]}", "gravity=[0, 0, -9.81]", "nonwetting.density=700",
            'initial={pressure="z < 10 ? 9810*(10 - z) : 6867*(10 - z)", saturation="z < 10"}', "boundary=[]",
            'probe=[{name="low", at=[40, 40, 8]}]', "well=[{at=[40, 40], radius=0.1, rate=0}]", "time={end=1e8}")
        self.assertAlmostEqual(summary["probes"]["low"]["saturation"], 1, 6)
        self.assertEqual(summary["rejected_steps"], 0)

    def test_wells_and_sources_in_a_closed_domain(self):
        summary = self.summary("boundary=[]", 'source=[{name="drain", where="x > 9", rate=-1e-6}]',
                               'well=[{name="gas", at=[0.5, 0.5], radius=0.01, rate={nonwetting=2e-6}}]')
        self.assertAlmostEqual(summary["inflow"]["gas"]["nonwetting"]["total"], 2e-3, 12)
        self.assertAlmostEqual(summary["inflow"]["drain"]["wetting"]["total"], -1.6e-3, 8)

    def test_the_example(self):
        shutil.copy(pathlib.Path(__file__).parents[2] / "examples/cases/solvent-lens.toml", self.folder / "case.toml")
        probes = self.summary("mesh.cells=[30, 20]")["probes"]
        self.assertEqual(probes["lens"]["saturation"], 1)
        self.assertLess(probes["pool"]["saturation"], 0.7)

    def test_refusals(self):
        self.check_refusals({
            "initial={pressure=0}": "saturation", "initial.saturation=50": "[0, 1]", "fluid={}": "fluid",
            "boundary.in.inflow={wetting=1, oil=1}": "oil", "boundary.in.saturation=1": "no effect",
            "weighting=centred": "hmm", "scheme=rt1": "crouzeix-raviart", "nonwetting.viscosity=0": "nonwetting",
            "material.0={porosity=0.2, permeability=1e-12}": "both phases",
            "initial={global_pressure=0, saturation=0}": "formulation"})


class Solute(CommandTest):
    case = """
        model = "transport"
        mesh = { upper = [10, 1], cells = [20, 2], shape = "simplex" }
        transport = { velocity = ["0.864 m/day", 0] }
        time = { end = 1e5, step = 1e4 }
        boundary = [{ name = "in", on = "xmin", inflow_concentration = "2 g/L" }, { on = "xmax", type = "outflow" }]
        [[material]]
        porosity = 0.25
        dispersivity = [0.3, 0.1]
        bulk_density = 1500
        isotherm = { law = "freundlich", coefficient = 1e-4, exponent = 0.6 }
        """

    def test_every_scheme_stores_what_enters(self):
        for scheme in ("combined-cell", "combined-face", "combined-vertex", "rt0", "rt0-condensed", "rt0-upwind",
                       "rt0-upwind-condensed"):
            self.assertAlmostEqual(self.summary(f"scheme={scheme}")["stored"]["solute"]["final"], 2, 3)

    def test_decay_and_sources(self):
        summary = self.summary("transport={}", "boundary=[]", "material.0={porosity=0.25, decay=1e-5}",
                               'source=[{name="salt", rate=1e-6}]', "time={end=1e7}", "exact.concentration=0.4")
        self.assertLess(summary["error"]["concentration"]["l2"], 1e-5)
        self.assertAlmostEqual(summary["inflow"]["decay"]["solute"]["rate"], -1e-5, 9)

    def test_each_flow_carries_it(self):
        flow = ("transport={}", "material.0.permeability=1e-11", "initial={concentration=0}",
                'boundary=[{name="in", on="xmin", inflow=1e-5, concentration=2}, {on="xmax", pressure=1e5}]')
        transient = ("initial.pressure=1e5",)
        for settings in (("model=darcy", "scheme=vag"), ("model=richards", "material.0.soil=sand") + transient,
                         ("model=compressible", "fluid.compressibility=1e-15", "boundary.in.inflow=1e-2") + transient,
                         ("model=two-phase", "material.0.soil=sand", "initial.saturation=1") + transient):
            summary = self.summary(*flow, *settings)
            self.assertAlmostEqual(summary["inflow"]["in"]["solute"]["total"], 2, 6)
            self.assertLess(summary["balance_error"], 1e-7)

    def test_a_flow_may_have_held_concentrations_and_evaporation(self):
        flow = ("transport={}", "model=darcy", "material.0.permeability=1e-11", "initial.concentration=1")
        summary = self.summary(*flow, 'boundary=[{on="xmin", inflow=1e-5, concentration=1}, '
                               '{name="sky", on="xmax", pressure=0, evaporates=true}]')
        self.assertAlmostEqual(summary["stored"]["solute"]["change"], 1, 8)
        for held in ('boundary=[{on="xmin", pressure=0}, {on="ymax", concentration=3}]',
                     'boundary=[{on="xmin", pressure=0}, {on="ymax", inflow=0, concentration=3}]',
                     'source=[{where="x < 1", concentration=3}]'):
            summary = self.summary(*flow, 'boundary=[{on="xmin", pressure=0}]', held, "material.0.diffusion=1e3")
            self.assertAlmostEqual(summary["range"]["concentration"]["min"], 3, 6)

    def test_the_aquifer_of_the_thesis(self):
        shutil.copy(pathlib.Path(__file__).parents[2] / "examples/papers/aquifer.toml", self.folder / "case.toml")
        summary = self.summary("mesh.cells=[50, 80]")
        self.assertAlmostEqual(summary["inflow"]["recharge"]["water"]["total"], 0.11 * 1500 * 2400, 3)
        decayed = 1 - (1 + 0.315576)**-10  # by implicit Euler
        self.assertAlmostEqual(summary["stored"]["solute"]["final"] / 1e5, decayed, 4)
        self.assertIn("head", summary["wells"]["spill"])

    def test_refusals(self):
        self.check_refusals({
            "scheme=tpfa": "combined-cell", "transport.velocity=[1]": "2 components", "gravity=[0, -1]": "gravity",
            "material.0.dispersivity=1": "two lengths", "material.0.isotherm.exponent=-1": "Freundlich",
            'material.0={porosity=0.2, isotherm={law="linear", coefficient=1}}': "bulk_density",
            "material.0.porosity=0": "porosity", "boundary.in.concentration=1": "inflow_concentration"})


@unittest.skipUnless(shutil.which("gmsh"), "it needs the program gmsh")
class Fractures(CommandTest):
    case = """
        model = "darcy"
        scheme = "rt0"
        mesh = { file = "polygons.csv", size = 0.3 }
        material = [{ aperture = "0.1 mm" }, { region = "fracture 2", aperture = "0.2 mm" }]
        boundary = [{ name = "in", on = "xmin", pressure = 2400 }, { on = "xmax", pressure = 0 }]
        """

    def setUp(self):
        super().setUp()
        (self.folder / "polygons.csv").write_text("0,0,0,2,1,1\n-1,0,.5,3,0,.5,3,1,.5,-1,1,.5\n"
                                                  "0,.4,0,2,.4,0,2,.4,1,0,.4,1\n1,.8,.8,1.5,.8,.8,1,.9,.9\n")

    def test_two_plates_and_a_lost_one(self):
        summary = self.summary()
        self.assertAlmostEqual(summary["inflow"]["in"]["water"]["rate"] / 9e-7, 1, 8)
        self.assertIn("fracture 3", summary["warnings"][0])
        summary = self.summary("transport={}", "boundary.in.inflow_concentration=1", "time={end=1e5, step=2e4}")
        self.assertAlmostEqual(summary["stored"]["solute"]["final"] / 6e-4, 1, 6)

    def test_drawn_disks(self):
        summary = self.summary('material=[{aperture={array="aperture"}}]', "mesh={upper=[10, 10, 10], size=2, "
                               "fractures=[{density=0.002, radius=[6, 9], aperture=1e-4, aperture_variance=1}]}")
        self.assertGreater(summary["inflow"]["in"]["water"]["rate"], 0)
        self.assertLess(summary["balance_error"], 1e-9)

    @unittest.skipUnless(os.environ.get("PERMEA_DATA"), "PERMEA_DATA_DIR is not set")
    def test_public_networks(self):
        for file, inlet, outlet in (("gmsh/dumux_fracture2d3d.msh", "x < 1", "x > 44"),
                                    ("gmsh/dumux_2p_fracture.msh", "x < 0.1", "x > 2.9"),
                                    ("fractures/borio_example3_connected.fab", "y < 200", "y > 1400")):
            for scheme in "rt0", "crouzeix-raviart", "tpfa":
                summary = self.summary(f'mesh={{file="{os.environ["PERMEA_DATA"]}/{file}"}}', f"scheme={scheme}",
                                       "material=[{aperture=1e-4}]", "gravity=[0, 0, -9.81]", "boundary=["
                                       f'{{name="in", where="{inlet}", head=1}}, {{where="{outlet}", head=0}}]')
                self.assertGreater(summary["inflow"]["in"]["water"]["rate"], 0)
                self.assertLess(summary["balance_error"], 1e-9)
                self.assertEqual(self.frame_times(), [0])

    def test_refusals(self):
        self.check_refusals({"mesh.size=-1": "size", "mesh.size=1e-6": "limit", "mesh.cells=[2]": "cells",
                             "material.0={permeability=1e-9}": "others do not", "material.0.aperture=0": "aperture",
                             'material.0.aperture={array="width"}': "fracture"})


class Darcy(CommandTest):
    case = """
        model = "darcy"
        mesh = { upper = [2, 1], cells = [4, 2], shape = "simplex" }
        gravity = [0, -9.81]
        material = [{ conductivity = 1e-4 }, { where = "x > 1", conductivity = ["1e-5 m/s", 7] }]
        boundary = [{ on = "xmin", head = 3 }, { name = "river", on = "xmax", head = 1, leakage = 1e-5 }]
        probe = [{ name = "a", at = [0.4, 0.1] }]
        exact = { head = "3 - (x < 1 ? x : 10 * x - 9) / 10.5" }
    """

    def test_every_scheme_gives_layers_in_series(self):
        for scheme in "tpfa mfmfe mfmfe-nonsymmetric rt0 rt1 rt2 rt0-condensed hmm vag p1 crouzeix-raviart".split():
            with self.subTest(scheme):
                summary = self.summary(f"scheme={scheme}")
                self.assertAlmostEqual(summary["inflow"]["river"]["water"]["rate"] / (2 / 2.1e5), -1, 7)
                self.assertLess(summary["error"]["head"]["centres"], 1e-7)
                self.assertLess(summary["balance_error"], 1e-8)
                self.assertEqual(self.frame_times(), [0])

    def test_values_from_an_array_of_the_mesh_file(self):
        self.summary()
        shutil.copy(self.folder / "case-output/solution_0000.vtu", self.folder / "mesh.vtu")
        settings = ['mesh={file="mesh.vtu"}', 'material.1={region=1, porosity={array="material"}, permeability=1}',
                    'source=[{name="wells", rate={array="material", unit="1/h"}}]']
        self.assertAlmostEqual(self.summary(*settings)["inflow"]["wells"]["water"]["rate"], 1 / 3600, 15)
        self.assertIn('"velocity"', self.permea("run", *settings, "source.0.rate.array=velo", status=2).stderr)

    def test_a_direct_solver_takes_over_from_a_failed_iteration(self):
        summary = self.summary('mesh={upper=[1, 1], cells=[30, 30], shape="simplex"}', "scheme=hmm", "gravity=[0, 0]",
                               'material=[{permeability=1e-21}, {where="abs(x - 0.5) < 0.3", permeability=1e-9}]',
                               'boundary=[{on="xmin", pressure=2e7}, {on="xmax", pressure=1e7}]', "output.every=1")
        self.assertAlmostEqual(summary["inflow"]["xmin"]["water"]["rate"] / 2.5e-11, 1, 7)

    def test_data_that_the_mesh_does_not_resolve_get_a_warning(self):
        self.assertIn("sampled", self.summary('source=[{rate="abs(x - 1) < 0.001"}]')["warnings"][-1])
        summary = self.summary("mesh.cells=[8, 8]", 'boundary=[{on="xmin", inflow="y<0.3"}, {on="xmax", inflow=-0.28}]')
        self.assertIn("out of balance", summary["warnings"][-1])

    def test_bad_input(self):
        self.check_refusals({
            'boundary=[{on="xmin", inflow=1}]': "balance",
            "boundary.1.leakage=-1": "negative",
            'boundary.1={on="xmax", inflow=1, leakage=1}': "needs a pressure",
            "time.end=1": "steady",
            "scheme=rt3": "rt2",
            "boundary.0.head=1 + t": "only x, y",
        })
        self.assertIn("balance", self.permea("check", 'boundary=[{on="xmin", inflow=1}]', status=2).stderr)
        self.assertRegex(self.permea("run", "mesh.shape=box", "scheme=p1", status=2).stderr, "cell 0 .* rt0, hmm, vag")
        self.assertFalse((self.folder / "case-output").exists())


class Compressible(CommandTest):
    case = """
        model = "compressible"
        mesh = { upper = [30, 30, 2], cells = [3, 3, 2] }
        fluid = { compressibility = "1e-4 1/bar", reference_pressure = "10 bar" }
        material = [{ porosity = 0.2, permeability = "1 D" }]
        initial = { pressure = "10 bar" }
        well = [{ name = "w", at = [15, 15], radius = "10 cm", rate = "36 kg/h" }]
        time = { end = "1 h" }
        probe = [{ name = "top", at = [5, 5, 1.5] }]
    """

    def test_a_well_fills_a_closed_reservoir(self):
        for scheme in "tpfa mfmfe mfmfe-nonsymmetric rt0 hmm vag".split():
            with self.subTest(scheme):
                summary = self.summary(f"scheme={scheme}", "solver.newton=inexact")
                self.assertAlmostEqual(summary["stored"]["mass"]["initial"], 360000, 6)
                self.assertAlmostEqual(summary["stored"]["mass"]["change"], 36, 3)
                self.assertAlmostEqual(summary["probes"]["top"]["pressure"], 11e5, delta=1e3)
        summary = self.summary('well.w={name="w", at=[15, 15, 0.5], radius=0.1, pressure="12 bar"}')
        self.assertEqual(summary["wells"]["w"]["pressure"], 12e5)
        self.assertAlmostEqual(summary["inflow"]["w"]["mass"]["total"], 360000 * math.expm1(2e-4), 3)

    def test_an_eclipse_file_starts_with_the_top_layer(self):
        (self.folder / "rock.inc").write_text("PORO\n9*0.3 9*0 /\n")
        settings = ['material.0.porosity={file="rock.inc", keyword="PORO"}', "initial.pressure=1e6 + 1e8 * (z > 1)"]
        for mesh in ["mesh.refine=0", "mesh.refine=1", "mesh.shape=simplex"]:
            summary = self.summary(*settings, mesh, "scheme=mfmfe")
            self.assertAlmostEqual(summary["stored"]["mass"]["initial"], 270000 * math.exp(0.1), 5)
        refusal = self.permea("run", *settings, "mesh.cells=[3, 3, 3]", status=2).stderr
        self.assertIn("18 values, but the mesh has 27", refusal)

    def test_a_random_field_follows_its_seed(self):
        field = 'material.0.permeability={median="1 D", variance=1, range="20 m", seed=%d}'
        first, again, other = (self.summary(field % seed)["wells"]["w"]["pressure"] for seed in (1, 1, 2))
        self.assertEqual(first, again)
        self.assertNotEqual(first, other)

    def test_bad_input(self):
        self.check_refusals({
            "well.w.rate=1 m3/day": "kg/s",
            "well.w.at=[50, 5]": "outside",
            "well.w.radius=5": "too large",
            "well.w.pressure=1": "not both",
            "fluid={density=900}": "compressibility",
            "fluid.compressibility=0": "closed domain",
            'source=[{name="w", rate=1}]': "name of a boundary or a source",
            "initial={saturation=1}": "pressure",
            'material.0.porosity={file="absent.inc", keyword="PORO"}': "absent.inc",
        })
