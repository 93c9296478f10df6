#include <permea/permea.hpp>

#include "testing.hpp"

using namespace permea;

namespace {

const WarningHandler ignored = [](const std::string& /*message*/) {};

Where plane(int axis, double level) {
  return [=](const Point& x) { return std::abs(x[axis] - level) < 1e-9; };
}

/// Calls `visit(scheme)` for those that take fractures in the rock. TPFA is consistent on the boxes alone.
template <class Visit>
void for_each_fracture_scheme(const AnyMesh& mesh, bool boxes, const Visit& visit) {
  const auto as = [&](const char* name, const auto& scheme) {
    INFO(name << (boxes ? " on boxes" : " on simplices") << " of dimension " << mesh.dimension());
    visit(scheme);
  };
  if (boxes) as("tpfa", Tpfa(mesh));
  as("mfmfe", Mfmfe(mesh));
  as("rt0", HybridRaviartThomas<0>(mesh));
  as("hmm", Hmm(mesh));
  as("vag", Vag(mesh));
}

template <class Visit>
void for_each_unit_box(Index cells, const Visit& visit) {
  for (const int dimension : {2, 3}) {
    const Box box{.cells = std::vector<Index>(dimension, cells)};
    visit(box_mesh(box), true);
    visit(simplex_mesh(box), false);
  }
}

Darcy unit_drop(const AnyMesh& mesh, double rock, const Varying<Tensor>& fractures) {
  Darcy model(mesh);
  model.set_fluid({.viscosity = 1});
  model.set_permeability(rock);
  model.set_permeability("fractures", fractures);
  model.set_boundary("xmin", Pressure{1});
  model.set_boundary("xmax", Pressure{0});
  return model;
}

/// Of the largest flux: how far the cells and the inner faces are from balance.
double imbalance(const SteadyState& flow) {
  const AnyMesh& mesh = flow.mesh();
  std::vector<double> sums(mesh.cell_count() + mesh.face_count());
  double largest = 0;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    for (const Index face : mesh.cell_faces(cell)) {
      sums[cell] += flow.outflow(cell, face);
      sums[mesh.cell_count() + face] += mesh.on_outside(face) ? 0 : flow.outflow(cell, face);
      largest = worse(largest, std::abs(flow.outflow(cell, face)));
    }
  }
  double worst = 0;
  for (const double sum : sums) worst = worse(worst, std::abs(sum));
  return worst / largest;
}

const Soil fissure{.porosity = 1, .permeability = 1e-10, .retention = VanGenuchten{.alpha = 20, .n = 2.5}};

/// Water stands on a fissure of 0.5 mm between two dry blocks of loam, whose own top is sealed.
Richards imbibition(const AnyMesh& mesh, const Cells& opening) {
  Richards model(mesh);
  model.set_soil(soil_catalogue("loam"));
  model.set_soil(opening, fissure);
  model.set_initial(PressureHead{-10});
  model.set_boundary({.name = "pond", .on = "ymax", .where = [](const Point& x) { return x.x() == 0; }},
                     PressureHead{0.01});
  return model;
}

}  // namespace

