// Brooks-Corey filling by default, and by the method of Bassetto et al. (2021): Newton with the same switch
// of variables, from the last state, with a sparse LU of each Jacobian. On one thread.
//
//   umfpack_benchmark [COLUMNS = 200]
#include <cstdio>
#include <permea/linear/suitesparse.hpp>

#include "../papers/layered_cases.hpp"
#include "clock.hpp"

int main(int argc, char** argv) try {
  using namespace permea;
  set_thread_count(1);
  const auto run = [&](const char* name, const SolverOptions& options) {
    double seconds = -benchmark::now();
    Simulation simulation = layered_cases[0].simulation(argc > 1 ? std::stoi(argv[1]) : 200, 0, options);
    simulation.run(layered_cases[0].schedule());
    seconds += benchmark::now();
    std::printf("%-20s %6.2f s, %d Newton iterations, %d steps rejected\n", name, seconds,
                static_cast<int>(simulation.statistics().newton_iterations),
                static_cast<int>(simulation.statistics().rejected_steps));
    return std::pair(seconds, simulation.field("saturation"));
  };
  const auto [ours, saturation] = run("the defaults", {});
  const auto [theirs, reference] =
      run("Newton with UMFPACK", {.predict = false, .relax_fronts = false, .linear_solver = UmfpackSolver()});
  double gap = 0;
  for (std::size_t cell = 0; cell < reference.size(); ++cell)
    gap = std::max(gap, std::abs(saturation[cell] - reference[cell]));
  std::printf("Ratio %.1f. The saturations differ by %.1e at most.\n", theirs / ours, gap);
  return gap < 1e-4 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
