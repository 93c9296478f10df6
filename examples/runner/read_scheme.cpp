#include "read_scheme.hpp"

#include <permea/adaptivity/composite_tpfa.hpp>
#include <permea/gradient/hmm.hpp>
#include <permea/gradient/vag.hpp>
#include <permea/schemes/condensed_rt0.hpp>
#include <permea/schemes/gradient_network.hpp>
#include <permea/schemes/mfmfe.hpp>
#include <permea/schemes/monotone.hpp>
#include <permea/schemes/tpfa.hpp>

namespace runner {
namespace {

using namespace permea;

constexpr MfmfeOptions nonsymmetric{.symmetric = false};
constexpr TpfaOptions as_eclipse{.eclipse = true};

template <class Method, auto... Options>
SteadyState solve_with(const Problem& problem, const SteadyOptions& options) {
  return solve_steady(problem, Method(problem.mesh, Options...), options);
}

/// A scheme with one unknown per cell.
template <class Method, auto Options>
AnyScheme on_cells(const AnyMesh& mesh, Weighting weighting, double interface_cells) {
  support::require(weighting != Weighting::centred,
                   "Centred weighting is for the schemes rt0, hmm, vag, p1 and crouzeix-raviart.");
  auto options = Options;
  options.weighting = weighting;
  options.interface_cells = interface_cells;
  return AnyScheme(Method(mesh, options));
}

template <class Method>
AnyScheme gradient(const AnyMesh& mesh, Weighting weighting, double /*interface_cells*/) {
  return AnyScheme(GradientNetwork(Method(mesh), weighting));
}

struct Maker {
  AnyScheme (*make)(const AnyMesh&, Weighting, double);
  bool takes_interface_cells = false;
};

bool is_refined(const Setting& root) {
  const Setting* const table = root.find("adapt");
  return table != nullptr && (table->find("refine") == nullptr || table->flag("refine"));
}

bool asks_for_eclipse(const Setting& root) {
  const Setting* const given = root.find("transmissibility");
  if (given == nullptr || given->choice({"geometric", "eclipse"}) == "geometric") return false;
  if (is_refined(root) ||
      (root.find("scheme") != nullptr && support::lower_case(root.text("scheme")) != "tpfa"))
    given->fail("it is for the scheme tpfa, on a mesh that is not refined.");
  return true;
}

/// On other cells than boxes, TPFA would meet no tolerance.
SteadyState solve_consistently(const Problem& problem, const SteadyOptions& options) {
  const AnyMesh& mesh = problem.mesh;
  bool simplices = true;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell)
    simplices = simplices && std::ssize(mesh.cell_vertices(cell)) == mesh.dimension() + 1;
  return (simplices ? solve_with<HybridRaviartThomas<0>> : solve_with<Hmm>)(problem, options);
}

/// The first is the default.
template <class Item>
Item pick_scheme(const Setting& root, bool saturated,
                 const std::vector<std::pair<std::string, Item>>& schemes) {
  if (const Setting* thickness = root["mesh"].find("interface_cells"); thickness != nullptr && saturated)
    thickness->fail("thin cells change nothing in saturated flow.");
  const Setting* const name = root.find("scheme");
  return name == nullptr ? schemes[0].second : name->pick(schemes);
}

}  // namespace

SteadySolve read_steady_scheme(const Setting& root) {
  const Setting& mesh = root["mesh"];
  const bool boxes = mesh.find("cells") != nullptr && mesh.find("map") == nullptr &&
                     support::lower_case(mesh.text("shape")) != "simplex";
  const SteadySolve two_point = asks_for_eclipse(root)                    ? solve_with<Tpfa, as_eclipse>
                                : !is_refined(root)                       ? solve_with<Tpfa>
                                : boxes || root.find("scheme") != nullptr ? solve_with<CompositeTpfa>
                                                                          : solve_consistently;
  return pick_scheme<SteadySolve>(root, true,
                                  {{"tpfa", two_point},
                                   {"mfmfe", solve_with<Mfmfe>},
                                   {"mfmfe-nonsymmetric", solve_with<Mfmfe, nonsymmetric>},
                                   {"monotone", solve_with<Monotone>},
                                   {"rt0", solve_with<HybridRaviartThomas<0>>},
                                   {"rt1", solve_with<HybridRaviartThomas<1>>},
                                   {"rt2", solve_with<HybridRaviartThomas<2>>},
                                   {"rt0-condensed", solve_with<CondensedRt0>},
                                   {"hmm", solve_with<Hmm>},
                                   {"vag", solve_with<Vag>},
                                   {"p1", solve_with<P1>},
                                   {"p2", solve_with<P2>},
                                   {"q1", solve_with<Q1>},
                                   {"crouzeix-raviart", solve_with<CrouzeixRaviart>}});
}

AnyScheme read_transient_scheme(const Setting& root, const Problem& problem, const WarningHandler& warn) {
  const Setting* const given = root.find("weighting");
  const Weighting weighting = given == nullptr ? Weighting::upstream
                                               : given->pick<Weighting>({{"upstream", Weighting::upstream},
                                                                         {"centred", Weighting::centred},
                                                                         {"integral", Weighting::integral},
                                                                         {"limited", Weighting::limited}});
  if (const Setting* name = root.find("scheme");
      name != nullptr && (root.find("parameter") != nullptr || root.find("sensitivity") != nullptr ||
                          root.find("observation") != nullptr)) {
    if (std::ranges::count(Words{"rt0-condensed", "rt1", "rt2", "p2", "q1"},
                           support::lower_case(name->text())) > 0)
      name->fail("the command cannot differentiate the scheme ", support::quote(name->text()),
                 ". It can all those of a transient flow, such as rt0, hmm and p1.");
  }
  const auto two_point = asks_for_eclipse(root) ? on_cells<Tpfa, as_eclipse>
                         : is_refined(root)     ? on_cells<CompositeTpfa, TpfaOptions{}>
                                                : on_cells<Tpfa, TpfaOptions{}>;
  const auto maker = pick_scheme<Maker>(root, problem.mobility != Problem::Mobility::degenerate,
                                        {{"tpfa", {two_point, true}},
                                         {"mfmfe", {on_cells<Mfmfe, MfmfeOptions{}>, true}},
                                         {"mfmfe-nonsymmetric", {on_cells<Mfmfe, nonsymmetric>, true}},
                                         {"monotone", {on_cells<Monotone, MonotoneOptions{}>, true}},
                                         {"rt0", {gradient<HybridRaviartThomas<0>>}},
                                         {"hmm", {gradient<Hmm>}},
                                         {"vag", {gradient<Vag>}},
                                         {"p1", {gradient<P1>}},
                                         {"crouzeix-raviart", {gradient<CrouzeixRaviart>}}});
  AnyScheme scheme = root.blame([&] {
    support::require(weighting != Weighting::limited || maker.make == two_point,
                     "Limited weighting is for the scheme tpfa.");
    return maker.make(problem.mesh, weighting, 0);
  });
  const double thickness = root["mesh"].quantity("interface_cells", dimensions::length, 0);
  if (thickness == 0) return scheme;
  if (maker.takes_interface_cells)
    return root["mesh"].blame([&] { return maker.make(problem.mesh, weighting, thickness); });
  warn("The interface_cells are left out, since this scheme has unknowns between materials already.");
  return scheme;
}

}  // namespace runner