TEST_CASE("inner faces become cells of fractures", "[mesh]") {
  const AnyMesh rock =
      box_mesh<3>({.lower = {5e5, 6e6, 0}, .upper = {5e5 + 4, 6e6 + 4, 4}, .cells = {4, 4, 4}});
  const auto half = [](const Point& x) { return std::abs(x.z() - 2) < 1e-9 && x.x() < 5e5 + 2; };
  const AnyMesh mesh = with_fractures(rock, {{.name = "bed", .where = half, .aperture = 0.01},
                                             {.where = plane(0, 5e5 + 1), .aperture = 0.1}});
  CHECK(mesh.cell_count() == 64 + 8 + 16);
  CHECK_THAT(mesh.measure(), WithinRel(64 + 0.08 + 1.6, 1e-14));
  CHECK(mesh.region("bed").size() == 8);
  CHECK(mesh.boundary("xmin").size() == 16 + 4);
  CHECK(mesh.boundary("xmax").size() == 16);
  Index tips = 0;
  Index crossings = 0;
  for (Index face = 0; face < mesh.face_count(); ++face) {
    tips += mesh.on_boundary(face) && !mesh.on_outside(face) ? 1 : 0;
    crossings += mesh.face_cells(face).size() == 4 ? 1 : 0;
  }
  CHECK((tips == 4 && crossings == 4));
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {  // by the divergence theorem
    double volume = 0;
    for (const Index face : mesh.cell_faces(cell)) {
      const FaceGeometry side = mesh.face_geometry(face, cell);
      volume += side.measure * side.normal.dot(side.centre - mesh.local_centre(cell)) / 3;
    }
    CHECK_THAT(volume, WithinRel(mesh.cell_measure(cell), 1e-12));
  }
  CHECK(mesh.aperture(locate(mesh, {5e5 + 1.04, 6e6 + 0.5, 0.5})) == 0.1);
  CHECK(!mesh.is_fracture(locate(mesh, {5e5 + 1.06, 6e6 + 0.5, 0.5})));

  check_refusal([&] { return with_fractures(rock, {{.where = plane(2, 1.4), .aperture = 1}}); },
                {"no inner face"});
  std::string warning;
  (void)with_fractures(rock, {{.where = plane(2, 1.5), .aperture = 1}},
                       [&](const std::string& message) { warning += message; });
  CHECK(warning.find("only the centre") != std::string::npos);
  check_refusal([&] { return with_fractures(rock, {{.where = half}}); }, {"aperture", "positive"});
  check_refusal([&] { return with_fractures(mesh, {{.where = half, .aperture = 1}}); }, {"already"});
  check_refusal([&] { return refined(mesh); }, {"fractures in its rock"});
  check_refusal([&] { return Monotone(mesh); }, {"no fractures", "rt0"});
  check_refusal([&] { return Q1(mesh); }, {"no fractures", "rt0"});
}

TEST_CASE("fractures along the flow add their conductance, and across it their resistance", "[models]") {
  for_each_unit_box(4, [](const AnyMesh& rock, bool boxes) {
    const AnyMesh along = with_fractures(rock, {{.where = plane(1, 0.5), .aperture = 0.01}});
    for_each_fracture_scheme(along, boxes, [&](const auto& scheme) {
      const SteadyState flow = solve_steady(unit_drop(along, 1e-5, fracture_permeability(along)), scheme);
      CHECK_THAT(flow.balance().inflow("xmin").rate, WithinRel(1e-5 + 1e-6 / 12, 1e-8));
      CHECK_THAT(flow.velocity(along.cell_count() - 1).x(), WithinRel(1e-4 / 12, 1e-7));
    });
    const AnyMesh across = with_fractures(rock, {{.where = plane(0, 0.5), .aperture = 0.01}});
    for_each_fracture_scheme(across, boxes, [&](const auto& scheme) {
      const SteadyState flow =
          solve_steady(unit_drop(across, 1, fracture_permeability(across, 1e3, 1e-3)), scheme);
      CHECK_THAT(flow.balance().inflow("xmin").rate, WithinRel(1 / 11.0, 1e-8));
      CHECK_THAT(flow.value(across.cell_count() - 1), WithinRel(0.5, 1e-8));
    });
  });
}

