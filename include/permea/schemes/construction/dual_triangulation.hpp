#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/core/parallel.hpp"
#include "permea/schemes/construction/dual_mesh.hpp"

namespace permea::detail {

/// Cuts the polytopes of a DualMesh into simplices that conform, and gives their P1 transmissibilities.
///
/// A polygon takes Delaunay's triangulation in the metric of its tensor, which has the fewest negative ones.
/// A polyhedron and each of its faces are coned from their first site along a `direction`, which on boxes
/// gives Kuhn's six tetrahedra, and for a diagonal tensor seven points. A polytope that is too far from
/// convex for that is a lowest-order virtual element (Beirao da Veiga et al. 2013), which keeps linear
/// functions exact as well.
class DualTriangulation {
 public:
  DualTriangulation(const DualMesh& dual, int dimension, const Point& direction)
      : dual_(dual), dimension_(dimension), direction_(direction) {}

  /// The sites of a polytope. It is the one that link() then cuts.
  std::span<const Index> select(Index polytope) {
    polytope_ = polytope;
    members_.assign(dual_.loops.items.begin() + dual_.loops.start[dual_.first_loop[polytope]],
                    dual_.loops.items.begin() + dual_.loops.start[dual_.first_loop[polytope + 1]]);
    if (dimension_ < 3) return members_;
    std::sort(members_.begin(), members_.end(), [&](Index a, Index b) { return precedes(a, b); });
    members_.erase(std::unique(members_.begin(), members_.end()), members_.end());
    return members_;
  }

  /// Calls `visit(site, other site, transmissibility)`, perhaps several times for a pair.
  template <class Visit>
  void link(const Matrix3& tensor, const Visit& visit) {
    if (count(members_) <= dimension_) return;
    simplices_.clear();
    if (dimension_ == 1) simplices_.push_back({members_[0], members_[1]});
    if (dimension_ > 1 && !(dimension_ == 2 ? cut_polygon(tensor) : cut_polyhedron()))
      return link_whole(tensor, visit);
    for (const Corners& corners : simplices_) {
      const Simplex simplex = shape(corners);
      const auto gradients = simplex.gradients();
      for (int i = 1; i <= dimension_; ++i) {
        const Point flux = simplex.measure() * (tensor * gradients[i]);
        for (int j = 0; j < i; ++j) visit(corners[i], corners[j], -flux.dot(gradients[j]));
      }
    }
  }

 private:
  using Corners = std::array<Index, 4>;  // sites

  [[nodiscard]] const Point& place(Index site) const { return dual_.sites[site].position; }

  /// Calls `visit(corners, area)` for the segments or triangles that bound the polytope. The areas point
  /// outward, or in 2D perhaps all inward.
  template <class Visit>
  void for_each_side(const Visit& visit) const {
    for (Index face = dual_.first_loop[polytope_]; face < dual_.first_loop[polytope_ + 1]; ++face) {
      const auto loop = dual_.loops[face];
      const std::size_t first =
          std::min_element(loop.begin(), loop.end(), [&](Index a, Index b) { return precedes(a, b); }) -
          loop.begin();
      const auto at = [&](std::size_t i) { return loop[(first + i) % loop.size()]; };
      for (std::size_t i = 0; i < loop.size() && dimension_ == 2; ++i)
        visit(Corners{at(i), at(i + 1)}, (place(at(i + 1)) - place(at(i))).cross({0, 0, 1}));
      for (std::size_t i = 2; i < loop.size() && dimension_ == 3; ++i)
        visit(Corners{at(0), at(i - 1), at(i)},
              (place(at(i - 1)) - place(at(0))).cross(place(at(i)) - place(at(0))) / 2);
    }
  }

