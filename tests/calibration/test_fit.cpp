#include <permea/calibration/fit.hpp>
#include <permea/calibration/fitting/field_prior.hpp>
#include <permea/permea.hpp>

#include "testing.hpp"

namespace fits {
namespace {

using namespace permea;

/// A rod whose pressure is a + b x, with b = inflow / k. It is measured in its ten cells, with errors.
struct Line {
  AnyMesh mesh = box_mesh<1>({.cells = {10}});
  std::vector<std::string> warnings;
  std::vector<Observation> observations;
  double slope = 0;  // these are those of a linear regression
  double level = 0;
  double variance = 0;
  static constexpr double spread = 0.825;  // the sum of the squares of x - 0.5

  Line() {
    for (int i = 0; i < 10; ++i) {
      const double x = 0.05 + 0.1 * i;
      observations.push_back({Reading::probe("pressure", {x}), 3 + 2 * x + 0.1 * std::sin(5.0 * i), 7});
      slope += (x - 0.5) * observations[i].value / spread;
      level += observations[i].value / 10;
    }
    level -= slope / 2;
    for (int i = 0; i < 10; ++i)
      variance += std::pow(level + slope * (0.05 + 0.1 * i) - observations[i].value, 2) / 8;
  }

  Study study(Parameters parameters, const std::function<void(const Parameters&)>& look = {}) {
    const auto make = [this, look](const Parameters& p, const SolverOptions& options) {
      if (look) look(p);
      const auto given = [&](const std::string& name) {
        return std::ranges::count(p.all, name, &Parameter::name) > 0 ? p[name] : 1;
      };
      Darcy model(mesh);
      model.set_fluid({.viscosity = 1});
      model.set_permeability(given("k"));
      model.set_boundary("xmin", Pressure{given("a")});
      model.set_boundary("xmax", Inflow{given("inflow")});
      return steady_simulation(model, Tpfa(mesh), options);
    };
    return {make, std::move(parameters), {}, {.warn = [this](const std::string& message) {
              warnings.push_back(message);
            }}};
  }

