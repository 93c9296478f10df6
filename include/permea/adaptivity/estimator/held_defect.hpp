#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "permea/adaptivity/estimator/potential.hpp"

namespace permea::detail {

/// What a ConformingPotential lacks of the held values, as a polynomial of two degrees more that is continued
/// into the simplices beside the boundary.
class HeldDefect {
 public:
  struct Part {
    double norm;  // in energy
    double mean;
  };

  HeldDefect(const SchemeFields& scheme, const FacetConditions& conditions,
             const ConformingPotential& potential)
      : submesh_(scheme.submesh) {
    const auto& boundaries = scheme.data.problem().boundaries;
    const auto varies = [](const DiffusionProblem::Boundary& one) {
      return one.held && !one.value.is_constant();
    };
    if (submesh_.dimension == 1 || std::ranges::none_of(boundaries, varies)) return;
    const FieldSpace finer(submesh_.dimension, scheme.space.fields.degree + 2);
    const Bernstein on_facets(submesh_.dimension - 1, finer.potentials.degree);
    const std::vector<double> interpolation = on_facets.interpolation();
    std::vector<double> lacking(on_facets.size());
    std::vector<double> own(lacking.size());
    touched_.resize(submesh_.points.size());
    for (const Index facet : conditions.outer) {
      const Index face = submesh_.faces[facet];
      if (conditions.kinds[facet] != FacetKind::held || !varies(boundaries[scheme.data.boundary_of(face)]))
        continue;
      const FacetSide side = submesh_.sides[facet][0];
      for (int k = 0; k < on_facets.size(); ++k)
        lacking[k] = scheme.data.value(face, point_at(submesh_.facet(side), on_facets.node(k))) -
                     potential.trace(side, on_facets.node(k));
      multiply_square<double>(interpolation, lacking, own.data());
      for (int corner = 0; corner <= submesh_.dimension; ++corner)
        touched_[submesh_.corners[side.simplex][corner]] |= corner != side.corner ? 1 : 0;
      for (int k = 0; k < on_facets.size(); ++k)
        coefficients_[key_of(side.simplex,
                             finer.potentials.exponents[finer.potentials.on_facet[side.corner][k]])] = own[k];
    }
    for (Index t = 0; t < submesh_.size(); ++t) {
      const auto corners = std::span(submesh_.corners[t]).first(submesh_.dimension + 1);
      if (std::ranges::count_if(corners, [&](Index vertex) { return touched_[vertex] != 0; }) > 1)
        parts[t] = measure(scheme, finer, t);
    }
  }

  std::map<Index, Part> parts{};  // by simplex

 private:
  using Key = std::array<std::pair<Index, int>, 4>;  // the vertices whose exponent is not 0, with that

  [[nodiscard]] Key key_of(Index t, const Exponents& exponents) const {
    Key key{};
    for (int corner = 0, size = 0; corner <= submesh_.dimension; ++corner) {
      if (exponents[corner] > 0) key[size++] = {submesh_.corners[t][corner], exponents[corner]};
    }
    return key;
  }

  [[nodiscard]] Part measure(const SchemeFields& scheme, const FieldSpace& finer, Index t) const {
    std::vector<double> own;
    for (const Exponents& exponents : finer.potentials.exponents) {
      const Key key = key_of(t, exponents);
      const bool may_have = key[1].second > 0 && std::ranges::all_of(key, [&](const auto& one) {
                              return one.second == 0 || touched_[one.first] != 0;
                            });
      const auto found = may_have ? coefficients_.find(key) : coefficients_.end();
      own.push_back(found == coefficients_.end() ? 0 : found->second);
    }
    std::vector<Point> gradient(finer.size());
    for (int i = 0; i < finer.size(); ++i) gradient[i] = finer.gradient(i, [&](int k) { return own[k]; });
    return {
        scheme.cells[submesh_.cells[t]].stretch * std::sqrt(finer.energy(scheme.metrics[t], gradient.data())),
        std::accumulate(own.begin(), own.end(), 0.0) / count(own)};
  }

  const Submesh& submesh_;
  std::vector<int> touched_;  // per vertex
  std::map<Key, double> coefficients_;
};

}  // namespace permea::detail
