// Models that are written with the public concept Physics.
#include <numbers>
#include <permea/linear/direct_solver.hpp>

#include "coupled_models.hpp"
#include "resumption.hpp"

namespace coupled {

/// Pressure and salinity, with all kinds of flux.
struct Brine {
  static constexpr int unknowns = 2;
  static constexpr std::array fluxes{FluxKind{.buoyant = true}, FluxKind{.equation = 1, .follows = 0},
                                     FluxKind{.equation = 1, .tensor = 1, .mean = Mean::series},
                                     FluxKind{.equation = 1, .dispersed_by = 0}};
  double thickening = 0;

  template <class S>
  [[nodiscard]] Terms<S, 2, 4> terms(const std::array<S, 2>& u) const {
    const auto [p, c] = u;
    return {
        {1.0, c},
        {{{p, 1 / (viscosity * (1 + thickening * c)), 1000 + 25 * c}, {.mobility = c}, {c, 1.0}, {c, 1.0}}}};
  }
};

const CoupledNames brine_names{{"pressure", "salinity"}, {"water", "salt"}};

TEST_CASE("A stable stratification stays at rest on every scheme", "[simulation]") {
  const Point corner{512'345, 5'403'210};
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const AnyMesh mesh = mesh_for(scheme, 6, {200, 10}, corner);
    const Field salinity = [&](const Point& x) { return (corner.y() + 10 - x.y()) / 10; };
    const Field pressure = [&](const Point& x) {
      return 10 * gravity * salinity(x) * (1000 + 12.5 * salinity(x));
    };
    Coupled<Brine> model(mesh, brine_names);
    model.set_gravity({0, -gravity});
    model.set_material(Brine{}, {.porosity = 0.3, .tensors = {1e-11, 1e-9}});
    model.set_boundary("ymax", {Held{0}, Held{0}});
    model.set_boundary("ymin", {Inflow{0}, Held{1}});
    model.set_initial({pressure, salinity});
    Simulation simulation(model, scheme.on(mesh), quiet);
    simulation.run({.end = 1e8, .step = 2e7});
    // The monotone scheme's unknowns lie off the centroids of flat simplices.
    CHECK((scheme.name == "monotone" ? simulation.centre_error("salinity", salinity)
                                     : largest_error(simulation, "salinity", salinity)) < 1e-5);
    CHECK_THAT(simulation.balances()[1].inflow("ymin").rate, WithinRel(1e-9 * 200 / 10, 1e-3));
    check_balances(simulation);
  }
}

TEST_CASE("What follows the water stays uniform on every scheme", "[simulation]") {
  const double height = GENERATE(20.0, 2.0);
  SolverOptions options = quiet;
  if (height < 10) options.linear_solver = DirectSolver<>();  // as HMM needs on flat, bent cells
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name, height);
    const AnyMesh mesh = mesh_for(scheme, 8, {100, height});
    const auto layers =
        Varying<Tensor>::per_cell([](Index cell, const Point&) { return Tensor(1e-11 * (1 + cell % 7)); });
    Coupled<Brine> model(mesh, brine_names);
    model.set_gravity({0, -gravity});
    model.set_material(Brine{}, {0.3, {layers, 0}, 1, 0.1});
    model.set_boundary("xmin", {Inflow{1e-6}, Carried{0.4}});
    model.set_boundary("xmax", {Held{0}, Outflow{}});
    model.add_source({.name = "drain", .where = [](const Point& x) { return x.x() > 70; }},
                     {Inflow{-1e-8}, Carried{9}});
    model.set_initial({0, 0.4});
    Simulation simulation(model, scheme.on(mesh), options);
    simulation.run({.end = 1e8, .step = 2e7});
    CHECK(largest_error(simulation, "salinity", 0.4) < 1e-6);
    CHECK_THAT(simulation.balances()[1].inflow("xmin").total, WithinRel(0.4 * 1e-6 * height * 1e8, 1e-9));
    check_balances(simulation);
  }
}

