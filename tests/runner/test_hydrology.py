"""Aquifers, soils, roots, axisymmetric meshes and sections, in case files."""
import math

from test_command import CommandTest
from test_wells import IN_TIME, rate


def well_function(u, leakage=0.0):
    """Hantush's integral of exp(-y - leakage^2 / (4 y)) / y from u on, which without leakage is Theis's."""
    width = math.log(50 / u) / 4000
    return width * sum(math.exp(-y - leakage ** 2 / (4 * y))
                       for y in (u * math.exp((i + 0.5) * width) for i in range(4000)))


def mualem(alpha, n, suction):
    saturation = (1 + (alpha * suction) ** n) ** (1 / n - 1)
    return math.sqrt(saturation) * (1 - (alpha * suction) ** (n - 1) * saturation) ** 2


class Radial(CommandTest):
    """A well of 0.01 m3/s in an aquifer with a transmissivity of 1e-3 m2/s and a storativity of 1e-4."""
    case = """
        model = "aquifer"
        mesh = { lower = [0.01], upper = [1e4], cells = [300], grading = [1e6], axisymmetric = true }
        material = [{ bottom = -110, top = -100, conductivity = 1e-4, specific_yield = 0.2, specific_storage = 1e-5 }]
        boundary = [{ name = "well", on = "xmin", inflow = "-0.01 / (2 * pi * 0.01)" }]
        initial = { head = 0 }
        time = { end = 1e4 }
        probe = [{ name = "p", at = [50] }]
        """

    def test_theis_and_hantush(self):
        ratio = 1e6 ** (1 / 299)
        faces = [0.01 + (1e4 - 0.01) * (ratio ** i - 1) / (ratio ** 300 - 1) for i in range(301)]
        r = next((a + b) / 2 for a, b in zip(faces, faces[1:]) if b > 50)
        for leakance in (0, 2e-8):
            summary = self.summary(f"source=[{{leakage={leakance}, head=0}}]")
            exact = 0.01 / (4e-3 * math.pi) * well_function(r * r / 4e5, r * math.sqrt(leakance / 1e-3))
            self.assertAlmostEqual(-summary["probes"]["p"]["head"] / exact, 1, delta=0.005)
            self.assertAlmostEqual(rate(summary, "well"), -0.01, delta=1e-12)

    def test_a_solute_fills_the_ring_that_its_water_does(self):
        summary = self.summary("mesh={lower=[0.1], upper=[60], cells=[300], axisymmetric=true}", "transport={}",
                               'boundary=[{on="xmin", inflow="0.05 / pi", concentration=1}, {on="xmax", head=0}]',
                               "material.0.dispersivity=[0.1]", "probe.p.at=[20.05]", "time.end=2.526e5")
        self.assertAlmostEqual(summary["stored"]["solute"]["final"], 2526, delta=1e-3)
        self.assertAlmostEqual(summary["probes"]["p"]["concentration"], 0.5, delta=0.03)  # pi r^2 10 0.2 = Q t


class Sphere(CommandTest):
    """The pressure 1e6 / distance from a point under the mesh, which passes 2 pi 1e-3 (1 - cos) in a cone."""
    case = """
        model = "darcy"
        mesh = { lower = [0, 1], upper = [1, 2], cells = [16, 16], axisymmetric = true }
        material = [{ porosity = 0.2, permeability = 1e-12 }]
        boundary = [{ pressure = "1e6 / sqrt(x^2 + y^2)" }]
        section = [{ name = "s", from = "y < 1.5" }]
        """

    def test_every_scheme(self):
        exact = 2e-3 * math.pi * (1 - 1.5 / math.hypot(1, 1.5))
        in_time = ("model=compressible", "fluid.compressibility=1e-12", "initial.pressure=0", "time={end=2, step=1}")
        for shape, schemes in IN_TIME.items():
            for scheme in schemes:
                with self.subTest(shape=shape, scheme=scheme):
                    words = (f"scheme={scheme}", f"mesh.shape={shape}")
                    section = self.summary(*words)["sections"]["s"]["water"]
                    self.assertAlmostEqual(section["rate"] / exact, 1, delta=0.01)
                    section = self.summary(*words, *in_time)["sections"]["s"]["mass"]
                    self.assertAlmostEqual(section["rate"] / (1000 * exact), 1, delta=0.01)
                    self.assertAlmostEqual(section["total"] / (2000 * exact), 1, delta=0.01)

    def test_refusals(self):
        for word, phrase in (("boundary.0.on=xmin", "on the axis"), ("mesh.lower=[-1, 1]", "radius"),
                             ("gravity=[1, 0]", "along the radius"), ("section.s.from=y < 9", "all cells"),
                             ("section.s.form=1", '"from"'), ("boundary.0.bed=1", "leakage")):
            self.assertIn(phrase, self.permea("run", word, status=2).stderr)


