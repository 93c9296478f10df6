// Two-point fluxes keep saturations in bounds but need an orthogonal mesh; gradient schemes take any mesh but
// may leave the bounds. A nonlinear scheme does both. Water soaks into a dry, anisotropic rock on a distorted
// mesh, and the exact solution depends on x alone. `05_tp_or_not_tp [CELLS] > trade-off.csv`, and
// `05_tp_or_not_tp.py trade-off.csv trade-off.png` draws it.
#include <iostream>
#include <permea/permea.hpp>

using namespace permea;

TwoPhase imbibition(const AnyMesh& mesh, const Tensor& permeability, Formulation formulation) {
  TwoPhase model(mesh);
  model.set_formulation(formulation);
  model.set_rock({.porosity = 0.3, .permeability = permeability},
                 {.retention = BrooksCorey{.entry_pressure = 5000, .exponent = 2}});
  model.set_initial(NonwettingPressure{0}, Saturation{0});
  model.set_boundary("xmin", NonwettingPressure{0}, Saturation{0.9});
  return model;
}

int main(int count, char** arguments) {
  const Index cells = count > 1 ? std::stoi(arguments[1]) : 20;
  const Schedule schedule{.end = 1000, .step = 25};

  const auto line = box_mesh<1>({.cells = {2000}});
  Simulation reference(imbibition(line, 1e-10, Formulation::global_pressure), Tpfa(line));
  reference.run(schedule);
  const Field exact = [profile = reference.field("saturation")](const Point& x) {
    return profile[std::clamp(static_cast<int>(2000 * x.x()), 0, 1999)];
  };

  const auto mesh = simplex_mesh<2>({.cells = {cells, cells}, .map = [](const Point& x) {
                                       return x + Point(0.4 * x.x() * (1 - x.x()) * std::sin(6 * x.y()));
                                     }});
  const auto run = [&](const char* name, Formulation formulation, const auto& scheme) {
    Simulation simulation(imbibition(mesh, Tensor{{1e-10, 0}, {0, 1e-9}}, formulation), scheme,
                          {.warn = [](const std::string& /*message*/) {}});
    simulation.run(schedule);
    std::cout << name << ',' << (formulation == Formulation::global_pressure ? "global" : "phase") << ','
              << simulation.centre_error("saturation", exact) << ',' << simulation.bounds_violation() << '\n';
  };

  std::cout << "scheme,pressure,error,bounds_violation\n";
  for (const auto& [formulation, weighting] : {std::pair{Formulation::global_pressure, Weighting::centred},
                                               std::pair{Formulation::phase_pressure, Weighting::upstream}}) {
    run("tpfa", formulation, Tpfa(mesh));  // TP or not TP: the scheme is all that changes
    run("monotone", formulation, Monotone(mesh));
    run("mfmfe", formulation, Mfmfe(mesh));
    run("rt0", formulation, GradientNetwork(HybridRaviartThomas<0>(mesh), weighting));
    run("hmm", formulation, GradientNetwork(Hmm(mesh), weighting));
    run("vag", formulation, GradientNetwork(Vag(mesh), weighting));
    run("p1", formulation, GradientNetwork(P1(mesh), weighting));
    run("crouzeix-raviart", formulation, GradientNetwork(CrouzeixRaviart(mesh), weighting));
  }
}
