"""Case files and checkpoints, as users have stored them with each release, still run."""
import json
import os
import pathlib
import shutil
import subprocess
import tempfile
import unittest


class Released(unittest.TestCase):
    def test_cases(self):
        cases = sorted(pathlib.Path(__file__).parents[1].glob("promises/*/cases/*.toml"))
        self.assertTrue(cases)
        for case in cases:
            with self.subTest(case.name), tempfile.TemporaryDirectory() as folder:
                subprocess.run([os.environ["PERMEA"], "check", case], check=True, stdout=subprocess.DEVNULL)
                subprocess.run([os.environ["PERMEA"], "run", case, "--output", folder, "--threads", "1", "--overwrite",
                                "--quiet", "--set", "solver.tolerance=1e-7"], check=True)
                summary = json.loads(pathlib.Path(folder, "summary.json").read_text())
                self.assertEqual(summary["status"], "finished")
                self.assertLess(summary["balance_error"], 1e-7)

    def test_checkpoints(self):
        """Each is of a run of 2000 s, into which 1e-6 m3 of water go per second."""
        folders = sorted(pathlib.Path(__file__).parents[1].glob("promises/*/checkpoints/*"))
        self.assertTrue(folders)
        for stored in folders:
            with self.subTest(stored.name), tempfile.TemporaryDirectory() as folder:
                shutil.copytree(stored, folder, dirs_exist_ok=True)
                subprocess.run([os.environ["PERMEA"], "run", "case.toml", "--output", "out", "--threads", "1",
                                "--quiet", "--resume", "--set", "time.end=3000"], cwd=folder, check=True)
                summary = json.loads(pathlib.Path(folder, "out/summary.json").read_text())
                flows = summary["inflow"]["in"]
                self.assertAlmostEqual(flows.get("water", flows.get("wetting"))["total"], 3e-3, 10)
                self.assertLess(summary["balance_error"], 1e-7)
                rows = [(one / "out/balance.csv").read_text() for one in (stored, pathlib.Path(folder))]
                self.assertTrue(rows[1].startswith(rows[0]))
                # A run from the start would have written its first frame.
                self.assertFalse(pathlib.Path(folder, "out/solution_0000.vtu").exists())
