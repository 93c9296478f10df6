#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "permea/gradient/unknown_layout.hpp"
#include "permea/models/weak_form.hpp"

namespace permea::detail {

/// The quadrature of one cell or face, with the shapes of its unknowns. Points that follow each other and
/// have the same shapes, as in a part where those are constant, form a group.
struct LocalRule {
  struct Place {
    Point x;  // relative to the mesh's origin
    double weight;
  };

  LocalRule() = default;

  LocalRule(const Basis& basis, bool with_tensors)
      : size(basis.unknown_count()), points(basis.point_count()), groups(points.size()) {
    const auto shapes_at = [&](Index q) { return std::span(size > 0 ? &basis.shape(q, 0) : nullptr, size); };
    const auto same = [](const Shape& a, const Shape& b) {
      return a.value == b.value && a.gradient == b.gradient;
    };
    for (Index q = 0; q < count(points); ++q) {
      points[q] = {basis.point(q), basis.weight(q)};
      if (q > 0)
        groups[q] = groups[q - 1] + (std::ranges::equal(shapes_at(q), shapes_at(q - 1), same) ? 0 : 1);
      if (with_tensors && (q == 0 || basis.tensor_varies())) tensors.push_back(basis.tensor(basis.point(q)));
    }
    shapes.reserve(points.empty() ? 0 : std::size_t{1} * size * (groups.back() + 1));
    for (Index q = 0; q < count(points); ++q) {
      if (opens(q)) shapes.insert(shapes.end(), shapes_at(q).begin(), shapes_at(q).end());
    }
  }

  /// Whether a point is the first of its group, and the last.
  [[nodiscard]] bool opens(Index q) const { return q == 0 || groups[q] != groups[q - 1]; }
  [[nodiscard]] bool closes(Index q) const { return q + 1 == count(groups) || opens(q + 1); }

  [[nodiscard]] std::span<const Shape> at(Index q) const {
    return std::span(shapes).subspan(std::size_t{1} * groups[q] * size, size);
  }
  [[nodiscard]] const Matrix3& tensor(Index q) const {
    static constexpr Matrix3 identity = Matrix3::scaled_identity(1);
    return tensors.empty() ? identity : tensors[tensors.size() > 1 ? q : 0];
  }
  [[nodiscard]] std::size_t bytes() const {
    return sizeof(*this) + points.size() * (sizeof(Place) + sizeof(Index)) + shapes.size() * sizeof(Shape) +
           tensors.size() * sizeof(Matrix3);
  }

  Index size = 0;  // of its unknowns
  std::vector<Place> points;
  std::vector<Index> groups;     // per point
  std::vector<Shape> shapes;     // group by group
  std::vector<Matrix3> tensors;  // none, one, or one per point
};

/// A weak form laid on a discretization. It keeps the rules of as many cells as fit in a bounded memory, and
/// does not change during a run.
class ShapeTable {
 public:
  static constexpr int face_degree = 6;  // at least

  ShapeTable(WeakProblem given, AnyDiscretization given_discretization)
      : problem(std::move(given)),
        discretization(std::move(given_discretization)),
        layout(discretization),
        degree_(problem.degree > 0 ? problem.degree : discretization.quadrature_degree()) {
    constexpr std::size_t most_bytes = std::size_t{1} << 28U;
    if (problem.tensor) {
      require_property(
          mesh(), [](Index /*cell*/) { return true; }, *problem.tensor, "tensor");
      tensor = [own = mesh(), field = *problem.tensor](Index cell, const Point& x) {
        return checked_tensor(own, cell, field.in_cell(cell, own.origin() + x));
      };
    }
    Basis basis;
    std::size_t bytes = 0;
    resize(units, discretization.unknown_count());
    for (Index node = 0; node < discretization.unknown_count(); ++node)
      units[node] = discretization.constant(node);
    volumes.resize(layout.of_cell.items.size());
    for (Index cell = 0; cell < mesh().cell_count(); ++cell) {
      LocalRule own = make_rule(cell, basis);
      for (Index q = 0; q < count(own.points); ++q) {
        for (Index i = 0; i < own.size; ++i)
          volumes[layout.of_cell.start[cell] + i] += std::abs(own.points[q].weight * own.at(q)[i].value);
      }
      most_unknowns = std::max(most_unknowns, own.size);
      bytes += own.bytes();
      if (bytes <= most_bytes) kept_.push_back(std::move(own));
    }
  }

  [[nodiscard]] const AnyMesh& mesh() const { return problem.mesh; }

  [[nodiscard]] LocalRule cell_rule(Index cell) const {
    Basis basis;
    return cell < count(kept_) ? kept_[cell] : make_rule(cell, basis);
  }

  [[nodiscard]] LocalRule face_rule(Index face) const {
    Basis basis;
    discretization.evaluate_face(face, std::max(face_degree, degree_), basis);
    return {basis, false};
  }

  /// Calls `work(part, cell, rule, slot)` for all cells on several threads, each of which is a `part`, and
  /// for a batch of them then `collect(cell, slot)` in their order, on this one. A `slot` is under the
  /// `batch`.
  template <class Work, class Collect>
  void for_each_cell(Index batch, const Work& work, const Collect& collect) const {
    Basis basis;
    std::vector<LocalRule> made(count(kept_) < mesh().cell_count() ? batch : 0);
    for (Index first = 0; first < mesh().cell_count(); first += batch) {
      const Index size = std::min(batch, mesh().cell_count() - first);
      for (Index cell = std::max(first, count(kept_)); cell < first + size; ++cell)
        made[cell - first] = make_rule(cell, basis);
      const Partition threads(size * most_unknowns * most_unknowns);
      threads.for_each_part([&](int part) {
        for (Index slot = size * part / threads.parts(); slot < size * (part + 1) / threads.parts(); ++slot)
          work(part, first + slot, first + slot < count(kept_) ? kept_[first + slot] : made[slot], slot);
      });
      for (Index slot = 0; slot < size; ++slot) collect(first + slot, slot);
    }
  }

  /// For which the cells' matrices stay in the cache.
  [[nodiscard]] Index batch_size() const {
    constexpr Index most_entries = 1 << 17;
    const Index rows = problem.width * most_unknowns;
    return std::clamp(most_entries / rows / rows, 1, mesh().cell_count());
  }

  WeakProblem problem;
  AnyDiscretization discretization;
  UnknownLayout layout;
  LocalTensor tensor;
  Vector units;                 // see Domain::unit
  std::vector<double> volumes;  // per unknown of each cell, the integral of the magnitude of its shape
  Index most_unknowns = 1;      // of a cell

 private:
  LocalRule make_rule(Index cell, Basis& basis) const {
    discretization.evaluate_cell(cell, degree_, tensor, basis);
    return {basis, static_cast<bool>(tensor)};
  }

  int degree_;
  std::vector<LocalRule> kept_;  // of the first cells
};

}  // namespace permea::detail