TEST_CASE("The Jacobian of a coupled model is exact on every scheme", "[simulation]") {
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const AnyMesh mesh = mesh_for(scheme, 3);
    Coupled<Brine> model(mesh, brine_names);
    model.set_gravity({0, -gravity});
    const Tensor full = scheme.name == "tpfa" ? Tensor(1e-9) : Tensor{{2e-9, 5e-10}, {5e-10, 1e-9}};
    model.set_material(Brine{.thickening = 0.5}, {0.3, {full, 1e-5}, 0.1, 0.02});
    const Dependent leak{[](const auto& v, const NodeContext&) { return -1e-7 * v[0] * v[1]; }};
    model.set_boundary("xmin", {Inflow{1e-3}, Carried{1}});
    model.set_boundary("xmax", {Held{0}, Outflow{}});
    model.set_boundary("ymax", {leak, Held{0.2}});
    model.set_boundary("ymin", {leak, Carried{0.7}});
    model.add_source({}, {Inflow{0}, leak});
    if (scheme.name == "tpfa" || scheme.name == "mfmfe")
      model.add_well({.name = "well", .at = {0.55, 0.42}, .radius = 1e-3}, {Inflow{-1e-4}, Carried{0}});
    model.set_initial(
        {[](const Point& x) { return 3e3 * std::cos(3 * x.x() + 5 * x.y()) - gravity * 1e3 * x.y(); },
         [](const Point& x) { return 0.5 + 0.4 * std::sin(7 * x.x() - 4 * x.y()); }});
    Assembler assembler(model, scheme.on(mesh));
    assembler.begin_step(10, 10);
    CHECK(block_jacobian_error(assembler, {1e-3, 1e-7}) < 1e-5);
  }
}

/// Two diffusions that only a reaction joins.
struct TwoMedia {
  static constexpr int unknowns = 2;
  static constexpr std::array fluxes{FluxKind{.mean = Mean::series},
                                     FluxKind{.equation = 1, .tensor = 1, .mean = Mean::series}};
  double transfer = 0;

  template <class S>
  [[nodiscard]] Terms<S, 2, 2> terms(const std::array<S, 2>& u) const {
    return {u, {{{u[0], 1.0}, {u[1], 1.0}}}, {transfer * (u[0] - u[1]), transfer * (u[1] - u[0])}};
  }
};

TEST_CASE("Each equation has its own tensor and conditions on every scheme", "[simulation]") {
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const AnyMesh mesh = mesh_for(scheme, 5);
    const double cross = scheme.name == "tpfa" ? 0 : 0.6;
    const Field first = [](const Point& x) { return 1 + 2 * x.x() - x.y(); };
    const Field second = [](const Point& x) { return 3 * x.y() + x.x(); };
    Coupled<TwoMedia> model(mesh, {{"u", "v"}, {"first", "second"}});
    model.set_material(TwoMedia{},
                       {.tensors = {Tensor{{2, cross}, {cross, 1}}, Tensor{{1, -cross}, {-cross, 5}}}});
    model.set_boundary(Faces{.name = "rest"}, {Held{first}, Held{second}});
    model.set_boundary("xmax", {Inflow{4 - cross}, Held{second}});
    model.set_boundary("ymax", {Held{first}, Inflow{15 - cross}});
    model.set_initial({0, 0});
    const Simulation steady =
        steady_simulation(model, scheme.on(mesh), {.tolerance = 1e-10, .warn = quiet.warn});
    CHECK(largest_error(steady, "u", first) < 1e-7);
    CHECK(largest_error(steady, "v", second) < 1e-7);
  }
}

TEST_CASE("Two media exchange as their modes say", "[simulation]") {
  // With equal tensors the sum of a mode decays by diffusion, and the difference by the transfer too.
  constexpr double pi = std::numbers::pi;
  const AnyMesh mesh = box_mesh({.cells = {200}});
  Coupled<TwoMedia> model(mesh, {{"u", "v"}, {"first", "second"}});
  model.set_material(TwoMedia{3}, {.tensors = {1, 1}});
  model.set_initial({[](const Point& x) { return std::cos(pi * x.x()); }, 0});
  Simulation simulation(model, Tpfa(mesh));
  simulation.run({.end = 0.1, .step = 0.01});
  const double amplitude = (std::pow(1 + 0.01 * pi * pi, -10) - std::pow(1 + 0.01 * (pi * pi + 6), -10)) / 2;
  CHECK(largest_error(simulation, "v", [&](const Point& x) { return amplitude * std::cos(pi * x.x()); }) <
        1e-5);
}

/// Water, and three solutes of which each decays into the next. The compiled library has no such assembler.
struct Chain {
  static constexpr int unknowns = 4;
  static constexpr std::array fluxes{FluxKind{}, FluxKind{.equation = 1, .follows = 0},
                                     FluxKind{.equation = 2, .follows = 0},
                                     FluxKind{.equation = 3, .follows = 0}};
  static constexpr double decay = 1e-6;

  template <class S>
  [[nodiscard]] Terms<S, 4, 4> terms(const std::array<S, 4>& u) const {
    return {{1.0, u[1], u[2], u[3]},
            {{{u[0], 1 / viscosity}, {.mobility = u[1]}, {.mobility = u[2]}, {.mobility = u[3]}}},
            {0.0, decay * u[1], decay * (u[2] - u[1]), -decay * u[2]}};
  }
};

