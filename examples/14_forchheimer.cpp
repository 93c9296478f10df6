// Forchheimer's law, -grad p = (viscosity / k + beta density |q|) q, in the gravel round a well.
#include <iostream>
#include <numbers>
#include <permea/permea.hpp>

int main() {
  using namespace permea;
  constexpr double viscous = 1e-3 / 1e-9;  // Pa s/m2
  constexpr double inertial = 2e4 * 1e3;   // Pa s2/m3
  const auto sector = [](const Point& x) { return x.x() * Point(std::cos(x.y()), std::sin(x.y())); };
  const auto mesh = box_mesh<2>(
      {.lower = {0.1, 0}, .upper = {10, 0.5}, .cells = {80, 16}, .grading = {100, 1}, .map = sector});

  const auto terms = [](const FormPoint<1>& at) -> WeakTerms<1> {
    const auto& drop = at.gradient[0];  // the law, solved for q:
    return {.flux = {-2 * drop / (viscous + sqrt(viscous * viscous + 4 * inertial * drop.norm()))}};
  };
  WeakForm<1> form(mesh, terms, {.unknowns = {"pressure"}, .quantities = {"water"}});
  form.set_boundary("xmin", {Held{0}});
  form.set_boundary("xmax", {Held{1e5}});
  const Simulation flow = steady_simulation(form, Q1(mesh));
  write_vtu("forchheimer.vtu", mesh, flow.fields());

  // With q = c / r, the drop is viscous c log(R / r) + inertial c^2 (1 / r - 1 / R).
  const double c = flow.balance().inflow("xmax").rate / 0.5;
  const double drop = viscous * c * std::log(100) + inertial * c * c * 9.9;
  std::cout << "Yield " << 2 * std::numbers::pi * c << " m2/s, which needs " << drop << " Pa\n";
  return std::abs(drop / 1e5 - 1) < 2e-3 ? 0 : 1;
}
