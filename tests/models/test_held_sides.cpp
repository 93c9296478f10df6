// A fracture that lies in a side with a pressure.
#include <permea/io/mesh_import.hpp>
#include <permea/io/parsers/embedding.hpp>

#include "../examples/papers/every_scheme.hpp"
#include "schemes/transport_schemes.hpp"

namespace held_sides {

using namespace permea;

/// The square z = 0.5 crosses the unit box, and the square x = 0 lies in its side.
AnyMesh tee() {
  const AnyMesh square = simplex_mesh({.cells = {4, 4}});
  detail::MeshDraft draft{2};
  for (const bool in_side : {false, true}) {
    for (Index cell = 0; cell < square.cell_count(); ++cell) {
      for (const Index vertex : square.cell_vertices(cell)) {
        const Point x = square.vertex(vertex);
        draft.cells.items.push_back(detail::count(draft.points));
        draft.points.push_back(in_side ? Point(0, x.x(), x.y()) : Point(x.x(), x.y(), 0.5));
      }
      draft.cells.close_row();
    }
  }
  AnyMesh mesh = detail::imported(draft, 3, "tee", {.merge = true});
  detail::name_box_sides(mesh);
  return mesh;
}

template <class Model>
Model across(const AnyMesh& mesh) {
  Model model(mesh);
  model.set_aperture(1e-3);
  model.set_boundary("xmin", Pressure{12});
  model.set_boundary("xmax", Pressure{0});
  return model;
}

constexpr double cubic_law = 1e-6;  // m3/s: (1e-3)^3 / 12 / 1e-3 times 12 Pa/m

void check_solute(Simulation& simulation) {
  simulation.run({.end = 1e5, .step = 1e3});
  const Balance solute = simulation.balances().back();
  CHECK_THAT(solute.inflow("xmax").rate, WithinRel(-2 * cubic_law, 1e-6));
  CHECK(solute.error() < 1e-7);
}

Transport tracer(const AnyMesh& mesh) {
  Transport solute(mesh);
  solute.set_material({.porosity = 1});
  solute.set_boundary("xmin", InflowConcentration{2});
  return solute;
}

TEST_CASE("A fracture in a side with a pressure is held there in steady flow", "[models]") {
  const AnyMesh mesh = tee();
  const auto model = across<Darcy>(mesh);
  for (const SteadyState& flow :
       {solve_steady(model, Tpfa(mesh)), solve_steady(model, HybridRaviartThomas<0>(mesh)),
        solve_steady(model, Hmm(mesh)), solve_steady(model, Vag(mesh)), solve_steady(model, P1(mesh)),
        solve_steady(model, CrouzeixRaviart(mesh))}) {
    CHECK_THAT(flow.balance().inflow("xmin").rate, WithinRel(cubic_law, 1e-8));
    CHECK_THAT(flow.balance().inflow("xmax").rate, WithinRel(-cubic_law, 1e-8));
    CHECK_THAT(flow.probe("pressure", {0, 0.45, 0.55}), WithinRel(12, 1e-9));
    Simulation simulation(carried_by(flow, tracer(mesh)), CombinedFace(mesh), solutes::quiet);
    check_solute(simulation);
  }
}

TEST_CASE("A fracture in a side with a pressure is held there in time", "[models]") {
  const AnyMesh mesh = tee();
  auto model = across<Compressible>(mesh);
  model.set_rock({.porosity = 1});
  model.set_initial(Pressure{0});
  for (const NamedScheme& scheme : every_scheme()) {
    if (scheme.name.starts_with("mfmfe") || scheme.name == "monotone") continue;  // they take no junctions
    INFO(scheme.name);
    Simulation simulation(model, scheme.on(mesh), solutes::quiet);
    simulation.carry(tracer(mesh), CombinedFace(mesh));
    check_solute(simulation);
    CHECK_THAT(simulation.balance().inflow("xmin").rate, WithinRel(1000 * cubic_law, 1e-6));
  }
}

}  // namespace held_sides