class Aquifers(CommandTest):
    case = """
        model = "aquifer"
        mesh = { upper = [1000, 100], cells = [20, 2] }
        material = [{ bottom = "0.05 * x", top = "0.05 * x + 10", conductivity = 1e-4, specific_yield = 0.1 }]
        boundary = [{ name = "in", on = "xmax", head = 51 }, { name = "out", on = "xmin", head = 1 }]
        time = { steady = true }
        """

    def test_a_uniform_film_on_a_slope_is_exact(self):
        for shape, schemes in IN_TIME.items():
            for scheme in schemes:
                with self.subTest(shape=shape, scheme=scheme):
                    summary = self.summary(f"scheme={scheme}", f"mesh.shape={shape}")
                    self.assertAlmostEqual(rate(summary, "in") / 5e-4, 1, delta=1e-6)

    def test_a_river_and_a_drain(self):
        level = ("material.0.bottom=0", "material.0.top=100", "boundary=[{on='xmin', head=5}]")
        source = 'source=[{{name="s", where="x > 950", leakage=1e-9, head={}, bed=20}}]'
        self.assertAlmostEqual(rate(self.summary(*level, source.format(22)), "s"), 1e-9 * 2 * 5000, delta=1e-15)
        self.assertEqual(rate(self.summary(*level, source.format(20)), "s"), 0)
        # A bank with the leakance c passes c (H^2 - h^2) / 2, as K / c metres of the aquifer would.
        bank = "boundary=[{on='xmin', head=5}, {name='s', on='xmax', head=9, leakage=1e-7}]"
        summary = self.summary(*level[:2], bank)
        self.assertAlmostEqual(rate(summary, "s") / (100 * 1e-4 * (81 - 25) / 4000), 1, delta=1e-6)

    def test_leakage_in_every_flow(self):
        """1 m of ground with 1e-5 m/s, behind a skin of the same resistance."""
        column = ("mesh={upper=[1], cells=[10]}", "gravity=[-9.81]",
                  "material=[{porosity=0.3, conductivity=1e-5, retention={law='brooks-corey', entry_pressure=1e5, "
                  "exponent=2}}]")
        sides = 'boundary=[{{on="xmin", head=3}}, {{name="s", on="xmax", head=7, leakage=1e-5, bed={}}}]'
        in_time = ("initial={head=3}", "time={end=1e4}")
        for words, quantity, unit in ((("model=darcy",), "water", 1), (("model=richards",), "water", 1),
                                      (("model=compressible", "fluid.compressibility=1e-12", *in_time), "mass", 1000),
                                      (("model=two-phase", *in_time, "initial.saturation=1"), "wetting", 1)):
            for bed, exact in ((4, 2e-5), (6, 1e-5)):
                with self.subTest(model=words[0], bed=bed):
                    summary = self.summary(*column, sides.format(bed), *words)
                    self.assertAlmostEqual(rate(summary, "s", quantity) / (unit * exact), 1, delta=1e-5)

    def test_a_solute_in_darcy_flow_from_a_river(self):
        """The river gives 1e-5 m/s, and its water has come half the way through pores of a quarter."""
        words = ("model=darcy", "mesh={upper=[1], cells=[200]}", "gravity=[-9.81]", "transport={}", "time={end=12500}",
                 "material=[{porosity=0.25, conductivity=1e-5, dispersivity=[1e-3, 0]}]",
                 'boundary=[{on="xmin", head=3}, {on="xmax", head=7, leakage=1e-5, bed=6, concentration=1}]',
                 "probe=[{name='behind', at=[0.7]}, {name='front', at=[0.501]}, {name='ahead', at=[0.3]}]")
        probes = self.summary(*words)["probes"]
        for name, exact in (("behind", 1), ("front", 0.5), ("ahead", 0)):
            self.assertAlmostEqual(probes[name]["concentration"], exact, delta=0.05, msg=name)
        self.assertIn("not sought", self.permea("run", *words, "time={steady=true}", status=2).stderr)

    def test_recharge_mixes_into_the_saturated_thickness(self):
        """With the porosity n, the yield y and the retardation R: (n R b) dc/dt = y (1 - c) db/dt."""
        words = ("mesh={upper=[10], cells=[2]}", "boundary=[]", "initial={head=2}", "transport={}", "time={end=1e6}",
                 "source=[{rate=6e-7, concentration=1}]", "probe=[{name='p', at=[2]}]")
        material = "material=[{{bottom=0, top={}, conductivity=1e-4, specific_yield=0.1, porosity=0.3{}}}]"
        sorbs = ", bulk_density=1500, isotherm={law='linear', coefficient=2e-4}"
        for top, solid, pores in ((10, "", 0.3), (500, "", 0.3), (50, sorbs, 0.6)):
            summary = self.summary(*words, material.format(top, solid))
            self.assertAlmostEqual(summary["probes"]["p"]["concentration"], 1 - 0.25 ** (0.1 / pores), delta=2e-3)
            self.assertLess(summary["balance_error"], 1e-7)
        summary = self.summary(*words, material.format(10, ""), "transport.thickness=whole")
        self.assertAlmostEqual(summary["probes"]["p"]["concentration"], 0.6 / (2 + 0.8), delta=1e-6)


