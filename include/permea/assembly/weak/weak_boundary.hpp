#pragma once

#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "permea/assembly/conditions.hpp"
#include "permea/assembly/weak/projection.hpp"

namespace permea::detail {

/// The conditions of a weak form, integrated against the traces. They have the numbers of the Conditions,
/// whose data they take.
class WeakBoundary {
 public:
  struct Face {
    Index face;
    Index condition;
    LocalRule rule;
    Index first;  // of its `loads`
  };

  explicit WeakBoundary(const ShapeTable& table) : width_(table.problem.width) {
    std::vector<Face> all;
    Index size = 0;
    for (Index number = 0; number < count(table.problem.boundaries); ++number) {
      for (const Index face : table.problem.boundaries[number].faces) {
        require(!table.layout.of_face[face].empty(), "Face ", face,
                " has no unknown, so the discretization cannot have a condition there.");
        all.push_back({face, number, table.face_rule(face), size});
        size += width_ * all.back().rule.size;
      }
    }
    faces_ = std::make_shared<const std::vector<Face>>(std::move(all));
    loads.resize(size);
  }

  [[nodiscard]] const std::vector<Face>& faces() const { return *faces_; }

  /// Integrates the given inflows, and sets the unknowns that are held.
  void set_time(const ShapeTable& table, const Conditions& conditions, double time, Vector& u) {
    for (const Face& own : faces()) {
      const Condition& condition = conditions.all()[own.condition];
      const auto nodes = table.layout.of_face[own.face];
      for (int e = 0; e < width_; ++e) {
        const auto value = [&](const Point& x) {
          const Point at = table.mesh().origin() + x;
          return condition.finite(
              condition.given->data[e].in_cell(table.mesh().face_cells(own.face)[0], at, time), e, at,
              table.mesh(), time);
        };
        if (condition.given->roles[e] == Role::rate)
          integrate(own, e, [&](Index q) { return value(own.rule.points[q].x); });
        if (condition.given->roles[e] != Role::held) continue;
        const std::vector<double> held = face_values(table, own.face, own.rule, value);
        for (Index i = 0; i < count(nodes); ++i) u[width_ * nodes[i] + e] = held[i];
      }
    }
  }

  /// Integrates the inflows that depend on the state. `slope(row, column, value)` gets the parts of their
  /// derivatives.
  void respond(const ShapeTable& table, const Vector& u, double time,
               FunctionRef<void(Index, Index, double)> slope) {
    std::vector<double> values(width_);
    std::vector<double> rate(width_ + 1);
    for (const Face& own : faces()) {
      const auto nodes = table.layout.of_face[own.face];
      for (int e = 0; e < width_; ++e) {
        const WeakProblem::Rate& law = table.problem.boundaries[own.condition].rates[e];
        if (!law) continue;
        integrate(own, e, [&](Index q) {
          const auto& [x, weight] = own.rule.points[q];
          const auto shapes = own.rule.at(q);
          std::ranges::fill(values, 0);
          for (Index k = 0; k < width_ * own.rule.size; ++k)
            values[k % width_] += shapes[k / width_].value * u[width_ * nodes[k / width_] + k % width_];
          law(values.data(), {time, table.mesh().origin() + x, table.mesh().face_cells(own.face)[0]},
              rate.data());
          for (Index i = 0; i < own.rule.size; ++i) {
            for (Index k = 0; k < width_ * own.rule.size; ++k)
              slope(width_ * nodes[i] + e, width_ * nodes[k / width_] + k % width_,
                    weight * shapes[i].value * shapes[k / width_].value * rate[1 + k % width_]);
          }
          return rate[0];
        });
      }
    }
  }

  std::vector<double> loads;  // per face, what enters each equation of each of its unknowns

 private:
  void integrate(const Face& own, int equation, FunctionRef<double(Index)> inflow) {
    double* const load = &loads[own.first + equation];
    for (Index i = 0; i < own.rule.size; ++i) load[width_ * i] = 0;
    for (Index q = 0; q < count(own.rule.points); ++q) {
      const double amount = own.rule.points[q].weight * inflow(q);
      for (Index i = 0; i < own.rule.size; ++i) load[width_ * i] += amount * own.rule.at(q)[i].value;
    }
  }

  int width_;
  std::shared_ptr<const std::vector<Face>> faces_;
};

}  // namespace permea::detail
