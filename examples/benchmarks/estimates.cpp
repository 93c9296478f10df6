// How sharp and how costly the bounds on the error are, and how fast the adaptive loop converges.
//
//     estimates_benchmark smooth DIMENSION CELLS_PER_SIDE
//     estimates_benchmark singular MAX_CELLS

#include <cstdio>
#include <string>

#include "../papers/singular_solutions.hpp"
#include "clock.hpp"

using benchmark::now;
using namespace permea;

namespace {

struct NamedMethod {
  const char* name;
  bool simplices;
  SteadyState (*solve)(const Darcy&, const SteadyOptions&);
  int coarser = 1;  // how many times fewer cells per side it takes
};

template <class Method>
SteadyState solve_by(const Darcy& model, const SteadyOptions& options) {
  return solve_steady(model, Method(model.mesh()), options);
}

/// A full tensor for the schemes that take one.
void smooth(int dimension, Index side) {
  std::printf("%-18s %-9s %9s %12s %9s %9s %7s\n", "scheme", "cells", "number", "bound/error", "solve s",
              "bound s", "ratio");
  const Point wave = Point(3, 2, 2.5).truncated(dimension);
  for (const NamedMethod& method : {NamedMethod{"tpfa", false, solve_by<Tpfa>},
                                    {"mfmfe", false, solve_by<Mfmfe>},
                                    {"monotone", false, solve_by<Monotone>},
                                    {"hmm", false, solve_by<Hmm>},
                                    {"vag", false, solve_by<Vag>},
                                    {"q1", false, solve_by<Q1>},
                                    {"rt0", false, solve_by<HybridRaviartThomas<0>>},
                                    {"mfmfe", true, solve_by<Mfmfe>},
                                    {"hmm", true, solve_by<Hmm>},
                                    {"vag", true, solve_by<Vag>},
                                    {"p1", true, solve_by<P1>},
                                    {"crouzeix-raviart", true, solve_by<CrouzeixRaviart>},
                                    {"rt0", true, solve_by<HybridRaviartThomas<0>>},
                                    {"p2", true, solve_by<P2>, 2},
                                    {"rt1", true, solve_by<HybridRaviartThomas<1>>, 2},
                                    {"rt2", true, solve_by<HybridRaviartThomas<2>>, 4}}) {
    const Box box{.cells = std::vector<Index>(dimension, std::max(side / method.coarser, 2))};
    Darcy model(method.simplices ? simplex_mesh(box) : box_mesh(box));
    const auto exact = [wave](const Point& x) { return std::sin(wave.dot(x)); };
    model.set_fluid({.viscosity = 1});
    model.set_permeability(1);
    model.set_boundary({.name = "all"}, Pressure{exact});
    model.add_source(Cells{}, [=](const Point& x) { return wave.squared_norm() * exact(x); });
    const double start = now();
    const SteadyState state = method.solve(model, {});
    const double solved = now();
    const ErrorEstimate estimate = estimate_error(state);
    const double estimated = now();
    const double error =
        state.errors(exact, [wave](const Point& x) { return std::cos(wave.dot(x)) * wave; }).gradient;
    std::printf("%-18s %-9s %9d %12.3f %9.3f %9.3f %7.2f\n", method.name,
                method.simplices ? "simplices" : "boxes", model.mesh().cell_count(), estimate.bound / error,
                solved - start, estimated - solved, (estimated - solved) / (solved - start));
  }
}

void singular(Index max_cells) {
  constexpr double last_share = 0.1;  // of the cells, from which the rate is taken
  const AdaptOptions options{
      .tolerance = 1e-6, .max_cells = max_cells, .solver = {.warn = [](const std::string& /*message*/) {}}};
  const std::array methods{
      NamedMethod{"p1", true, solve_by<P1>}, NamedMethod{"rt0", true, solve_by<HybridRaviartThomas<0>>},
      NamedMethod{"composite tpfa", false, solve_by<CompositeTpfa>}, NamedMethod{"hmm", false, solve_by<Hmm>},
      NamedMethod{"vag", false, solve_by<Vag>}};
  std::printf("%-14s %-15s %7s %7s %9s %6s %15s %8s\n", "problem", "scheme", "rounds", "cells", "error",
              "rate", "bound/error", "seconds");
  for (const auto& [name, given] : {std::pair{"contrast 161", SingularSolution::kellogg(0.1)},
                                    {"contrast 25", SingularSolution::kellogg(0.25)},
                                    {"contrast 5.8", SingularSolution::kellogg(0.5)},
                                    {"L-shape", SingularSolution::l_shape()}}) {
    const SingularSolution& exact = given;
    for (const NamedMethod& method : methods) {
      std::vector<double> errors;
      double seconds = -now();
      const auto solve = [&](const AdaptiveMesh& mesh, const SteadyOptions& own) {
        SteadyState state = method.solve(exact.model(mesh), own);
        seconds += now();
        errors.push_back(exact.error(state));
        seconds -= now();
        return state;
      };
      const AdaptedState found = solve_adaptively(exact.mesh(4, method.simplices), solve, options);
      std::vector<double> ratios(errors.size());
      for (std::size_t i = 0; i < errors.size(); ++i) ratios[i] = found.rounds[i].bound / errors[i];
      std::printf("%-14s %-15s %7zu %7d %9.2e %6.3f %7.2f to %4.2f %8.1f\n", name, method.name, errors.size(),
                  found.mesh.cell_count(), errors.back(), rate_of(found.rounds, errors, last_share),
                  std::ranges::min(ratios), std::ranges::max(ratios), seconds + now());
    }
  }
  for (const NamedMethod& method : std::span(methods).first(3)) {
    const double start = now();
    const AdaptedState found = solve_adaptively(
        fichera_mesh(method.simplices),
        [&](const AdaptiveMesh& mesh, const SteadyOptions& own) {
          return method.solve(unit_source(mesh), own);
        },
        options);
    std::vector<double> bounds(found.rounds.size());
    std::ranges::transform(found.rounds, bounds.begin(), &AdaptRound::bound);
    std::printf("%-14s %-15s %7zu %7d %9.2e %6.3f %15s %8.1f\n", "Fichera, bound", method.name, bounds.size(),
                found.mesh.cell_count(), bounds.back(), rate_of(found.rounds, bounds, last_share), "",
                now() - start);
  }
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  if (words.size() == 3 && words[0] == "smooth") {
    smooth(std::stoi(words[1]), std::stoi(words[2]));
  } else if (words.size() == 2 && words[0] == "singular") {
    singular(std::stoi(words[1]));
  } else {
    std::fputs("usage: estimates_benchmark smooth DIMENSION CELLS_PER_SIDE | singular MAX_CELLS\n", stderr);
    return 2;
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
