"""Wells in case files: their indices, their controls, and the fluids in them."""
import math

from test_command import CommandTest

IN_TIME = {"box": ["tpfa", "mfmfe", "monotone", "rt0", "hmm", "vag"]}
IN_TIME["simplex"] = IN_TIME["box"] + ["p1", "crouzeix-raviart"]


def rate(summary, name, quantity="water"):
    return summary["inflow"][name][quantity]["rate"]


class Thiem(CommandTest):
    """The boundary has the pressure 1e5 ln(r / 0.1) of a well that takes 2 pi 1e-5 m3/s from each metre."""
    case = """
        model = "darcy"
        mesh = { lower = [-55, -55], upper = [55, 55], cells = [11, 11] }
        material = [{ porosity = 0.2, permeability = 1e-13 }]
        boundary = [{ where = "abs(x) > 54.99 || abs(y) > 54.99", pressure = "1e5 * ln(sqrt(x^2 + y^2) / 0.1)" }]
        well = [{ name = "w", at = [1, -2], radius = 0.1, pressure = 0 }]
        """
    layers = ("mesh.lower=[-55, -55, 0]", "mesh.upper=[55, 55, 10]", "mesh.cells=[11, 11, 2]")
    in_time = ("model=compressible", "fluid.compressibility=1e-12", "initial.pressure=1e6", "time={end=1e6, step=5e5}")
    exact = -2 * math.pi * 1e-5

    def test_every_scheme_in_steady_flow(self):
        for shape, schemes in IN_TIME.items():
            for scheme in schemes + ["rt1", "rt2", "rt0-condensed"] * (shape == "simplex"):
                with self.subTest(shape=shape, scheme=scheme):
                    words = (f"scheme={scheme}", f"mesh.shape={shape}")
                    self.assertAlmostEqual(rate(self.summary(*words), "w") / self.exact, 1, delta=0.02)
                    if scheme == "rt2":  # which is slow on tetrahedra
                        continue
                    by_rate = f'well=[{{name="w", at=[1, -2], radius=0.1, rate={10 * self.exact}}}]'
                    summary = self.summary(*words, *self.layers, by_rate)
                    self.assertAlmostEqual(summary["wells"]["w"]["pressure"], 0, delta=0.02 * 6.3e5)
                    self.assertLess(summary["balance_error"], 1e-7)

    def test_every_scheme_in_time(self):
        for shape, schemes in IN_TIME.items():
            for scheme, (height, mesh) in ((scheme, one) for scheme in schemes for one in ((1, ()), (10, self.layers))):
                with self.subTest(shape=shape, scheme=scheme, height=height):
                    summary = self.summary(f"scheme={scheme}", f"mesh.shape={shape}", *mesh, *self.in_time)
                    self.assertAlmostEqual(rate(summary, "w", "mass") / (1000 * height * self.exact), 1, delta=0.02)

    def test_an_anisotropic_rock_in_map_coordinates(self):
        """With permeabilities of 4 and 1/4 the bore is an ellipse, which acts as a circle of 5/4 its radius."""
        far = "1e5 * ln(sqrt((x - 5e5)^2 / 4 + 4 * (y - 6e6)^2) / 0.125)"
        for scheme in ("p1", "rt0", "mfmfe"):
            summary = self.summary(
                f"scheme={scheme}", 'mesh={lower=[499890, 5999970], upper=[500110, 6000030], cells=[15, 11], '
                'shape="simplex"}', "material.0.permeability=[4e-13, 0.25e-13]", f'boundary=[{{pressure="{far}"}}]',
                "well.w.at=[500001, 5999999.5]")
            self.assertAlmostEqual(rate(summary, "w") / self.exact, 1, delta=0.02, msg=scheme)

    def test_a_mesh_with_no_room_around_the_well(self):
        """Then the well keeps Peaceman's index, as it does on an island of one cell."""
        words = ("well.w.at=[10, -10]", 'boundary=[{on="xmin", pressure=1e6}]')
        for scheme in IN_TIME["simplex"]:
            for more in (), self.in_time:
                summary = self.summary(*words, *more, f"scheme={scheme}", "mesh.shape=simplex", "mesh.cells=[3, 3]")
                self.assertLess(summary["balance_error"], 1e-7)
        island = ('mesh.active="max(abs(x), abs(y)) < 6 || max(abs(x), abs(y)) > 14"', "well.w.at=[0, 0]",
                  'source=[{where="abs(x) < 5 && abs(y) < 5", rate=1e-8}]', "probe=[{name='p', at=[0, 0]}]")
        peaceman = 1e-6 * 1e-3 * math.log(0.14 * math.sqrt(200) / 0.1) / (2 * math.pi * 1e-13)
        for scheme in ("tpfa", "rt0", "vag"):
            for more in (), self.in_time:
                summary = self.summary(*words, *more, *island, f"scheme={scheme}")
                self.assertAlmostEqual(summary["probes"]["p"]["pressure"] * (1000 if more else 1) / peaceman, 1,
                                       delta=0.01, msg=scheme)

    def test_an_index_that_is_an_estimate_is_announced(self):
        self.assertEqual(self.summary("mesh.cells=[3, 101]")["warnings"], [])
        self.assertIn("not fitted", self.summary("mesh.cells=[3, 101]", "scheme=rt0")["warnings"][0])

    def test_a_limit_holds_only_while_the_rate_would_pass_it(self):
        well = 'well=[{{name="w", at=[0, 0], radius=0.1, rate={}, limit={{pressure={}}}}}]'
        for model, quantity, unit in (((), "water", 1), (self.in_time, "mass", 1000)):
            for asked, limit, share, warns in ((2, 0, 1, True), (0.5, 0, 0.5, False), (1, 1e6, 0, True),
                                               (-1, 0, 0, True), (-1, 1e7, -1, False)):
                with self.subTest(quantity=quantity, asked=asked, limit=limit):
                    summary = self.summary(*model, well.format(asked * unit * self.exact, limit))
                    self.assertAlmostEqual(rate(summary, "w", quantity) / (unit * self.exact), share, delta=0.005)
                    self.assertEqual(any("not met its rate" in one for one in summary["warnings"]), warns)
                    self.assertLess(summary["balance_error"], 1e-7)

    def test_a_well_opens_and_shuts(self):
        words = (*self.in_time, "time={end=1e6}", "well.w.open=t > 2e5 && t < 5e5")
        for control in ((), (f'well=[{{name="w", at=[0, 0], radius=0.1, rate={1000 * self.exact}}}]', words[-1])):
            summary = self.summary(*words, *control)
            self.assertAlmostEqual(summary["inflow"]["w"]["mass"]["total"] / (3e8 * self.exact), 1, delta=0.005)
            self.assertEqual((rate(summary, "w", "mass"), summary["warnings"]), (0, []))

    def test_a_producer_that_injects(self):
        words = (*self.in_time, "time.step=1e5", "well.w.pressure=2e6 * (t > 5e5)")
        self.assertIn("from production to injection", self.summary(*words)["warnings"][0])
        summary = self.summary(*words, "well.w.one_way=production")
        self.assertAlmostEqual(summary["inflow"]["w"]["mass"]["total"] / (5e8 * self.exact), 1, delta=0.005)
        self.assertEqual(summary["warnings"], [])

    def test_crossflow_between_layers(self):
        words = (*self.layers, "material.0.permeability=[1e-13, 1e-13, 1e-24]", "boundary.0.pressure=1e6 * (z > 5)",
                 'well=[{name="w", at=[0, 0], radius=0.1, rate=-1e-6}]',
                 'section=[{name="low", from="z < 5 && x^2 + y^2 > 200"}]')
        self.assertIn("injected into some", self.summary(*words, *self.in_time)["warnings"][0])
        summary = self.summary(*words, "well.w.one_way=production")
        self.assertAlmostEqual(summary["sections"]["low"]["water"]["rate"], 0, delta=1e-10)

    def test_refusals(self):
        for words, phrase in ((("well.w.limit={pressure=1}",), "goes with a rate"),
                              (("well.w.one_way=up",), "production"),
                              (("mesh.lower=[0, -55]", "mesh.axisymmetric=true"), "is a boundary")):
            self.assertIn(phrase, self.permea("run", *words, status=2).stderr)


