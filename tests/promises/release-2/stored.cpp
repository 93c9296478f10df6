// A user's program that goes on from the checkpoint of a weak form. With an argument it writes that file.
#include <permea/permea.hpp>

#include "../release-1/check.hpp"

using namespace permea;

int main(int argc, char** argv) {
  // A source of 2 in a closed square adds 2 t to the integral of u.
  const AnyMesh mesh = simplex_mesh({.cells = {2, 2}});
  WeakForm<1> form(mesh, [](const FormPoint<1>& at) -> WeakTerms<1> {
    return {.storage = {at.u[0]}, .flux = {-(1 + at.u[0]) * at.gradient[0]}, .source = {2}};
  });
  form.set_initial({[](const Point& x) { return x.x(); }});
  Simulation simulation(form, P2(mesh));
  if (argc > 1) {
    simulation.run({.end = 1, .step = 0.25, .order = 2});
    simulation.checkpoint().write(argv[1]);
    return 0;
  }
  simulation.restore(Checkpoint::read(std::filesystem::path(__FILE__).replace_filename("weak.permea")));
  check_near(simulation.balance().stored, 2.5, 1e-7);
  simulation.run({.end = 2, .step = 0.25, .order = 2});
  check_near(simulation.balance().stored, 4.5, 1e-7);
  check(simulation.statistics().steps == 8);
}
