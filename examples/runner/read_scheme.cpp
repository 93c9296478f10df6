#include "read_scheme.hpp"

#include <permea/gradient/hmm.hpp>
#include <permea/gradient/vag.hpp>
#include <permea/schemes/condensed_rt0.hpp>
#include <permea/schemes/gradient_network.hpp>
#include <permea/schemes/mfmfe.hpp>
#include <permea/schemes/tpfa.hpp>

namespace runner {
namespace {

using namespace permea;

constexpr MfmfeOptions nonsymmetric{.symmetric = false};

template <class Method, auto... Options>
SteadyState solve_with(const Problem& problem, const SteadyOptions& options) {
  return solve_steady(problem, Method(problem.mesh, Options...), options);
}

template <class Method, auto... Options>
AnyScheme make(const AnyMesh& mesh, Weighting weighting) {
  if constexpr (std::same_as<Method, Tpfa>) {
    if (weighting != Weighting::centred) return AnyScheme(Tpfa(mesh, {.weighting = weighting}));
  }
  support::require(weighting == Weighting::upstream || weighting == Weighting::centred,
                   "Integral and limited weighting are for the scheme tpfa.");
  if constexpr (Scheme<Method>) {
    support::require(weighting == Weighting::upstream,
                     "Centred weighting is for the schemes rt0, hmm, vag, p1 and crouzeix-raviart.");
    return AnyScheme(Method(mesh, Options...));
  } else {
    return AnyScheme(GradientNetwork(Method(mesh, Options...), weighting));
  }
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
  return pick_scheme<SteadySolve>(root, true,
                                  {{"tpfa", solve_with<Tpfa>},
                                   {"mfmfe", solve_with<Mfmfe>},
                                   {"mfmfe-nonsymmetric", solve_with<Mfmfe, nonsymmetric>},
                                   {"rt0", solve_with<HybridRaviartThomas<0>>},
                                   {"rt1", solve_with<HybridRaviartThomas<1>>},
                                   {"rt2", solve_with<HybridRaviartThomas<2>>},
                                   {"rt0-condensed", solve_with<CondensedRt0>},
                                   {"hmm", solve_with<Hmm>},
                                   {"vag", solve_with<Vag>},
                                   {"p1", solve_with<P1>},
                                   {"crouzeix-raviart", solve_with<CrouzeixRaviart>}});
}

AnyScheme read_transient_scheme(const Setting& root, const Problem& problem, const WarningHandler& warn) {
  const Setting* const given = root.find("weighting");
  const Weighting weighting = given == nullptr ? Weighting::upstream
                                               : given->pick<Weighting>({{"upstream", Weighting::upstream},
                                                                         {"centred", Weighting::centred},
                                                                         {"integral", Weighting::integral},
                                                                         {"limited", Weighting::limited}});
  const auto maker =
      pick_scheme<decltype(&make<Tpfa>)>(root, problem.mobility != Problem::Mobility::degenerate,
                                         {{"tpfa", make<Tpfa>},
                                          {"mfmfe", make<Mfmfe>},
                                          {"mfmfe-nonsymmetric", make<Mfmfe, nonsymmetric>},
                                          {"rt0", make<HybridRaviartThomas<0>>},
                                          {"hmm", make<Hmm>},
                                          {"vag", make<Vag>},
                                          {"p1", make<P1>},
                                          {"crouzeix-raviart", make<CrouzeixRaviart>}});
  AnyScheme scheme = root.blame([&] { return maker(problem.mesh, weighting); });
  const TpfaOptions options{
      .interface_cells = root["mesh"].quantity("interface_cells", dimensions::length, 0),
      .weighting = weighting};
  if (options.interface_cells == 0) return scheme;
  if (maker == make<Tpfa>) return root["mesh"].blame([&] { return AnyScheme(Tpfa(problem.mesh, options)); });
  warn("The interface_cells are for the scheme tpfa, and are left out.");
  return scheme;
}

}  // namespace runner