TEST_CASE("Four unknowns run on every scheme, with either preconditioner", "[simulation]") {
  for (const NamedScheme& scheme : every_scheme()) {
    for (const Preconditioning method : {Preconditioning::ilu, Preconditioning::amg}) {
      CAPTURE(scheme.name, method);
      const AnyMesh mesh = mesh_for(scheme, 12);
      Coupled<Chain> model(mesh, {{"p", "a", "b", "c"}, {"water", "first", "second", "third"}});
      model.set_material(Chain{}, {.porosity = 1, .tensors = {1e-12}});
      model.set_boundary("xmin", {Held{1e3}, Outflow{}, Outflow{}, Outflow{}});
      model.set_boundary("xmax", {Held{0}, Outflow{}, Outflow{}, Outflow{}});
      model.set_initial({0, 1, 0, 0});
      Simulation simulation(model, scheme.on(mesh),
                            {.linear_solver = IterativeSolver({method}), .warn = quiet.warn});
      simulation.run({.end = 1e6, .step = 2e5});
      const double left = std::pow(1.2, -5);  // after five implicit Euler steps
      CHECK(largest_error(simulation, "p", [](const Point& x) { return 1e3 * (1 - x.x()); }) < 1e-2);
      CHECK(largest_error(simulation, "a", left) < 1e-5);
      CHECK(largest_error(simulation, "b", left / 1.2) < 1e-5);
      CHECK(largest_error(simulation, "c", 1 - left - left / 1.2) < 1e-5);
      check_balances(simulation);
    }
  }
}

/// Water's saturation and the pressure, without capillarity.
struct Flood {
  static constexpr int unknowns = 2;
  static constexpr int elliptic = 1;
  static constexpr bool reacts = false;
  static constexpr std::array fluxes{FluxKind{.equation = 0}, FluxKind{.equation = 1}};

  template <class S>
  [[nodiscard]] Terms<S, 2, 2> terms(const std::array<S, 2>& u) const {
    const auto [s, p] = u;
    return {{s, 1 - s}, {{{p, s * s / viscosity}, {p, (1 - s) * (1 - s) / viscosity}}}};
  }
  [[nodiscard]] static double limit(int which, double from, double to) {
    return which == 0 ? std::clamp(to, std::max(from - 0.2, 0.0), std::min(from + 0.2, 1.0)) : to;
  }
};

TEST_CASE("A user's two phases have the front of Buckley and Leverett", "[simulation]") {
  const AnyMesh mesh = box_mesh({.upper = {100, 4}, .cells = {200, 8}});
  Coupled<Flood> model(mesh, {{"saturation", "pressure"}, {"water", "oil"}});
  model.set_material(Flood{}, {.porosity = 0.2, .tensors = {1e-12}});
  model.set_boundary("xmin", {Inflow{1e-6}, Inflow{0}});
  model.set_boundary("xmax", {Held{0}, Held{1e7}});
  model.set_initial({0, 1e7});
  Simulation simulation(model, Tpfa(mesh), {.linear_solver = IterativeSolver({Preconditioning::amg})});
  simulation.run({.end = 1e7, .step = 1e5});
  const double front = 50 * (1 + std::numbers::sqrt2) / 2;
  CHECK(simulation.probe("saturation", {front - 3, 1}) > 0.65);
  CHECK(simulation.probe("saturation", {front + 4, 1}) < 0.01);
  CHECK(simulation.statistics().rejected_steps == 0);
  CHECK(simulation.statistics().linear_iterations < 15 * simulation.statistics().newton_iterations);
  check_balances(simulation);
}

/// A clay that stores much more under a pressure that is new to it, and does not give that back. It has no
/// value after a step of over 30 s. It remembers its highest pressure, the time, and its number of steps.
struct Clay {
  static constexpr int unknowns = 1;
  static constexpr std::array fluxes{FluxKind{.mean = Mean::series}};
  using History = std::array<double, 3>;

  template <class S>
  [[nodiscard]] Terms<S, 1, 1> terms(const std::array<S, 1>& u, const NodeContext& node) const {
    const double fault = node.time - node.history[1] > 30 ? NAN : 0;
    return {{u[0] + 4 * max(u[0], node.history[0]) + fault}, {{{u[0], 1.0}}}};
  }
  [[nodiscard]] static History first_history(const std::array<double, 1>& u) { return {u[0], 0, 0}; }
  [[nodiscard]] static History remember(const std::array<double, 1>& u, const NodeContext& node) {
    return {std::max(u[0], node.history[0]), node.time, node.history[2] + 1};
  }
};

