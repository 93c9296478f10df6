// Every flow model on every scheme. `permea_tests "[table]"` prints the orders of docs/verification.md.
#include <iostream>
#include <numbers>

#include "../examples/papers/every_scheme.hpp"
#include "testing.hpp"

using namespace permea;

namespace pairs {

using Function = std::function<double(const Point&, double)>;

const SolverOptions quiet{.warn = [](const std::string& /*message*/) {}};
constexpr double step = 0.1;
constexpr double porosity = 0.3;
const Fluid heavy{.density = 1, .viscosity = 1};
const Fluid light{.density = 0.5, .viscosity = 2};
const BrooksCorey retention{.entry_pressure = 1, .exponent = 2};

/// A mesh and a tensor on which the scheme is consistent: for all but TPFA, distorted and full.
std::pair<AnyMesh, Tensor> ground_for(const NamedScheme& scheme, Index cells) {
  if (scheme.name == "tpfa") return {box_mesh({.cells = {cells, cells}}), Tensor{{2, 0}, {0, 1}}};
  const auto bend = [](const Point& x) {
    return x + 0.05 * std::sin(2 * std::numbers::pi * x.x()) * std::sin(2 * std::numbers::pi * x.y()) *
                   Point(1, 1);
  };
  return {scheme.simplices ? simplex_mesh({.cells = {cells, cells}, .map = bend})
                           : box_mesh({.cells = {cells, cells}, .map = bend}),
          Tensor{{2, 0.7}, {0.7, 1}}};
}

/// The source that makes a phase with these fields solve its equation, after implicit Euler in time.
Field source_of(const Function& saturation, const Function& pressure, double (*permeability)(double),
                const Fluid& fluid, double mass, const Tensor& tensor, double gravity) {
  return [=](const Point& x, double t) {
    constexpr double h = 1e-4;
    const auto swelling = [&](const Point& y, double time) {
      return std::exp(fluid.compressibility * pressure(y, time));
    };
    const auto stored = [&](double time) { return porosity * swelling(x, time) * saturation(x, time); };
    const auto flux = [&](const Point& y, int i) {
      double sum = 0;
      for (int j = 0; j < 2; ++j) {
        const double slope =
            (pressure(y + h * Point::unit(j), t) - pressure(y - h * Point::unit(j), t)) / (2 * h);
        sum -= tensor(i, j) * (slope + j * fluid.density * swelling(y, t) * gravity);
      }
      return swelling(y, t) * permeability(saturation(y, t)) / fluid.viscosity * sum;
    };
    double rate = (stored(t) - stored(t - step)) / step;
    for (int i = 0; i < 2; ++i)
      rate += (flux(x + h * Point::unit(i), i) - flux(x - h * Point::unit(i), i)) / (2 * h);
    return mass * rate;
  };
}

double saturation(const Point& x, double t) {
  return 0.55 + 0.15 * (1 + t) * std::sin(2 * x.x() - 3 * x.y() + 0.5);
}
double capillary(const Point& x, double t) { return 1 / std::sqrt(saturation(x, t)); }
double pressure(const Point& x, double t) { return (1 + t) * std::cos(2 * x.x() + x.y()); }
double wetting(double s) { return std::pow(s, 4); }
double nonwetting(double own) { return own * own * (1 - (1 - own) * (1 - own)); }

Fluid soft(Fluid fluid, double compressibility) {
  fluid.compressibility = compressibility;
  return fluid;
}

/// A simulation of the manufactured solution, whose pressure it returns too.
std::pair<Simulation, Field> manufactured(const std::string& kind, const NamedScheme& scheme, Index cells) {
  const auto [mesh, tensor] = ground_for(scheme, cells);
  if (kind == "Richards") {
    const Function suction = [](const Point& x, double t) { return -capillary(x, t); };
    Richards model(mesh);
    model.set_fluid(heavy);
    model.set_gravity({0, -1});
    model.set_soil({porosity, tensor, retention});
    model.set_initial(Pressure{suction});
    model.set_boundary(Faces{}, Pressure{suction});
    model.add_source({}, source_of(saturation, suction, wetting, heavy, 1, tensor, 1));
    return {Simulation(model, scheme.on(mesh), quiet), suction};
  }
  if (kind == "compressible") {
    Compressible model(mesh);
    model.set_fluid(soft(light, 0.3));
    model.set_gravity({0, -1});
    model.set_rock({porosity, tensor});
    model.set_initial(Pressure{pressure});
    model.set_boundary(Faces{}, Pressure{pressure});
    model.add_source({}, source_of([](const Point&, double) { return 1.0; }, pressure, wetting,
                                   soft(light, 0.3), light.density, tensor, 1));
    return {Simulation(model, scheme.on(mesh), quiet), pressure};
  }
  const double full =
      kind == "two-phase" ? 1 : 0;  // the global pressure takes no gravity and no compressibility
  const Fluid first = soft(heavy, 0.05 * full);
  const Fluid second = soft(light, 0.1 * full);
  TwoPhase model(mesh);
  if (full == 0) model.set_formulation(Formulation::global_pressure);
  model.set_fluids(first, second);
  model.set_gravity({0, -full});
  model.set_rock({porosity, tensor}, {retention});
  model.set_initial(Pressure{pressure}, Saturation{saturation});
  model.set_boundary(Faces{}, Pressure{pressure}, CapillaryPressure{capillary});
  model.add_source(
      {}, PhaseRates{source_of(saturation, pressure, wetting, first, 1, tensor, full),
                     source_of([](const Point& x, double t) { return 1 - saturation(x, t); },
                               [](const Point& x, double t) { return pressure(x, t) + capillary(x, t); },
                               nonwetting, second, 1, tensor, full)});
  return {Simulation(model, scheme.on(mesh), quiet), pressure};
}

/// Calls `visit(name, scheme)` for each scheme with each weighting.
template <class Visit>
void for_each_scheme(const Visit& visit) {
  for (const Weighting weighting : {Weighting::upstream, Weighting::centred}) {
    for (const NamedScheme& scheme : every_scheme(weighting)) {
      const std::string name = scheme.name + (weighting == Weighting::centred ? ", centred" : "");
      INFO(name);
      visit(name, scheme);
    }
  }
}

/// Runs, and returns the largest change of a saturation, or of a pressure over 1e4 Pa.
double drift(Simulation simulation) {
  const std::vector<CellField> before = simulation.fields();
  simulation.run({.end = 1e7, .step = 5e6});
  double largest = 0;
  for (const CellField& field : before) {
    if (field.name != "pressure" && field.name != "saturation") continue;
    const auto now = simulation.field(field.name);
    for (std::size_t cell = 0; cell < now.size(); ++cell)
      largest =
          worse(largest, std::abs(now[cell] - field.values[cell]) / (field.name == "pressure" ? 1e4 : 1));
  }
  return largest;
}

}  // namespace pairs

