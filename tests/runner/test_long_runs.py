"""Series, the report, and stopping and resuming, as users of the command meet them."""
import csv
import html.parser
import json
import os
import pathlib
import random
import resource
import shutil
import signal
import subprocess
import time
import unittest

from test_command import CommandTest

SLOPE = """
model = "richards"
mesh = { upper = [2, 1], cells = [12, 10] }
initial = { water_table = 0.3 }
material = [{ soil = "loam", dispersivity = [0.05, 0.01] }]
transport = {}
time = { end = "4 day", tolerance = 1e-3 }
output = { every = "12 h", checkpoint_every = "2 h" }
probe = [{ name = "top", at = [1, 0.95] }]

[[boundary]]
name = "sky"
on = "ymax"
type = "atmosphere"
rain = { file = "weather.csv", column = "P", unit = "mm/day" }
evaporation = "3 mm/day"
concentration = 1

[[boundary]]
on = "xmax"
type = "seepage"
"""


class Site(CommandTest):
    case = SLOPE

    def setUp(self):
        super().setUp()
        (self.folder / "weather.csv").write_text("date,P\n2024-05-30,400\n2024-05-31,0\n2024-06-01,20\n2024-06-02,0\n")

    def start(self, *words, output="out", **options):
        return subprocess.Popen([os.environ["PERMEA"], "run", "case.toml", "--quiet", "--threads=1", "--output", output,
                                 *words], cwd=self.folder, stderr=subprocess.PIPE, text=True, **options)

    def finish(self, *words, status=0, **options):
        process = self.start(*words, **options)
        message = process.communicate()[1]
        self.assertEqual(process.returncode, status, message)
        return message

    def files(self, output="out"):
        """All but the time that the run took, and what a kill left half written."""
        return {file.name: b"\n".join(line for line in file.read_bytes().split(b"\n") if b'"seconds":' not in line)
                for file in (self.folder / output).iterdir() if file.suffix != ".part"}

    def stop(self, number, *words):
        """Sends a signal once the run has a frame more than it had."""
        frames = len(list(self.folder.glob("out/*.vtu")))
        process = self.start(*words)
        while process.poll() is None and len(list(self.folder.glob("out/*.vtu"))) <= frames:
            time.sleep(0.001)
        process.send_signal(number)
        process.communicate()
        return process.returncode


class Series(Site):
    def test_all_rain_is_accounted_for_and_steps_land_on_each_day(self):
        summary = self.summary("time.step=7 h")
        fate = summary["inflow"]["sky"]["water"]["total"] + summary["runoff"]["sky"] + summary["evaporation"]["sky"]
        self.assertAlmostEqual(fate, 0.84, 9)
        self.assertGreater(summary["runoff"]["sky"], 0.1)
        self.assertLessEqual({86400.0 * day for day in range(5)}, {float(r["time"]) for r in self.table("balance.csv")})

    def test_files_from_windows_give_the_same_result(self):
        expected = self.summary("time.step=7 h")["stored"]
        (self.folder / "weather.csv").write_bytes("Station Köln\r\n\r\nTag;p\r\n30.05.2024;400,0\r\n31.05.2024;0\r\n"
                                                  "01.06.2024;2,0D1\r\n02.06.2024;0\r\n".encode("utf-16"))
        case = SLOPE.replace("model", "# Größe\nModel").replace("0.3 }", "3.0D-1 }").replace('"3 mm', '"0.3d1 mm')
        (self.folder / "case.toml").write_bytes(case.replace("\n", "\r\n").encode("cp1252"))
        self.assertEqual(self.summary("time.step=7 h")["stored"], expected)

    def test_times_take_the_unit_of_their_title(self):
        expected = self.summary("time.step=7 h")["stored"]
        (self.folder / "weather.csv").write_text("t [h],P\n24,400\n48,0\n72,20\n96,0\n")
        self.assertEqual(self.summary("time.step=7 h", "boundary.sky.rain.start=24")["stored"], expected)
        self.check_refusals({"time.step=1 h": "`start`"})

    def test_an_amount_is_that_of_its_row(self):
        expected = self.summary("time.step=7 h")["stored"]["water"]["final"]
        (self.folder / "weather.csv").write_text("day,P (cm)\n0,40\n1,0\n2,2\n3,0\n")
        rain = 'boundary.sky.rain={file="weather.csv", column="P"}'
        self.assertAlmostEqual(self.summary("time.step=7 h", rain)["stored"]["water"]["final"], expected, 9)
        (self.folder / "weather.csv").write_text("day,P (tenths)\n0,40\n1,0\n")
        self.check_refusals({rain: "`unit`"})

    def test_refusals(self):
        self.check_refusals({"boundary.sky.rain.column=Q": "no column", "boundary.sky.pressure=0": "unknown key",
                             "boundary.1.type=seep": "seepage", "boundary.sky.rain=-1": "negative",
                             'material.0.porosity={file="weather.csv", column="P"}': "no series",
                             "roots=[{transpiration=1e-8, feddes=[-1, -2]}]": "four", "time={steady=true}": "initial"})

    def test_a_run_may_start_from_the_steady_state(self):
        summary = self.summary("initial={steady=true}", "boundary.sky.rain=1e-7", "boundary.sky.evaporation=0")
        self.assertAlmostEqual(summary["inflow"]["xmax"]["water"]["rate"] / 2e-7, -1, 6)
        self.assertAlmostEqual(summary["stored"]["water"]["change"], 0, 7)


