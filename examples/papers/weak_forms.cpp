// The tables of docs/weak-forms.md.  Usage: weak_forms p-laplacian|parabolic|barenblatt|linear CELLS [NAME]
#include "weak_forms.hpp"

#include <chrono>
#include <iostream>

using namespace forms;

namespace {

void p_laplacian_row(const NamedDiscretization& scheme, Index cells) {
  for (const double p : {1.5, 4.0}) {
    for (const auto& [name, exact] : {std::pair{"slope", slope()}, {"dome", dome(p)}, {"hill", hill()}}) {
      ConvergenceStudy study({"l2", "gradient"});
      std::cout << "  p = " << p << ", " << name << ": iterations";
      for (const Index n : {cells / 4, cells / 2, cells}) {
        const Simulation solution = p_laplacian(scheme.on(n), p, exact);
        const Errors errors = solution.function("u").errors(exact.value, exact.gradient);
        study.add(solution.mesh(), {errors.l2, errors.gradient});
        std::cout << ' ' << solution.statistics().newton_iterations;
      }
      std::cout << ", orders " << study.rate("l2") << ' ' << study.rate("gradient") << '\n';
    }
  }
}

void parabolic_row(const NamedDiscretization& scheme, Index cells) {
  ConvergenceStudy study({"l2", "gradient"});
  for (const Index n : {cells / 2, cells}) {
    const Errors errors = parabolic_errors(scheme.on(n), 0.1 / (n * n));
    study.add(1.0 / n, {errors.l2, errors.gradient});
  }
  std::cout << study;
}

void barenblatt_row(const NamedDiscretization& scheme, Index cells) {
  ConvergenceStudy study({"l1"});
  for (const Index n : {cells / 4, cells / 2, cells}) {
    const Simulation run = porous_medium(scheme.on(n), scheme.jumps());
    study.add(run.mesh(), {barenblatt_error(run)});
    std::cout << "  " << run.statistics().steps << " steps, " << run.statistics().rejected_steps
              << " rejected, " << run.statistics().newton_iterations << " iterations, balance error "
              << run.balance().error() << '\n';
  }
  std::cout << study;
}

/// The least time of three, of each in turn.
void linear_row(const NamedDiscretization& scheme, Index cells) {
  using Clock = std::chrono::steady_clock;
  const AnyDiscretization discretization = scheme.on(cells);
  const AnyMesh& mesh = discretization.mesh();
  const Tensor tensor{{1.5, 0.5}, {0.5, 1}};
  std::array times{Clock::duration::max(), Clock::duration::max()};
  double difference = 0;
  for (int repeat = 0; repeat < 3; ++repeat) {
    const auto start = Clock::now();
    const SteadySolution linear =
        solve(DiffusionProblem::dirichlet(mesh, tensor, 1, slope().value), discretization);
    const auto middle = Clock::now();
    const Simulation weak = steady_simulation(linear_form(mesh, tensor, 1, slope().value), discretization);
    times = {std::min(times[0], middle - start), std::min(times[1], Clock::now() - middle)};
    const std::vector<double> means = weak.field("u");
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      double sum = 0;
      linear.sample(cell,
                    [&](const Point& /*x*/, double weight, const Shape& u) { sum += weight * u.value; });
      difference = std::max(difference, std::abs(sum / mesh.cell_measure(cell) - means[cell]));
    }
  }
  std::cout << "  solve " << std::chrono::duration<double>(times[0]).count() << " s, the form "
            << std::chrono::duration<double>(times[1]) / times[0] << " times that, difference " << difference
            << '\n';
}

}  // namespace

int main(int argc, char** argv) try {
  const std::map<std::string, void (*)(const NamedDiscretization&, Index)> tables{
      {"p-laplacian", p_laplacian_row},
      {"parabolic", parabolic_row},
      {"barenblatt", barenblatt_row},
      {"linear", linear_row}};
  support::require(argc >= 3 && tables.contains(argv[1]),
                   "Usage: weak_forms p-laplacian|parabolic|barenblatt|linear CELLS [NAME]");
  std::cout.precision(3);
  for (const NamedDiscretization& scheme : every_discretization()) {
    if (argc > 3 && scheme.name != argv[3]) continue;
    std::cout << scheme.name << std::endl;
    tables.at(argv[1])(scheme, std::stoi(argv[2]));
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