TEST_CASE("a barrier cuts a fracture that it crosses, and not one that it ends on", "[models]") {
  for_each_unit_box(4, [](const AnyMesh& rock, bool boxes) {
    for (const double reach : {1.0, 0.5}) {
      const auto barrier = [=](const Point& x) { return plane(0, 0.5)(x) && x.y() < reach; };
      const AnyMesh mesh = with_fractures(rock, {{.name = "barrier", .where = barrier, .aperture = 1e-3},
                                                 {.where = plane(1, 0.5), .aperture = 1e-3}});
      Darcy model = unit_drop(mesh, 1e-12, 1);
      model.set_permeability("barrier", 1e-4);
      const double crossing = reach == 1 ? 1e-3 * ((1e4 + 1) / 2 - 1) : 0;  // of the harmonic mean, over 1 mm
      for_each_fracture_scheme(mesh, boxes, [&](const auto& scheme) {
        const SteadyState flow = solve_steady(model, scheme);
        const bool lumped =
            std::same_as<decltype(scheme), const Vag&> && mesh.dimension() == 3;  // which is of first order
        CHECK_THAT(flow.balance().inflow("xmin").rate,
                   WithinRel(1e-3 / (1 + crossing), lumped ? 0.04 : 1e-6));
        CHECK(imbalance(flow) < 1e-7);
      });
    }
  });
}

TEST_CASE("a fracture that ends in the rock draws the flow as an ellipse does", "[models]") {
  // A slit of length 2 L that conducts perfectly, along a unit gradient, carries 2 L through its middle.
  std::vector<double> lines;
  for (int i = -40; i <= 40; ++i)
    lines.push_back(
        std::copysign(std::abs(i) <= 24 ? std::abs(i) / 20.0 : 1.2 * std::pow(1.25, std::abs(i) - 24), i));
  const AnyMesh mesh = with_fractures(
      box_mesh<2>({.lines = {lines, lines}}),
      {{.where = [](const Point& x) { return x.y() == 0 && std::abs(x.x()) < 1; }, .aperture = 1e-4}});
  Darcy model(mesh);
  model.set_fluid({.viscosity = 1});
  model.set_permeability(1);
  model.set_permeability("fractures", 1e9);
  model.set_boundary({}, Pressure{[](const Point& x) { return -x.x(); }});
  for_each_fracture_scheme(mesh, true, [&](const auto& scheme) {
    const SteadyState flow = solve_steady(model, scheme);
    CHECK_THAT(1e-4 * flow.velocity(locate(mesh, {0.01, 0})).x(), WithinRel(2.0, 0.025));
    CHECK(imbalance(flow) < 1e-6);
  });
}

TEST_CASE("water imbibes from a fracture as from one that is resolved", "[models][slow]") {
  std::vector<double> half{0};
  for (int i = 0; i < 40; ++i) half.push_back(half.back() + 2e-4 * std::pow(1.08, i));
  const auto block = [&](double gap) {
    std::vector<double> xs;
    for (const double x : half) xs.insert(xs.end(), {x + gap / 2, -x - gap / 2});
    std::ranges::sort(xs);
    xs.erase(std::unique(xs.begin(), xs.end()), xs.end());
    std::vector<double> ys;
    for (int i = 0; i <= 40; ++i) ys.push_back(0.005 * i);
    return box_mesh<2>({.lines = {xs, ys}});
  };
  const auto uptake = [](const Richards& model, const auto& scheme) {
    Simulation run(model, scheme, {.warn = ignored});
    run.run({.end = 600});
    CHECK(run.balance().error() < 1e-7);
    return run.balance().inflow("pond").total;
  };
  const AnyMesh resolved = block(5e-4);
  const AnyMesh mesh = with_fractures(block(0), {{.where = plane(0, 0), .aperture = 5e-4}});
  double expected = 0;
  const auto compare = [&](const char* name, const auto& make) {
    INFO(name);
    expected = uptake(imbibition(resolved, {.where = plane(0, 0)}), make(resolved));
    CHECK(expected > 5 * 5e-4 * 0.2);  // so that most of it is in the blocks
    const double own = uptake(imbibition(mesh, {.region = "fractures"}), make(mesh));

    CHECK_THAT(own, WithinRel(expected, 0.02));
  };
  compare("tpfa", [](const AnyMesh& own) { return Tpfa(own); });
  // Resolved, VAG would give the pond the rock's vertices at the fissure's mouth too.
  CHECK_THAT(uptake(imbibition(mesh, {.region = "fractures"}), Vag(mesh)), WithinRel(expected, 0.02));
  compare("thin cells", [](const AnyMesh& own) { return Tpfa(own, {.interface_cells = 1e-6}); });
  compare("integral", [](const AnyMesh& own) { return Tpfa(own, {.weighting = Weighting::integral}); });
  compare("mfmfe", [](const AnyMesh& own) { return Mfmfe(own); });
  compare("rt0", [](const AnyMesh& own) { return HybridRaviartThomas<0>(own); });
  compare("hmm", [](const AnyMesh& own) { return Hmm(own); });
}

