"""The report as a browser lays it out."""
import html
import json
import os
import re
import subprocess

from test_command import COLUMN, CommandTest

# Shows each field in turn, and leaves every text with the boxes of its lines, and its drawing's, in the title.
SURVEY = """<script>
const views = [], choice = document.querySelector("select"), edges = r => [r.left, r.top, r.right, r.bottom];
for (let field = 0; field < choice.length; ++field) {
  choice.selectedIndex = field;
  choice.oninput();
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), texts = [];
  for (let node; node = walker.nextNode();) {
    const range = document.createRange(), drawing = node.parentElement.closest("svg");
    range.selectNodeContents(node);
    const boxes = drawing ? [node.parentElement.getBoundingClientRect()] : [...range.getClientRects()];
    if (node.data.trim() && boxes.length)
      texts.push([node.data, boxes.map(edges), drawing && edges(drawing.getBoundingClientRect())]);
  }
  views.push(texts);
}
document.title = JSON.stringify(views);
</script>"""
SITE = """
model = "compressible"
mesh = { lower = [6543210, 512345678], upper = [6543210.5, 512345681], cells = [4, 6] }
fluid = { compressibility = 1e-9 }
material = [{ porosity = 0.2, permeability = 1e-19 }]
initial = { pressure = 2e7 }
boundary = [{ name = "a boundary whose name is much too long for any axis", on = "xmin", pressure = 20000003 }]
probe = [{ name = "middle", at = [6543210.2, 512345679.2] }]
time = { end = 123456789, step = 12345678.9 }
"""


class Layout(CommandTest):
    def views(self, case, width):
        (self.folder / "case.toml").write_text(case)
        self.permea("run")
        page = self.folder / "survey.html"
        page.write_text((self.folder / "case-output/report.html").read_text() + SURVEY)
        words = [os.environ["PERMEA_BROWSER"], "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
                 "--disable-background-networking", "--disable-component-update", "--disable-sync",
                 f"--user-data-dir={self.folder}/profile", f"--window-size={width},900", "--dump-dom", page.as_uri()]
        shown = subprocess.run(words + ["--no-sandbox"] * (os.geteuid() == 0), capture_output=True, text=True,
                               timeout=120, check=True).stdout
        return json.loads(html.unescape(re.search(r"<title>(.*?)</title>", shown, re.S)[1]))

    def check_apart(self, texts):
        lines = [(text, box) for text, boxes, _ in texts for box in boxes]
        self.assertGreater(len(lines), 50)
        for i, (text, a) in enumerate(lines):
            overlaps = [other for other, b in lines[:i]
                        if min(a[2], b[2]) - max(a[0], b[0]) > 0.5 and min(a[3], b[3]) - max(a[1], b[1]) > 0.5]
            self.assertEqual(overlaps, [], text)
        for text, (box, *_), drawing in texts:
            if drawing:
                margins = [*(box[k] - drawing[k] for k in (0, 1)), *(drawing[k] - box[k] for k in (2, 3))]
                self.assertGreater(min(margins), -1, text)

    def test_no_label_overlaps_another(self):
        for case, width in ((COLUMN, 1200), (SITE, 1200), (SITE, 500)):
            for texts in self.views(case, width):
                self.check_apart(texts)

    def test_large_and_small_numbers(self):
        texts = [text for text, _, _ in self.views(SITE, 1200)[0]]
        for label in ("6\u202f543\u202f210.2", "512\u202f345\u202f680", "20\u202f000\u202f003"):
            self.assertIn(label, texts)
        self.assertTrue(any(re.fullmatch(r"[\d.]+×10⁻[⁰¹²³⁴⁵⁶⁷⁸⁹]+", text) for text in texts))
        self.assertEqual([text for text in texts if re.search(r"\de[+-]\d|NaN|undefined", text)], [])