TEST_CASE("A history steps back with a rejected step, and is in checkpoints", "[simulation]") {
  for (const NamedScheme& scheme : every_scheme()) {
    CAPTURE(scheme.name);
    const AnyMesh mesh = mesh_for(scheme, 3);
    Coupled<Clay> model(mesh, {{"pressure"}, {"water"}});
    model.set_material(Clay{}, {.tensors = {1e-3}});
    model.add_source({}, {Inflow{Field::series({0, 500}, {0.1, -0.01})}});
    model.add_field("steps", [](const auto& /*v*/, const NodeContext& node) { return node.history[2]; });
    model.set_initial({1});
    const Simulation fresh(model, scheme.on(mesh), quiet);
    Simulation simulation = fresh;
    simulation.run({.end = 800, .step = 100});
    CHECK(largest_error(simulation, "pressure", 1 + 50.0 / 5 - 3) < 1e-5);
    CHECK(simulation.statistics().rejected_steps > 0);
    CHECK_THAT(simulation.value("steps", 0),
               WithinAbs(static_cast<double>(simulation.statistics().steps), 1e-9));
    check_resumption(fresh, {.end = 800, .step = 100});
  }
}

/// Its capacity goes by the cell, and its reaction by the time and the place.
struct Patchy {
  static constexpr int unknowns = 1;
  static constexpr std::array fluxes{FluxKind{.mean = Mean::series}};
  double capacity = 1;

  template <class S>
  [[nodiscard]] Terms<S, 1, 1> terms(const std::array<S, 1>& u, const NodeContext& node) const {
    return {{capacity * u[0]}, {{{u[0], 1.0}}}, {-node.time * node.position.x()}};
  }
  [[nodiscard]] static Patchy at(Index cell) { return {1.0 + cell}; }
};

TEST_CASE("A physics may vary by cell, in space and in time", "[simulation]") {
  const AnyMesh mesh = box_mesh({.lower = {1000}, .upper = {1004}, .cells = {4}});
  Coupled<Patchy> model(mesh, {{"u"}, {"amount"}});
  model.set_material(Patchy{}, {.tensors = {1e-20}});
  model.set_initial({0});
  Simulation simulation(model, Tpfa(mesh));
  simulation.run({.end = 3, .step = 1});
  for (Index cell = 0; cell < 4; ++cell)
    CHECK_THAT(simulation.value("u", cell), WithinRel(6 * (1000.5 + cell) / (1 + cell), 1e-6));
  CHECK_THAT(simulation.balance().inflow("reaction").total, WithinRel(6 * 4008.0, 1e-9));
}

TEST_CASE("A coupled model resumes bit for bit", "[simulation]") {
  const AnyMesh mesh = simplex_mesh({.cells = {6, 6}, .map = bend});
  Coupled<Brine> model(mesh, brine_names);
  model.set_gravity({0, -gravity});
  model.set_material(Brine{}, {0.3, {1e-9, 1e-6}, 0.05, 0.01});
  model.set_boundary("xmin", {Inflow{1e-4}, Carried{1}});
  model.set_boundary("xmax", {Held{[](const Point& x) { return -1e3 * gravity * x.y(); }}, Outflow{}});
  model.set_initial({0, 0});
  check_resumption({model, Mfmfe(mesh), quiet}, {.end = 2e3, .tolerance = 0.01, .output_every = 500});
}

TEST_CASE("A coupled model refuses what does not fit its physics", "[simulation]") {
  const AnyMesh mesh = box_mesh({.cells = {3}});
  check_refusal(
      [&] {
        return Coupled<Brine>(mesh, {{"p"}, {"water", "salt"}});
      },
      {"2 equations", "1 unknowns"});
  Coupled<Brine> model(mesh, brine_names);
  check_refusal([&] { model.set_material(Brine{}, {.tensors = {1}}); }, {"2 tensors"});
  check_refusal([&] { model.set_boundary("xmin", {Carried{1}, Held{0}}); }, {"Nothing can carry \"water\""});
  model.set_material(Brine{}, {.tensors = {1, 1}});
  check_refusal([&] { return Simulation(model, Tpfa(mesh)); }, {"no initial state"});
  Coupled<TwoMedia> media(mesh, {{"u", "v"}, {"first", "second"}});
  check_refusal([&] { media.set_material(TwoMedia{}, {1, {1, 1}, 0.1}); }, {"dispersed_by"});
}

}  // namespace coupled
