// Meshes over MPI, on any number of ranks.
#include <permea/distributed/distributed.hpp>

#include "check.hpp"

int main(int argc, char** argv) {
  using namespace permea;
  return distributed_main(argc, argv, [] {
    const Box box{.cells = {6, 6}};
    check(distributed_box_mesh(box).global_cell_count() == 36 &&
          distributed_simplex_mesh(box, 3).global_cell_count() == 72);
    const auto owner = [](const Point& x) { return static_cast<int>(x.x() * rank_count()); };
    const AnyMesh mesh =
        distribute([] { return box_mesh({.cells = {6}}); }, DistributeOptions{.layers = 2, .owner = owner});
    const CellField numbers = scatter(mesh, {"number", {0, 1, 2, 3, 4, 5}});
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      check(mesh.owns(cell) == (owner(mesh.cell_centre(cell)) == this_rank()));
      check(numbers.values[cell] == static_cast<double>(mesh.global_cell(cell)));
    }
    thrown<InputError>([] {
      on_all_ranks([] {
        if (this_rank() == 0) throw InputError("from one rank");
      });
    });
  });
}
