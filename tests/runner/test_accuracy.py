"""The order in time, the weightings, and the rows of a carried solute, in case files."""
import math

from test_command import CommandTest


class CarriedSolute(CommandTest):
    """The rain is the steady flux of a Gardner soil, so the flow's steps soon grow long."""
    case = """
        model = "richards"
        weighting = "integral"
        mesh = { upper = [1], cells = [100] }
        initial = { pressure_head = -1 }
        time = { end = "3 day" }
        transport = { weighting = "limited" }
        boundary = [{ name = "top", on = "xmax", inflow = "1e-6 * exp(-1)", inflow_concentration = 1 },
                    { name = "base", on = "xmin", type = "free-drainage" }]
        probe = [{ name = "middle", at = [0.505] }]
        [[material]]
        porosity = 0.4
        conductivity = 1e-6
        retention = { law = "gardner", alpha = 1 }
        dispersivity = [0.002, 0]
        """

    def rows(self, name):
        return [{key: float(value) for key, value in row.items()} for row in self.table(name)]

    def test_each_step_of_the_solute_has_its_rows(self):
        summary = self.summary()
        balances, probes = self.rows("balance.csv"), self.rows("probes.csv")
        self.assertGreater(len(probes), 3 * summary["steps"])
        self.assertEqual([row["time"] for row in probes], sorted({row["time"] for row in balances}))
        for row in balances:
            for quantity in "water", "solute":
                self.assertAlmostEqual(row[f"inflow.top.{quantity}.total"], 1e-6 * math.exp(-1) * row["time"], 9)
        arrival = next(row["time"] for row in probes if row["probes.middle.concentration"] > 0.5)
        self.assertAlmostEqual(arrival / (0.495 * 0.4 / 1e-6), 1, delta=0.02)

    def test_refusals(self):
        self.check_refusals({
            "time.order=3": "1 or 2", "time.order=0": "1 or 2", "weighting=limited": "two phases",
            "transport.weighting=integral": "limited"})
