// The steady pressure of SPE10 model 2 (Christie and Blunt 2001), driven along y, on one thread.
//
//   spe10_benchmark PERMEABILITY_FILE tpfa|mfmfe [LAYERS] [petsc [PETSC OPTIONS]]
#include <permea/core/units.hpp>
#include <permea/io/eclipse.hpp>
#include <permea/mesh/generators.hpp>
#include <permea/models/darcy.hpp>
#include <permea/schemes/mfmfe.hpp>
#include <permea/schemes/tpfa.hpp>

#include "boomer_amg.hpp"

using namespace permea;

namespace {

/// Its top layers.
Darcy reservoir(const std::string& file, Index layers) {
  Darcy model(box_mesh({.upper = units::foot * Point(1200, 2200, 2 * layers), .cells = {60, 220, layers}}));
  const auto diagonal = std::make_shared<std::array<std::vector<double>, 3>>();
  for (int axis = 0; axis < 3; ++axis) {
    std::vector<double> values = read_eclipse_array(file, std::string("PERM") + "XYZ"[axis]);
    if (std::ssize(values) < model.mesh().cell_count()) throw InputError("The file has too few layers.");
    values.resize(model.mesh().cell_count());
    (*diagonal)[axis] = bottom_layer_first(std::move(values), layers);
  }
  model.set_permeability(Varying<Tensor>::per_cell([diagonal](Index cell, const Point& /*x*/) {
    const auto& [x, y, z] = *diagonal;
    return Tensor{{x[cell], 0, 0}, {0, y[cell], 0}, {0, 0, z[cell]}} * units::millidarcy;
  }));
  model.set_boundary("ymin", Pressure{100 * units::bar});
  model.set_boundary("ymax", Pressure{0});
  return model;
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv, argv + argc);
  if (argc < 3 || (words[2] != "tpfa" && words[2] != "mfmfe"))
    throw InputError("Usage: spe10_benchmark PERMEABILITY_FILE tpfa|mfmfe [LAYERS] [petsc [PETSC OPTIONS]]");
  set_thread_count(1);
  const Darcy model = reservoir(words[1], argc > 3 && words[3] != "petsc" ? std::stoi(words[3]) : 85);
  const auto solve_with = [&](const SteadyOptions& options) {
    return words[2] == "tpfa" ? solve_steady(model, Tpfa(model.mesh()), options)
                              : solve_steady(model, Mfmfe(model.mesh()), options);
  };
  benchmark::run(solve_with, "ymin", argc, argv);
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
