// -div(grad u) = f on the unit box, with u = exp(x + y) on its boundary and inside.
//
//   steady_benchmark SCHEME DIMENSION CELLS_PER_AXIS
//
// prints the unknowns, the solver's iterations, and the errors of u and its gradient in L2.
#include <iostream>
#include <permea/permea.hpp>

int main(int argc, char** argv) try {
  using namespace permea;
  if (argc != 4) throw InputError("Usage: steady_benchmark rt0|p1|hmm DIMENSION CELLS_PER_AXIS");
  const std::string scheme = argv[1];
  const Box box{.cells = std::vector<Index>(std::stoi(argv[2]), std::stoi(argv[3]))};
  const AnyMesh mesh = scheme == "hmm" ? box_mesh(box) : simplex_mesh(box);
  const auto u = [](const Point& x) { return std::exp(x.x() + x.y()); };
  const auto problem = DiffusionProblem::dirichlet(
      mesh, 1, [&](const Point& x) { return -2 * u(x); }, u);
  const SteadySolution solution = scheme == "hmm"  ? solve(problem, Hmm(mesh))
                                  : scheme == "p1" ? solve(problem, P1(mesh))
                                                   : solve(problem, HybridRaviartThomas<0>(mesh));
  const Errors errors = solution.errors(u, [&](const Point& x) { return u(x) * Point(1, 1); });
  std::cout << solution.unknown_count() << ' ' << solution.linear_iterations() << ' ' << errors.l2 << ' '
            << errors.gradient << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
