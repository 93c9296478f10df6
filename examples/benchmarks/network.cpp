// Steady flow through a network of 324 disks, whose transmissivities span six orders of magnitude, on
// one thread.
//
//   network_benchmark [SIZE] [petsc [PETSC OPTIONS]]
//
// SIZE is that of the triangles in metres, in a cube of 100 m. The default gives a million of them.
#include <permea/gradient/raviart_thomas.hpp>
#include <permea/io/fracture_mesher.hpp>
#include <permea/models/darcy.hpp>

#include "boomer_amg.hpp"

using namespace permea;

int main(int argc, char** argv) try {
  set_thread_count(1);
  const double size = argc > 1 && std::string(argv[1]) != "petsc" ? std::stod(argv[1]) : 0.76;
  FractureNetwork disks =
      draw_fractures({.upper = {100, 100, 100}},
                     {{.density = size > 5 ? 3e-5 : 1.4e-4, .min_radius = 14, .max_radius = 45}}, 1);
  for (std::size_t i = 0; i < disks.fractures.size(); ++i)  // 10 um to 1 mm, evenly in the logarithm
    disks.fractures[i].properties["aperture"] =
        1e-5 * std::pow(100, static_cast<double>(i) / static_cast<double>(disks.fractures.size() - 1));
  const double start = benchmark::now();
  const MeshWithFields network = mesh_fractures(disks, {.size = size});
  std::cout << disks.fractures.size() << " fractures, " << network.mesh.cell_count()
            << " triangles, meshed in " << benchmark::now() - start << " s\n";
  Darcy model(network.mesh);
  model.set_aperture(network.field("aperture"));
  model.set_boundary("xmin", Pressure{1e5});
  model.set_boundary("xmax", Pressure{0});
  benchmark::run(
      [&](const SteadyOptions& options) {
        return solve_steady(model, HybridRaviartThomas<0>(network.mesh), options);
      },
      "xmin", argc, argv);
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
