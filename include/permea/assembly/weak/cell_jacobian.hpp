#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "permea/assembly/weak/point_terms.hpp"

namespace permea::detail {

/// What a Jacobian has where a flux hardly depends on the gradient.
enum class Conduction : std::uint8_t {
  exact,
  floored,  // a trace of what that point would conduct in the state of the one that conducts best
  uniform   // the derivatives of every flux are those of linear diffusion
};

/// Which Jacobian is wanted.
struct Linearization {
  double inverse_step;
  Conduction conduction = Conduction::exact;
  /// Optional: the last iterate, and where Newton's whole update from it has aimed. See CellJacobian::bend.
  const Vector* last = nullptr;
  const Vector* aim = nullptr;
  Conduction last_conduction = Conduction::exact;
};

/// The derivatives of the integrals of a cell. Each thread needs its own.
class alignas(64) CellJacobian {
 public:
  struct State {
    const Vector& u;
    double time;
    const FormSurvey& survey;  // of these unknowns
    Linearization how;
  };

  CellJacobian(const ShapeTable& table, const State& state)
      : table_(table),
        state_(state),
        near_zero_(state.survey.near_zero()),
        terms_(table),
        other_(table),
        last_(table),
        blocks_(std::size_t{1} * table.problem.width * table.problem.width) {}

  /// By rows, with the equations and the unknowns node by node.
  [[gnu::flatten]] void integrate(Index cell, const LocalRule& rule, double* matrix) {
    const int width = table_.problem.width;
    const std::size_t rows = std::size_t{1} * width * rule.size;
    std::fill_n(matrix, rows * rows, 0);
    changes_.resize(inputs * rows);
    for (Index q = 0; q < count(rule.points); ++q) {
      const auto shapes = rule.at(q);
      const WeakProblem::Place place{table_.mesh().origin() + rule.points[q].x, state_.time, cell,
                                     rule.tensor(q)};
      if (rule.opens(q)) gather(shapes, table_.layout.of_cell[cell]);
      terms_.evaluate(place, near_zero_);
      if (linear && q == 0) test_linearity(place);
      for (int k = 0; k < width * width; ++k) {
        const Block own = block(place, k / width, k % width);
        for (int i = 0; i < inputs * inputs; ++i)
          blocks_[k][i / inputs][i % inputs] += rule.points[q].weight * own[i / inputs][i % inputs];
      }
      for (int e = 0; e < width && rule.closes(q); ++e) {
        for (int f = 0; f < width; ++f) find_changes(std::exchange(blocks_[width * e + f], {}), shapes, f);
        for (Index i = 0; i < rule.size; ++i) {
          if (shapes[i].value == 0 && shapes[i].gradient == Point()) continue;
          vector_loop(
              0, static_cast<Index>(rows),
              [row = matrix + rows * (width * i + e), own = shapes[i], by = changes_.data(), rows](Index k) {
                row[k] += own.value * by[k] + own.gradient.x() * by[rows + k] +
                          own.gradient.y() * by[2 * rows + k] + own.gradient.z() * by[3 * rows + k];
              });
        }
      }
    }
  }

  bool linear = true;  // as far as the first point of each cell tells

 private:
  static constexpr int inputs = WeakProblem::inputs;
  static constexpr double trace = 1e-8;
  /// The derivatives of what multiplies a test function and its gradient, in one unknown and its gradient.
  using Block = std::array<std::array<double, inputs>, inputs>;

  void gather(std::span<const Shape> shapes, std::span<const Index> nodes) {
    terms_.gather(shapes, nodes, state_.u);
    if (state_.how.last == nullptr) return;
    last_.gather(shapes, nodes, *state_.how.aim);
    aim_ = last_.gradient(0);
    last_.gather(shapes, nodes, *state_.how.last);
    aim_ -= last_.gradient(0);
  }

