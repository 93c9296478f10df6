#pragma once

#include <array>
#include <vector>

#include "permea/adaptivity/estimator/descent.hpp"
#include "permea/adaptivity/estimator/flux.hpp"

namespace permea::detail {

/// Brings a potential and a flux nearer to the scheme's fields, and keeps them conforming and equilibrated.
/// The potential gains a continuous polynomial, and the flux the curl of one. Averages alone would be far off
/// where a contrast makes the solution singular, and on flat cells.
class Sharpening {
 public:
  Sharpening(const SchemeFields& scheme, const FacetConditions& conditions, ConformingPotential& potential,
             EquilibratedFlux& flux)
      : scheme_(scheme),
        submesh_(scheme.submesh),
        space_(scheme.space),
        conditions_(conditions),
        potential_(potential),
        flux_(flux) {}

  /// The one that is further off comes first, so that the other is judged against what is left.
  void run() {
    constexpr double least_share = 0.1;  // of the square of the bound, that is worth lessening
    reserve(resistances_, submesh_.size());
    for (Index t = 0; t < submesh_.size(); ++t) {
      resistances_.push_back(scheme_.resistance(t));
      find_potential_misfit(t);
      of_potential_ += space_.energy(scheme_.metrics[t], own_.data());
      find_flux_misfit(t);
      of_flux_ += space_.energy(resistances_[t], own_.data());
    }
    const bool flux_first = of_flux_ > of_potential_;
    for (const bool of_flux : {flux_first, !flux_first}) {
      if ((of_flux ? of_flux_ : of_potential_) > least_share * (of_flux_ + of_potential_))
        of_flux ? sharpen_flux() : sharpen_potential();
    }
  }

 private:
  struct Gradient {
    using Value = double;
    struct Local {
      [[nodiscard]] static Point image(const std::array<double, 3>& slopes) {
        return {slopes[0], slopes[1], slopes[2]};
      }
      [[nodiscard]] static std::array<double, 3> adjoint(const Point& field) {
        return {field[0], field[1], field[2]};
      }
      const Matrix3& metric;
    };
    [[nodiscard]] Local at(Index t) const { return {owner.scheme_.metrics[t]}; }
    const Sharpening& owner;
  };

  /// The curl of a stream function, in 2D.
  struct Stream {
    using Value = double;
    struct Local {
      [[nodiscard]] Point image(const std::array<double, 3>& slopes) const {
        return {sign * slopes[1], -sign * slopes[0]};
      }
      [[nodiscard]] std::array<double, 3> adjoint(const Point& field) const {
        return {-sign * field[1], sign * field[0], 0};
      }
      const Matrix3& metric;
      double sign;
    };
    [[nodiscard]] Local at(Index t) const { return {owner.resistances_[t], owner.signs_[t]}; }
    const Sharpening& owner;
  };

  /// The curl of a vector potential, in 3D. The edges have the sign of their orientation.
  struct Curl {
    using Value = Point;
    struct Local {
      [[nodiscard]] Point image(const std::array<Point, 3>& s) const {
        return {s[1].dot(e[2]) - s[2].dot(e[1]), s[2].dot(e[0]) - s[0].dot(e[2]),
                s[0].dot(e[1]) - s[1].dot(e[0])};
      }
      [[nodiscard]] std::array<Point, 3> adjoint(const Point& f) const {
        return {f[2] * e[1] - f[1] * e[2], f[0] * e[2] - f[2] * e[0], f[1] * e[0] - f[0] * e[1]};
      }
      const Matrix3& metric;
      Matrix3 e;
    };
    [[nodiscard]] Local at(Index t) const {
      return {owner.resistances_[t], owner.signs_[t] * owner.submesh_.edges(t)};
    }
    const Sharpening& owner;
  };

  [[nodiscard]] std::size_t first_of(Index t) const { return static_cast<std::size_t>(t) * space_.size(); }

  [[gnu::flatten]] void find_potential_misfit(Index t) {
    for (int i = 0; i < space_.size(); ++i)
      own_[i] = potential_.gradient(t, i) - scheme_.gradients[first_of(t) + i];
  }