  /// The mean gradient, and a penalty on what that leaves of each value.
  template <class Visit>
  void link_whole(const Matrix3& tensor, const Visit& visit) const {
    const std::size_t size = members_.size();
    Point middle;
    for (const Index site : members_) middle += place(site) / count(members_);
    std::vector<Point> slopes(size);
    double volume = 0;
    for_each_side([&](const Corners& corners, const Point& area) {
      volume += area.dot(place(corners[0]) - middle) / dimension_;
      for (int i = 0; i < dimension_; ++i)
        slopes[std::ranges::find(members_, corners[i]) - members_.begin()] += area / dimension_;
    });
    Point gap;  // which a sound polytope does not have, and which would cost the stiffness its sign
    for (const Point& slope : slopes) gap += slope;
    for (Point& slope : slopes) slope -= gap / count(members_);
    Pair moments;
    for (const Index site : members_)
      moments += {(place(site) - middle).dot(tensor * (place(site) - middle)),
                  (place(site) - middle).squared_norm()};
    if (std::abs(volume) < 1e-9 * std::pow(moments.second, dimension_ / 2.0)) return;
    const double penalty = dimension_ * std::abs(volume) * moments.first / (moments.second * moments.second);
    const auto left = [&](std::size_t i, std::size_t k) {
      return (i == k ? 1 : 0) - 1.0 / count(members_) - slopes[i].dot(place(members_[k]) - middle) / volume;
    };
    for (std::size_t i = 1; i < size; ++i) {
      for (std::size_t j = 0; j < i; ++j) {
        double stiffness = slopes[i].dot(tensor * slopes[j]) / std::abs(volume);
        for (std::size_t k = 0; k < size; ++k) stiffness += penalty * left(i, k) * left(j, k);
        visit(members_[i], members_[j], -stiffness);
      }
    }
  }

  [[nodiscard]] bool precedes(Index a, Index b) const {
    return std::pair(direction_.dot(dual_.sites[a].position), a) <
           std::pair(direction_.dot(dual_.sites[b].position), b);
  }

  [[nodiscard]] Simplex shape(const Corners& corners) const {
    Simplex simplex{dimension_};
    for (int i = 0; i <= dimension_; ++i) simplex.corners[i] = place(corners[i]);
    return simplex;
  }

  /// Delaunay's has the least trace of the stiffness (Musin 1997), which dynamic programming finds.
  bool cut_polygon(const Matrix3& tensor) {
    const Index n = count(members_);
    const auto at = [&](Index i) { return dual_.sites[members_[i]].position; };
    double area = 0;
    for (Index i = 2; i < n; ++i) area += (at(i - 1) - at(0)).cross(at(i) - at(0)).z();
    const auto cost = [&](Index i, Index k, Index j) {
      const double share = (at(k) - at(i)).cross(at(j) - at(i)).z() / area;
      double sum = 0;
      for (const Point& edge : {at(k) - at(i), at(j) - at(k), at(i) - at(j)}) {
        const Point normal(edge.y(), -edge.x());
        sum += normal.dot(tensor * normal);
      }
      return share > 1e-9 ? sum / share : HUGE_VAL;
    };
    best_.assign(static_cast<std::size_t>(n) * n, {0, no_index});
    for (Index span = 2; span < n; ++span) {
      for (Index i = 0, j = span; j < n; ++i, ++j) {
        auto& [least, apex] = best_[i * n + j] = {HUGE_VAL, no_index};
        for (Index k = i + 1; k < j; ++k) {
          const double total = best_[i * n + k].first + best_[k * n + j].first + cost(i, k, j);
          if (total < least) std::tie(least, apex) = std::pair(total, k);
        }
      }
    }
    if (best_[n - 1].second != no_index) add_triangles(0, n - 1);
    return !simplices_.empty();
  }

  void add_triangles(Index i, Index j) {
    if (j - i < 2) return;
    const Index k = best_[i * members_.size() + j].second;
    simplices_.push_back({members_[i], members_[k], members_[j]});
    add_triangles(i, k);
    add_triangles(k, j);
  }

  bool cut_polyhedron() {
    Pair volumes{0, HUGE_VAL};  // their sum, and the least
    for_each_side([&](Corners corners, const Point& area) {
      if (corners[0] == members_[0]) return;
      corners[3] = members_[0];
      simplices_.push_back(corners);
      const double volume = area.dot(place(corners[0]) - place(corners[3]));
      volumes = {volumes.first + std::abs(volume), std::min(volumes.second, volume)};
    });
    return volumes.second > 1e-4 * volumes.first;
  }

  const DualMesh& dual_;
  int dimension_;
  Point direction_;
  Index polytope_ = 0;
  std::vector<Index> members_;
  std::vector<Corners> simplices_;
  std::vector<std::pair<double, Index>>
      best_;  // per chord of a polygon: the cost beyond it, and the apex on it
};

}  // namespace permea::detail
