#pragma once

#include <cmath>
#include <map>
#include <numeric>
#include <vector>

#include "permea/adaptivity/estimator/scheme_fields.hpp"

namespace permea::detail {

/// The sources and the wells of a problem, on the simplices of its cells. A perforation is a uniform source
/// in its cell.
class SimplexSources {
 public:
  explicit SimplexSources(const SchemeFields& scheme)
      : basis(scheme.space.dimension, scheme.space.fields.degree - 1),
        scheme_(scheme),
        submesh_(scheme.submesh) {
    assign(coefficients, static_cast<std::size_t>(submesh_.size()) * basis.size());
    assign(remainders, submesh_.size());
    assign(unseen, submesh_.size());
    const std::vector<double> projection = dense_inverse(basis.size(), basis.mass);
    for (Index cell = 0; cell < count(scheme.result.sources); ++cell) {
      double sum = 0;
      for (Index t = submesh_.first_simplices[cell]; t < submesh_.first_simplices[cell + 1]; ++t) {
        project(t, projection);
        sum += total(t);
      }
      spread(cell, [&](Index t, double share) { unseen[t] = share * (sum - scheme.result.sources[cell]); });
    }
    add_wells();
  }

  [[nodiscard]] double total(Index t) const {
    const auto first = coefficients.begin() + std::ptrdiff_t{t} * basis.size();
    return std::accumulate(first, first + basis.size(), 0.0) / basis.size();
  }

  /// Calls `visit(simplex, share)` with the shares of a cell's simplices in its measure.
  template <class Visit>
  void spread(Index cell, const Visit& visit) const {
    const Index first = submesh_.first_simplices[cell];
    const Index end = submesh_.first_simplices[cell + 1];
    const double measure =
        std::accumulate(scheme_.measures.begin() + first, scheme_.measures.begin() + end, 0.0);
    for (Index t = first; t < end; ++t) visit(t, scheme_.measures[t] / measure);
  }

  Bernstein basis;
  std::vector<double> coefficients{};  // per simplex, of the projection of its source times its measure
  std::vector<double> remainders{};    // the norm in L2 of what that leaves out
  std::vector<double> unseen{};        // its share of what the scheme's quadrature has missed in the cell
  JaggedArray<double> rates{};         // per well and perforation, into the cell

 private:
  void project(Index t, const std::vector<double>& projection) {
    const Index cell = submesh_.cells[t];
    const Simplex simplex = submesh_.simplex(t);
    const double measure = scheme_.measures[t];
    double* const own = &coefficients[static_cast<std::size_t>(t) * basis.size()];
    if (scheme_.data.has_uniform_source(cell) && !scheme_.data.problem().axisymmetric)
      return void(std::fill_n(own, basis.size(), measure * scheme_.data.source(cell, simplex.centroid())));
    const QuadratureRule& rule = simplex_rule(simplex.dimension, 2 * basis.degree + 4);
    samples_.clear();
    moments_.assign(basis.size(), 0);
    for (const auto& [at, weight] : rule) {
      const Point x = point_at(simplex, at);
      samples_.push_back(scheme_.revolution(cell, x) * scheme_.data.source(cell, x));
      for (int i = 0; i < basis.size(); ++i)
        moments_[i] += weight * measure * basis.value(i, at) * samples_.back();
    }
    multiply_square<double>(projection, moments_, own);
    double sum = 0;
    for (std::size_t k = 0; k < rule.size(); ++k)
      sum += rule[k].weight * std::pow(samples_[k] - basis.sum(own, rule[k].barycentric) / measure, 2);
    remainders[t] = std::sqrt(measure * sum);
  }

  /// The wells of a cell have brought what else leaves it, and all of them see one potential there.
  void add_wells() {
    const auto& wells = scheme_.data.problem().wells;
    const SteadyResult& result = scheme_.result;
    std::map<Index, Pair>
        contacts;  // per cell: the sum of its indices, and the mean of its wells' potentials
    for (std::size_t well = 0; well < wells.size(); ++well) {
      for (const auto& [cell, index] : wells[well].perforations) {
        Pair& own = contacts[cell];
        if (index > 0) own.second += index / (own.first += index) * (result.wells[well].second - own.second);
      }
    }
    for (std::size_t well = 0; well < wells.size(); ++well) {
      Pair sums;
      for (const auto& [cell, index] : wells[well].perforations) {
        double brought = result.sources.empty() ? 0 : -result.sources[cell];
        for (const Index face : submesh_.mesh.cell_faces(cell)) brought += result.outflows(cell, face);
        rates.items.push_back(index > 0 ? index * (brought / contacts[cell].first +
                                                   (result.wells[well].second - contacts[cell].second))
                                        : 0);
        sums += {rates.items.back(), index};
      }
      rates.close_row();
      auto rate = rates[static_cast<Index>(well)].begin();
      for (const auto& [cell, index] : wells[well].perforations) {
        if (!wells[well].held) *rate += (wells[well].value - sums.first) * index / sums.second;
        spread(cell, [&](Index t, double share) {
          for (int i = 0; i < basis.size(); ++i)
            coefficients[static_cast<std::size_t>(t) * basis.size() + i] += share * *rate;
        });
        ++rate;
      }
    }
  }

  const SchemeFields& scheme_;
  const Submesh& submesh_;
  std::vector<double> samples_;
  std::vector<double> moments_;
};

}  // namespace permea::detail
