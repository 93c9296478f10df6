#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "permea/adaptivity/estimator/scheme_fields.hpp"

namespace permea::detail {

enum class FacetKind : std::uint8_t {
  inner,
  held,
  given,  ///< its inflow is, which may be 0
  soft,   ///< it has a transfer, and is more like a given one
  stiff   ///< it has a transfer that conducts better than its simplex, and is more like a held one
};

/// The conditions on the facets of a Submesh.
class FacetConditions {
 public:
  explicit FacetConditions(const SchemeFields& scheme)
      : kinds(scheme.submesh.sides.size(), FacetKind::inner),
        degree_(std::max(DiffusionData::face_degree, 2 * scheme.space.potentials.degree)),
        data_(scheme.data),
        submesh_(scheme.submesh) {
    for (Index facet = 0; facet < submesh_.first_facets.back(); ++facet) {
      const Index face = submesh_.faces[facet];
      if (!data_.held(face) && !data_.mesh().on_boundary(face)) continue;
      outer.push_back(facet);
      kinds[facet] = data_.held(face) ? FacetKind::held : FacetKind::given;
      if (data_.held(face) || !data_.has_condition(face)) continue;
      double least = HUGE_VAL;
      for_each_point(facet, [&](const BarycentricPoint& /*at*/, const Point& x, double /*weight*/) {
        least = std::min(least, data_.transfer(face, x));
      });
      const FacetSide side = submesh_.sides[facet][0];
      if (transfer(facet) > 0)
        kinds[facet] = least * submesh_.facet(side).measure() > scheme.conductance(side) ? FacetKind::stiff
                                                                                         : FacetKind::soft;
    }
  }

  /// Calls `visit(at, x, weight)`, with the barycentric coordinates in the facet.
  template <class Visit>
  void for_each_point(Index facet, const Visit& visit) const {
    const Simplex own = submesh_.facet(submesh_.sides[facet][0]);
    const double measure = own.measure();
    for (const auto& [at, weight] : simplex_rule(own.dimension, degree_))
      visit(at, point_at(own, at), weight * measure);
  }

  [[nodiscard]] bool leaks(Index facet) const {
    return kinds[facet] == FacetKind::soft || kinds[facet] == FacetKind::stiff;
  }

  /// Its integral over a facet with a condition.
  [[nodiscard]] double transfer(Index facet) const {
    double sum = 0;
    for_each_point(facet, [&](const BarycentricPoint& /*at*/, const Point& x, double weight) {
      sum += weight * data_.transfer(submesh_.faces[facet], x);
    });
    return sum;
  }

  std::vector<FacetKind> kinds;  // per facet
  std::vector<Index> outer{};    // those that are not inner

 private:
  int degree_;
  const DiffusionData& data_;
  const Submesh& submesh_;
};

}  // namespace permea::detail
