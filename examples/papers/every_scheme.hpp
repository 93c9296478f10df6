#pragma once

#include <functional>
#include <permea/permea.hpp>
#include <string>
#include <vector>

/// One of the schemes for transient flow, on whatever mesh it is given.
struct NamedScheme {
  /// It meets the concept permea::Scheme.
  struct OnMesh {
    permea::AnyMesh cells;
    std::function<permea::FluxNetwork(const permea::Medium&)> network;

    [[nodiscard]] const permea::AnyMesh& mesh() const { return cells; }
  };

  std::string name;
  bool simplices;  ///< whether it needs them, if the cells are not parallelograms
  std::function<permea::FluxNetwork(const permea::AnyMesh&, const permea::Medium&)> network;

  [[nodiscard]] OnMesh on(const permea::AnyMesh& mesh) const {
    return {mesh, [make = network, mesh](const permea::Medium& medium) { return make(mesh, medium); }};
  }
};

/// Centred, these are only the gradient discretizations.
inline std::vector<NamedScheme> every_scheme(permea::Weighting weighting = permea::Weighting::upstream) {
  using namespace permea;
  std::vector<NamedScheme> schemes;
  const auto add = [&](const char* name, bool simplices, auto make) {
    schemes.push_back({name, simplices, [=](const AnyMesh& mesh, const Medium& medium) {
                         if constexpr (Scheme<decltype(make(mesh))>) {
                           return make(mesh).network(medium);
                         } else {
                           return GradientNetwork(make(mesh), weighting).network(medium);
                         }
                       }});
  };
  if (weighting != Weighting::centred) {
    add("tpfa", false, [=](const AnyMesh& mesh) { return Tpfa(mesh, {.weighting = weighting}); });
    add("mfmfe", false, [=](const AnyMesh& mesh) { return Mfmfe(mesh, {.weighting = weighting}); });
    add("mfmfe-nonsymmetric", false,
        [=](const AnyMesh& mesh) { return Mfmfe(mesh, {.symmetric = false, .weighting = weighting}); });
    add("monotone", false, [=](const AnyMesh& mesh) { return Monotone(mesh, {.weighting = weighting}); });
  }
  add("rt0", true, [](const AnyMesh& mesh) { return HybridRaviartThomas<0>(mesh); });
  add("hmm", false, [](const AnyMesh& mesh) { return Hmm(mesh); });
  add("vag", false, [](const AnyMesh& mesh) { return Vag(mesh); });
  add("p1", true, [](const AnyMesh& mesh) { return P1(mesh); });
  add("crouzeix-raviart", true, [](const AnyMesh& mesh) { return CrouzeixRaviart(mesh); });
  return schemes;
}
