"""The API reference builds without warnings, and the programs in tests/promises use all that it lists."""
import hashlib
import pathlib
import re
import subprocess
import tempfile
import unittest
from xml.etree import ElementTree

ROOT = pathlib.Path(__file__).parents[2]
PROMISES = ROOT / "tests/promises"


def public_names():
    """Pairs of a scope and a name in it."""
    with tempfile.TemporaryDirectory() as folder:
        settings = (ROOT / "docs/Doxyfile").read_text() + f"GENERATE_XML = YES\nOUTPUT_DIRECTORY = {folder}\n"
        subprocess.run(["doxygen", "-"], input=settings, text=True, cwd=ROOT, check=True)
        compounds = [one for path in pathlib.Path(folder).glob("xml/*.xml")
                     for one in ElementTree.parse(path).iter("compounddef")]
    for compound in compounds:
        scope = compound.findtext("compoundname")
        if compound.get("kind") in ("file", "dir") or not scope.startswith("permea"):
            continue
        if compound.get("prot", "public") != "public":
            continue
        yield scope, scope.split("::")[-1]
        for member in compound.iter("memberdef"):
            if member.get("prot") == "public" and member.findtext("name").isidentifier():
                yield from ((scope, one.findtext("name")) for one in (member, *member.iter("enumvalue")))


class Promises(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.names = set(public_names())

    def test_every_public_name_is_used(self):
        code = "".join(path.read_text() for path in PROMISES.glob("*/*.?pp"))
        words = set(re.findall(r"\w+", re.sub(r'//.*|"[^"\n]*"', "", code)))
        self.assertIn(("permea::Simulation", "run"), self.names)
        self.assertNotIn("detail", words)
        self.assertEqual(sorted(f"{scope}: {name}" for scope, name in self.names if name not in words), [])

    def test_the_page_of_main_classes_has_all_their_members(self):
        sections = re.findall(r"(?ms)^## (\w+)\n(.*?)(?=^## |\Z)", (ROOT / "docs/reference.md").read_text())
        self.assertIn("Simulation", dict(sections))
        for title, text in sections:
            words = {title, *re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]*)`", text)))}
            members = {name for scope, name in self.names if scope == f"permea::{title}"}
            self.assertEqual(members - words, set(), title)

    def test_every_key_is_used(self):
        """Those are the words that the command's readers look up."""
        code = "".join(path.read_text() for path in ROOT.glob("examples/runner/*.?pp"))
        keys = set(re.findall(r'(?:\[|\b(?:find|flag|tables|quantity|field)\()"(\w+)"', code))
        words = set(re.findall(r"\w+", "".join(path.read_text() for path in PROMISES.glob("**/*.toml"))))
        self.assertIn("porosity", keys)
        self.assertEqual(keys - words, set())

    def test_nothing_is_edited(self):
        """A later release adds files, and their lines in SHA256SUMS."""
        sums = dict(reversed(line.split()) for line in (PROMISES / "SHA256SUMS").read_text().splitlines())
        self.assertEqual(sums, {path.relative_to(PROMISES).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
                                for path in PROMISES.glob("*/**/*") if path.is_file()})