class Unconfined(CommandTest):
    """Charny's yield is pi K (H^2 - h^2) / ln(R / r), where R is 1.0787 times half the side of the square."""
    case = """
        model = "richards"
        mesh = { lower = [-27.5, -27.5, 0], upper = [27.5, 27.5, 12], cells = [11, 11, 8] }
        material = [{ soil = "sand" }]
        boundary = [{ where = "abs(x) > 27.4 || abs(y) > 27.4", water_table = 10 }]
        initial = { water_table = 10 }
        well = [{ name = "w", at = [0, 0], radius = 0.1, head = 1 }]
        time = { steady = true }
        """

    @staticmethod
    def charny(level):
        return -math.pi * 7.128 / 86400 * (100 - level ** 2) / math.log(1.0787 * 275)

    def test_the_yield_with_a_seepage_face(self):
        for level, scheme in ((1, "tpfa"), (6, "tpfa"), (1, "vag")):
            summary = self.summary(f"well.w.head={level}", f"scheme={scheme}", "weighting=integral")
            self.assertAlmostEqual(rate(summary, "w") / self.charny(level), 1, delta=0.03, msg=(level, scheme))

    def test_a_pump_empties_the_well_and_no_more(self):
        summary = self.summary('well=[{name="w", at=[0, 0], radius=0.1, rate=-1}]', "weighting=integral")
        self.assertAlmostEqual(rate(summary, "w") / self.charny(0), 1, delta=0.03)
        self.assertIn("has run dry", summary["warnings"][0])

    def test_a_well_above_the_water_table_yields_nothing(self):
        for control in ("rate=-1e-4", "head=-5", "rate=0"):
            summary = self.summary(f'well=[{{name="w", at=[0, 0, 11.9], to=[0, 0, 10.6], radius=0.1, {control}}}]',
                                   'time={end="10 day"}')
            self.assertAlmostEqual(summary["inflow"]["w"]["water"]["total"], 0, delta=1e-9)
            self.assertAlmostEqual(summary["range"]["head"]["min"], 10, delta=1e-6)