TEST_CASE("every model converges on every scheme, and conserves each phase", "[simulation][slow][table]") {
  pairs::for_each_scheme([](const std::string& name, const NamedScheme& scheme) {
    std::cout << "| " << name << " |";
    for (const std::string kind : {"Richards", "compressible", "two-phase", "global pressure"}) {
      INFO(kind);
      ConvergenceStudy study({"pressure", "saturation"});
      for (const Index cells : {16, 32}) {
        auto [simulation, exact] = pairs::manufactured(kind, scheme, cells);
        simulation.run({.end = 2 * pairs::step, .step = pairs::step});
        const double error = simulation.centre_error("pressure", exact);
        study.add(simulation.mesh(),
                  {error, kind == "compressible" ? error
                                                 : simulation.centre_error("saturation", pairs::saturation)});
        CHECK(simulation.statistics().rejected_steps == 0);
        for (const Balance& balance : simulation.balances()) CHECK(balance.error() < 1e-7);
      }
      const double order = std::min(study.rate("pressure"), study.rate("saturation"));
      CHECK(order > (kind == "compressible" || name != scheme.name ? 1.7 : 0.85));
      std::cout << ' ' << detail::rounded(order, order < 1 ? 2 : 3) << " |";
    }
    std::cout << '\n';
  });
}

TEST_CASE("every model keeps a hydrostatic state at rest on every scheme", "[simulation]") {
  pairs::for_each_scheme([](const std::string& name, const NamedScheme& scheme) {
    const auto [mesh, shape] = pairs::ground_for(scheme, 5);
    const Tensor tensor = shape * 1e-12;
    const Cells lens{.where = [](const Point& x) { return x.x() > 0.4 && x.y() > 0.4; }};
    const BrooksCorey coarse{500, 2};
    const VanGenuchten fine{.alpha = 4, .n = 3};

    Richards soil(mesh);
    soil.set_soil({0.3, tensor, coarse});
    soil.set_soil(lens, {0.4, tensor * 0.01, fine});
    soil.set_initial(WaterTable{0.3});
    soil.set_boundary("ymin", WaterTable{0.3});
    CHECK(pairs::drift({soil, scheme.on(mesh), pairs::quiet}) < 1e-10);

    Compressible aquifer(mesh);
    aquifer.set_fluid({.compressibility = 1e-6});
    aquifer.set_gravity({0, -9.81});
    aquifer.set_rock({0.3, tensor, 1e-6});
    aquifer.set_initial(WaterTable{3});
    CHECK(pairs::drift({aquifer, scheme.on(mesh), pairs::quiet}) < 1e-10);

    TwoPhase reservoir(mesh);  // with a capillary fringe, and then with a sharp contact
    reservoir.set_fluids({}, {.density = 600});
    reservoir.set_gravity({0, -9.81});
    reservoir.set_rock({0.3, tensor}, {coarse, {}, 0.1, 0.05});
    reservoir.set_rock(lens, {0.4, tensor * 0.01}, {fine});
    reservoir.set_initial(WaterTable{3},
                          CapillaryPressure{[](const Point& x) { return 400 * 9.81 * (x.y() - 0.33); }});
    CHECK(pairs::drift({reservoir, scheme.on(mesh), pairs::quiet}) < 1e-10);
    reservoir.set_rock({0.3, tensor}, {.relative_permeability = Corey{}});
    reservoir.set_initial(
        Pressure{[](const Point& x) { return (x.y() < 0.33 ? 1000 : 600) * 9.81 * (0.33 - x.y()); }},
        Saturation{[](const Point& x) { return x.y() < 0.33 ? 1 : 0; }});
    if (name == scheme.name) CHECK(pairs::drift({reservoir, scheme.on(mesh), pairs::quiet}) < 1e-10);

    TwoPhase level(mesh);
    level.set_formulation(Formulation::global_pressure);
    level.set_rock({0.3, tensor}, {coarse});
    level.set_initial(Pressure{1e5}, Saturation{0.4});
    CHECK(pairs::drift({level, scheme.on(mesh), pairs::quiet}) < 1e-10);
  });
}
