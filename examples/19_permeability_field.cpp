// A permeability field from heads. Each run with its adjoint gives the gradient in all 1,600 cells, and a
// belief in smoothness settles what 49 boreholes cannot. Open permeability_field.vtu.
#include <iostream>
#include <permea/calibration/fit.hpp>
#include <permea/permea.hpp>

int main() {
  using namespace permea;
  const auto mesh = box_mesh<2>({.upper = {1000, 1000}, .cells = {40, 40}});
  const auto make = [&](const Parameters& p, const SolverOptions& options) {
    Darcy model(mesh);
    model.set_permeability(p.field("k"));
    model.set_boundary("xmin", Head{0});
    model.set_boundary("xmax", Inflow{2e-7});
    model.add_source({}, 3e-10);
    return steady_simulation(model, Tpfa(mesh), options);
  };

  // The truth, which the fit does not see: a lens of gravel, and one of silt.
  constexpr double usual = 1e-11;
  std::vector<double> truth(mesh.cell_count());
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    const auto lens = [&](const Point& middle) {
      return std::exp(-std::pow((mesh.cell_centre(cell) - middle).norm() / 200, 2));
    };
    truth[cell] = usual * std::exp(2 * lens({300, 700}) - 2 * lens({650, 300}));
  }
  std::vector<Reading> boreholes;
  for (int i = 0; i < 7; ++i) {
    for (int j = 0; j < 7; ++j) boreholes.push_back(Reading::probe("head", {87.0 + 140 * i, 87.0 + 140 * j}));
  }
  Study study{make, {{.name = "k", .lower = 0, .cells = truth}}};
  std::vector<Observation> heads;
  for (const double head : take_readings(study, boreholes))
    heads.push_back({boreholes[heads.size()], std::round(100 * head) / 100, 0.01});

  std::ranges::fill(study.parameters.all[0].cells, usual);
  const Fit best = fit(study, heads, {.spread = 1, .correlation_length = 400});
  const std::vector<double>& found = best.parameters.cells("k");
  write_vtu("permeability_field.vtu", mesh, {{"truth", truth}, {"fitted", found}});

  double before = 0, after = 0;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    before += std::pow(std::log(usual / truth[cell]), 2);
    after += std::pow(std::log(found[cell] / truth[cell]), 2);
  }
  std::cout << best.runs << " runs match the heads to " << best.rms << " cm, and leave "
            << 100 * std::sqrt(after / before) << "% of the error in log k.\n";
  return best.converged && after < before / 4 ? 0 : 1;
}
