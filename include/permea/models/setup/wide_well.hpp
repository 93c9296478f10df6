#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <vector>

#include "permea/core/containers/function_ref.hpp"
#include "permea/mesh/point_location.hpp"
#include "permea/mesh/simplex.hpp"
#include "permea/mesh/well_path.hpp"

namespace permea::detail {

/// That of a bore, or in a mesh of 2 dimensions the normal of a cell.
inline Point direction_in(const AnyMesh& mesh, const Bore& bore, Index cell) {
  return mesh.dimension() == 2 ? polygon_geometry(mesh.local_vertices(), mesh.cell_vertices(cell)).area
                               : bore.direction;
}

/// A well whose cells have been refined until Peaceman's index fails. It then leaks into all the ground
/// within a distance a of it, at a rate c (its potential - that of the ground) per volume. Outside, the
/// potential is that of the bore of radius r if
///
///     ln(a / r) = I0(x) / (x I1(x)),  where x^2 = c a^2 / permeability.
///
/// That does not depend on the cells, so the result converges as they are refined further. With a tensor the
/// disc is an ellipse.
class WideWell {
 public:
  static bool is_needed(const Bore& bore, const WellCell& cell) {
    constexpr double least_resistance = 1;
    return std::log(cell.equivalent_radius / bore.radius) + bore.skin < least_resistance;
  }

  WideWell(const AnyMesh& mesh, Bore& bore, std::vector<Perforation>& perforations,
           FunctionRef<Tensor(Index)> permeability)
      : mesh_(mesh), bore_(bore), perforations_(perforations), permeability_(permeability) {}

  /// Adds the cells around these parts of the bore.
  void spread(const std::vector<Crossing>& narrow) {
    bore_.spread = true;
    for (std::size_t i = 0; i < perforations_.size(); ++i)
      cells_[perforations_[i].cell] = {bore_.parts[i], perforations_[i].index};
    if (mesh_.dimension() == 3) {
      add_around_line(narrow);
    } else {
      for (const Crossing& part : narrow) add_around_point(part);
    }
    std::vector<Contact> all;
    all.reserve(cells_.size());
    for (const auto& [cell, contact] : cells_) all.push_back(contact);
    std::ranges::stable_sort(all, {}, [](const Contact& one) { return one.part.start; });
    bore_.parts.clear();
    perforations_.clear();
    for (const auto& [part, index] : all) {
      bore_.parts.push_back(part);
      perforations_.push_back({part.cell, index});
    }
  }

 private:
  struct Contact {
    Crossing part;
    double index;
  };

  static constexpr double radii = 20;            // a / r
  static constexpr double x_squared = 0.726488;  // which goes with that

  /// Calls `visit(offset, share)` for points that fill the ellipse evenly, some dozens for each cell like
  /// this one.
  template <class Visit>
  void for_each_offset(Index cell, double most_points, const Visit& visit) const {
    constexpr double golden_angle = std::numbers::pi * (3 - 2.23606797749979);
    constexpr double per_square = 2;  // of the equivalent radius
    const Point direction = direction_in(mesh_, bore_, cell).normalized();
    const WellCell own = well_cell(mesh_, cell, permeability_(cell), direction);
    const Matrix3 tensor = (1 / own.permeability) * checked_tensor(mesh_, cell, permeability_(cell));
    const auto [first, second] = across(direction);
    // The root of a tensor of determinant 1 is it plus the identity, over a number that also widens the bore.
    const double radius = radii * bore_.radius * std::exp(-bore_.skin);
    const auto points = static_cast<int>(
        std::clamp(per_square * std::pow(radius / own.equivalent_radius, 2), 200.0, most_points));
    for (int i = 0; i < points; ++i) {
      const Point round = radius * std::sqrt((i + 0.5) / points) *
                          (std::cos(i * golden_angle) * first + std::sin(i * golden_angle) * second);
      const Point stretched = tensor * round + round;
      visit((stretched - stretched.dot(direction) * direction) / 2, 1.0 / points);
    }
  }

  void add(const Crossing& part, double length) {
    Contact& own = cells_.try_emplace(part.cell, Contact{part, 0}).first->second;
    own.part = {part.cell, std::min(own.part.start, part.start), std::max(own.part.end, part.end)};
    if (!means_.contains(part.cell))
      means_[part.cell] =
          well_cell(mesh_, part.cell, permeability_(part.cell), direction_in(mesh_, bore_, part.cell))
              .permeability;
    own.index += std::numbers::pi * x_squared * means_[part.cell] * length;
  }

  void add_around_point(const Crossing& part) {
    constexpr double most_points = 100'000;
    const Point centre = mesh_.origin() + bore_.start + part.start * bore_.direction;
    for_each_offset(part.cell, most_points, [&](const Point& offset, double share) {
      if (const Index cell = find_cell(mesh_, centre + offset); cell != no_index)
        add({cell, part.start, part.end}, share);
    });
  }

  void add_around_line(const std::vector<Crossing>& narrow) {
    constexpr double most_points = 400;  // each is a search through the mesh
    for_each_offset(narrow[0].cell, most_points, [&](const Point& offset, double share) {
      for (const Crossing& own : crossings(mesh_, mesh_.origin() + bore_.start + offset, bore_.direction,
                                           narrow.front().start, narrow.back().end)) {
        for (auto part = std::ranges::upper_bound(narrow, own.start, {}, &Crossing::end);
             part != narrow.end() && part->start < own.end; ++part) {
          const Crossing common{own.cell, std::max(own.start, part->start), std::min(own.end, part->end)};
          add(common, share * (common.end - common.start));
        }
      }
    });
  }

  const AnyMesh& mesh_;
  Bore& bore_;
  std::vector<Perforation>& perforations_;
  FunctionRef<Tensor(Index)> permeability_;
  std::map<Index, Contact> cells_;
  std::map<Index, double> means_;  // of their permeabilities
};

}  // namespace permea::detail
