"""Fractures in their rock, and corner-point grids."""
import gzip
import math
import subprocess

import meshio

from test_command import CommandTest

SCHEMES = ("tpfa", "mfmfe", "rt0", "hmm", "vag")


class Fractures(CommandTest):
    """A fracture along the flow adds its aperture times its permeability to the 1 of the rock."""
    case = """
model = "darcy"
mesh = { upper = [1, 1], cells = [4, 4] }
fluid = { viscosity = 1 }
material = [{ permeability = 1, porosity = 0.2 }]
fracture = [{ name = "joint", where = "abs(y - 0.5) < 1e-9", aperture = 0.01, permeability = 300 }]
boundary = [{ name = "in", on = "xmin", pressure = 1 }, { on = "xmax", pressure = 0 }]
"""

    def rate(self, *settings):
        return self.summary(*settings)["inflow"]["in"]["water"]["rate"]

    def test_its_permeability_along_and_across(self):
        self.assertAlmostEqual(self.rate(), 4, 8)
        self.assertAlmostEqual(self.rate('fracture=[{where="abs(y - 0.5) < 1e-9", aperture=0.1}]'), 1 + 1e-3 / 12, 9)
        self.assertAlmostEqual(self.rate("fracture.0.where=abs(x - 0.5) < 1e-9", "fracture.0.normal_permeability=0.01"),
                               0.5, 8)
        self.assertAlmostEqual(self.rate("fracture.0.aperture=0.01 * (1 + (x > 0.5))", "material.0.permeability=1e-12"),
                               4, 8)

    def test_the_outputs_have_its_fields(self):
        self.summary('section=[{from="joint"}]')
        frame = meshio.read(self.folder / "case-output/solution_0000.vtu")
        self.assertEqual([(block.type, len(block.data)) for block in frame.cells], [("quad", 16), ("line", 4)])
        self.assertEqual(list(frame.cell_data["aperture"][1]), 4 * [0.01])
        self.assertAlmostEqual(frame.cell_data["velocity"][1][0][0], 300, 6)
        self.assertIn('"fractures":{"frames":[[["pressure",0.125,0.875,',
                      (self.folder / "case-output/report.html").read_text())

    def test_from_traces_and_polygons(self):
        (self.folder / "traces.csv").write_text("x0,y0,x1,y1,aperture [mm]\n0,0.3,1,0.3,10\n0,0.6,1,0.6,20\n")
        (self.folder / "polygons.csv").write_text("id,x,y,z\na,-1,0,0.4\na,2,0,0.4\na,2,1,0.4\na,-1,1,0.4\n")
        traces = 'mesh={file="traces.csv", matrix=true, upper=[1, 1], size=0.2}', "scheme=rt0"
        by_array = '{aperture={array="aperture"}, permeability=300}'
        self.assertAlmostEqual(self.rate(*traces, f"fracture=[{by_array}]"), 10, 7)
        self.assertAlmostEqual(self.rate(*traces, f'fracture=[{by_array}, {{on="fracture 2", aperture=0.1}}]'),
                               4 + 1e-3 / 12, 7)
        self.assertAlmostEqual(self.rate('mesh={file="polygons.csv", matrix=true, upper=[1, 1, 1], size=0.3}',
                                         "scheme=vag", "fracture=[{aperture=0.01, permeability=300}]"), 4, 7)
        self.assertIn("stay rock", self.permea("run", *traces, 'fracture=[{on="fracture 1", aperture=1}]').stderr)
        self.assertIn("[[fracture]]", self.permea("run", *traces, "fracture=[]", status=2).stderr)

    def test_from_the_groups_of_a_gmsh_file(self):
        (self.folder / "rock.geo").write_text("""SetFactory("OpenCASCADE");
            Rectangle(1) = {0, 0, 0, 1, 0.5}; Rectangle(2) = {0, 0.5, 0, 1, 0.5}; Coherence;
            Physical Surface("rock") = {1, 2}; Physical Curve("joint") = Curve In BoundingBox{-1, 0.4, -1, 2, 0.6, 1};
            Physical Curve("xmin") = Curve In BoundingBox{-1, -1, -1, 0.1, 2, 1};
            Physical Curve("xmax") = Curve In BoundingBox{0.9, -1, -1, 2, 2, 1};
            """)
        subprocess.run(["gmsh", "-2", "rock.geo"], cwd=self.folder, check=True, capture_output=True)
        self.assertAlmostEqual(self.rate('mesh={file="rock.msh"}', "scheme=mfmfe",
                                         'fracture=[{on="joint", aperture=0.01, permeability=300}]'), 4, 7)

    def test_every_model_on_every_scheme(self):
        """Each has the same steady flow in the end, since a saturated soil and one phase alone follow Darcy's law."""
        gardner = 'retention={law="gardner", alpha=1}'
        models = [["model=richards", "gravity=[0, 0]", f"material.0.{gardner}", f"fracture.0.{gardner}"],
                  ["model=compressible", "fluid={viscosity=1, density=1, compressibility=1e-9}"]]
        for scheme in SCHEMES:
            for settings in models:
                with self.subTest((scheme, settings[0])):
                    flows = self.summary(f"scheme={scheme}", "initial.pressure=0.5", "time={end=1, step=0.5}",
                                         *settings)["inflow"]["in"]
                    self.assertAlmostEqual(next(iter(flows.values()))["rate"], 4, 6)

    def test_a_fault_in_an_aquifer(self):
        (self.folder / "case.toml").write_text("""
            model = "aquifer"
            mesh = { upper = [100, 10], cells = [10, 2] }
            time = { steady = true }
            material = [{ bottom = 0, top = 5, conductivity = 1e-4, specific_yield = 0.2 }]
            boundary = [{ name = "in", on = "xmin", head = 11 }, { on = "xmax", head = 10 }]
            [[fracture]]
            where = "abs(x - 50) < 1e-6"
            aperture = 0.1
            bottom = 0
            top = 5
            conductivity = 1e-3
            normal_conductivity = 1e-7
            specific_yield = 0.2
            """)
        for scheme in SCHEMES:
            self.assertAlmostEqual(self.rate(f"scheme={scheme}") / (50 / 2e6), 1, 6)

    def test_a_solute_stays_uniform_through_crossings_and_tips(self):
        network = "abs(y - 0.5) < 1e-9 || (abs(x - 0.5) < 1e-9 && y > 0.25)"
        for scheme in SCHEMES:
            for flow in ([], ["model=compressible", "fluid={viscosity=1, compressibility=0.1}", "initial.pressure=0"]):
                with self.subTest((scheme, flow)):
                    summary = self.summary(f"scheme={scheme}", "transport={}", "initial.concentration=2", *flow,
                                           "time={end=0.1, step=0.02}", f"fracture.0.where={network}",
                                           "material.0.dispersivity=[0.1, 0.01]", "boundary.0.pressure=1 + y",
                                           "boundary.0.inflow_concentration=2", "boundary.1.inflow_concentration=2")
                    extremes = summary["range"]["concentration"]
                    self.assertLess(extremes["max"] - extremes["min"], 0.5 if flow else 1e-8)
                    self.assertLess(summary["balance_error"], 1e-7)

    def test_the_derivatives_in_its_aperture_and_permeability(self):
        found = self.summary('parameter=[{name="a", key="fracture.0.aperture"}, '
                             '{name="k", key="fracture.0.permeability"}]',
                             'sensitivity=[{name="q", of="inflow.in.water.rate"}]')["sensitivity"]["q"]
        self.assertAlmostEqual(found["a"] / 300, 1, 5)
        self.assertAlmostEqual(found["k"] / 0.01, 1, 5)

    def test_refusals(self):
        self.check_refusals({"fracture.0.where=y > 2": "no inner face", "fracture.0.aperture=-1": "positive",
                             "fracture=[{aperture=1}]": "`on` or `where`", 'fracture=[{where="y > 0.4"}]': "aperture",
                             "fracture.0.region=a": "selects faces", "fracture.0.on=xmin": "no inner face",
                             "fracture.0.normal_permeability=0": "positive", "fracture.0.colour=1": "colour",
                             "scheme=q1": "no fractures", "adapt={tolerance=0.1}": "fractures in its rock",
                             "mesh.matrix=true": "polygons or traces", "transmissibility=eclipse": "corner-point"})


