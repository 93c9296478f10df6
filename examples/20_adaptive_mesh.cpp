// Water seeps under a sheet pile. The flow is singular at the pile's tip, so a uniform mesh gets it wrong,
// and gives no hint of that. An estimate of the error does, and tells where to refine. Then a mesh follows a
// front of rain into dry soil.

#include <cstdio>
#include <permea/adaptivity/adaptivity.hpp>
#include <permea/permea.hpp>

using namespace permea;

namespace {

/// The pile reaches halfway down a layer that is 10 m thick. By symmetry only the upstream side is needed,
/// and under the pile the head is the mean of both sides'. The flow is then the conductivity times that drop
/// in head, which is 1 m.
SteadyState seepage(const AnyMesh& mesh, const SteadyOptions& options) {
  Darcy model(mesh);
  model.set_permeability(Fluid{}.permeability(1e-5));
  model.set_boundary({.name = "bed", .on = "ymax"}, Head{1});
  model.set_boundary(
      {.name = "under the pile", .on = "xmax", .where = [](const Point& x) { return x.y() < 5; }}, Head{0});
  return solve_steady(model, CompositeTpfa(mesh), options);
}

Simulation infiltration(const AnyMesh& mesh, const SolverOptions& options) {
  Richards model(mesh);
  model.set_soil(soil_catalogue("loam"));
  model.set_initial(PressureHead{-5});
  model.set_boundary({.name = "drip", .on = "ymax", .where = [](const Point& x) { return x.x() < 0.1; }},
                     Inflow{1e-6});
  return {model, CompositeTpfa(mesh), options};
}

void print(const char* name, const SteadyState& state) {
  const ResultBounds flow = bound_result(state, "bed");
  std::printf(
      "%-8s %5d cells: the flow is %.4e m2/s, and in truth between %.4e and %.4e. The error is under "
      "%.1f%%.\n",
      name, state.mesh().cell_count(), flow.value, flow.lower, flow.upper,
      100 * estimate_error(state).relative);
}

}  // namespace

int main() try {
  const AnyMesh layer = box_mesh({.upper = {60, 10}, .cells = {12, 2}});
  print("uniform", seepage(refined(layer, 3), {}));
  const AdaptedState found = solve_adaptively(layer, seepage, {.tolerance = 0.05});
  print("adaptive", found.state);
  write_vtu("sheet_pile.vtu", found.mesh, found.state.fields());

  Simulation drip =
      follow_fronts(box_mesh({.cells = {10, 10}}), infiltration, {.halvings = 4, .tolerance = 0.02});
  drip.run({.end = units::day, .output_every = 6 * units::hour}, VtkSeries("drip"),
           [](const Simulation& now) {
             std::printf("After %2.0f hours the mesh has %d of 25,600 cells.\n", now.time() / units::hour,
                         now.mesh().cell_count());
           });
} catch (const Error& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