  /// The last linear solve has also given a flux, which balances the sources. Where the law is steep or flat
  /// that is a better guess than the gradient is, and the solution lies between the two. So the tangent gives
  /// way to the chord between them, of the power law that fits here: it is scaled to their mean size, and
  /// then updated as in BFGS. The chord becomes the tangent as they meet, so the convergence stays quadratic.
  /// This is for a single unknown, and a symmetric tangent.
  void bend(const WeakProblem::Place& place, Block& slopes) {
    constexpr double widest = 20;  // of the exponent, and of its inverse
    constexpr double met = 1e-4;
    const auto tangent_of = [](const PointTerms& terms) {
      const auto row = [&](int k) {
        return -Point(terms.slopes(0, k)[1], terms.slopes(0, k)[2], terms.slopes(0, k)[3]);
      };
      return Matrix3{{row(1), row(2), row(3)}};
    };
    const auto part_along = [](const Matrix3& matrix, const Point& x) {
      return 1 / x.dot(matrix * x) * Matrix3::outer(matrix * x, matrix * x);
    };
    Matrix3 tangent = tangent_of(terms_);
    for (int axis = table_.mesh().world_dimension(); axis < 3; ++axis)
      tangent[axis] = tangent[0][0] * Point::unit(axis);
    const Point gradient = terms_.gradient(0);
    const Point drive = -terms_.flux(0);
    const double exponent = gradient.dot(tangent * gradient) / drive.dot(gradient);
    if (!(exponent > 1 / widest && exponent < widest && std::abs(exponent - 1) > met)) return;
    last_.evaluate(place, near_zero_);
    const bool uniform = state_.how.last_conduction == Conduction::uniform;
    const Point balanced =
        (uniform ? stand_in(place.cell, 0) * unit_tensor(place) : tangent_of(last_)) * aim_ - last_.flux(0);
    if (!((balanced - drive).norm() > met * drive.norm())) return;
    const Point scaled = (tangent - (1 - 1 / exponent) * part_along(tangent, gradient)).inverse() * balanced;
    const double flux_ratio = std::sqrt(balanced.dot(scaled) / drive.dot(gradient));
    const double gradient_ratio = std::pow(flux_ratio, 1 / exponent);
    const Point step = gradient_ratio / flux_ratio * scaled - gradient;
    const Matrix3 middle = std::pow((1 + gradient_ratio) / 2, exponent - 1) * tangent;
    const double rise = (balanced - drive).dot(step);
    const Matrix3 chord =
        middle - part_along(middle, step) + 1 / rise * Matrix3::outer(balanced - drive, balanced - drive);
    for (int k = 0; k < 9 && rise > 0 && std::isfinite(chord.trace()); ++k)
      slopes[k / 3 + 1][k % 3 + 1] = chord[k / 3][k % 3];
  }

  static Matrix3 unit_tensor(const WeakProblem::Place& place) {
    return 3 / place.tensor.trace() * place.tensor;
  }

  void test_linearity(const WeakProblem::Place& place) {
    constexpr double nudge = 1e-3;
    for (std::size_t k = 0; k < terms_.in.size(); ++k)
      other_.in[k] = terms_.in[k] + nudge * (terms_.in[k] == 0 ? nudge : -terms_.in[k]);
    other_.evaluate(place, near_zero_);
    linear = terms_.same_slopes(other_);
  }

  Block block(const WeakProblem::Place& place, int equation, int unknown) {
    Block slopes;
    for (int k = 0; k < inputs; ++k) {
      for (int term = 0; term < inputs; ++term)
        slopes[term][k] = -terms_.slopes(equation, term)[inputs * unknown + k];
      slopes[0][k] +=
          state_.how.inverse_step * terms_.slopes(equation, WeakProblem::storage)[inputs * unknown + k];
    }
    if (state_.how.conduction == Conduction::exact) return slopes;
    const FormSurvey::Equation& seen = state_.survey.equations[equation];
    const bool uniform = state_.how.conduction == Conduction::uniform || seen.conductivity == 0;
    if (uniform) std::fill(slopes.begin() + 1, slopes.end(), std::array<double, inputs>{});
    if (unknown != equation) return slopes;
    if (!uniform && state_.how.last != nullptr) bend(place, slopes);
    const double added = uniform ? stand_in(place.cell, equation) : floor_at(place, equation);
    for (int k = 1; k < inputs && added > 0; ++k) {
      for (int l = 1; l < inputs; ++l) slopes[k][l] += added * unit_tensor(place)[k - 1][l - 1];
    }
    return slopes;
  }

  /// Beside a storage or a reaction, it is only there for the unknowns that have neither.
  [[nodiscard]] double stand_in(Index cell, int equation) const {
    double own_slope = 0;
    for (int k = 0; k < count(terms_.in); k += inputs)
      own_slope += std::abs(state_.how.inverse_step * terms_.slopes(equation, WeakProblem::storage)[k] -
                            terms_.slopes(equation, 0)[k]);
    return own_slope == 0 ? 1 : trace * own_slope * std::pow(table_.mesh().cell_diameter(cell), 2);
  }

  double floor_at(const WeakProblem::Place& place, int equation) {
    const FormSurvey::Equation& seen = state_.survey.equations[equation];
    const double own = terms_.conductivity(equation);
    if (own >= trace * seen.conductivity) return 0;
    other_.in = seen.inputs;
    other_.evaluate(place, near_zero_);
    const double there = other_.conductivity(equation);
    return std::max(trace * (there > 0 && std::isfinite(there) ? there : trace * seen.conductivity) - own,
                    0.0);
  }

  /// Of what multiplies a test function and its gradient, with each coefficient of one unknown.
  void find_changes(const Block& slopes, std::span<const Shape> shapes, int unknown) {
    const std::size_t width = table_.problem.width;
    for (int term = 0; term < inputs; ++term) {
      const auto& [by_value, by_x, by_y, by_z] = slopes[term];
      for (std::size_t j = 0; j < shapes.size(); ++j)
        changes_[width * (term * shapes.size() + j) + unknown] =
            by_value * shapes[j].value + Point(by_x, by_y, by_z).dot(shapes[j].gradient);
    }
  }

  const ShapeTable& table_;
  State state_;
  Shape near_zero_;
  PointTerms terms_;
  PointTerms other_;
  PointTerms last_;
  std::vector<Block> blocks_;  // per equation and unknown, the integrals over a group of points
  Point aim_;                  // the change of the gradient that the last update has aimed at
  std::vector<double> changes_;
};

}  // namespace permea::detail
