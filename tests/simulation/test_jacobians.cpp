// The Jacobians of aquifers, surfaces and solutes against finite differences, and that check itself.
#include <permea/simulation/time_loop.hpp>

#include "../examples/papers/every_scheme.hpp"
#include "schemes/transport_schemes.hpp"
#include "simulation/jacobian.hpp"

namespace jacobians {

using namespace permea;
using Regime = detail::SurfaceRegime;

/// The equations of the step that a time loop would take next. Unlike an Assembler's, they keep the regimes
/// of a surface, and have the water of a solute.
class NextStep {
 public:
  NextStep(const detail::TimeLoop& loop, double step)
      : loop_(loop), equations_(const_cast<detail::DiscreteEquations&>(loop_.equations())) {
    equations_.begin_step(loop_.time() + step, {step});
  }

  void assemble() { equations_.assemble(); }
  Vector& unknowns() { return equations_.unknowns; }
  [[nodiscard]] const Vector& residual() const { return equations_.residual; }
  [[nodiscard]] const SparseMatrix& jacobian() const { return equations_.jacobian; }
  [[nodiscard]] const std::vector<Balance>& balances() const { return equations_.balances; }

  [[nodiscard]] bool has_surface_node(Regime regime) const {
    const auto& first = *static_cast<const detail::Equations<1>&>(equations_).attachments[0];
    return std::ranges::any_of(dynamic_cast<const detail::Surface<1>&>(first).nodes,
                               [&](const auto& node) { return node.regime == regime; });
  }

 private:
  detail::TimeLoop loop_;
  detail::DiscreteEquations& equations_;
};

/// Two equations u_i^2 = 1, into whose residual or Jacobian a fault can be put.
struct Squares {
  double residual_fault = 0;
  double slope_fault = 0;
  Vector u = Vector::Constant(2, 3);
  Vector r = Vector::Zero(2);
  SparseMatrix slopes = SparseMatrix(2, [](const auto& /*add*/) {});  // the diagonal

  void assemble() {
    for (Index i = 0; i < 2; ++i) {
      r[i] = u[i] * u[i] - 1 + (i == 0 ? residual_fault : 0);
      slopes.values()[i] = 2 * u[i] + (i == 0 ? slope_fault : 0);
    }
  }
  Vector& unknowns() { return u; }
  [[nodiscard]] const Vector& residual() const { return r; }
  [[nodiscard]] const SparseMatrix& jacobian() const { return slopes; }
  [[nodiscard]] static std::vector<Balance> balances() { return {Balance{}}; }
};

TEST_CASE("The check of a Jacobian finds a wrong entry, and a NaN", "[simulation]") {
  const auto error_of = [](Squares squares) { return jacobian_error(squares); };
  CHECK(error_of({}) < 1e-9);
  CHECK_THAT(error_of({.slope_fault = 2}), WithinRel(2.0 / 8, 1e-6));
  CHECK(std::isnan(error_of({.slope_fault = NAN})));
  CHECK(std::isnan(error_of({.residual_fault = NAN})));
}

AnyMesh bent_triangles() { return simplex_mesh({.cells = {3, 3}, .map = solutes::bend}); }

TEST_CASE("The quick stencils of a row sum to the general fluxes along its edges", "[simulation]") {
  const auto check = [](const auto& scheme) {
    Richards soil(scheme.mesh());
    soil.set_soil(soil_catalogue("loam"));
    soil.set_initial(PressureHead{[](const Point& x) { return -0.3 - 0.1 * std::sin(3 * x.x() + x.y()); }});
    const auto assembly = detail::assembly_of(detail::discrete_flow(soil, detail::as_scheme(scheme)));
    auto e = static_cast<const detail::Equations<1>&>(*assembly);
    REQUIRE(e.domain.has_stencils);
    e.begin_step(1, {1});
    e.assemble();
    std::vector<double> outflows(e.size());
    e.for_each_flux(0,
                    [&](Index from, Index to, double rate, std::span<const Index> /*stencil*/) {
                      outflows[from] += rate;
                      outflows[to] -= rate;
                    },
                    {});
    for (Index node = 0; node < e.size(); ++node)
      CHECK(std::abs(e.outflow(node, 0) - outflows[node]) <= 1e-13 * e.traffic[node]);
  };
  for (const AnyMesh& mesh : {bent_triangles(), AnyMesh(box_mesh({.cells = {3, 3}, .map = solutes::bend})),
                              AnyMesh(simplex_mesh({.cells = {2, 2, 2}}))}) {
    check(Mfmfe(mesh));
    check(Hmm(mesh));
  }
}

TEST_CASE("Jacobians of aquifers agree with finite differences", "[simulation]") {
  const AnyMesh mesh = bent_triangles();
  Aquifer aquifer(mesh);
  aquifer.set_layer({.bottom = [](const Point& x) { return 0.3 * x.x() - 0.2 * x.y(); },
                     .top = 2,
                     .conductivity = Tensor{{2e-4, -5e-5}, {-5e-5, 1e-4}},
                     .specific_yield = 0.2,
                     .specific_storage = 1e-3,
                     .discharge = 1e-4});
  // It is confined in some places and has a water table in others.
  aquifer.set_initial({[](const Point& x) { return 1.8 + 0.6 * std::sin(9 * x.x() + 7 * x.y() + 1); }});
  aquifer.set_boundary("xmin", Head{1.7});
  aquifer.set_boundary("ymax", Inflow{-1e-5});
  aquifer.add_source({}, 1e-6);
  aquifer.add_well({.at = {0.6, 0.4}, .radius = 1e-3, .control = Rate{-1e-5}});
  aquifer.add_well({.at = {0.2, 0.75}, .radius = 1e-3, .control = Head{1.1}});
  for (const NamedScheme& scheme : every_scheme()) {
    INFO(scheme.name);
    Assembler assembler(aquifer, scheme.on(mesh));
    Random random;  // away from where the upstream side changes
    for (double& u : assembler.unknowns()) u *= random(0.99, 1.01);
    assembler.begin_step(100, 100);
    CHECK(jacobian_error(assembler) < 1e-6);
  }
}

TEST_CASE("Jacobians near saturation, with a seepage well and a river, agree with finite differences",
          "[simulation]") {
  const AnyMesh mesh = box_mesh({.upper = {3, 3, 2}, .cells = {3, 3, 4}});
  Richards soil(mesh);
  soil.set_soil(soil_catalogue("clay"));
  soil.set_initial(PressureHead{[](const Point& x) {
    return x.z() > 1.5 ? -0.004 * (1 + x.x()) : 1.37 - 0.9 * x.z() + 0.1 * x.x() + 0.03 * x.y();
  }});
  soil.add_well({.at = {1.5, 1.5}, .all_layers = true, .radius = 0.01, .control = Head{0.6}});
  soil.set_boundary("xmin", Leakage{1e-6, 2, 1.2});
  Assembler assembler(soil, Tpfa(mesh));
  Random random;  // away from where the upstream side changes
  for (double& u : assembler.unknowns()) u *= random(0.9999, 1.0001);
  assembler.begin_step(100, 100);
  CHECK(jacobian_error(assembler) < 1e-5);
}

TEST_CASE("Jacobians with a surface in each regime agree with finite differences", "[simulation]") {
  struct Weather {
    const char* name;
    Atmosphere atmosphere;
    double head;  // m, at the start
    Regime regime;
  };
  const Weather weather =
      GENERATE(Weather{"light rain", {.rain = 1e-7}, -1, Regime::free},
               Weather{"a pond", {.rain = 1e-4, .maximum_ponding = 1}, -0.2, Regime::free},
               Weather{"runoff", {.rain = 1e-3}, -0.2, Regime::flooded},
               Weather{"drought", {.evaporation = 1e-4, .minimum_head = -3}, -1, Regime::drying},
               Weather{"dry soil", {.evaporation = 1e-7, .minimum_head = -1}, -3, Regime::parched});
  const AnyMesh mesh = bent_triangles();
  Richards soil(mesh);
  soil.set_soil(soil_catalogue("loam"));
  soil.set_initial(PressureHead{weather.head});
  soil.set_boundary("ymax", weather.atmosphere);
  soil.set_boundary("xmax", Seepage{});
  soil.set_boundary("ymin", FreeDrainage{});
  soil.add_roots(Cells{}, {.transpiration = 1e-7});
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(weather.name, scheme.name);
    Simulation simulation(soil, scheme.on(mesh), solutes::quiet);
    simulation.run({.end = 600});
    NextStep equations(simulation.loop(), 100);
    CHECK(equations.has_surface_node(weather.regime));
    Random random;  // a face that passes no water is just where its upstream side changes
    for (double& u : equations.unknowns()) u *= random(0.999, 1.001);
    CHECK(jacobian_error(equations) < 1e-5);
  }
}