class CornerPoint(CommandTest):
    """Three columns of two blocks, in feet. The last lacks its lower one, and the upper layer is half shale."""
    deck = """FIELD
DIMENS
 3 1 2 /
EQUALS
 DX 100 /
 DY 50 /
 DZ 10 /
 PORO 0.2 /
 PERMX 200 /
 NTG 0.5 4* 1 1 /
/
TOPS
 3*5000 /
COPY
 PERMX PERMY /
 PERMX PERMZ /
/
INCLUDE
 'active.inc.gz' /
"""
    case = """
model = "compressible"
mesh = { file = "site.grdecl" }
fluid = { density = 1000, viscosity = "1 cP", compressibility = 1e-12 }
initial = { pressure = 0 }
time = { end = "3 day", step = "1 day" }
boundary = [{ name = "in", on = "imin", pressure = "1 bar" }, { on = "imax", pressure = 0 }]

[[material]]
porosity = { array = "PORO" }
permeability = [{ array = "PERMX" }, { array = "PERMY", unit = "mD" }, { array = "PERMZ" }]
"""
    foot, millidarcy = 0.3048, 9.869233e-16

    def setUp(self):
        super().setUp()
        (self.folder / "site.grdecl").write_text(self.deck)
        (self.folder / "active.inc.gz").write_bytes(gzip.compress(b"ACTNUM\n 5*1 0 /\n"))

    def test_the_arrays_come_along_with_ntg(self):
        (self.folder / "other.inc").write_text("PORO\n 5*0.2 7 /\n")
        upper = 1000 * 100 * self.millidarcy * 500 / 300 * self.foot * 1e5 / 1e-3
        for settings in ([], ["transmissibility=eclipse"], ["scheme=hmm"], ["scheme=vag"], ["scheme=monotone"],
                         ["mesh.refine=1"], ['material=[{porosity=0.2, permeability="200 mD"}]'],
                         ['material=[{porosity={array="porosity"}, permeability={array="permeability"}}]'],
                         ['material.0.porosity={file="other.inc", keyword="PORO"}']):
            with self.subTest(settings):
                stored = self.summary(*settings)["stored"]["mass"]["initial"]
                self.assertAlmostEqual(stored / (1000 * 0.2 * 3.5 * 50000 * self.foot**3), 1, 9)
                flow = self.summary(*settings, "mesh.active=z > -1527")["inflow"]["in"]["mass"]["rate"]
                self.assertAlmostEqual(flow / upper, 1, 5)

    def test_only_multpv_takes_a_porosity_over_1(self):
        solute = ["model=transport", "transport.velocity=[0, 0, 0]", "initial={concentration=1}", "boundary=[]"]
        self.check_refusals({"material.0.porosity=20 + 0*x": "[0, 1]", "material.0.porosity=1.5 + 0*x": "[0, 1]"})
        (self.folder / "site.grdecl").write_text(self.deck + "MULTPV\n 100 5*1 /\n")
        stored = self.summary()["stored"]["mass"]["initial"]
        self.assertAlmostEqual(stored / (1000 * 0.2 * 53 * 50000 * self.foot**3), 1, 9)
        (self.folder / "case.toml").write_text(self.case.replace("fluid =", "# fluid ="))
        self.assertIn("[0, 1]", self.permea("run", *solute, 'material=[{porosity="20 + 0*x"}]', status=2).stderr)
        self.summary(*solute, 'material=[{porosity="0.2 + 0*x"}]')

    def test_a_well_by_the_indices_of_its_cells(self):
        index = 2 * math.pi * 100 * self.millidarcy * 10 * self.foot / math.log(1.4 * math.hypot(100, 50) * self.foot)
        summary = self.summary('well=[{name="pump", cells=[3, 1], radius=0.1, rate=-0.1}]',
                               'probe=[{name="cell", at=[75, 5, -1525]}]')
        drop = summary["probes"]["cell"]["pressure"] - summary["wells"]["pump"]["pressure"]
        self.assertAlmostEqual(drop * index / 1e-7, 1, 5)

    def test_another_included_file_is_another_case(self):
        self.summary()
        (self.folder / "active.inc.gz").write_bytes(gzip.compress(b"ACTNUM\n 6*1 /\n"))
        done = subprocess.run(self.permea("check").args[:1] + ["run", "case.toml"], cwd=self.folder,
                              capture_output=True, text=True)
        self.assertIn("another case", done.stderr)

    def test_refusals(self):
        self.check_refusals({"well=[{cells=[4, 1], radius=0.1, rate=1}]": "from 1 to 3", "mesh.unit=m": "0.3048",
                             "well=[{cells=[3, 1, 2], radius=0.1, rate=1}]": "active",
                             'material.0.porosity={array="PHI"}': "PORO", "mesh.merge=true": "merge"})
        self.assertIn("tpfa", self.permea("run", "transmissibility=eclipse", "scheme=hmm", status=2).stderr)


