"""Errors, options and checkpoints of permea-mpi."""
import os
import shutil

import cases
from mpi_runs import ParallelTest, ended, launch

MODES = ["", "_header_only"] if os.environ["PERMEA_ALL_BUILDS"] == "1" else [""]


class Errors(ParallelTest):
    def refusal(self, *words, status=2, ranks=3):
        errors = self.finish(ranks, *words, status=status)[1]
        self.assertEqual(errors.count("Error:"), 1, errors)
        return errors

    def test_bad_input_on_one_rank_or_on_all(self):
        self.write(cases.COLUMN)
        for setting, phrase in {'material.1.porosity="x > 0.7 && x < 0.75 ? 2 : 0.4"': "cell 14 at (0.725)",
                                "mesh.cellz=3": "cellz", "mesh.cells=[2]": "too few for 3 ranks",
                                'mesh={file="none.msh"}': "none.msh", "probe=[{at=[2]}]": "outside the mesh",
                                'boundary.0.where="x > 2"': "selects no face"}.items():
            with self.subTest(setting):
                self.assertIn(phrase, self.refusal(setting))
                self.assertFalse((self.folder / "on-3").exists())

    def test_an_error_of_the_last_rank_in_the_middle_of_a_run(self):
        self.write(cases.COLUMN)
        errors = self.refusal('boundary.0.pressure_head="t < 3000 ? 0 : sqrt(-1)"')
        self.assertIn("gives NaN at (1.5) and t = 3000 s", errors)
        summary = self.summary("on-3")
        self.assertEqual(summary["status"], "failed")
        self.assertIn("NaN", summary["message"])

    def test_a_step_that_fails_names_the_cell_as_a_serial_run_does(self):
        self.write(cases.COLUMN)
        words = ['boundary=[{on="xmax", inflow=-1e-3}]', "solver={}"]
        ours, theirs = (self.refusal(*words, status=1, ranks=ranks) for ranks in (3, 0))
        for message in ours, theirs:
            self.assertIn("Largest residual: cell 29 at (1.475)", message)
            self.assertIn('Boundary "xmax" (0.001 per second in all) may withdraw more', message)

    def test_one_rank_cannot_write(self):
        self.write(cases.COLUMN)
        (self.folder / "on-3/solution_0001/2.vtu/taken").mkdir(parents=True)
        self.assertIn("solution_0001/2.vtu", self.refusal())

    def test_the_options_of_petsc(self):
        self.write(cases.DARCY)
        self.finish(0)
        self.assertIn("BoomerAMG", self.finish(2, "-ksp_view")[0])
        out, errors = self.finish(2, "-ksp_type", "bcgs", "-pc_type", "asm", "-ksp_view", "-pc_tpye", "none")
        self.assertTrue("type: bcgs" in out and "type: asm" in out and "BoomerAMG" not in out)
        self.assertIn("has not used the option -pc_tpye", errors)
        self.check_same("on-2")
        self.assertIn("nonsense", self.refusal("-pc_type", "nonsense"))
        self.assertIn("DIVERGED_ITS", self.refusal("-ksp_max_it", "1", status=1))

    def test_a_hierarchy_serves_several_matrices(self):
        self.write(cases.RICHARDS)
        log = self.finish(2, "-log_view")[0].splitlines()
        (set_ups,) = (int(line.split()[1]) for line in log if line.startswith("PCSetUp "))
        self.assertLess(set_ups, self.summary("on-2")["newton_iterations"])

    def test_a_program_of_the_library(self):
        process = launch(3, "distributed_tests", cwd=self.folder)
        out, errors = ended(process)
        self.assertEqual((process.returncode, out), (2, "All checks have passed.\n"), errors)
        self.assertEqual(errors.count("Error:"), 1)
        self.assertIn("Error: from rank 1", errors)

    def test_the_released_programs(self):
        for name in [f"promise_{program}{mode}" for program in ("distributed", "ranks") for mode in MODES]:
            with self.subTest(name):
                process = launch(2, name, cwd=self.folder)
                _, errors = ended(process)
                self.assertEqual(process.returncode, 0, errors)

    def test_the_tutorial_prints_what_its_serial_twin_does(self):
        theirs = ended(launch(0, "01_infiltration", cwd=self.folder))[0].split()
        for mode in MODES:
            with self.subTest(mode):
                ours = ended(launch(2, "08_distributed" + mode, cwd=self.folder))[0].split()
                self.assertEqual(len(ours), len(theirs))
                for place in 2, -1:
                    self.assertAlmostEqual(float(ours[place]), float(theirs[place]), delta=1e-4)


class Checkpoints(ParallelTest):
    def relay(self, case, ends, *words):
        """Each leg has another number of ranks; 0 is the serial command."""
        self.write(case)
        shutil.rmtree(self.folder / "relay", ignore_errors=True)
        words = (*words, f'output={{every="{ends[0]}", checkpoint_every="{ends[0]}"}}')
        self.finish(0, *words, f"time.end={ends[-1]}")
        for ranks, end in zip((3, 2, 0, 4), ends):
            self.finish(ranks, *words, "--resume", f"time.end={end}", output="relay")
        self.check_same("relay")

    def test_soil_with_a_pond_and_a_solute(self):
        for scheme in ("tpfa", "vag"):
            self.relay(cases.SOLUTE, ["90 min", "3 h", "270 min", "6 h"], f"scheme={scheme}")

    def test_two_phases_with_wells(self):
        self.relay(cases.TWO_PHASE, ["6 day", "12 day", "18 day", "24 day"], "scheme=rt0")

    def test_a_part_that_is_damaged_or_missing(self):
        self.write(cases.COLUMN)
        self.finish(3, "time.end=1 h", 'output.checkpoint_every="20 min"', output="out")
        parts = sorted((self.folder / "out/checkpoint.permea.parts").iterdir())
        self.assertEqual(len(parts), 3)
        parts[2].write_bytes(parts[2].read_bytes()[:-9])
        self.assertIn("damaged", self.finish(2, "--resume", status=2, output="out")[1])
        parts[2].unlink()
        self.assertIn(parts[2].name, self.finish(2, "--resume", status=2, output="out")[1])
        self.assertEqual(self.summary("out")["status"], "finished")