  void find_flux_misfit(Index t) {
    for (int i = 0; i < space_.size(); ++i) own_[i] = flux_.of(t)[i] - scheme_.fluxes[first_of(t) + i];
  }

  void sharpen_potential() {
    std::vector<Point> misfit;
    reserve(misfit, scheme_.gradients.size());
    for (Index t = 0; t < submesh_.size(); ++t) {
      find_potential_misfit(t);
      misfit.insert(misfit.end(), own_.begin(), own_.end());
    }
    std::vector<double> freedom(potential_.fixed.size());
    for (std::size_t i = 0; i < freedom.size(); ++i) freedom[i] = potential_.fixed[i] != 0 ? 0 : 1;
    const std::vector<double> change =
        descend<2, 3>(space_, potential_.numbers, Gradient{*this}, misfit, freedom, of_potential_, of_flux_);
    for (std::size_t i = 0; i < change.size(); ++i) potential_.values[i] += change[i];
  }

  void sharpen_flux() {
    if (space_.dimension == 1) return;
    orient();
    for (std::size_t i = 0; i < flux_.values.size(); ++i) flux_.values[i] -= scheme_.fluxes[i];
    if (space_.dimension == 2) {
      std::vector<double> freedom(potential_.values.size(), 1);
      for_each_fixed_facet([&](FacetSide /*side*/, Index number) { freedom[number] = 0; });
      descend<2>(space_, potential_.numbers, Stream{*this}, flux_.values, freedom, of_flux_, of_potential_);
    } else {
      std::vector<Point> freedom(potential_.values.size(), {1, 1, 1});
      for_each_fixed_facet(
          [&](FacetSide side, Index number) {  // only a component along its normal passes nothing through it
            const Simplex facet = submesh_.facet(side);
            for (int axis = 0; axis < 3; ++axis)
              freedom[number][axis] *= facet.edge(0)[axis] == 0 && facet.edge(1)[axis] == 0 ? 1 : 0;
          });
      descend<3>(space_, potential_.numbers, Curl{*this}, flux_.values, freedom, of_flux_, of_potential_);
    }
    for (std::size_t i = 0; i < flux_.values.size(); ++i) flux_.values[i] += scheme_.fluxes[i];
  }

  void orient() {
    const AnyMesh& mesh = submesh_.mesh;
    reserve(signs_, submesh_.size());
    for (Index t = 0; t < submesh_.size(); ++t) {
      Matrix3 frame = submesh_.edges(t);
      if (space_.dimension == 2)
        frame[2] = mesh.world_dimension() == 2
                       ? Point(0, 0, 1)
                       : polygon_area(mesh.local_vertices(), mesh.cell_vertices(submesh_.cells[t]));
      signs_.push_back(frame.determinant() > 0 ? 1 : -1);
    }
  }

  /// Calls `visit(side, coefficient)` on the facets whose flux must stay: where it is given, and where a curl
  /// would not be continuous, as between fractures.
  template <class Visit>
  void for_each_fixed_facet(const Visit& visit) const {
    const auto sense = [&](FacetSide side) {
      return side.corner % 2 == 0 ? signs_[side.simplex] : -signs_[side.simplex];
    };
    for (Index facet = 0; facet < submesh_.sides.size(); ++facet) {
      const auto sides = submesh_.sides[facet];
      const FacetKind kind = conditions_.kinds[facet];
      if (kind == FacetKind::held || kind == FacetKind::stiff ||
          (sides.size() == 2 && sense(sides[0]) != sense(sides[1])))
        continue;
      for (int k = 0; k < potential_.size_on_facet(); ++k) visit(sides[0], potential_.number_on(sides[0], k));
    }
  }

  const SchemeFields& scheme_;
  const Submesh& submesh_;
  const FieldSpace& space_;
  const FacetConditions& conditions_;
  ConformingPotential& potential_;
  EquilibratedFlux& flux_;
  std::vector<Matrix3> resistances_;  // per simplex
  std::vector<double> signs_;
  std::vector<Point> own_ = std::vector<Point>(space_.size());
  double of_potential_ = 0;  // the energies of the two misfits
  double of_flux_ = 0;
};

}  // namespace permea::detail