  [[nodiscard]] bool warns(const char* phrase) const {
    return std::ranges::any_of(warnings,
                               [&](const std::string& one) { return one.find(phrase) != std::string::npos; });
  }
};

TEST_CASE("A fit of a line has the values, errors and correlation of a linear regression", "[calibration]") {
  Line line;
  const Fit best = fit(line.study({{"a", -400}, {"inflow", 0}}), line.observations);
  const double slope_error = std::sqrt(line.variance / Line::spread);
  CHECK(best.converged);
  CHECK(line.warnings.empty());
  CHECK_THAT(best.parameters["a"], WithinAbs(line.level, 1e-3));
  CHECK_THAT(best.parameters["inflow"], WithinAbs(line.slope, 1e-3));
  CHECK_THAT(best.standard_errors["inflow"], WithinRel(slope_error, 1e-4));
  CHECK_THAT(best.standard_errors["a"],
             WithinRel(std::sqrt(line.variance * (0.1 + 0.25 / Line::spread)), 1e-4));
  CHECK_THAT(best.correlations(0, 1), WithinRel(-0.5 / std::sqrt(Line::spread / 10 + 0.25), 1e-6));
  CHECK_THAT(best.rms, WithinRel(std::sqrt(0.8 * line.variance) / 7, 1e-4));
  CHECK_THAT(best.fitted[9], WithinAbs(line.level + 0.95 * line.slope, 1e-3));
}

TEST_CASE("A fit says what the observations leave open", "[calibration]") {
  Line line;
  SECTION("two parameters of which only the ratio counts, and one that does nothing") {
    const Fit best =
        fit(line.study({{"a", 1}, {"inflow", 5, 0}, {"k", 30, 0}, {"idle", 4}}), line.observations);
    CHECK(best.converged);
    CHECK_THAT(best.parameters["inflow"] / best.parameters["k"], WithinAbs(line.slope, 2e-3));
    CHECK(best.parameters["idle"] == 4);
    for (const char* name : {"inflow", "k", "idle"}) CHECK(std::isinf(best.standard_errors[name]));
    CHECK(best.standard_errors["a"] < 0.1);
    CHECK(line.warns("\"k\": others can make up"));
    CHECK(line.warns("\"idle\": none of them"));
    CHECK(line.warns("\"inflow\" and \"k\" apart"));
  }
  SECTION("a bound") {
    const Fit best = fit(line.study({{"a", 1}, {"inflow", 0.1, -1, 1.5}},
                                    [](const Parameters& p) { CHECK(p["inflow"] <= 1.5); }),
                         line.observations);
    CHECK(best.converged);
    CHECK(best.parameters["inflow"] == 1.5);
    CHECK_THAT(best.parameters["a"], WithinAbs(line.level + (line.slope - 1.5) / 2, 2e-3));
    CHECK(line.warns("\"inflow\" has stopped at its bound"));
  }
  SECTION("a misfit far beyond the deviations") {
    for (Observation& one : line.observations) one.deviation = 1e-3;
    CHECK(fit(line.study({{"a", 1}, {"inflow", 1}}), line.observations).converged);
    CHECK(line.warns("miss the observations by"));
  }
  SECTION("too few runs") {
    int shown = 0;
    const Fit best = fit(line.study({{"a", 1}, {"k", 1e4, 0}}), line.observations,
                         {.max_runs = 2, .progress = [&](const Fit& /*so_far*/) { ++shown; }});
    CHECK(!best.converged);
    CHECK(shown == 2);
    CHECK(line.warns("not converged in 2 runs"));
  }
}

TEST_CASE("A trial that fails shortens the step, but a first run that fails is an error", "[calibration]") {
  Line line;
  int trials = 0;
  double last = 0;
  const auto fails_at_times = [&](const Parameters& p) {
    if (std::abs(std::log(p["k"] / last)) < 1e-4) return;  // it is one of a difference
    last = p["k"];
    if (++trials % 3 == 0) throw SolveError("It fails.");
  };
  const Fit best = fit(line.study({{"a", 1}, {"k", 100, 0}}, fails_at_times), line.observations);
  CHECK(best.converged);
  CHECK(best.failed_runs > 0);
  CHECK_THAT(1 / best.parameters["k"], WithinAbs(line.slope, 2e-3));
  trials = 2;
  check_refusal<SolveError>(
      [&] {
        return fit(line.study({{"a", 1}, {"k", 100, 0}}, fails_at_times), line.observations);
      },
      {"It fails"});
}

TEST_CASE("The prior of a field has its spread, and Matern's correlation", "[calibration]") {
  const AnyMesh mesh = box_mesh({.upper = {10, 10}, .cells = {101, 101}});
  detail::FieldPrior prior(mesh, {.spread = 3, .correlation_length = 2});
  Vector middle = Vector::Zero(mesh.cell_count());
  middle[locate(mesh, {5, 5})] = 1;
  const Vector covariance = prior.field_of(prior.transposed(middle));
  const double scaled_distance = std::sqrt(8.0) / 2 * (20 * 10.0 / 101);
  CHECK_THAT(covariance.dot(middle), WithinRel(9, 0.02));
  CHECK_THAT(covariance[locate(mesh, {5 + 20 * 10.0 / 101, 5})],
             WithinRel(9 * scaled_distance * std::cyl_bessel_k(1, scaled_distance), 0.02));
}

TEST_CASE("A fit of a field that acts linearly is the mean of Bayes's posterior", "[calibration]") {
  const AnyMesh mesh = box_mesh<1>({.cells = {40}});
  const auto make = [&](const Parameters& p, const SolverOptions& options) {
    Darcy model(mesh);
    model.set_fluid({.viscosity = 1});
    model.set_permeability(1);
    model.set_boundary("xmin", Pressure{0});
    model.add_source({}, p.field("source"));
    return steady_simulation(model, Tpfa(mesh), options);
  };
  const FitOptions options{.spread = 2, .correlation_length = 0.3};
  const Fit best = fit({make, {{.name = "source", .cells = std::vector<double>(40), .scale = 1}}},
                       {{Reading::rate("xmin"), -3, 0.5}}, options);
  // The rate is minus the mean source.
  detail::FieldPrior prior(mesh, options);
  const Vector covariance = prior.field_of(prior.transposed(Vector::Constant(40, 1.0 / 40)));
  CHECK(best.converged);
  for (const Index cell : {0, 20})
    CHECK_THAT(best.parameters.cells("source")[cell],
               WithinRel(3 * covariance[cell] / (covariance.mean() + 0.25), 0.02));
}

}  // namespace
}  // namespace fits
