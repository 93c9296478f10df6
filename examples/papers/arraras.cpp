// The experiments of Arraras and Portero, "Multipoint flux mixed finite element methods for slightly
// compressible flow in porous media", section 6.
#include <iostream>
#include <permea/materials/random_field.hpp>

#include "smooth_solution.hpp"

using namespace permea;

namespace {

void print_study(const char* title, bool symmetric, Index coarsest, Index finest,
                 const std::function<AnyMesh(Index)>& make) {
  const bool flat = make(2).dimension() == 2;
  using Names = std::vector<std::string>;
  ConvergenceStudy study(flat ? Names{"p", "centre p", "u", "edge u"} : Names{"p", "centre p", "u"});
  for (Index cells = coarsest; cells <= finest; cells *= 2)
    study.add(1.0 / cells, SmoothSolution(make(cells)).errors(symmetric, flat ? 19 : 1));
  std::cout << title << '\n' << study << '\n' << std::flush;
}

void print_tables(Index finest) {
  const auto rough = [](Index n) { return box_mesh({.cells = {n, n}, .map = SmoothSolution::rough(2, n)}); };
  print_study("Table 1: smooth meshes", true, 16, finest, [](Index n) {
    return box_mesh({.cells = {n, n}, .map = SmoothSolution::smooth});
  });
  print_study("Table 2: Kershaw meshes (the paper does not specify its own)", true, 16, finest, [](Index n) {
    return box_mesh({.cells = {n, n}, .map = SmoothSolution::kershaw});
  });
  print_study("Table 3: random meshes", true, 16, finest, rough);
  print_study("Table 4: random meshes, non-symmetric quadrature", false, 16, finest, rough);
}

void print_solids(Index finest) {
  const auto rough = [](Index n) {
    return box_mesh({.cells = {n, n, n}, .map = SmoothSolution::rough(3, n)});
  };
  print_study("Tetrahedra", true, 4, finest, [](Index n) { return simplex_mesh({.cells = {n, n, n}}); });
  print_study("Smooth hexahedra", true, 4, finest, [](Index n) {
    return box_mesh({.cells = {n, n, n}, .map = SmoothSolution::smooth});
  });
  print_study("Rough hexahedra", true, 4, finest, rough);
  print_study("Rough hexahedra, non-symmetric quadrature", false, 4, finest, rough);
}

void write_five_spot(const std::filesystem::path& path, Index cells, const Varying<Tensor>& permeability) {
  const auto mesh = box_mesh<2>({.cells = {cells, cells}});
  const auto spot = [](const Point& offset) { return 200 * std::tanh(200 * (0.025 - offset.norm())); };
  const auto step = [](double x) { return 1 - 3 * x * x + 2 * x * x * x; };
  Compressible model(mesh);
  model.set_fluid(SmoothSolution::fluid);
  model.set_rock({SmoothSolution::porosity, permeability});
  model.set_initial(Pressure{[&](const Point& x) { return step(x.x()) * step(x.y()); }});
  model.add_source({}, [&](const Point& x) { return spot(x) - spot(x - Point(1, 1)); });
  model.set_boundary({.on = "xmax", .where = [](const Point& x) { return x.y() < 0.75; }}, Pressure{0});
  model.set_boundary({.on = "ymax", .where = [](const Point& x) { return x.x() < 0.75; }}, Pressure{0});
  Simulation simulation(model, Mfmfe(mesh), {.freeze_mobility = true});
  simulation.run({.end = 0.05, .step = 5e-3});
  const BdmVelocity velocity(mesh, simulation.vertex_fluxes());
  std::vector<CellField> fields{
      {"log_permeability", {}}, {"pressure", simulation.field("pressure")}, {"log_speed", {}}};
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    fields[0].values.push_back(std::log(permeability(mesh.cell_centre(cell))(0, 0)));
    fields[2].values.push_back(std::log(velocity(cell, mesh.cell_centre(cell)).norm()));
  }
  write_vtu(path, mesh, fields);
  const auto [low, high] = std::minmax_element(fields[1].values.begin(), fields[1].values.end());
  std::cout << path.string() << ": pressure from " << *low << " to " << *high << '\n';
}

void write_five_spots(const std::filesystem::path& folder, Index cells) {
  const auto full = [](double k) { return Tensor{{k, 0.5}, {0.5, k}}; };
  write_five_spot(folder / "4a.vtu", cells, full(4));
  write_five_spot(folder / "4b.vtu", cells, [&](const Point& x) { return full(x.x() <= 0.5 ? 16 : 4); });
  for (const auto& [name, covariance] : {std::pair{"5a.vtu", Matern{1, 0.3, 1.5}},
                                         {"5b.vtu", {1, 0.3, 0.5}},
                                         {"5c.vtu", {3, 0.1, 1.5}},
                                         {"5d.vtu", {3, 0.1, 0.5}}}) {
    write_five_spot(
        folder / name, cells,
        GaussianField({.covariance = covariance, .upper = {1, 1}, .seed = 1, .resolution = 1.0 / cells})
            .log_normal(1));
  }
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv, argv + argc);
  const std::string study = argc > 1 ? words[1] : "";
  const auto number = [&](int at, int fallback) { return argc > at ? std::stoi(words[at]) : fallback; };
  if (study == "tables") {
    print_tables(number(2, 256));
  } else if (study == "solids") {
    print_solids(number(2, 32));
  } else if (study == "five-spot" && argc > 2) {
    write_five_spots(words[2], number(3, 128));
  } else {
    std::cerr << "Usage: arraras tables [CELLS]             Tables 1 to 4\n"
                 "       arraras solids [CELLS]             the same study in 3D\n"
                 "       arraras five-spot FOLDER [CELLS]   Figures 4 and 5, which five_spot.py draws\n";
    return 2;
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
