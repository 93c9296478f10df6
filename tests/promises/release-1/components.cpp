// What needs another library, or the program gmsh.
#include <permea/io/eclipse.hpp>
#include <permea/io/fracture_files.hpp>
#include <permea/io/fracture_mesher.hpp>
#include <permea/io/vtk.hpp>
#include <permea/io/vtu_reader.hpp>
#include <permea/linear/suitesparse.hpp>

#include "check.hpp"

int main() {
  using namespace permea;
  check(bottom_layer_first(read_eclipse_array(saved("rock.inc", "PERMX\n2*3 2*4 /\n"), "PERMX", 4), 2) ==
        std::vector<double>{4, 4, 3, 3});

  write_vtu("line.vtu", box_mesh({.cells = {2}}), {{"depth", {1, 2}}});
  const MeshWithFields line = read_vtu("line.vtu");
  check(line.mesh.cell_count() == 2 && line.fields[0].name == "depth" &&
        line.field("depth").in_cell(1, {}) == 2);

  SparseMatrix a(1, [](const auto& /*add*/) {});
  a.add(0, 0, 2);
  Vector x;
  UmfpackSolver()(a, Vector::Ones(1), x);
  KluSolver()(a, Vector(x), x);
  check_near(x[0], 0.25);

  const FractureSet set{.density = 20,
                        .min_radius = 0.1,
                        .max_radius = 0.2,
                        .exponent = 2,
                        .pole = {1, 0, 0},
                        .concentration = 9,
                        .aperture = 1e-4,
                        .aperture_variance = 0,
                        .sides = 6};
  const Fracture disk = draw_fractures({}, {set}, 1).fractures.at(0);
  check(disk.corners.size() == 6 && disk.properties.at("aperture") == 1e-4);
  FractureNetwork network =
      read_fractures(saved("plane.csv", "-1,-1,0.5,2,-1,0.5,2,2,0.5,-1,2,0.5\n"), print_warning);
  network.box = Box{};
  check_near(
      mesh_fractures(
          network, FractureMeshOptions{.size = 0.5, .tolerance = 1e-6, .gmsh = "gmsh", .warn = print_warning})
          .mesh.measure(),
      1);
}