TEST_CASE("a solute diffuses from a fracture into its rock as Tang found", "[models]") {
  // Tang, Frind and Sudicky (1981), without dispersion: c = erfc(n sqrt(D) x / (a v sqrt(t - x / v))), with D
  // in the pores.
  constexpr double aperture = 1e-4;
  constexpr double speed = 1e-4;
  constexpr double porosity = 0.01;
  constexpr double diffusion = 1e-10;
  std::vector<double> xs;
  std::vector<double> ys;
  for (int i = 0; i <= 100; ++i) xs.push_back(0.2 * i);
  for (int i = -16; i <= 16; ++i) ys.push_back(std::copysign(1e-3 * (std::pow(1.35, std::abs(i)) - 1), i));
  const AnyMesh mesh =
      with_fractures(box_mesh<2>({.lines = {xs, ys}}), {{.where = plane(1, 0), .aperture = aperture}});
  Transport solute(mesh);
  solute.set_material({.porosity = porosity, .diffusion = porosity * diffusion});
  solute.set_material("fractures", {.porosity = 1});
  solute.set_entering("xmin", Concentration{1});
  for_each_fracture_scheme(mesh, true, [&](const auto& scheme) {
    Simulation run(carried_by(solve_steady(unit_drop(mesh, 1e-18, 20 * speed), scheme), solute),
                   CombinedCell(mesh));
    run.run({.end = 4e6});
    for (const double x : {2.1, 10.1, 16.1})
      CHECK_THAT(run.probe("concentration", {x, 0}),
                 WithinAbs(std::erfc(porosity * std::sqrt(diffusion) * x /
                                     (aperture * speed * std::sqrt(4e6 - x / speed))),
                           0.003));
    CHECK(run.balance().error() < 1e-9);
  });
}

TEST_CASE("a well draws from a fracture that it lies in, or passes", "[models]") {
  const auto rate_of = [](const AnyMesh& mesh, const Well& well, const auto& scheme) {
    Darcy model = unit_drop(mesh, 1e-12, 1);
    model.set_boundary("xmax", Pressure{1});
    model.add_well(well);
    return -solve_steady(model, scheme, {.warn = ignored}).balance().inflow("well 1").rate;
  };
  for (const int dimension : {2, 3}) {  // from both ends of the fracture, over half of its length
    const AnyMesh mesh =
        with_fractures(box_mesh(Box{.cells = dimension == 2 ? std::vector{8, 2} : std::vector{8, 2, 3}}),
                       {{.where = plane(1, 0.5), .aperture = 1e-3}});
    const Well well{.at = {0.5, 0.5}, .all_layers = dimension == 3, .radius = 1e-3, .control = Pressure{0}};
    CHECK_THAT(rate_of(mesh, well, Tpfa(mesh)), WithinRel(4e-3, 1e-6));
    CHECK_THAT(rate_of(mesh, well, Hmm(mesh)), WithinRel(4e-3, 0.1));
  }
  // By images, a well in the middle of a unit square between two held sides has the resistance ln(0.876 / r)
  // / (2 pi).
  const AnyMesh bedded =
      with_fractures(box_mesh<3>({.cells = {21, 21, 2}}), {{.where = plane(2, 0.5), .aperture = 1e-3}});
  double resistance = std::log(2 / (std::numbers::pi * 1e-3));
  for (int n = 1; n < 10; ++n) resistance -= 2 * std::log(std::tanh(n * std::numbers::pi / 2));
  CHECK_THAT(rate_of(bedded, {.at = {0.5, 0.5}, .all_layers = true, .radius = 1e-3, .control = Pressure{0}},
                     Tpfa(bedded)),
             WithinRel(2e-3 * std::numbers::pi / resistance, 0.005));
}

