#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "permea/mesh/local_refinement.hpp"

namespace permea {

namespace detail {

/// Cells are boxes on the lattice of the refined grid. A face has all the vertices that lie on its perimeter.
class LocalRefinement {
 public:
  LocalRefinement(const Box& box, const Where& where, int factor)
      : box_(box),
        dimension_(axis_count(box)),
        factor_(factor),
        coarse_(structured_mesh(box, dimension_, false)) {
    require(dimension_ > 1 && factor >= 2 && factor <= 100,
            "Local refinement needs 2 or 3 dimensions, and a factor from 2 to 100.");
    for (int axis = 0; axis < dimension_; ++axis) {
      lines_[axis] = grid_lines(box, axis);
      size_[axis] = count(lines_[axis]) - 1;
    }
    for (Index cell = 0; cell < coarse_.cell_count(); ++cell)
      split_.push_back(where(coarse_.cell_centre(cell)));
    for_each_cell([&](const Site& low, Index width) {
      for_each_site(low, 2, width, no_axis, [&](const Site& corner) { add_vertex(corner); });
    });
    for_each_cell([&](const Site& low, Index width) { add_cell(low, width); });
  }

  AnyMesh take() { return {std::move(builder_), dimension_, dimension_}; }

 private:
  using Site = std::array<Index, 3>;
  static constexpr int no_axis = -1;

  /// Visits `number` sites along each axis but `fixed`.
  template <class Visit>
  void for_each_site(const Site& low, Index number, Index spacing, int fixed, const Visit& visit) const {
    const auto along = [&](int axis) { return axis < dimension_ && axis != fixed ? number : 1; };
    for (Index k = 0; k < along(2); ++k) {
      for (Index j = 0; j < along(1); ++j) {
        for (Index i = 0; i < along(0); ++i)
          visit(Site{low[0] + i * spacing, low[1] + j * spacing, low[2] + k * spacing});
      }
    }
  }

  template <class Visit>
  void for_each_cell(const Visit& visit) const {
    for (Index cell = 0; cell < coarse_.cell_count(); ++cell) {
      const Site low{cell % size_[0] * factor_, cell / size_[0] % size_[1] * factor_,
                     cell / size_[0] / size_[1] * factor_};
      if (!split_[cell]) visit(low, factor_);
      if (split_[cell]) for_each_site(low, factor_, 1, no_axis, [&](const Site& site) { visit(site, 1); });
    }
  }

  [[nodiscard]] bool inside(const Site& site, int axis) const {
    return site[axis] >= 0 && site[axis] < size_[axis] * factor_;
  }
  [[nodiscard]] bool is_split(const Site& site) const {
    return split_[site[0] / factor_ + size_[0] * (site[1] / factor_ + size_[1] * (site[2] / factor_))];
  }

  void add_vertex(const Site& site) {
    if (vertices_.contains(site)) return;
    Point x;
    for (int axis = 0; axis < dimension_; ++axis) {
      const Index line = std::min(site[axis] / factor_, size_[axis] - 1);
      x[axis] = std::lerp(lines_[axis][line], lines_[axis][line + 1],
                          static_cast<double>(site[axis] - line * factor_) / factor_);
    }
    vertices_[site] = builder_.add_vertex(box_.map ? box_.map(x) : x);
  }

  /// The vertices around a square in the plane of two axes.
  [[nodiscard]] std::vector<Index> perimeter(Site site, Index width, int first, int second) const {
    std::vector<Index> loop;
    for (Index step = 0; step < 4 * width; ++step) {
      if (const auto found = vertices_.find(site); found != vertices_.end()) loop.push_back(found->second);
      site[step / width % 2 == 0 ? first : second] += step < 2 * width ? 1 : -1;
    }
    return loop;
  }

  void add_cell(const Site& low, Index width) {
    std::vector<std::vector<Index>> faces;
    for (int side = 0; side < 2 * dimension_; ++side) {
      const int axis = side / 2;
      Site corner = low;
      Site beyond = low;
      corner[axis] += side % 2 * width;
      beyond[axis] += side % 2 == 0 ? -1 : width;
      const Index piece = inside(beyond, axis) && is_split(beyond) ? 1 : width;
      for_each_site(corner, width / piece, piece, axis, [&](const Site& site) {
        Site end = site;
        end[(axis + 1) % dimension_] += piece;
        faces.push_back(dimension_ == 2 ? std::vector{vertices_.at(site), vertices_.at(end)}
                                        : perimeter(site, piece, (axis + 1) % 3, (axis + 2) % 3));
        if (!inside(beyond, axis))
          builder_.name_face(text("xyz"[axis], side % 2 == 0 ? "min" : "max"), faces.back());
      });
    }
    dimension_ == 2 ? builder_.add_cell(CellShape::polygon, perimeter(low, width, 0, 1))
                    : builder_.add_polyhedron(faces);
  }

  const Box& box_;
  int dimension_;
  Index factor_;
  AnyMesh coarse_;
  std::array<std::vector<double>, 3> lines_;
  Site size_{1, 1, 1};
  std::vector<bool> split_;
  std::map<Site, Index> vertices_;
  MeshBuilder builder_;
};

}  // namespace detail

PERMEA_INLINE AnyMesh locally_refined_mesh(const Box& box, const Where& where, int factor) {
  return detail::LocalRefinement(box, where, factor).take();
}

}  // namespace permea
