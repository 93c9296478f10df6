#pragma once

#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "permea/adaptivity/estimator/drainage.hpp"
#include "permea/adaptivity/estimator/potential.hpp"
#include "permea/adaptivity/estimator/sources.hpp"

namespace permea::detail {

/// A flux near the scheme's whose normal part is continuous, which has the given inflows, and whose
/// divergence is the projection of the sources. Through each face it carries what the scheme does, so each
/// cell is out of balance by what the scheme's quadrature and the linear solver have left there.
class EquilibratedFlux {
 public:
  EquilibratedFlux(const SchemeFields& scheme, const FacetConditions& conditions,
                   const ConformingPotential& potential, const SimplexSources& sources,
                   const Drainage& drainage)
      : values(scheme.fluxes),
        scheme_(scheme),
        submesh_(scheme.submesh),
        space_(scheme.space),
        sources_(sources),
        on_facets_(space_.dimension - 1, space_.fields.degree) {
    const std::vector<double> projection = dense_inverse(on_facets_.size(), on_facets_.mass);
    for (Index facet = 0; facet < submesh_.sides.size(); ++facet) {
      const FacetKind kind = conditions.kinds[facet];
      if (kind == FacetKind::inner) join(submesh_.sides[facet]);
      if (kind == FacetKind::given || kind == FacetKind::soft)
        impose(facet, conditions, potential, projection);
    }
    for (Index face = 0; face < submesh_.mesh.face_count(); ++face) match(face, conditions);
    balance_simplices(drainage);
    if (space_.fields.degree > 1) match_divergences();
  }

  [[nodiscard]] const Point* of(Index t) const {
    return &values[static_cast<std::size_t>(t) * space_.size()];
  }
  [[nodiscard]] Point* of(Index t) { return &values[static_cast<std::size_t>(t) * space_.size()]; }
  [[nodiscard]] double outflow(FacetSide side) const { return space_.outflow(of(side.simplex), side.corner); }

  /// What would leave through the facet if it were everywhere as at a point of it.
  [[nodiscard]] double outflow(FacetSide side, const BarycentricPoint& at) const {
    double sum = 0;
    for (int k = 0; k < on_facets_.size(); ++k)
      sum += on_facets_.value(k, at) * space_.outflow(of(side.simplex), side.corner, k);
    return sum;
  }

  /// Per simplex, what its sources bring more than leaves it.
  [[nodiscard, gnu::flatten]] std::vector<double> excess() const {
    std::vector<double> all(submesh_.size());
    for (Index t = 0; t < submesh_.size(); ++t) {
      all[t] = sources_.total(t);
      for (int corner = 0; corner <= space_.dimension; ++corner) all[t] -= outflow({t, corner});
    }
    return all;
  }

  std::vector<Point> values;  // per simplex and coefficient

 private:
  /// The sides take back what is lost between them, each by how well it conducts.
  [[gnu::flatten]] void join(std::span<const FacetSide> sides) {
    shares_.clear();
    double all = 0;
    for (const FacetSide side : sides) all += shares_.emplace_back(scheme_.conductance(side));
    for (double& share : shares_) share /= all;
    for (int k = 0; k < on_facets_.size(); ++k) {
      double loss = 0;
      for (const FacetSide side : sides) loss += space_.outflow(of(side.simplex), side.corner, k);
      for (std::size_t i = 0; i < sides.size(); ++i)
        space_.add_outflow(of(sides[i].simplex), sides[i].corner, k, -loss * shares_[i]);
    }
  }

  /// The projection of what the condition lets out.
  void impose(Index facet, const FacetConditions& conditions, const ConformingPotential& potential,
              const std::vector<double>& projection) {
    const Index face = submesh_.faces[facet];
    const FacetSide side = submesh_.sides[facet][0];
    std::vector<double> moments(on_facets_.size());
    std::vector<double> wanted(moments.size());
    if (scheme_.data.has_condition(face)) {
      conditions.for_each_point(facet, [&](const BarycentricPoint& at, const Point& x, double weight) {
        const double density =
            scheme_.data.transfer(face, x) * potential.trace(side, at) - scheme_.data.value(face, x);
        for (int k = 0; k < on_facets_.size(); ++k) moments[k] += weight * on_facets_.value(k, at) * density;
      });
    }
    multiply_square<double>(projection, moments, wanted.data());
    for (int k = 0; k < on_facets_.size(); ++k)
      space_.add_outflow(of(side.simplex), side.corner, k,
                         wanted[k] - space_.outflow(of(side.simplex), side.corner, k));
  }

