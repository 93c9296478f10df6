#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/assembly/weak/shape_table.hpp"

namespace permea::detail {

/// The terms of a weak form at one point, with their derivatives. Each thread needs its own.
class PointTerms {
 public:
  static constexpr int inputs = WeakProblem::inputs;

  explicit PointTerms(const ShapeTable& table)
      : in(inputs * table.problem.width),
        sizes(in.size()),
        problem_(&table.problem),
        units_(&table.units),
        out_(WeakProblem::terms * table.problem.width * (in.size() + 1)) {}

  /// Sets the inputs from the unknowns of a cell.
  void gather(std::span<const Shape> shapes, std::span<const Index> nodes, const Vector& u) {
    const int width = problem_->width;
    for (int j = 0; j < width; ++j) {
      Shape sum;
      double level = 0;  // whose gradient is 0 without any round-off
      for (std::size_t i = 0; i < shapes.size() && level == 0; ++i)
        level = (*units_)[nodes[i]] == 1 ? u[width * nodes[i] + j] : 0;
      Shape size;
      for (std::size_t i = 0; i < shapes.size(); ++i) {
        const double own = u[width * nodes[i] + j];
        const Point part = own * shapes[i].gradient;
        sum = {sum.value + own * shapes[i].value,
               sum.gradient + (own - level * (*units_)[nodes[i]]) * shapes[i].gradient};
        size = {size.value + std::abs(own * shapes[i].value),
                size.gradient + Point(std::abs(part.x()), std::abs(part.y()), std::abs(part.z()))};
      }
      for (int k = 0; k < inputs; ++k) {
        in[inputs * j + k] = k == 0 ? sum.value : sum.gradient[k - 1];
        sizes[inputs * j + k] = k == 0 ? size.value : size.gradient[k - 1];
      }
    }
  }

  /// A term such as |g|^(p - 2) g, or the root of |u|, may have no value or no derivative at 0, and has its
  /// limit there. The derivatives are then those at the gradient or the value `near_zero`. Returns whether
  /// that has been so.
  bool evaluate(const WeakProblem::Place& place, const Shape& near_zero) {
    problem_->evaluate(place, in.data(), out_.data());
    bool at_zero = false;
    for (int j = 0; j < problem_->width; ++j)
      at_zero = at_zero || in[std::size_t{inputs} * j] == 0 || gradient(j).squared_norm() == 0;
    return at_zero && !Eigen::Map<const Vector>(out_.data(), count(out_)).allFinite() &&
           take_limit(place, near_zero);
  }

  [[nodiscard]] Point gradient(int unknown) const {
    return {in[inputs * unknown + 1], in[inputs * unknown + 2], in[inputs * unknown + 3]};
  }

  /// One of WeakProblem::terms.
  [[nodiscard]] double value(int equation, int term) const { return *row(equation, term); }
  /// In all inputs.
  [[nodiscard]] const double* slopes(int equation, int term) const { return row(equation, term) + 1; }
  [[nodiscard]] Point flux(int equation) const {
    return {value(equation, 1), value(equation, 2), value(equation, 3)};
  }

  /// How much a term may be off if each unknown is, by all of itself.
  [[nodiscard]] double sensitivity(int equation, int term) const {
    double sum = 0;
    for (std::size_t k = 0; k < in.size(); ++k) sum += std::abs(slopes(equation, term)[k]) * sizes[k];
    return sum;
  }

  /// The largest fall of a coordinate of an equation's flux with that of its own unknown's gradient.
  [[nodiscard]] double conductivity(int equation) const {
    double most = 0;
    for (int k = 1; k <= problem_->mesh.world_dimension(); ++k)
      most = std::max(most, std::abs(slopes(equation, k)[inputs * equation + k]));
    return most;
  }

