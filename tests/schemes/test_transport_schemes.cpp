#include "../../examples/papers/transport_errors.hpp"
#include "schemes/transport_schemes.hpp"

namespace solutes {

TEST_CASE("The Gaussian peak has the errors of Tables 1.2 and 1.3", "[schemes][slow]") {
  struct Row {
    double delta;
    Index cells;
    double unrefined;
    double uniform;
    double as_defined;  // from an independent program, with P1 in the strip along the boundary too
  };
  for (const auto& [delta, n, unrefined, uniform, as_defined] : {Row{0.1, 10, 0.01277, 0.00491, 0.0080397},
                                                                 {0.1, 20, 0.00354, 0.00270, 0.0036287},
                                                                 {0.1, 40, 0.00173, 0.00143, 0.0017633},
                                                                 {0.001, 10, 0.1419, 0.1347, 0.14333},
                                                                 {0.001, 20, 0.1364, 0.1222, 0.13663},
                                                                 {0.001, 40, 0.1249, 0.1031, 0.12500}}) {
    CAPTURE(delta, n);
    const thesis::GaussianPeak peak{delta};
    const int steps = 16 * n / 10;
    const AnyMesh mesh = box_mesh(thesis::GaussianPeak::box(n));
    const auto printed = [](double value) {
      return WithinAbs(value, 1e-3 * value + 5e-6);
    };  // with five decimals
    CHECK_THAT(peak.error(mesh, steps, true), printed(unrefined));
    CHECK_THAT(peak.error(box_mesh(thesis::GaussianPeak::box(3 * n)), steps, true), printed(uniform));
    CHECK_THAT(peak.error(mesh, steps, false), WithinRel(as_defined, 1e-3));
    CHECK(peak.error(thesis::GaussianPeak::locally_refined(n), steps, true) < 0.97 * unrefined);
  }
}

TEST_CASE("The schemes of Tables 3.10 to 3.13 are of first order", "[schemes][slow]") {
  for (const bool discontinuous : {false, true}) {
    for (const std::string method : {"FV", "CMFE", "FV-FE", "FV-NCFE"}) {
      if (discontinuous && method == "FV") continue;
      CAPTURE(discontinuous, method);
      const auto coarse = thesis::compare(method, {discontinuous}, 2);
      const auto fine = thesis::compare(method, {discontinuous}, 3);
      for (const auto kind : {&thesis::RelativeErrors::constant, &thesis::RelativeErrors::linear,
                              &thesis::RelativeErrors::projection})
        CHECK(std::log2(coarse.*kind / fine.*kind) > 0.9);
      CHECK(fine.linear < 0.004);  // the thesis has 0.0011 to 0.0031
    }
  }
}

TEST_CASE("The travelling wave converges", "[schemes][slow]") {
  for (const double delta : {0.05, 0.01, 0.0001}) {
    for (const std::string& name : combined) {
      CAPTURE(delta, name);
      std::vector<double> errors;
      for (const int refinements : {2, 4}) {
        const thesis::TravellingWave wave{delta};
        const AnyMesh mesh = thesis::TravellingWave::mesh(refinements);
        Simulation simulation(wave.on(mesh), Named{name, mesh}, quiet);
        simulation.run({.end = 0.5, .step = 0.5 / (1 << refinements)});
        errors.push_back(simulation.l2_error("concentration", wave));
        CHECK(simulation.statistics().rejected_steps == 0);
        CHECK(simulation.balance().error() < 1e-9);
      }
      CHECK(errors[1] < 0.6 * errors[0]);  // a shock has the order 1/2 in L2
    }
  }
}

TEST_CASE("Every transport scheme keeps a linear steady state", "[schemes]") {
  const auto check = [](const std::string& name, const AnyMesh& mesh) {
    CAPTURE(name, mesh.dimension(), mesh.cell_count());
    const Field exact = [](const Point& x) { return 3 + x.dot({1, -2, 0.5}); };
    Transport model(mesh);
    model.set_material({.porosity = 0.2,
                        .diffusion = mesh.dimension() == 3 ? Tensor{{3, 1, 0.5}, {1, 2, -0.4}, {0.5, -0.4, 1}}
                                     : mesh.dimension() == 2 ? Tensor{{3, -1}, {-1, 1}}
                                                             : Tensor(2)});
    model.set_boundary(Faces{}, Concentration{exact});
    Simulation simulation(model, Named{name, mesh}, quiet);
    for (int step = 0; step < 2; ++step) simulation.step(1e12);
    CHECK(simulation.centre_error("concentration", exact) < 1e-9);
  };
  for (const std::string& name : all) {
    check(name, simplex_mesh({.cells = {5}}));
    check(name, simplex_mesh({.cells = {5, 4}, .map = bend}));
    check(name, simplex_mesh({.cells = {3, 3, 2}, .map = bend}));
  }
  check("combined-cell", mixed_solids());
  const Where blob = [](const Point& x) { return (x - Point(0.3, 0.4, 0.1)).norm() < 0.4; };
  for (const std::vector<Index>& cells : {std::vector<Index>{5, 5}, {4, 4, 3}}) {
    check("combined-cell", box_mesh({.cells = cells, .map = bend}));
    check("combined-cell", locally_refined_mesh({.cells = cells}, blob));
    check("combined-cell", locally_refined_mesh({.cells = cells}, blob, 2));
  }
}

TEST_CASE("A locally refined box has its cells, its measure and its sides", "[mesh]") {
  const Where corner = [](const Point& x) { return x.x() < 1 && x.y() < 1 && x.z() < 1; };
  const AnyMesh plane = locally_refined_mesh({.upper = {3, 2}, .cells = {3, 2}}, corner);
  CHECK(plane.cell_count() == 5 + 9);
  CHECK(plane.boundary("xmin").size() == 4);
  CHECK_THAT(plane.measure(), WithinRel(6, 1e-13));
  const AnyMesh solid = locally_refined_mesh({.upper = {2, 2, 2}, .cells = {2, 2, 2}}, corner, 2);
  CHECK(solid.cell_count() == 7 + 8);
  CHECK(solid.boundary("zmin").size() == 3 + 4);
  CHECK_THAT(solid.measure(), WithinRel(8, 1e-13));
  check_refusal([&] { return locally_refined_mesh({.cells = {2, 2}}, corner, 1); }, {"factor"});
}

TEST_CASE("The condensed mixed schemes equal the plain ones", "[schemes]") {
  for (const AnyMesh& mesh :
       {simplex_mesh({.cells = {7, 6}, .map = bend}), simplex_mesh({.cells = {3, 3, 2}, .map = bend})}) {
    Transport model(mesh);
    model.set_material({.porosity = 0.3,
                        .longitudinal_dispersivity = 0.3,
                        .transverse_dispersivity = 0.1,
                        .diffusion = 0.02,
                        .bulk_density = 1,
                        .isotherm = Freundlich{0.2, 0.7},
                        .decay = 0.5});
    model.set_velocity([](const Point& x, double t) { return Point(1 + t, x.x() - 0.3); });
    model.set_initial({[](const Point& x) { return 1 + x.x() * x.y(); }});
    model.set_boundary(Faces{}, Outflow{});
    model.set_boundary("xmin", InflowConcentration{2});
    model.set_boundary("ymin", Concentration{1});
    model.add_source({.where = [](const Point& x) { return x.x() > 0.5; }}, 0.7);
    for (const bool upwind : {false, true}) {
      std::vector<std::vector<double>> results;
      for (const bool condensed : {false, true}) {
        Simulation simulation(model, MixedTransport(mesh, {upwind, condensed}), quiet);
        simulation.run({.end = 0.3, .step = 0.1});
        results.push_back(simulation.field("concentration"));
        CHECK(simulation.balance().error() < 1e-10);
      }
      for (Index cell = 0; cell < mesh.cell_count(); ++cell)
        REQUIRE_THAT(results[1][cell], WithinAbs(results[0][cell], 1e-9));
    }
  }
}

TEST_CASE("Without a negative transmissibility the maximum principle holds", "[schemes]") {
  Random random;
  const auto check = [&](const std::string& name, const AnyMesh& mesh, bool acute) {
    CAPTURE(name, mesh.dimension(), mesh.cell_count());
    for (int trial = 0; trial < 4; ++trial) {
      Transport model(mesh);
      model.set_material({.porosity = 0.3,
                          .diffusion = std::pow(10, random(-5, 0)),
                          .bulk_density = 1,
                          .isotherm = trial % 2 == 0 ? Isotherm() : Freundlich{0.5, 0.5}});
      model.set_velocity(
          [a = random(-2, 2), b = random(-2, 2)](const Point& x) { return Point(a + x.y(), b - x.x()); });
      const Field rough = [seed = random(50, 90)](const Point& x) {
        return std::sin(seed * x.dot({1, 2.1, 3.3})) > 0 ? 1.0 : 0.0;
      };
      model.set_initial({rough});
      model.set_boundary(Faces{}, InflowConcentration{rough});
      model.set_boundary("ymin", Concentration{rough});
      std::string warnings;
      Simulation simulation(model, Named{name, mesh},
                            {.warn = [&](const std::string& message) { warnings += message; }});
      for (int step = 0; step < 3; ++step) {
        simulation.step(std::pow(10, random(-3, 0)));
        if (acute) REQUIRE(deviation(simulation, 0.5) <= 0.5 + 1e-10);
      }
      CHECK((simulation.negative_transmissibilities() == 0) == acute);
      CHECK((warnings.find("negative") == std::string::npos) == acute);
    }
  };
  for (const char* name : {"combined-face", "combined-vertex"})
    check(name, simplex_mesh({.cells = {8, 8}}), true);
  check("combined-cell", box_mesh({.cells = {8, 8}, .grading = {3, 0.2}}), true);
  check("combined-vertex", simplex_mesh({.cells = {3, 3, 3}}), true);
  check("combined-cell", box_mesh({.cells = {4, 4, 4}}), true);
  check("combined-cell",
        locally_refined_mesh({.cells = {6, 6}}, [](const Point& x) { return x.x() + x.y() < 0.9; }), true);
  const auto shear = [](const Point& x) { return Point(x.x() + x.y(), x.y()); };
  for (const char* name : {"combined-face", "combined-vertex"})
    check(name, simplex_mesh({.cells = {4, 4}, .map = shear}), false);
}

TEST_CASE("A pulse along each diagonal leaves mirror images, long in the direction of flow", "[schemes]") {
  constexpr Index n = 41;
  const AnyMesh mesh = box_mesh({.lower = {-1, -1}, .upper = {1, 1}, .cells = {n, n}});
  std::vector<double> first;
  for (const Point& way : {Point(1, 1), Point(-1, 1), Point(1, -1), Point(-1, -1)}) {
    Transport model(mesh);
    model.set_material({.porosity = 1, .longitudinal_dispersivity = 0.08, .transverse_dispersivity = 0.008});
    model.set_velocity(way / std::numbers::sqrt2);
    model.set_initial({[](const Point& x) { return std::exp(-200 * x.squared_norm()); }});
    model.set_boundary(Faces{}, InflowConcentration{0});
    Simulation simulation(model, CombinedCell(mesh), quiet);
    simulation.run({.end = 0.25, .step = 0.01});
    const auto plume = simulation.field("concentration");
    if (first.empty()) first = plume;
    std::array<double, 4> moments{};
    for (Index cell = 0; cell < n * n; ++cell) {
      const Index image =
          (way.x() > 0 ? cell % n : n - 1 - cell % n) + n * (way.y() > 0 ? cell / n : n - 1 - cell / n);
      REQUIRE_THAT(plume[cell], WithinAbs(first[image], 1e-9));
      const double along = mesh.cell_centre(cell).dot(way) / std::numbers::sqrt2;
      const std::array terms{1.0, along, std::pow(along - 0.25, 2),
                             mesh.cell_centre(cell).squared_norm() - along * along};
      for (int i = 0; i < 4; ++i) moments[i] += plume[cell] * terms[i];
    }
    CHECK_THAT(moments[1] / moments[0], WithinAbs(0.25, 1e-3));
    // The variance starts at 1/400, and grows by twice the dispersivity per metre.
    CHECK_THAT(moments[2] / moments[0], WithinRel(0.0425, 0.15));
    CHECK(moments[2] > 3 * moments[3]);
  }
}

TEST_CASE("The harmonic average gives layers in series", "[schemes]") {
  const AnyMesh mesh = simplex_mesh({.cells = {4}});
  Transport model(mesh);
  model.set_material(
      {.porosity = 1, .diffusion = [](const Point& x) { return Tensor(1 / (1 + 30 * x.x() * x.x())); }});
  model.set_boundary({.name = "in", .on = "xmin"}, Concentration{1});
  model.set_boundary("xmax", Concentration{0});
  Simulation simulation(model, CombinedFace(mesh, Average::harmonic));
  simulation.step(1e12);
  CHECK_THAT(simulation.balance().inflow("in").rate, WithinRel(1 / 11.0, 1e-9));
}

}  // namespace solutes
