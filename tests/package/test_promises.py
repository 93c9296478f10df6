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
    def test_every_public_name_is_used(self):
        code = "".join(path.read_text() for path in PROMISES.glob("*/*.?pp"))
        words = set(re.findall(r"\w+", re.sub(r'//.*|"[^"\n]*"', "", code)))
        names = set(public_names())
        self.assertIn(("permea::Simulation", "run"), names)
        self.assertNotIn("detail", words)
        self.assertEqual(sorted(f"{scope}: {name}" for scope, name in names if name not in words), [])

    def test_nothing_is_edited(self):
        """A later release adds files, and their lines in SHA256SUMS."""
        sums = dict(reversed(line.split()) for line in (PROMISES / "SHA256SUMS").read_text().splitlines())
        self.assertEqual(sums, {path.relative_to(PROMISES).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
                                for path in PROMISES.glob("*/**/*") if path.is_file()})
