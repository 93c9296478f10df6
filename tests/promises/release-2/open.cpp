// A user's program that reads and steers a simulation, and solves a weak form of its own.
#include <permea/permea.hpp>

#include "../release-1/check.hpp"

using namespace permea;

namespace {

const SolverOptions quiet{.warn = [](const std::string& /*message*/) {}};

Richards column(const AnyMesh& mesh) {
  Richards model(mesh);
  model.set_soil({.porosity = 0.4, .permeability = 1e-12, .retention = Gardner{2}});
  model.set_initial(Head{Field::per_cell(std::vector<double>(mesh.cell_count(), 2))});
  model.set_boundary("xmin", Head{2});
  model.set_boundary("xmax", Inflow{1e-6});
  return model;
}

void steered_column() {
  const AnyMesh mesh = box_mesh({.cells = {4}});
  Simulation simulation(column(mesh), Tpfa(mesh), quiet);
  simulation.keep_flux_totals();
  simulation.set_rate("xmax", 2e-6);
  simulation.set_held("xmin", 3 * 9810.0, 0);
  simulation.step(10);
  const Index top = mesh.boundary("xmax")[0];
  const FaceFluxes fluxes = simulation.fluxes();
  check_near(fluxes.outflow(3, top), -2e-6, 1e-6);
  check_near(fluxes.gain(3) + fluxes.source(3), 0);
  check_near(simulation.flux_totals(0).outflow(3, top), -2e-5, 1e-6);
  check_near(simulation.velocity_field()[1].x(), -2e-6, 1e-6);
  check(simulation.velocities()[0].name == "velocity");
  check(simulation.assembler().residual().norm() < 1e-10);
  const Profile line = simulation.profile("head", {0.125}, {0.875}, 4);
  check_near(line.values[3] - line.values[0], line.distances[3] * 2e-6 / 9.81e-6, 1e-5);
  check(line.points[3] == Point(0.875));

  simulation.set_field("water_content", 0.3);
  simulation.set_node_field("pressure", simulation.node_field("pressure"));
  simulation.update(Simulation(column(mesh), Tpfa(mesh), quiet));
  check_near(simulation.balance().adjustment, -0.1);
  const AnyMesh finer = box_mesh({.cells = {7}});
  Simulation next(column(finer), Tpfa(finer), quiet);
  next.start_from(simulation);
  check_near(next.balance().stored, 0.3);
  check_near(cell_means(mesh, simulation.amounts(), finer)[2], 0.075);
}

void own_form() {
  const AnyMesh mesh = simplex_mesh({.cells = {2, 2}});
  const auto terms = [](const FormPoint<1>& at) -> WeakTerms<1> {
    SpaceVector<FormPoint<1>::Scalar> flux = -at.tensor_times(at.gradient[0]);
    check(flux.dot(flux) == flux.squared_norm() && flux.norm() >= 0.0 && at.cell < 8 && at.time == 0);
    return {.storage = {at.u[0]}, .flux = {flux}, .source = {-4 + 0 * at.x.x()}};
  };
  const Field exact = [](const Point& x) { return x.x() * x.x(); };
  WeakForm<1> form(mesh, terms);
  form.set_tensor(2);
  form.set_quadrature_degree(5);
  form.set_initial({0});
  form.set_boundary("xmin", {WeakForm<1>::Condition(Held{exact})});
  form.set_boundary(Faces{.on = "xmax"}, {Inflow{4}});
  const Simulation solution = steady_simulation(form, P2(form.mesh()));
  const DiscreteFunction u = solution.function("u");
  check_near(u({0.3, 0.4}), 0.09);
  check_near(u.at({0.3, 0.4}).gradient.x(), 0.6);
  check(u.errors(exact).l2 < 1e-9 && u.mean(0) > 0 && u.coefficients().size() == 25);
  const LagrangePieces pieces = solution.pieces();
  check(pieces.order == 2 && pieces.dimension == 2 && pieces.cells.size() == 8 && pieces.points.size() == 48);
  check(pieces.fields[0].name == "u");
  write_vtu("own_form.vtu", u.pieces("u"));
}

void own_integral() {
  const AnyDiscretization element = Q1(box_mesh({.cells = {2, 2}}));
  check(element.unknown_count() == 9 && element.quadrature_degree() == Q1::quadrature_degree());
  Basis basis;
  element.evaluate_cell(0, element.quadrature_degree(), basis);
  double sum = 0;
  for (Index q = 0; q < basis.point_count(); ++q) sum += basis.weight(q) * basis.shape(q, 0).value;
  check_near(sum, 1.0 / 16);
  element.evaluate_face(0, 2, basis);
  check_near(basis.combine(0, std::vector<double>{3, 3}).value, 3);
  check(basis.point(0).is_finite());
}

}  // namespace

int main() {
  steered_column();
  own_form();
  own_integral();
}
