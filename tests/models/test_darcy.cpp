#include "gradient/methods.hpp"

using namespace permea;

TEST_CASE("Darcy's law has its units, gravity and names", "[models]") {
  const auto mesh = box_mesh<2>({.lower = {5e5, 100}, .upper = {5e5 + 10, 104}, .cells = {5, 4}});
  Darcy model(mesh);
  model.set_fluid({.density = 800, .viscosity = 2e-3});
  model.set_gravity({0, -units::gravity});
  model.set_permeability(Tensor::diagonal({1e-12, 1e-13}));
  model.set_boundary("ymin", Head{110.0});
  CHECK(solve_steady(model, Vag(mesh)).l2_error("head", 110.0) < 1e-10);
  model.set_boundary("ymax", Pressure{0.0});
  const double rise = 1e-13 * 800 * 9.81 / 2e-3 * (110 - 104) / 4;
  for (const SteadyState& flow :
       {solve_steady(model, Tpfa(mesh)), solve_steady(model, Hmm(mesh), {.tolerance = 1e-11})}) {
    CHECK_THAT(flow.balance().inflow("ymin").rate, WithinRel(10 * rise, 1e-8));
    CHECK_THAT(flow.probe("head", {5e5 + 1, 100.5}), WithinRel(109.25, 1e-10));
    CHECK_THAT(flow.fields().back().values[1], WithinRel(rise, 1e-8));
  }
}

TEST_CASE("data that balance exactly are accepted, although their quadrature does not", "[models]") {
  const auto mesh = simplex_mesh<2>({.cells = {6, 6}, .map = distorted});
  Darcy model(mesh);
  model.set_permeability(1e-3);
  model.add_source({}, [](const Point& x) { return std::exp(2 * x.x()) - std::expm1(2) / 2; });
  const Balance balance = solve_steady(model, CrouzeixRaviart(mesh)).balance();
  CHECK(std::abs(balance.inflow("quadrature correction").rate) < 1e-4);
  CHECK(balance.error() < 1e-9);
}

TEST_CASE("parts of a mesh that do not touch are solved each for itself", "[models]") {
  const Mesh<1> mesh({{0}, {1}, {2}, {5}, {6}, {7}}, {{0, 1}, {1, 2}, {3, 4}, {4, 5}});
  Darcy model(mesh);
  model.set_permeability(1e-3);
  model.set_boundary({.where = [](const Point& x) { return x.x() < 1; }}, Pressure{3.0});
  model.set_boundary({.where = [](const Point& x) { return x.x() > 4; }},
                     Inflow{[](const Point& x) { return 6 - x.x(); }});
  const Field exact = [](const Point& x) { return x.x() < 4 ? 3 : 6 - x.x(); };
  for (const Method& method : all_methods())
    CHECK(method.solve(diffusion_problem(model.problem())).errors(exact).centres < 1e-10);
}

TEST_CASE("the face-based schemes run on fractures that meet", "[models]") {
  // Three unit squares share the edge x = z = 0, and have the pressures 0, 3 and 9 at their far edges.
  const Mesh<2, 3> mesh = refined(Mesh<2, 3>(
      {{0, 0, 0}, {0, 1, 0}, {1, 0, 0}, {1, 1, 0}, {0, 0, 1}, {0, 1, 1}, {-0.6, 0, -0.8}, {-0.6, 1, -0.8}},
      {{0, 1, 2}, {1, 3, 2}, {0, 4, 1}, {1, 4, 5}, {0, 1, 6}, {1, 7, 6}}));
  const Field exact = [](const Point& x) {
    return 4 + std::hypot(x.x(), x.z()) * (x.x() > 1e-9 ? -4 : x.z() > 0 ? -1 : 5);
  };
  Darcy model(mesh);
  model.set_permeability(1e-3);
  model.set_boundary({.where = [](const Point& x) { return std::hypot(x.x(), x.z()) > 0.99; }},
                     Pressure{exact});
  for (const Method& method : all_methods()) {
    if (method.name == "rt0-condensed" || method.name.starts_with("mixed") ||
        method.name.starts_with("mfmfe"))
      continue;
    INFO(method.name);
    const SteadySolution solution = method.solve(diffusion_problem(model.problem()));
    CHECK(solution.errors(exact).centres < 1e-9);
    CHECK_THAT(solution.balance().gross_inflow, WithinRel(5.0, 1e-9));
  }
}