TEST_CASE("Jacobians of solutes agree with finite differences", "[simulation]") {
  const AnyMesh mesh = bent_triangles();
  SoluteMaterial material{.porosity = 0.3,
                          .longitudinal_dispersivity = 0.05,
                          .transverse_dispersivity = 0.01,
                          .diffusion = 1e-8,
                          .bulk_density = 1600,
                          .isotherm = GENERATE(Isotherm(LinearIsotherm{1e-4}),
                                               Isotherm(Freundlich{2e-4, 0.5}), Isotherm(Langmuir{5e-4, 2})),
                          .decay = 1e-5};
  if (GENERATE(false, true)) {
    material.storage = [](const auto& c) { return 0.1 * sqrt(c); };
    material.reaction = [](const auto& c) { return 1e-5 * c * c; };
  }
  Transport carried(mesh);
  carried.set_material(material);
  carried.set_initial({[](const Point& x) { return 1 + 0.6 * std::sin(9 * x.x() + 7 * x.y()); }});
  carried.set_boundary("xmin", Concentration{2});
  Transport given = carried;
  given.set_velocity(Point(1e-5, -4e-6));
  given.set_boundary("ymax", InflowConcentration{0.5});
  given.set_boundary("xmax", Outflow{});
  given.set_boundary("ymin", Outflow{});
  Richards soil(mesh);
  soil.set_soil(soil_catalogue("sandy loam"));
  soil.set_initial(PressureHead{-0.3});
  soil.set_boundary("ymax", Atmosphere{.rain = 5e-6});
  soil.set_boundary("ymin", FreeDrainage{});
  for (const std::string& name : solutes::all) {
    INFO(name);
    const solutes::Named scheme{name, mesh};
    NextStep alone(Simulation(given, scheme, solutes::quiet).loop(), 1e3);
    CHECK(jacobian_error(alone) < 1e-6);

    Simulation flow(soil, Tpfa(mesh), solutes::quiet);
    flow.carry(carried, scheme);
    flow.step(1e3);
    NextStep in_flow(*flow.loop().solute(), 1e3);
    CHECK(jacobian_error(in_flow) < 1e-6);
  }
}

}  // namespace jacobians
