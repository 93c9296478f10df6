"""Input as people bring it to the command."""
import os
import pathlib
import signal
import subprocess
import threading
import time

from test_command import CommandTest

ROW = """
model = "darcy"
mesh = { upper = [1, 1, 1], cells = [4, 1, 2] }
material = [{ permeability = { file = "rock.inc", keyword = "PERMX", unit = "mm2" } }]
boundary = [{ on = "xmin", pressure = 1 }, { on = "xmax", pressure = 0 }]
"""
WEATHER = """
model = "richards"
mesh = { upper = [1], cells = [5] }
initial = { water_table = 0 }
time = { end = "3 day" }
material = [{ soil = "sand" }]
boundary = [{ name = "top", on = "xmax", type = "atmosphere", rain = { file = "rain.csv", column = "P" } }]
"""
RAIN = "boundary.top.rain"


class InactiveCells(CommandTest):
    case = ROW

    def rate(self, deck, *settings):
        (self.folder / "rock.inc").write_text(deck)
        summary = self.summary(*settings)
        self.assertEqual([text for text in summary["warnings"] if "cluster" not in text], [])
        return summary["cells"], round(summary["inflow"]["xmin"]["water"]["rate"], 9)

    def test_actnum(self):
        # The top layer is cut, and the bottom one has half the section and 2e-3 m2.
        deck = "SPECGRID\n4 1 2 1 F /\nRPTGRID\n PERMX /\nPERMX\n1000 0 2*1000 4*2000 /\nACTNUM\n1 0 6*1 /\n"
        whole = deck.replace("1 0 6*1", "4*0 4*1")
        self.assertEqual(self.rate(whole), (4, 1))
        self.assertEqual(self.rate(whole.replace("1000 0 2*1000", "4*")), (4, 1))
        self.assertEqual(self.rate(whole, "mesh.refine=1", "mesh.shape=simplex", "scheme=rt0"), (4 * 48, 1))
        self.assertEqual(self.rate(whole, "mesh={upper=[1,1],cells=[4,2]}", "probe=[{at=[0.5,0.1]}]"), (4, 1))
        self.assertEqual(self.rate(deck)[0], 7)

    def test_a_formula_or_another_file(self):
        deck = "PERMX\n4*1000 4*2000 /\n"
        self.assertEqual(self.rate(deck, "mesh.active=z > 0.5"), (4, 0.5))
        (self.folder / "mask.inc").write_text("ACTNUM\n4*0 4*1 /\n")
        self.assertEqual(self.rate(deck, 'mesh.active={file="mask.inc", keyword="ACTNUM"}'), (4, 1))

    def test_the_size_is_checked(self):
        for keyword in "SPECGRID", "DIMENS":
            (self.folder / "rock.inc").write_text(keyword + "\n2 2 2 /\nPERMX\n8*1 /\n")
            self.assertIn(keyword + " gives 2 x 2 x 2 cells, but the mesh has 4 x 1 x 2",
                          self.permea("check", status=2).stderr)

    def test_a_file_is_read_once(self):
        os.mkfifo(self.folder / "rock.inc")
        deck = "PERMX\n8*1000 /\nPERMZ\n8*1 /\nACTNUM\n8*1 /\n"
        threading.Thread(target=(self.folder / "rock.inc").write_text, args=[deck], daemon=True).start()
        tables = [f'{{file="rock.inc", keyword="PERM{axis}", unit="mm2"}}' for axis in "XXZ"]
        summary = self.summary(f"material.0.permeability=[{', '.join(tables)}]")
        self.assertAlmostEqual(summary["inflow"]["xmin"]["water"]["rate"], 1)

    def test_a_missing_unit(self):
        (self.folder / "rock.inc").write_text("PERMX\n8*100 /\n")
        bare = 'material.0.permeability={file="rock.inc", keyword="PERMX"}'
        self.assertRegex(self.permea("check", bare).stderr, "100 m2.*unit")
        self.assertEqual(self.permea("check", bare, "fluid.viscosity=1").stderr, "")
        self.assertEqual(self.permea("check", "material.0.permeability=100").stderr, "")
        self.assertRegex(self.permea("check", "material.0.permeability=100", "boundary.0.pressure=2 bar").stderr,
                         '"100 mD"')

    def test_an_exponent_that_may_be_a_unit(self):
        plain = "material.0.permeability=1e-3"
        self.assertIn("read as 0.01 1/s", self.permea("check", plain, 'source=[{rate="0.1d-1"}]').stderr)
        self.assertEqual(self.permea("check", 'material.0.permeability="1d-9"', 'source=[{rate="0.1 d-1"}]').stderr, "")

    def test_a_text_of_many_exponents(self):
        (self.folder / "case.toml").write_text(f'model = "{"1d" * 500_000}1"')
        self.assertIn("not available", self.permea("check", status=2).stderr)

    def test_a_key_of_many_parts(self):
        long = ".".join("a" * 50_000)
        for case in f"{long} = 1", f"[{long}]", f"x = {{ {long} = 1 }}":
            (self.folder / "case.toml").write_text(case)
            self.assertIn("limit of 256", self.permea("check", status=2).stderr)
        named = ROW.replace('on = "xmin"', f'on = "xmin", name = "{long}"')
        (self.folder / "case.toml").write_text(f"# {long}\n{named}")
        self.permea("check", "material.0.permeability=1")
        self.assertIn("limit of 256", self.permea("check", f"{long}=1", status=2).stderr)


