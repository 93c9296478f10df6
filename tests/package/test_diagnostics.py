"""A law or a model that misses a member, or nearly has one, is told which in the compiler's first error."""
import concurrent.futures
import subprocess

from consumer import CXX, HEADERS, Consumer

PHYSICS = """
#include <permea/models/coupled.hpp>
using namespace permea;
struct Own {
  static constexpr int unknowns = 1;
  static constexpr std::array fluxes{FluxKind{}};
  template <class S> Terms<S, 1, 1> terms(const std::array<S, 1>& u) const { return {u}; }
  // more
};
void use(const AnyMesh& mesh) { Coupled<Own> model(mesh, {}); }
"""

LAW = """
#include <permea/materials/retention.hpp>
struct Own {
  auto saturation(auto suction) const { return 1 / (1 + suction); }
  auto relative_permeability(auto se) const { return se; }
  // more
};
permea::Retention law = Own{};
"""

# The program, its fault, and the member that the error must name.
FAULTS = [
    (PHYSICS, ("int unknowns", "int variables"), "unknowns"),
    (PHYSICS, ("array fluxes", "array flows"), "fluxes"),
    (PHYSICS, ("& u) const", "& u)"), "terms"),
    (PHYSICS, ("FluxKind{}", "FluxKind{.follows = 0}"), "follows"),
    (PHYSICS, ("// more", "double limit(double, double to) const { return to; }"), "limit"),
    (PHYSICS, ("// more", "Own at(Index) { return *this; }"), "at(cell)"),
    (PHYSICS, ("// more", "double unknown(int, double v) const { return v; }"), "variable"),
    (PHYSICS, ("// more", "int elliptic = 0;"), "elliptic"),
    (LAW, ("saturation(auto", "saturation(double"), "saturation"),
    (LAW, ("(auto se) const", "(auto se)"), "relative_permeability"),
    (LAW, ("// more", "double air_entry() { return 1; }"), "air_entry"),
    (LAW, ("// more", "bool suction_in_metres = true;"), "suction_in_metres"),
]


def first_error(program):
    words = [CXX, *HEADERS, "-DPERMEA_COMPILED", "-fsyntax-only", "-xc++", "-"]
    output = subprocess.run(words, input=program, text=True, capture_output=True).stderr
    return next((line.partition("error: ")[2] for line in output.splitlines()[:12] if "error: " in line), output)


class Diagnostics(Consumer):
    def test_the_first_error_names_the_member(self):
        programs = [PHYSICS, LAW, *(program.replace(*fault) for program, fault, _ in FAULTS)]
        with concurrent.futures.ThreadPoolExecutor(2) as pool:
            errors = list(pool.map(first_error, programs))
        self.assertEqual(errors[:2], ["", ""])
        for (_, fault, member), error in zip(FAULTS, errors[2:]):
            with self.subTest(fault):
                self.assertRegex(error, "^static.assert")
                self.assertIn(member, error)
