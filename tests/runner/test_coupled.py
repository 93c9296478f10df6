"""A solute that drives the flow, in a case file."""
from test_command import CommandTest

SPEED = 1e-11 / 1e-3 * 0.7 * 35 * 10  # of brine between the pressures of fresh water at rest


class DensitySlope(CommandTest):
    case = """
        model = "darcy"
        gravity = [0, -10]
        mesh = { upper = [1, 2], cells = [3, 6] }
        material = [{ porosity = 0.3, permeability = 1e-11, diffusion = 1e-9, dispersivity = [0.1, 0.01] }]
        transport = { density_slope = 0.7 }
        initial = { concentration = 35 }
        time = { end = "1 day" }
        boundary = [{ name = "top", on = "ymax", pressure = 0, inflow_concentration = 35 },
                    { name = "base", on = "ymin", pressure = 20000 }]
        """

    def test_brine_sinks_by_its_weight(self):
        for scheme in "tpfa", "mfmfe", "hmm", "vag":
            with self.subTest(scheme):
                summary = self.summary(f"scheme={scheme}")
                self.assertEqual(summary["warnings"], [])
                self.assertAlmostEqual(summary["inflow"]["top"]["water"]["rate"] / SPEED, 1, 5)
                self.assertAlmostEqual(summary["inflow"]["base"]["solute"]["total"] / (35 * SPEED * 86400), -1, 5)

    def test_without_a_slope_it_rests(self):
        summary = self.summary("transport.density_slope=0")
        self.assertLess(abs(summary["inflow"]["top"]["solute"]["rate"]), 1e-6 * 35 * SPEED)

    def test_refusals(self):
        self.check_refusals({
            "gravity=[0, 0]": "gravity", "transport.scheme=combined-cell": "on its scheme",
            "transport.average=harmonic": "on its scheme", "transport.density_slope=heavy": "density_slope"})