class Soils(CommandTest):
    case = """
        model = "richards"
        mesh = { upper = [1], cells = [20] }
        material = [{ porosity = 0.4, conductivity = 1e-6, retention = { law = "van-genuchten", alpha = 1, n = 1.1 } }]
        boundary = [{ name = "top", on = "xmax", pressure_head = -0.01 }, { on = "xmin", type = "free-drainage" }]
        time = { steady = true }
        """

    def test_mualem_at_a_unit_gradient(self):
        for n, suction in ((1.01, 1e-2), (1.01, 1e-9), (1.09, 1e-5), (1.56, 1e-3), (3, 1e-2)):
            summary = self.summary(f"material.0.retention.n={n}", "material.0.retention.quadratic_above=1",
                                   f"boundary.top.pressure_head={-suction}")
            self.assertAlmostEqual(rate(summary, "top") / (1e-6 * mualem(1, n, suction)), 1, delta=1e-6)
            self.assertEqual(summary["warnings"], [])

    def test_the_parabola_warns_where_it_matters(self):
        self.assertIn("quadratic_above = 1", self.summary()["warnings"][0])
        self.assertEqual(self.summary("boundary.top.pressure_head=-0.2")["warnings"], [])

    def test_an_air_entry(self):
        for suction, exact in ((0.01, 1), (0.5, mualem(1, 1.1, 0.5) / mualem(1, 1.1, 0.02))):
            summary = self.summary("material.0.retention.air_entry=2 cm", f"boundary.top.pressure_head={-suction}")
            self.assertAlmostEqual(rate(summary, "top") / (1e-6 * exact), 1, delta=1e-6)

    def test_an_initial_water_content(self):
        words = ("boundary=[]", "time={end=1}", "material.0.porosity=0.4 + 0.1 * x")
        summary = self.summary(*words, "initial={water_content=0.35}")
        self.assertAlmostEqual(summary["stored"]["water"]["initial"], 0.35, delta=1e-12)
        refused = self.permea("run", *words, "initial={water_content=0.45}", status=2)
        self.assertIn("at most at the porosity", refused.stderr)

    def test_rain_on_a_slope(self):
        words = ("mesh={upper=[4, 1], cells=[4, 4], map=['x', 'y + 0.75 * x']}", "scheme=mfmfe", "time={end=1e3}",
                 "material=[{soil='sand'}]", "initial={pressure_head=-1}",
                 "boundary=[{name='top', on='ymax', type='atmosphere', rain=1e-7}]")
        for per, length in ((), 5), (("boundary.top.per=surface",), 5), (("boundary.top.per=horizontal",), 4):
            summary = self.summary(*words, *per)
            self.assertAlmostEqual(rate(summary, "top"), 1e-7 * length, delta=1e-15)
            self.assertEqual(any("37 degrees" in one for one in summary["warnings"]), not per)

    # The soil is so tight and holds so much that its heads stay as they are.
    plants = ("material=[{porosity=0.4, conductivity=1e-20, retention={law='gardner', alpha=0.01}}]", "boundary=[]",
              "initial={pressure_head='x > 0.5 ? -40 : -10'}", "time={end=10}",
              "roots=[{transpiration=1e-8, s_shaped={half_head=-20, exponent=2}}]")

    def test_roots_under_stress_compensate(self):
        for critical, share in ((1, 0.5), (0.8, 0.5 / 0.8), (0.3, 1)):
            summary = self.summary(*self.plants, f"roots.0.critical_stress={critical}")
            self.assertAlmostEqual(rate(summary, "roots") / -1e-8, share, delta=1e-4)

    def test_roots_grow_into_moist_soil(self):
        summary = self.summary(*self.plants, "roots.0.density=x > 0.5 || t > 4")
        self.assertAlmostEqual(summary["inflow"]["roots"]["water"]["total"] / -1e-8, 4 * 0.2 + 6 * 0.5, delta=1e-3)

    def test_compensation_through_a_drought(self):
        words = ("material=[{soil='loam'}]", "boundary=[]", "initial={pressure_head=-1}", "time={end='200 day'}",
                 "roots=[{transpiration='3 mm/day', density='x^2', critical_stress=0.3}]")
        early = self.summary(*words, "time.end=20 day")["inflow"]["roots"]["water"]["total"]
        self.assertAlmostEqual(early, -0.06, delta=1e-6)
        summary = self.summary(*words)
        self.assertGreater(summary["range"]["pressure_head"]["min"], -80.01)
        self.assertLess(summary["rejected_steps"], 0.2 * summary["steps"])

    def test_diffusion_with_tortuosity(self):
        """Half the pores are full, and the water is at rest."""
        words = ("material=[{porosity=0.4, conductivity=1e-6, retention={law='gardner', alpha=1}, diffusion=1e-9, "
                 "tortuosity='millington-quirk'}]", "gravity=[0]", "initial={saturation=0.5}", "transport={}",
                 "time={end=1e12}", "boundary=[{name='top', on='xmax', concentration=1}, {on='xmin', concentration=0}]",
                 "section=[{name='s', from='x > 0.5'}]")
        summary = self.summary(*words)
        exact = 1e-9 * 0.2 ** (10 / 3) / 0.16
        self.assertAlmostEqual(rate(summary, "top", "solute") / exact, 1, delta=1e-4)
        self.assertAlmostEqual(summary["sections"]["s"]["solute"]["rate"] / exact, 1, delta=1e-4)
        passed = summary["inflow"]["top"]["solute"]["total"] - summary["sections"]["s"]["solute"]["total"]
        self.assertAlmostEqual(passed, 0.2 * 0.375, delta=1e-5)  # what the upper half stores
        self.assertIn("sections.s.solute.total", self.table("balance.csv")[0])
