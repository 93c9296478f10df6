"""The code in the manual and in the headers' comments compiles, and the manual's links lead somewhere."""
import os
import pathlib
import re
import shlex
import subprocess
import unittest

ROOT = pathlib.Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# What a fragment may take for granted. It may declare these names anew.
CONTEXT = """
#include <permea/adaptivity/adaptivity.hpp>
#include <permea/calibration/fit.hpp>
#include <permea/io/eclipse.hpp>
#include <permea/io/fracture_files.hpp>
#include <permea/io/fracture_mesher.hpp>
#include <permea/io/vtu_reader.hpp>
#include <permea/materials/random_field.hpp>
#include <permea/permea.hpp>
using namespace permea;
struct Both : Richards { void set_permeability(Varying<Tensor>); };
extern AnyMesh mesh;
extern Both model;
extern Darcy darcy;
extern Transport solute;
extern Tpfa scheme;
extern Simulation simulation, other;
extern Schedule schedule;
extern Errors errors;
extern SparseMatrix a;
extern Vector b, x;
extern Where test;
extern Field source;
extern Tensor tensor;
extern std::vector<double> frame_times;
extern double now, step;
extern Transport salt;
extern Soil compacted, soil;
extern AnyDiscretization discretization;
extern Basis basis;
extern Vector load;
extern Index cell, face;
extern Study study;
extern std::vector<double> permeabilities;
struct Henry {
  static constexpr int unknowns = 2;
  static constexpr std::array fluxes{FluxKind{}};
  template <class S> Terms<S, 2, 1> terms(const std::array<S, 2>&) const { return {}; }
};
template <class Make> AnyMesh distribute(const Make& make) { return make(); }  // its header needs PETSc
"""
# Each of these must compile with just the headers that docs/installing.md gives for its names.
PROGRAMS = [
    'Simulation(Richards(read_gmsh("a")), Hmm(mesh)).run({.end = units::day}, VtkSeries("a"));',
    "Simulation(TwoPhase(mesh), Vag(mesh)); Simulation(Compressible(mesh), Mfmfe(simplex_mesh({})));",
    "steady_simulation(Aquifer(mesh), HybridRaviartThomas<0>(mesh));",
    'write_vtu("a", mesh, solve_steady(Darcy(box_mesh<2>({})), Tpfa(mesh)).fields());',
    "solve_steady(Darcy(mesh), CondensedRt0(mesh)); solve_steady(Darcy(mesh), PrimalRaviartThomas<1>(mesh));",
    'solve_steady(Darcy(mesh), P1(mesh)); solve_steady(Darcy(mesh), CrouzeixRaviart(mesh)); read_series("a", {});',
    "Transport solute(mesh); Simulation(solute, CombinedCell(mesh)); Simulation(solute, MixedTransport(mesh));",
    "Transport solute(mesh); Simulation(solute, CombinedFace(mesh)); Simulation(solute, CombinedVertex(mesh));",
    "Simulation{density_driven(Darcy(mesh), Transport(mesh), 1), Tpfa(mesh)}; using Own = Coupled<void>;",
    "using Form = WeakForm<1>; [](const Form& form) { steady_simulation(form, P2(form.mesh())); }; Q1{mesh};",
]


def check_syntax(program, *flags):
    eigen = shlex.split(subprocess.check_output(["pkg-config", "--cflags", "eigen3"], text=True))
    words = [os.environ["CXX"], "-std=c++20", "-fsyntax-only", f"-I{ROOT}/include", *eigen, *flags, "-xc++", "-"]
    subprocess.run(words, input=program, text=True, check=True)


def fragments():
    for page in PAGES:
        for match in re.finditer(r"```cpp\n(.*?)```", page.read_text(), re.S):
            yield page, page.read_text()[:match.start()].count("\n") + 2, match[1]
    for header in sorted(ROOT.glob("include/**/*.hpp")):
        for match in re.finditer(r"(?m)^ *///\n((?: *///     .*\n)+)", header.read_text()):
            if re.search(r"(?m);( +//.*)?$", match[1]):  # else it is an equation
                yield header, header.read_text()[:match.start()].count("\n") + 2, match[1].replace("///", "")


class Manual(unittest.TestCase):
    def test_the_readme_shows_the_first_tutorial(self):
        tutorial = (ROOT / "examples/01_infiltration.cpp").read_text()
        self.assertLess(len(tutorial.splitlines()), 40)
        self.assertIn(tutorial, (ROOT / "README.md").read_text())

    def test_tutorials_for_research_codes_are_short(self):
        lengths = [len(path.read_text().splitlines()) for path in ROOT.glob("examples/1[3-6]_*.cpp")]
        self.assertEqual([length < 40 for length in lengths], 4 * [True])

    def test_every_tutorial_has_its_equations_and_its_picture(self):
        sections = (ROOT / "docs/tutorials.md").read_text().split("\n## ")[1:]
        for source, section in zip(sorted(ROOT.glob("examples/[0-9]*.cpp")), sections, strict=True):
            self.assertRegex(section, rf"(?s){source.name}.*\n\n    \S.*\n!\[")

    def test_code_compiles(self):
        program = CONTEXT
        for number, (path, line, code) in enumerate(fragments()):
            declares = code.lstrip().startswith("struct ")
            if "int main(" not in code:
                opening = f"namespace fragment_{number}" if declares else f"void fragment_{number}()"
                program += f'{opening} {{\n#line {line} "{path}"\n{code}}}\n'
        self.assertGreater(program.count("#line"), 20)
        check_syntax(program)

    def test_the_table_of_headers(self):
        table = (ROOT / "docs/installing.md").read_text().partition("## What to include")[2]
        headers = {name: header for header, names in re.findall(r"(?m)^\| `(\S+\.hpp)` \|(.*)", table)
                   for name in re.findall(r"\w+", names)}
        self.assertEqual(set(headers) - set(re.findall(r"\w+", "".join(PROGRAMS))), set())
        for code in PROGRAMS:
            with self.subTest(code):
                names = [name for name in re.findall(r"\w+", code) if name in headers]
                includes = "".join(f"#include <permea/{headers[name]}>\n" for name in names)
                check_syntax(f"{includes}using namespace permea;\nvoid use(const AnyMesh& mesh) {{ {code} }}",
                             "-DPERMEA_COMPILED", "-w")

    def test_links(self):
        for page in PAGES:
            for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", re.sub(r"(?s)```.*?```", "", page.read_text())):
                with self.subTest(page=page.name, link=name, anchor=anchor):
                    target = page.parent / name if name else page
                    self.assertTrue(target.exists())
                    if anchor:
                        headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
                        self.assertIn(anchor, [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings])
