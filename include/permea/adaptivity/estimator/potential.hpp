#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>
#include <vector>

#include "permea/adaptivity/estimator/facet_conditions.hpp"

namespace permea::detail {

/// A continuous potential that has the held values, and whose gradient is near the scheme's. In each simplex
/// a polynomial is fitted to that gradient, and those that meet are averaged, each by how well its simplex
/// conducts (Vohralik 2007, section 4).
class ConformingPotential {
 public:
  ConformingPotential(const SchemeFields& scheme, const FacetConditions& conditions)
      : scheme_(scheme),
        submesh_(scheme.submesh),
        space_(scheme.space),
        on_facets_(space_.dimension - 1, space_.potentials.degree) {
    Index size = 0;
    std::tie(numbers, size) = submesh_.number(space_.potentials);
    assign(values, size);
    fixed.resize(size);
    average();
    impose(conditions);
  }

  [[nodiscard]] const Index* numbers_of(Index t) const {
    return &numbers[static_cast<std::size_t>(t) * space_.potentials.size()];
  }

  [[nodiscard]] Point gradient(Index t, int i) const {
    return space_.gradient(i, [&, own = numbers_of(t)](int k) { return values[own[k]]; });
  }

  [[nodiscard]] double value(Index t, const BarycentricPoint& at) const {
    double sum = 0;
    for (int k = 0; k < space_.potentials.size(); ++k)
      sum += space_.potentials.value(k, at) * values[numbers_of(t)[k]];
    return sum;
  }

  /// At a point that has these coordinates in the facet.
  [[nodiscard]] double trace(FacetSide side, const BarycentricPoint& at) const {
    double sum = 0;
    for (int k = 0; k < on_facets_.size(); ++k) sum += on_facets_.value(k, at) * values[number_on(side, k)];
    return sum;
  }

  [[nodiscard]] double mean(Index t) const {
    double sum = 0;
    for (int k = 0; k < space_.potentials.size(); ++k) sum += values[numbers_of(t)[k]];
    return sum / space_.potentials.size();
  }

  [[nodiscard]] Index number_on(FacetSide side, int k) const {
    return numbers_of(side.simplex)[space_.potentials.on_facet[side.corner][k]];
  }
  [[nodiscard]] int size_on_facet() const { return on_facets_.size(); }

  std::vector<Index> numbers{};  // per simplex and coefficient
  std::vector<double> values{};
  std::vector<char> fixed{};

 private:
  /// Turns the sums that average() collects into the coefficients of mean 0 whose differences along all edges
  /// are nearest to those of a gradient.
  [[nodiscard]] std::vector<double> fitting() const {
    const int size = space_.potentials.size();
    std::vector<double> normal(static_cast<std::size_t>(size) * size, 1);
    for (const Exponents& up : space_.raised) {
      for (int i = 0; i <= space_.dimension; ++i) {
        normal[up[i] * size + up[i]] += space_.dimension + 1;
        for (int j = 0; j <= space_.dimension; ++j) normal[up[i] * size + up[j]] -= 1;
      }
    }
    return dense_inverse(size, std::move(normal));
  }

  [[gnu::flatten]] void average() {
    const std::vector<double> fit = fitting();
    std::vector<double> weights(values.size());
    std::vector<double> sums(space_.potentials.size());
    std::vector<double> local(sums.size());
    for (Index t = 0; t < submesh_.size(); ++t) {
      std::ranges::fill(sums, 0);
      for (int i = 0; i < space_.size(); ++i) {
        const Point g =
            scheme_.gradients[static_cast<std::size_t>(t) * space_.size() + i] / space_.potentials.degree;
        for (int corner = 0; corner <= space_.dimension; ++corner)
          sums[space_.raised[i][corner]] +=
              (corner == 0 ? 0 : (space_.dimension + 1) * g[corner - 1]) - (g.x() + g.y() + g.z());
      }
      multiply_square<double>(fit, sums, local.data());
      const double weight = scheme_.metrics[t].trace();
      for (std::size_t k = 0; k < local.size(); ++k) {
        const Index number = numbers_of(t)[k];
        values[number] +=
            weight / (weights[number] += weight) * (scheme_.means[t] + local[k] - values[number]);
      }
    }
  }

  /// A stiff facet gets the potential that drives the scheme's outflow. The held ones come last, and so
  /// prevail.
  void impose(const FacetConditions& conditions) {
    constexpr double least_jump = 1e-6;  // of the range of the potential
    constexpr double round_off = 1e-12;
    const DiffusionData& data = scheme_.data;
    const std::vector<double> interpolation = on_facets_.interpolation();
    std::vector<double> given(on_facets_.size());
    std::vector<double> coefficients(given.size());
    std::vector<Index> holders(values.size(), no_index);  // the boundaries
    const auto [lowest, highest] = std::ranges::minmax(values);
    for (const FacetKind kind : {FacetKind::stiff, FacetKind::held}) {
      for (const Index facet : conditions.outer) {
        if (conditions.kinds[facet] != kind) continue;
        const Index face = submesh_.faces[facet];
        const FacetSide side = submesh_.sides[facet][0];
        for (int k = 0; k < on_facets_.size(); ++k) {
          const Point x = point_at(submesh_.facet(side), on_facets_.node(k));
          given[k] = data.value(face, x);
          if (kind == FacetKind::held) continue;
          const double density =
              scheme_.result.outflows(submesh_.cells[side.simplex], face) / data.mesh().face_measure(face);
          given[k] = data.transfer(face, x) > 0 ? (given[k] + density) / data.transfer(face, x)
                                                : values[number_on(side, k)];
        }
        const double level = given[0];  // so that a constant stays as it is
        for (double& one : given) one -= level;
        multiply_square<double>(interpolation, given, coefficients.data());
        for (int k = 0; k < on_facets_.size(); ++k) {
          const Index number = number_on(side, k);
          const double jump = std::abs(level + coefficients[k] - values[number]);
          values[number] = level + coefficients[k];
          fixed[number] = 1;
          if (kind != FacetKind::held) continue;
          const Index other = std::exchange(holders[number], data.boundary_of(face));
          if (other != no_index && jump > least_jump * (highest - lowest) + round_off * std::abs(level))
            refuse_jump(other, data.boundary_of(face), point_at(submesh_.facet(side), on_facets_.node(k)));
        }
      }
    }
  }

  [[noreturn]] void refuse_jump(Index first, Index second, const Point& x) const {
    const AnyMesh& mesh = submesh_.mesh;
    const auto& boundaries = scheme_.data.problem().boundaries;
    throw InputError(text("The boundaries ", quote(boundaries[first].name), " and ",
                          quote(boundaries[second].name), " hold different values where they meet, at ",
                          coordinates(mesh.origin() + x, mesh.world_dimension()),
                          ". The exact flow between them is infinite, so no error can be bounded. Leave a "
                          "gap between them, or give one a leakage."));
  }

  const SchemeFields& scheme_;
  const Submesh& submesh_;
  const FieldSpace& space_;
  Bernstein on_facets_;
};

}  // namespace permea::detail