class Weather(CommandTest):
    case = WEATHER

    def millimetres(self, table, *settings):
        (self.folder / "rain.csv").write_text(table)
        summary = self.summary(*(f"{RAIN}.{setting}" for setting in settings))
        self.assertEqual(summary["warnings"], [])
        return round(1000 * summary["inflow"]["top"]["water"]["total"], 6)

    def test_keys_of_a_series(self):
        table = "date,P\n2024-01-01,10\n2024-01-02,-1\n2024-01-03,30\n2024-01-04,50\n2024-01-05,NA\n"
        self.assertEqual(self.millimetres(table, "unit=0.1 mm", "trace=-1"), 4)
        self.assertEqual(self.millimetres(table, "unit=mm/day", "scale=0.5", "trace=-1"), 20)
        self.assertEqual(self.millimetres(table, "unit=0.1 mm", "trace=-1", "stamp=end", "start=2024-01-01"), 8)
        self.assertEqual(self.millimetres("tAtm P(cm)\n0.5 0.1\n2 0.2\n3 0.4\nend***", "time_unit=day", "stamp=end"), 7)
        self.assertEqual(self.millimetres("t [h],P [0.1 mm]\n0,5\n36,15\n72,NA\n"), 2)

    def test_check_finds_a_bad_value_in_the_run(self):
        (self.folder / "rain.csv").write_text("date,P [mm]\n2024-01-01,1\n2024-01-02,1\n2024-01-03,-1\n")
        self.assertIn("rain.csv, line 4: -1 is negative", self.permea("check", status=2).stderr)
        self.permea("check", "time.end=2 day")

    def test_rain_without_a_unit(self):
        (self.folder / "rain.csv").write_text("date,P\n2024-01-01,4\n2024-01-02,0\n2024-01-03,0\n")
        self.assertRegex(self.permea("check").stderr, "4 m/s.*unit")
        self.assertRegex(self.permea("check", RAIN + "=4").stderr, "4 m/s.*unit")

    def test_a_series_of_velocities(self):
        (self.folder / "case.toml").write_text("""
            model = "transport"
            transport = { velocity = [{ file = "flow.csv", column = "v" }] }
            mesh = { upper = [1], cells = [5] }
            material = [{ porosity = 0.3 }]
            boundary = [{ on = "xmin", inflow_concentration = 2 }, { on = "xmax", type = "outflow" }]
            time = { end = 1e6, step = 1e5 }""")
        (self.folder / "flow.csv").write_text("t,v\n0,0\n123456,1e-3\n123457,0\n")
        self.assertAlmostEqual(self.summary()["inflow"]["xmin"]["solute"]["total"], 2e-3, 12)


class Meshing(CommandTest):
    case = """
    model = "darcy"
    mesh = { file = "traces.csv" }
    material = [{ aperture = { array = "aperture" } }]
    boundary = [{ on = "xmin", pressure = 12 }, { on = "xmax", pressure = 0 }]
    """

    def setUp(self):
        super().setUp()
        (self.folder / "traces.csv").write_text("x0,y0,x1,y1,aperture [mm]\n0,0,0.6,0.8,1\n")

    def test_an_aperture_is_scaled_once(self):
        for settings in [], ["material.0.aperture.unit=mm"]:
            self.assertAlmostEqual(self.summary(*settings)["inflow"]["xmin"]["water"]["rate"], 1e-6, 14)

    def test_gmsh_ends_with_the_command(self):
        slow = self.folder / "gmsh"
        slow.write_text("#!/bin/sh\necho $$ > pid.part\nmv pid.part pid\nexec sleep 100\n")
        slow.chmod(0o755)
        (self.folder / "scratch").mkdir()
        variables = {"PATH": f"{self.folder}:{os.environ['PATH']}", "TMPDIR": str(self.folder / "scratch")}
        for number in signal.SIGTERM, signal.SIGKILL:
            with subprocess.Popen([os.environ["PERMEA"], "check", "case.toml"], cwd=self.folder,
                                  env=os.environ | variables) as command:
                self.wait_until((self.folder / "pid").exists)
                state = pathlib.Path("/proc", (self.folder / "pid").read_text().strip(), "stat")
                (self.folder / "pid").unlink()
                command.send_signal(number)
            self.assertEqual(command.returncode, -number)
            self.wait_until(lambda: subprocess.run(["grep", "-qsv", ") Z", state]).returncode != 0)
            if number == signal.SIGTERM:
                self.assertEqual(list((self.folder / "scratch").iterdir()), [])

    def wait_until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.01)
