// The p-Laplacian, -div(|grad u|^(p - 2) grad u) = 1, against its radial solution. Open p_laplacian.vtu.
#include <iostream>
#include <permea/permea.hpp>

int main() {
  using namespace permea;
  constexpr double p = 1.5;
  const Field exact = [](const Point& x) { return (1 - std::pow(x.norm(), 3)) / 12; };

  ConvergenceStudy study({"l2"});
  for (const Index cells : {8, 16, 32}) {
    const auto mesh = simplex_mesh<2>({.lower = {-1, -1}, .upper = {1, 1}, .cells = {cells, cells}});
    WeakForm<1> form(mesh, [](const FormPoint<1>& at) -> WeakTerms<1> {
      return {.flux = {-pow(at.gradient[0].norm(), p - 2) * at.gradient[0]}, .source = {1}};
    });
    form.set_boundary(Faces{}, {Held{exact}});

    const Simulation solution = steady_simulation(form, P2(mesh));  // or HybridRaviartThomas<2>, Hmm, ...
    std::cout << solution.statistics().newton_iterations << " Newton iterations\n";
    study.add(mesh, {solution.l2_error("u", exact)});
    write_vtu("p_laplacian.vtu", solution.pieces());
  }
  std::cout << study;
  return study.rate("l2") > 2.5 ? 0 : 1;
}