class Resuming(Site):
    def test_kills_at_random_moments_change_nothing(self):
        begin = time.monotonic()
        self.finish(output="whole")
        seconds = time.monotonic() - begin
        moments = random.Random(1)
        for _ in range(8):
            process = self.start("--resume")
            time.sleep(moments.uniform(0, seconds / 4))
            process.kill()
            process.communicate()
        self.finish("--resume")
        self.assertEqual(self.files(), self.files("whole"))

    def test_signals_leave_a_checkpoint(self):
        self.finish("--set", 'output={every="12 h"}', output="whole")
        for number in signal.SIGINT, signal.SIGTERM:
            self.assertEqual(self.stop(number, "--set", 'output={every="12 h"}', "--resume"), 128 + number)
            self.assertIn("--resume", json.loads((self.folder / "out/summary.json").read_text())["message"])
        self.assertIn("--resume", self.finish("--set", 'output={every="12 h"}', status=2))
        self.finish("--set", 'output={every="12 h"}', "--resume")
        (self.folder / "out/checkpoint.permea").unlink()
        self.assertEqual(self.files(), self.files("whole"))

    def test_a_finished_run_may_go_further(self):
        self.finish("--set", "time.end=1 day")
        before = self.files()
        self.finish("--set", "time.end=1 day", "--resume")
        self.assertEqual(self.files(), before)
        self.finish("--resume")
        with open(self.folder / "out/balance.csv", newline="") as file:
            times = [float(row["time"]) for row in csv.DictReader(file)]
        self.assertEqual((times, times[-1]), (sorted(set(times)), 345600))

    def test_errors_destroy_nothing(self):
        self.stop(signal.SIGTERM)
        before = self.files()
        self.assertIn("another case", self.finish("--resume", "--set", "initial.water_table=0.4", status=2))
        self.assertIn("--overwrite", self.finish("--set", "initial.water_table=0.4", status=2))
        weather = (self.folder / "weather.csv").read_text()
        (self.folder / "weather.csv").write_text(weather.replace("20\n", "21\n"))
        self.assertIn("another case", self.finish("--resume", status=2))
        (self.folder / "weather.csv").write_text(weather)
        checkpoint = self.folder / "out/checkpoint.permea"
        intact = checkpoint.read_bytes()
        checkpoint.write_bytes(intact[:-100])
        self.assertIn("damaged", self.finish("--resume", status=2))
        checkpoint.write_bytes(intact)
        self.assertEqual(self.files(), before)

        def fill_disk():
            resource.setrlimit(resource.RLIMIT_FSIZE, (len(intact) // 2,) * 2)
        self.assertIn("Cannot write", self.finish("--resume", status=2, preexec_fn=fill_disk))
        self.assertEqual(checkpoint.read_bytes(), intact)
        self.finish("--resume")
        self.finish(output="whole")
        self.assertEqual(self.files(), self.files("whole"))

    def test_format_1_opens(self):
        """These files are never to be written again."""
        shutil.copytree(pathlib.Path(__file__).parents[1] / "promises/format-1", self.folder, dirs_exist_ok=True)
        self.finish("--resume", "--set", "time.end=400")
        summary = json.loads((self.folder / "out/summary.json").read_text())
        self.assertEqual(summary["steps"], 4)
        self.assertAlmostEqual(summary["stored"]["water"]["change"], 4e-4, 10)
        self.assertAlmostEqual(summary["stored"]["solute"]["final"], 8e-4, 10)

    def test_format_1_keeps_its_heads_where_the_unknowns_have_changed(self):
        """Both are at rest: a clay with a node just above its water table, and an aquifer on a slope."""
        for name, head in (("clay", 0.37), ("aquifer", 10)):
            shutil.rmtree(self.folder / "out", ignore_errors=True)
            shutil.copytree(pathlib.Path(__file__).parents[1] / f"promises/format-1-{name}", self.folder,
                            dirs_exist_ok=True)
            self.finish("--resume", "--set", "time.end=400")
            summary = json.loads((self.folder / "out/summary.json").read_text())
            self.assertEqual(summary["steps"], 4)
            self.assertLess(summary["balance_error"], 1e-10)
            for found in summary["range"]["head"].values():
                self.assertAlmostEqual(found, head, 9)
        for found in summary["range"]["concentration"].values():
            self.assertAlmostEqual(found, 2, 9)


class Page(html.parser.HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.words = [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        if self.tags[-1:] != ["script"]:
            self.words.append(data)


class Report(Site):
    name = '</script><img src=x onerror=alert(1)> & "é"'

    def page(self, *settings, status=0):
        self.summary(*settings, f"probe.0.name={json.dumps(self.name)}", f"boundary.0.name={json.dumps(self.name)}",
                     "time.step=1 day", status=status)
        return self.folder / "case-output/report.html"

    def test_names_stay_text_and_nothing_is_fetched(self):
        source = self.page().read_text()
        self.assertEqual([tag for tag in Page(source).tags if tag in ("script", "img", "link")], ["script"] * 2)
        data = json.loads(source.split('id="data">')[1].split("</script>")[0])
        self.assertIn(["probes", self.name, "saturation"], data["columns"])
        self.assertEqual(data["times"][-1], 345600)

    @unittest.skipUnless(shutil.which("chromium"), "it needs the browser chromium")
    def test_a_browser_draws_it(self):
        words = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking",
                 f"--user-data-dir={self.folder}/browser", "--dump-dom", self.page().as_uri()]
        page = Page(subprocess.run(words, capture_output=True, text=True, timeout=120).stdout)
        self.assertIn(self.name, page.words)
        self.assertIn("Balance error", page.words)
        self.assertIn("image", page.tags)
        self.assertNotIn("img", page.tags)