class WarpedLayers(CommandTest):
    """Diffusion alone, in cells of 100 m by 1 m. It spreads the solute over some 20 m, and makes no new extremes."""
    case = """
model = "transport"
mesh = { upper = [600, 600, 4], cells = [6, 6, 4], map = ["x", "y", "z + 40 * sin(x / 50) * cos(y / 40)"] }
material = [{ porosity = 0.2, diffusion = 1e-6 },
            { where = "sin(x) * sin(y) * sin(3 * z) > 0", porosity = 0.2, diffusion = 1e-5 }]
initial = { concentration = "x / 600" }
transport = { velocity = [0, 0, 0] }
time = { end = 1e8, step = 4e6 }
"""

    def test_diffusion_never_steepens(self):
        for settings in ([], ["material.1.diffusion=1e-6"], ["mesh.map.2=z + 10 * sin(x / 50) * cos(y / 40)"]):
            with self.subTest(settings):
                extremes = self.summary(*settings)["range"]["concentration"]
                self.assertGreater(extremes["min"], 0)
                self.assertLess(extremes["max"], 1)

    def test_a_folded_dual_mesh_gets_a_warning(self):
        self.assertIn("folds", " ".join(self.summary()["warnings"]))
        self.assertNotIn("folds", " ".join(self.summary("mesh.map.2=z + 0.2 * x")["warnings"]))