  /// Gives a face the scheme's outflows, less what the linear solver has lost between them. A given inflow
  /// stays.
  [[gnu::flatten]] void match(Index face, const FacetConditions& conditions) {
    const auto cells = submesh_.mesh.face_cells(face);
    const Index first = submesh_.first_facets[face];
    const Index end = submesh_.first_facets[face + 1];
    const auto room = [&](Index facet) {
      return conditions.kinds[facet] == FacetKind::given ? 0
             : end - first == 1                          ? 1
                                                         : submesh_.facet(submesh_.sides[facet][0]).measure();
    };
    shares_.clear();
    for (Index facet = first; facet < end; ++facet) shares_.push_back(room(facet));
    const double all = std::accumulate(shares_.begin(), shares_.end(), 0.0);
    double loss = 0;
    for (const Index cell : conditions.kinds[first] == FacetKind::inner ? cells : cells.first(0))
      loss += scheme_.result.outflows(cell, face);
    for (Index i = 0; i < count(cells) && all > 0; ++i) {
      double lacking = scheme_.result.outflows(cells[i], face) - loss / count(cells);
      for (Index facet = first; facet < end; ++facet) lacking -= outflow(submesh_.sides[facet][i]);
      for (Index facet = first; facet < end; ++facet) {
        const FacetSide side = submesh_.sides[facet][i];
        space_.add_outflow(of(side.simplex), side.corner, lacking * shares_[facet - first] / all);
      }
    }
  }

  /// Leaves each simplex its share of its cell's excess.
  void balance_simplices(const Drainage& drainage) {
    if (submesh_.size() == submesh_.mesh.cell_count()) return;
    std::vector<double> surplus = excess();
    for (Index cell = 0; cell < submesh_.mesh.cell_count(); ++cell) {
      const double all = std::accumulate(surplus.begin() + submesh_.first_simplices[cell],
                                         surplus.begin() + submesh_.first_simplices[cell + 1], 0.0);
      sources_.spread(cell, [&](Index t, double share) { surplus[t] -= share * all; });
    }
    for (std::size_t left = drainage.ways.size(); left > 0; --left) {
      const auto [exit, entry] = drainage.ways[left - 1];
      if (entry.simplex == no_index || submesh_.cells[entry.simplex] != submesh_.cells[exit.simplex])
        continue;
      space_.add_outflow(of(exit.simplex), exit.corner, surplus[exit.simplex]);
      space_.add_outflow(of(entry.simplex), entry.corner, -surplus[exit.simplex]);
      surplus[entry.simplex] += surplus[exit.simplex];
    }
  }

  /// A field along an edge, whose coefficient lies on no facet that the edge leaves, moves divergence between
  /// two coefficients of that. So each passes what it lacks of the sources, but for the mean, to an earlier
  /// one.
  void match_divergences() {
    const Bernstein& lower = sources_.basis;
    const std::vector<Exponents> raised = lower.raised(space_.fields);
    std::vector<std::pair<int, int>> earlier(
        lower.size());  // a corner, and the coefficient that has a power of it less
    for (int i = 1; i < lower.size(); ++i) {
      Exponents own = lower.exponents[i];
      const auto corner = static_cast<int>(
          std::find_if(own.begin() + 1, own.end(), [](int power) { return power > 0; }) - own.begin());
      --own[corner];
      ++own[0];
      earlier[i] = {corner, lower.find(own)};
    }
    std::vector<double> lacking(lower.size());
    for (Index t = 0; t < submesh_.size(); ++t) {
      for (int i = 0; i < lower.size(); ++i) {
        lacking[i] =
            sources_.coefficients[static_cast<std::size_t>(t) * lower.size() + i] / space_.fields.degree;
        for (int corner = 0; corner <= space_.dimension; ++corner)
          lacking[i] -= space_.slope(corner).dot(of(t)[raised[i][corner]]);
      }
      const double mean = std::accumulate(lacking.begin(), lacking.end(), 0.0) / lower.size();
      for (int i = lower.size() - 1; i > 0; --i) {
        of(t)[raised[i][0]][earlier[i].first - 1] -= lacking[i] - mean;
        lacking[earlier[i].second] += lacking[i] - mean;
      }
    }
  }

  const SchemeFields& scheme_;
  const Submesh& submesh_;
  const FieldSpace& space_;
  const SimplexSources& sources_;
  Bernstein on_facets_;
  std::vector<double> shares_;
};

}  // namespace permea::detail
