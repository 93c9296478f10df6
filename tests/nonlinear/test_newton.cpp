#include <permea/linear/iterative_solver.hpp>
#include <permea/materials/soil.hpp>
#include <permea/nonlinear/newton.hpp>
#include <permea/nonlinear/primary_variables.hpp>
#include <permea/nonlinear/step_control.hpp>

#include "testing.hpp"

using namespace permea;

namespace {

/// u^2 = square
struct RootSystem {
  double linearize() {
    f[0] = u * u - square;
    slope.values()[0] = 2 * u;
    return std::abs(f[0]) / 1e-14;
  }
  [[nodiscard]] const Vector& residual() const { return f; }
  [[nodiscard]] const SparseMatrix& jacobian() const { return slope; }
  void update(const Vector& correction) { u -= correction[0]; }

  double square;
  double u = 1;
  Vector f = Vector(1);
  SparseMatrix slope{1, [](const auto& /*add*/) {}};
};

}  // namespace

TEST_CASE("Newton solves a user's own system, or throws", "[nonlinear]") {
  RootSystem root{.square = 2};
  CHECK(newton(root, IterativeSolver()).iterations == 5);  // Heron's errors: 9e-2, 2e-3, 2e-6, 2e-12, 0
  CHECK_THAT(root.u, WithinRel(std::sqrt(2.0), 1e-15));
  RootSystem imaginary{.square = -2};
  check_refusal<NewtonError>([&] { return newton(imaginary, IterativeSolver(), {.max_iterations = 7}); },
                             {"7 iterations"});
  RootSystem undefined{.square = NAN};
  check_refusal<NewtonError>([&] { return newton(undefined, IterativeSolver()); }, {"not finite"});
}

TEST_CASE("the variable switch follows the curve, with a continuous slope", "[nonlinear]") {
  const Retention curve = GENERATE(as<Retention>(), BrooksCorey{1500, 3}, VanGenuchten{2.8, 2.2},
                                   VanGenuchten{0.8, 1.09}, Gardner{5});
  const VariableSwitch variable(curve);
  for (const double pressure : {-1e8, -1e5, -3000.0, -100.0, 1e4}) {
    const auto [p, se] = variable.point(Dual<>::variable(variable.unknown(pressure)));
    CHECK_THAT(p.value, WithinRel(pressure, 1e-9));
    CHECK_THAT(se.value, WithinRel(curve.saturation(pressure), 1e-9));
  }
  const double kink = variable.unknown(curve.steepest_pressure());
  const auto slope = [&](double u) { return variable.point(Dual<>::variable(u)).pressure.derivative[0]; };
  CHECK_THAT(slope(kink - 1e-9), WithinRel(slope(kink + 1e-9), 1e-6));
  CHECK(variable.limit(kink / 2, 5) == kink + 1e-6);
  CHECK(variable.limit(0.5, -1) == 0.05);
}

TEST_CASE("fixed steps land on outputs and return to their grid", "[nonlinear]") {
  detail::StepControl control({.end = 1, .step = 0.1, .output_every = 0.3, .output_times = {0.45}}, 0);
  std::vector<double> times{0};
  while (times.back() < 1)
    times.push_back(control.next_time(times.back(), control.next_output(times.back())));
  REQUIRE(times.size() == 12);
  CHECK(times[3] == 0.3);
  CHECK(times[5] == 0.45);
  CHECK(times[6] == 0.5);
  CHECK(times[11] == 1);
  check_refusal([] { return detail::StepControl({.end = 1, .output_times = {2}}, 0); }, {"output time 2"});
  check_refusal([] { return detail::StepControl({.end = NAN}, 0); }, {"end time"});
  check_refusal([] { return detail::StepControl({.end = 1, .step = -1}, 0); }, {"time step"});
}
