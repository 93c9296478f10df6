// Water in rough fractures finds channels. The same three fractures carry it twice: with one aperture, and
// with a random field of them. It needs the program gmsh. Open channelling.pvd in ParaView, or draw it:
// `plot.py channelling.pvd channelling.png log_flow`.
#include <iostream>
#include <permea/io/fracture_mesher.hpp>
#include <permea/materials/random_field.hpp>
#include <permea/permea.hpp>

using namespace permea;

/// The least share of the fractures' area that has half of all their flow.
double busiest_share(const AnyMesh& mesh, const std::vector<double>& log_flow) {
  std::vector<std::pair<double, double>> cells;
  double rest = 0;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    cells.emplace_back(std::pow(10, log_flow[cell]), mesh.cell_measure(cell));
    rest += cells.back().first * cells.back().second / 2;
  }
  std::sort(cells.begin(), cells.end());
  double area = 0;
  for (; rest > 0; cells.pop_back()) {
    rest -= cells.back().first * cells.back().second;
    area += cells.back().second;
  }
  return area / mesh.measure();
}

int main(int count, char** arguments) {
  const Box box{.upper = {10, 10, 5}};
  const FractureNetwork polygons{{{{{-1, -1, 0.5}, {7, -1, 1}, {7, 11, 1}, {-1, 11, 0.5}}},
                                  {{{5, 0.5, -1}, {6, 0.5, 6}, {6, 9.5, 6}, {5, 9.5, -1}}},
                                  {{{4.5, -1, 4}, {11, -1, 4.5}, {11, 11, 4.5}, {4.5, 11, 4}}}},
                                 box};
  const AnyMesh mesh = mesh_fractures(polygons, {.size = count > 1 ? std::stod(arguments[1]) : 0.1}).mesh;

  VtkSeries frames("channelling");
  for (const double variance : {0.0, 0.8}) {
    const Field aperture =
        GaussianField({.covariance = {variance, 1.5, 1.5}, .upper = box.upper, .resolution = 0.15})
            .log_normal(1e-4);
    Darcy model(mesh);
    model.set_aperture(aperture);  // with no permeability given, the cubic law holds
    model.set_boundary("xmin", Pressure{1e4});
    model.set_boundary("xmax", Pressure{0});
    const SteadyState state = solve_steady(model, HybridRaviartThomas<0>(mesh));

    CellField flow{"log_flow", {}};  // of m3/s per metre
    for (Index cell = 0; cell < mesh.cell_count(); ++cell)
      flow.values.push_back(
          std::log10(1e-8 + state.velocity(cell).norm() * aperture(mesh.cell_centre(cell))));
    frames.write(variance, mesh, {flow, {"pressure", state.field("pressure")}});
    std::cout << "Variance of ln(aperture) " << variance << ": " << state.balance().inflow("xmin").rate
              << " m3/s, of which " << 100 * busiest_share(mesh, flow.values)
              << "% of the area carries half\n";
  }
}
