"""Velocities in the output, and runs that start from the frames of others."""
import json
import shutil

import meshio
from test_command import CommandTest


class Restarts(CommandTest):
    def keep_last_frame(self):
        shutil.copy(self.folder / "case-output/solution_0001.vtu", self.folder / "last.vtu")

    def test_velocities(self):
        summary = self.summary("boundary=[{on='xmax', inflow=1e-6}, {on='xmin', head=2}]", "initial={head=2}")
        self.assertAlmostEqual(summary["velocities"]["velocity"]["max"], 1e-6, delta=1e-12)
        self.assertAlmostEqual(summary["velocities"]["velocity"]["probes"]["top"]["x"], -1e-6, delta=1e-12)
        velocity = meshio.read(self.folder / "case-output/solution_0001.vtu").cell_data["velocity"][0]
        self.assertLess(abs(velocity - [-1e-6, 0, 0]).max(), 1e-12)
        self.assertIn(json.dumps("velocity") + ",", (self.folder / "case-output/report.html").read_text())

    def test_a_run_goes_on_from_a_frame(self):
        whole = self.summary("time.end='4 h'")
        half = self.summary()
        self.keep_last_frame()
        for start in (["initial={pressure={file='last.vtu', array='pressure'}}"],
                      ["mesh={file='last.vtu'}", "initial={head={array='head'}}"]):
            rest = self.summary(*start)
            self.assertAlmostEqual(rest["stored"]["water"]["initial"], half["stored"]["water"]["final"], 14)
            self.assertAlmostEqual(rest["probes"]["top"]["pressure_head"], whole["probes"]["top"]["pressure_head"], 5)

    def test_another_mesh_keeps_the_water(self):
        first = self.summary()
        self.keep_last_frame()
        start = "initial={water_content={file='last.vtu', array='water_content'}}"
        for scheme in ("tpfa", "p1"):
            second = self.summary(start, "mesh.cells=[33]", f"scheme={scheme}")
            self.assertAlmostEqual(second["stored"]["water"]["initial"], first["stored"]["water"]["final"], 13)
        self.assertIn("outside the mesh", self.permea("run", start, "mesh.upper=[2]", status=2).stderr)
        self.check_refusals({"initial={head={file='last.vtu', array='haed'}}": "head",
                             "initial={head={file='none.vtu', array='head'}}": "none.vtu"})
