"""Case files, as users have stored them with each release, still run."""
import json
import os
import pathlib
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
