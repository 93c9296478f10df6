// Vohralik (2004), chapter 1.
#include <cstdio>

#include "transport.hpp"
#include "transport_cases.hpp"

void print_wave(int refinements) {
  using namespace thesis;
  std::printf(
      "The travelling wave on combined-face. The error is at t = 0.5; the rest is over all steps to t = 1.\n"
      " delta refinements steps unknowns   L2 error  least value  Newton per step (most)\n");
  for (const double delta : {0.05, 0.01, 0.0001}) {
    for (int r = 1; r <= refinements; r += 2) {
      const TravellingWave wave{delta};
      const AnyMesh mesh = TravellingWave::mesh(r);
      Simulation simulation(wave.on(mesh), CombinedFace(mesh), quiet);
      const int steps = 2 << r;
      double error = 0;
      double least = 0;
      for (int step = 1; step <= steps; ++step) {
        simulation.step(1.0 / steps);
        least = std::min(least, std::ranges::min(simulation.node_field("concentration")));
        if (step == steps / 2) error = simulation.l2_error("concentration", wave);
      }
      const Statistics& work = simulation.statistics();
      std::printf("%6g %11d %5d %8d %10.4f %12.1e %16.1f (%d)\n", delta, r, steps, simulation.unknown_count(),
                  error, least, static_cast<double>(work.newton_iterations) / steps,
                  work.most_newton_iterations);
    }
  }
}

void print_peak(int cells) {
  using namespace thesis;
  for (const double delta : {0.1, 0.001}) {
    std::printf(
        "The Gaussian peak on combined-cell, delta = %g. L2 errors at t = 2.\n"
        "  N steps  unrefined      local (cells)    uniform   unrefined, as Definition 1.9.1\n",
        delta);
    const GaussianPeak peak{delta};
    for (Index n = 10; n <= cells; n *= 2) {
      const int steps = 16 * n / 10;
      const AnyMesh coarse = box_mesh(GaussianPeak::box(n));
      const AnyMesh local = GaussianPeak::locally_refined(n);
      std::printf("%3d %5d %10.6f %10.6f %7d %10.6f %11.8f\n", n, steps, peak.error(coarse, steps, true),
                  peak.error(local, steps, true), local.cell_count(),
                  peak.error(box_mesh(GaussianPeak::box(3 * n)), steps, true),
                  peak.error(coarse, steps, false));
    }
  }
}
