// Vohralik (2004), section 3.5.
#include <cstdio>
#include <iostream>

#include "../benchmarks/clock.hpp"
#include "transport.hpp"
#include "transport_errors.hpp"

void print_comparison(int refinements) {
  using namespace thesis;
  for (const bool discontinuous : {false, true}) {
    using Names = std::vector<std::string>;
    const Names methods =
        discontinuous ? Names{"CMFE", "FV-FE", "FV-NCFE"} : Names{"FV", "CMFE", "FV-FE", "FV-NCFE"};
    ConvergenceStudy errors(discontinuous ? Names{"CMFE", "PCMFE", "FV-FE", "FV-NCFE"}
                                          : Names{"FV", "PFV", "CMFE", "PCMFE", "FV-FE", "FV-NCFE"});
    ConvergenceStudy projections(methods);
    for (int r = 0; r <= refinements; ++r) {
      std::vector<double> row;
      std::vector<double> projected;
      for (const std::string& method : methods) {
        const RelativeErrors found = compare(method, {discontinuous}, r);
        if (!method.starts_with("FV-")) row.push_back(found.constant);
        row.push_back(found.linear);
        projected.push_back(found.projection);
      }
      errors.add(0.5 / (1 << r), row);
      projections.add(0.5 / (1 << r), projected);
    }
    std::cout << "Table 3." << (discontinuous ? 12 : 10) << ": relative errors\n"
              << errors << "Table 3." << (discontinuous ? 13 : 11) << ": from the projection\n"
              << projections;
  }
}

void print_cost(int refinements) {
  using namespace thesis;
  const AnyMesh mesh = Exponential::mesh(refinements);
  const int steps = 2 << refinements;
  std::printf(
      "Problem (3.28) on %d triangles, %d steps. The difference is from the plain scheme.\n"
      "coefficients scheme        form      unknowns Newton linear iterations seconds difference\n",
      mesh.cell_count(), steps);
  for (const auto& [discontinuous, upwind] : {std::pair{false, false}, {true, false}, {false, true}}) {
    std::vector<double> plain;
    for (const bool condensed : {false, true}) {
      const double start = benchmark::now();
      Simulation simulation(Exponential{discontinuous}.on(mesh), MixedTransport(mesh, {upwind, condensed}),
                            quiet);
      simulation.run({.end = 1, .step = 1.0 / steps});
      const double seconds = benchmark::now() - start;
      const auto values = simulation.field("concentration");
      if (!condensed) plain = values;
      double difference = 0;
      for (std::size_t cell = 0; cell < values.size(); ++cell)
        difference = std::max(difference, std::abs(values[cell] / plain[cell] - 1));
      std::printf("%-12s %-13s %-9s %8d %6ld %17ld %7.2f %10.1e\n", discontinuous ? "(3.30)" : "(3.29)",
                  upwind ? "upwind-mixed" : "mixed", condensed ? "condensed" : "plain",
                  simulation.unknown_count(), static_cast<long>(simulation.statistics().newton_iterations),
                  static_cast<long>(simulation.statistics().linear_iterations), seconds, difference);
    }
  }
}