TEST_CASE("fractured ground at rest stays at rest, and a flood conserves both phases", "[models]") {
  for_each_unit_box(4, [](const AnyMesh& rock, bool boxes) {
    if (rock.dimension() == 3 && !boxes) return;
    const auto short_one = [](const Point& x) { return plane(1, 0.5)(x) && x.x() < 0.75; };
    const AnyMesh mesh = with_fractures(
        rock, {{.where = plane(0, 0.5), .aperture = 1e-3}, {.where = short_one, .aperture = 1e-3}});
    Richards soil(mesh);
    soil.set_soil(soil_catalogue("loam"));
    soil.set_soil("fractures", fissure);
    soil.set_initial(WaterTable{0.3});
    soil.set_boundary("xmin", WaterTable{0.3});
    TwoPhase flood(mesh);
    flood.set_fluids({}, {.density = 800, .viscosity = 5e-3});
    flood.set_rock({.porosity = 0.2, .permeability = 1e-13}, {.retention = BrooksCorey{5e3, 2}});
    flood.set_rock("fractures", {.porosity = 1, .permeability = 1e-10}, {.retention = BrooksCorey{100, 2}});
    flood.set_initial(Pressure{1e6}, Saturation{0.2});
    flood.set_boundary("xmin", Pressure{1.1e6}, Saturation{1});
    flood.set_boundary("xmax", Pressure{1e6}, Saturation{0.2});
    for_each_fracture_scheme(mesh, boxes, [&](const auto& scheme) {
      Simulation rest(soil, scheme, {.warn = ignored});
      rest.run({.end = units::year, .step = units::year / 2});
      for (const double head : rest.field("head")) CHECK_THAT(head, WithinAbs(0.3, 1e-9));
      Simulation run(flood, scheme, {.warn = ignored});
      run.run({.end = 3000, .step = 300});
      for (const Balance& balance : run.balances()) CHECK(balance.error() < 1e-6);
      CHECK(run.statistics().rejected_steps <= 3);
    });
  });
}

namespace {

/// Heat that the water carries, and that the ground conducts.
struct WarmWater {
  static constexpr int unknowns = 2;
  static constexpr std::array fluxes{FluxKind{.equation = 0}, FluxKind{.equation = 1, .follows = 0},
                                     FluxKind{.equation = 1, .tensor = 1}};

  template <class S>
  [[nodiscard]] Terms<S, 2, 3> terms(const std::array<S, 2>& u) const {
    return {.storage = {1.0, u[1]}, .fluxes = {{{u[0], 1.0}, {.mobility = u[1]}, {u[1], 1.0}}}};
  }
};

}  // namespace

TEST_CASE("a user's coupled model gives a fracture a tensor for each flux", "[models]") {
  const AnyMesh mesh =
      with_fractures(box_mesh<2>({.cells = {4, 4}}), {{.where = plane(0, 0.5), .aperture = 0.01}});
  Coupled<WarmWater> model(mesh, {.unknowns = {"pressure", "temperature"}, .quantities = {"water", "heat"}});
  model.set_material(WarmWater{}, {.porosity = 0.2, .tensors = {1, 2}});
  model.set_material("fractures", WarmWater{}, {.porosity = 1, .tensors = {100, 0.02}});
  model.set_boundary("xmin", {Held{0}, Held{1}});
  model.set_boundary("xmax", {Held{0}, Held{0}});
  model.set_initial({0, 0});
  for_each_fracture_scheme(mesh, true, [&](const auto& scheme) {
    Simulation run(model, scheme);
    run.run({.end = 1e3, .step = 2e2});
    CHECK_THAT(run.balances()[1].inflow("xmin").rate, WithinRel(1 / (1 / 2.0 + 0.01 / 0.02), 1e-6));
  });
}
