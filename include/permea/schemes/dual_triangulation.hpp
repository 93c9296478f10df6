#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/core/parallel.hpp"
#include "permea/schemes/dual_mesh.hpp"

namespace permea::detail {

/// Cuts the polytopes of a DualMesh into simplices that conform, and gives their P1 transmissibilities.
///
/// A polygon takes Delaunay's triangulation in the metric of its tensor, which has the fewest negative ones.
/// A polyhedron and each of its faces are coned from their first site along a `direction`, which on boxes
/// gives Kuhn's six tetrahedra, and for a diagonal tensor seven points. If a polytope is too far from convex
/// for that, it is coned from its middle, which takes the mean of its sites' values.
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
    middle_ = {};
    for (const Index site : members_) middle_ += dual_.sites[site].position / count(members_);
    simplices_.clear();
    if (dimension_ == 1) simplices_.push_back({members_[0], members_[1]});
    if (dimension_ == 2) cut_polygon(tensor);
    if (dimension_ == 3) cut_polyhedron();
    for (const Corners& corners : simplices_) {
      const Simplex simplex = shape(corners);
      if (!(simplex.measure() > 0)) continue;
      const auto gradients = simplex.gradients();
      slopes_.clear();
      for (int i = 0; i <= dimension_; ++i) {
        if (corners[i] != no_index) slopes_.emplace_back(corners[i], gradients[i]);
        for (std::size_t j = 0; j < members_.size() && corners[i] == no_index; ++j)
          slopes_.emplace_back(members_[j], gradients[i] / count(members_));
      }
      for (std::size_t i = 1; i < slopes_.size(); ++i) {
        const Point flux = simplex.measure() * (tensor * slopes_[i].second);
        for (std::size_t j = 0; j < i; ++j)
          visit(slopes_[i].first, slopes_[j].first, -flux.dot(slopes_[j].second));
      }
    }
  }

 private:
  using Corners = std::array<Index, 4>;  // sites, or no_index for the middle

  [[nodiscard]] bool precedes(Index a, Index b) const {
    return std::pair(direction_.dot(dual_.sites[a].position), a) <
           std::pair(direction_.dot(dual_.sites[b].position), b);
  }

  [[nodiscard]] Simplex shape(const Corners& corners) const {
    Simplex simplex{dimension_};
    for (int i = 0; i <= dimension_; ++i)
      simplex.corners[i] = corners[i] == no_index ? middle_ : dual_.sites[corners[i]].position;
    return simplex;
  }

  /// Delaunay's has the least trace of the stiffness (Musin 1997), which dynamic programming finds.
  void cut_polygon(const Matrix3& tensor) {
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
    if (best_[n - 1].second != no_index) return add_triangles(0, n - 1);
    for (Index i = 0; i < n && area != 0; ++i)
      simplices_.push_back({members_[i], members_[(i + 1) % n], no_index});
  }

  void add_triangles(Index i, Index j) {
    if (j - i < 2) return;
    const Index k = best_[i * members_.size() + j].second;
    simplices_.push_back({members_[i], members_[k], members_[j]});
    add_triangles(i, k);
    add_triangles(k, j);
  }

  void cut_polyhedron() {
    const Pair whole = cone(no_index);
    const Pair pulled = cone(members_[0]);
    if (pulled.first > whole.first * (1 + 1e-9) || pulled.second < 1e-9 * whole.first) cone(no_index);
  }

  /// Returns the sum of the volumes, and the least.
  Pair cone(Index apex) {
    simplices_.clear();
    Pair volumes{0, HUGE_VAL};
    for (Index face = dual_.first_loop[polytope_]; face < dual_.first_loop[polytope_ + 1]; ++face) {
      const auto loop = dual_.loops[face];
      const std::size_t hub =
          std::min_element(loop.begin(), loop.end(), [&](Index a, Index b) { return precedes(a, b); }) -
          loop.begin();
      for (std::size_t i = 2; i < loop.size() && loop[hub] != apex; ++i) {
        simplices_.push_back(
            {loop[hub], loop[(hub + i - 1) % loop.size()], loop[(hub + i) % loop.size()], apex});
        const double volume = shape(simplices_.back()).measure();
        volumes = {volumes.first + volume, std::min(volumes.second, volume)};
      }
    }
    if (apex == no_index)
      std::erase_if(simplices_,
                    [&](const Corners& corners) { return shape(corners).measure() < 1e-12 * volumes.first; });
    return volumes;
  }

  const DualMesh& dual_;
  int dimension_;
  Point direction_;
  Index polytope_ = 0;
  std::vector<Index> members_;
  Point middle_;
  std::vector<Corners> simplices_;
  std::vector<std::pair<Index, Point>> slopes_;
  std::vector<std::pair<double, Index>>
      best_;  // per chord of a polygon: the cost beyond it, and the apex on it
};

}  // namespace permea::detail