  [[nodiscard]] bool same_slopes(const PointTerms& other) const {
    for (std::size_t i = 0; i < out_.size(); ++i) {
      if (i % (in.size() + 1) != 0 && out_[i] != other.out_[i]) return false;
    }
    return true;
  }

  std::vector<double> in;
  std::vector<double> sizes;  // per input, the sum of the magnitudes of its parts

 private:
  [[nodiscard]] const double* row(int equation, int term) const {
    return &out_[(WeakProblem::terms * equation + term) * (in.size() + 1)];
  }

  [[gnu::noinline]] bool take_limit(const WeakProblem::Place& place, const Shape& near_zero) {
    constexpr double next_to_zero = 1e-100;
    constexpr double vanished = 1e-30;
    const auto evaluate_beside = [&](double value, double slope) {
      moved_ = in;
      for (int j = 0; j < problem_->width; ++j) {
        if (in[inputs * j] == 0) moved_[inputs * j] = std::max(value, next_to_zero);
        if (gradient(j).squared_norm() == 0) moved_[inputs * j + 1] = std::max(slope, next_to_zero);
      }
      problem_->evaluate(place, moved_.data(), out_.data());
    };
    evaluate_beside(0, 0);
    limit_ = out_;
    evaluate_beside(near_zero.value, near_zero.gradient.x());
    for (std::size_t i = 0; i < out_.size(); i += in.size() + 1)
      out_[i] = std::abs(limit_[i]) < vanished ? 0 : limit_[i];
    return true;
  }

  const WeakProblem* problem_;
  const Vector* units_;
  std::vector<double> out_;
  std::vector<double> moved_;  // these two are for take_limit()
  std::vector<double> limit_;
};

/// What a pass over all points has seen of each equation.
struct FormSurvey {
  struct Equation {
    double conductivity = 0;     // the largest that is regular
    std::vector<double> inputs;  // where that was
    double gradient = 0;         // the square of the largest of its unknown
    double value = 0;            // the largest magnitude of its unknown
    bool stores = false;
    bool has_level = false;  // whether anything but a storage depends on the value of its unknown
  };

  explicit FormSurvey(int width) : equations(width) {}

  void add(const PointTerms& terms, bool singular) {
    for (int e = 0; e < count(equations); ++e) {
      Equation& own = equations[e];
      own.gradient = std::max(own.gradient, terms.gradient(e).squared_norm());
      own.value = std::max(own.value, std::abs(terms.in[std::size_t{PointTerms::inputs} * e]));
      own.stores = own.stores || terms.value(e, WeakProblem::storage) != 0 ||
                   terms.slopes(e, WeakProblem::storage)[PointTerms::inputs * e] != 0;
      for (int term = 0; term < WeakProblem::storage * count(equations) && !own.has_level; ++term)
        own.has_level = terms.slopes(term / WeakProblem::storage,
                                     term % WeakProblem::storage)[PointTerms::inputs * e] != 0;
      if ((singular && terms.gradient(e) == Point()) || !(terms.conductivity(e) > own.conductivity)) continue;
      own.conductivity = terms.conductivity(e);
      own.inputs = terms.in;
    }
  }

  void add(const FormSurvey& other) {
    for (int e = 0; e < count(equations); ++e) {
      const Equation before = equations[e];
      const Equation& more = other.equations[e];
      if (more.conductivity > before.conductivity) equations[e] = more;
      equations[e].gradient = std::max(before.gradient, more.gradient);
      equations[e].value = std::max(before.value, more.value);
      equations[e].stores = before.stores || more.stores;
      equations[e].has_level = before.has_level || more.has_level;
    }
  }

  /// For PointTerms::evaluate.
  [[nodiscard]] Shape near_zero() const {
    constexpr double share = 1e-8;
    return {share * share * std::ranges::max(equations, {}, &Equation::value).value,
            share * std::sqrt(std::ranges::max(equations, {}, &Equation::gradient).gradient)};
  }

  std::vector<Equation> equations;
};

}  // namespace permea::detail