class TwoPhases(CommandTest):
    case = """
        model = "two-phase"
        mesh = { upper = [100, 100, 40], cells = [3, 3, 8] }
        gravity = [0, 0, -9.81]
        nonwetting = { density = 700, viscosity = 1e-3 }
        initial = { water_table = 1000, capillary_pressure = "300 * 9.81 * (z - 11)" }
        time = { end = "1000 day" }
        well = [{ name = "w", at = [50, 50], radius = 0.1, rate = 0 }]
        [[material]]
        porosity = 0.2
        permeability = 1e-13
        retention = { law = "brooks-corey", entry_pressure = 2e4, exponent = 1 }
        """

    def test_a_shut_well_is_in_equilibrium_with_the_rock(self):
        """It passes the water, the zone above the free water level, and the transition zone."""
        for law in ((), ('material.0.retention={law="van-genuchten", alpha=0.5, n=3}',)):
            summary = self.summary(*law, 'section=[{name="low", from="z < 25"}]')
            self.assertAlmostEqual(summary["sections"]["low"]["nonwetting"]["total"], 0, delta=1e-3)
            self.assertAlmostEqual(summary["range"]["head"]["min"], summary["range"]["head"]["max"], delta=1e-6)

    flood = ("mesh={upper=[100, 10], cells=[20, 1]}", "gravity=[0, 0]", "initial={pressure=1e7, saturation=0}",
             'material=[{porosity=0.2, permeability=1e-13, relative_permeability={law="corey", wetting_exponent=2}}]',
             'boundary=[{on="xmin", pressure=1e7, saturation=1}]')

    def test_the_rate_of_one_phase_until_the_limit(self):
        well = 'well=[{name="w", at=[97, 5], radius=0.1, rate={nonwetting=-1e-5}, limit={pressure=1e6}}]'
        summary = self.summary(*self.flood, well, "time.end=1.6e7")
        self.assertAlmostEqual(summary["inflow"]["w"]["nonwetting"]["total"], -160, delta=1e-4)
        self.assertLess(rate(summary, "w", "wetting"), -1e-6)
        summary = self.summary(*self.flood, well, "time.end=3e7")
        self.assertEqual(summary["wells"]["w"]["pressure"], 1e6)
        self.assertIn("not met its rate", summary["warnings"][0])
        self.assertLess(summary["balance_error"], 1e-7)
        self.assertIn("needs a limit", self.permea("run", *self.flood, well.replace(", limit={pressure=1e6}", ""),
                                                   status=2).stderr)

    def test_limits_fix_the_pressure_of_a_closed_rigid_reservoir(self):
        wells = ('well=[{{name="in", at=[2, 5], radius=0.1, rate={}, limit={{pressure=3e7}}}}, '
                 '{{name="out", at=[97, 5], radius=0.1, rate={}, limit={{pressure=1e6}}}}]')
        for injected, produced, held, pressure in ((2e-5, -1e-5, "in", 3e7), (1e-5, -2e-5, "out", 1e6)):
            summary = self.summary(*self.flood, "boundary=[]", wells.format(injected, produced), "time.end=1e6")
            self.assertEqual(summary["wells"][held]["pressure"], pressure)
            self.assertAlmostEqual(summary["inflow"]["in"]["wetting"]["total"], 10, delta=1e-5)

    def test_an_injector_at_its_limit_is_one_with_that_pressure(self):
        words = (*self.flood, "boundary.0.saturation=0", "time={end=2e6, step=2e5}")
        well = 'well=[{{name="w", at=[97, 5], radius=0.1, {}}}]'
        held, limited = (self.summary(*words, well.format(control))["inflow"]["w"]["wetting"]["total"]
                         for control in ("pressure=1.2e7", "rate=1, limit={pressure=1.2e7}"))
        self.assertAlmostEqual(limited / held, 1, delta=1e-6)
