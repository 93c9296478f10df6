#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/calibration/derivatives/reading_plan.hpp"
#include "permea/calibration/derivatives/replica.hpp"
#include "permea/calibration/study.hpp"

namespace permea::detail {

/// The equations that a Study makes of some parameters.
struct Variant {
  /// Throws InputError if they cannot be made, or are not of the form of the `originals`.
  Variant(const Study& study, Parameters changed, std::span<const Replica* const> originals, bool settled)
      : parameters(std::make_shared<const Parameters>(std::move(changed))) {
    SolverOptions options = study.solver;
    options.warn = [](const std::string& /*message*/) {};
    options.solves = !settled;
    replicas = replicas_of(study.make(*parameters, options), originals[0]->tallies());
    require(std::ranges::equal(replicas, originals,
                               [](const Replica& own, const Replica* other) { return own.is_like(*other); }),
            "A small change of it changes the unknowns of the scheme, as TPFA joins two cells with one "
            "circumcentre only while their permeabilities are equal. Take another scheme.");
  }

  std::shared_ptr<const Parameters> parameters;  // to which its fields may refer
  std::vector<Replica> replicas;
  double coefficient = 0;  // in a difference
};

/// The step by which one value of a parameter is varied: a power of 2. A value of 0 takes the `usual` scale.
inline double step_of(const Parameter& parameter, double value, double usual) {
  constexpr int halvings = 17;
  return std::ldexp(1.0, std::ilogb(parameter.scale > 0 ? parameter.scale
                                    : value != 0        ? value
                                    : usual > 0         ? usual
                                                        : 1) -
                             halvings);
}

inline double largest_of(const std::vector<double>& values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  return largest;
}

/// Where the twins of a run come from.
struct TwinSource {
  const Study& study;
  std::vector<const Replica*> originals;
  bool settled;  // whether the run starts in a steady state
};

/// Equations with one parameter a little changed. Their differences, at the state of the run, are the partial
/// derivatives of a stage. They are central, or beside a bound one-sided of second order.
class Twins {
 public:
  /// It varies these `cells` together, or if there are none the value.
  Twins(const TwinSource& source, std::size_t number, std::span<const Index> cells)
      : source_(&source),
        parameter_(&source.study.parameters.all[number]),
        number_(number),
        cells_(cells.begin(), cells.end()) {
    const double usual = largest_of(parameter_->cells);
    bool central = true;
    for (std::size_t i = 0; i < std::max<std::size_t>(cells.size(), 1); ++i) {
      const double value = cells.empty() ? parameter_->value : parameter_->cells[cells[i]];
      const double step = step_of(*parameter_, value, usual);
      central = central && value - step >= parameter_->lower && value + step <= parameter_->upper;
      steps.push_back(value + 2 * step <= parameter_->upper ? step : -step);
    }
    std::string fault;
    if (central && make({{1, 0.5}, {-1, -0.5}}, fault)) return;
    if (make({{1, 2}, {2, -0.5}, {0, -1.5}}, fault) || make({{-1, -2}, {-2, 0.5}, {0, 1.5}}, fault)) return;
    throw InputError(text("The parameter ", quote(parameter_->name), " cannot be differentiated. ", fault));
  }

  /// Visits the outputs of each twin, with the coefficient that they have in the derivative times the step.
  /// The `residual` is that of the run, and `floating` are the parts whose level is open.
  void evaluate(const Stage& stage, const StageInput& input, std::span<const Index> wanted,
                const Vector& residual, std::span<const std::span<const Index>> floating,
                FunctionRef<void(double, const Replica&, StageOutput&)> visit) {
    const Domain& original = source_->originals[stage.of_solute ? 1 : 0]->domain();
    const bool keeps_laws =
        !cells_.empty() &&
        std::ranges::none_of(original.problem.materials, [](const auto& one) { return one.law->varies; });
    const Part watched = stage.is_solved() ? Part::residual : Part::storage;
    Vector first;
    Vector second;
    Vector noise;
    for (Variant& twin : all) {
      Replica& replica = twin.replicas[stage.of_solute ? 1 : 0];
      StageOutput out = replica.evaluate(stage, input, wanted, keeps_laws ? nullptr : &original);
      accumulate(first, twin.coefficient, out.parts[watched]);
      accumulate(second, 1, out.parts[watched]);
      noise = stage.is_solved() ? out.round_off : Vector(out.parts[watched].unaryExpr(&round_off_in));
      visit(twin.coefficient, replica, out);
    }
    if (original.problem.fractions) require_balance(first, noise, floating, original.width);
    accumulate(second, -2, stage.is_solved() ? residual : stage.own->state[Part::storage]);
    for (Index i = 0; i < count(second) && all.size() == 2; ++i) {
      if (noise[i] > 0)
        changes_ += {std::abs(first[i]) / noise[i], std::max(std::abs(second[i]) / noise[i] - margin, 0.0)};
    }
  }

  /// Whether the equations have been far from linear between the twins.
  [[nodiscard]] bool straddle_kink() const {
    constexpr double most_bend = 0.01;
    return changes_.second > most_bend * changes_.first;
  }

  std::vector<Variant> all;
  std::vector<double> steps;  // for each cell, or for the value

 private:
  static constexpr double margin = 1e3;  // times the round-off, under which a change means nothing

  /// Each pair is a multiple of the steps, and a coefficient.
  bool make(std::initializer_list<Pair> formula, std::string& fault) {
    all.clear();
    try {
      for (const Pair point : formula) {
        Parameters changed = source_->study.parameters;
        Parameter& own = changed.all[number_];
        for (std::size_t i = 0; i < steps.size(); ++i)
          (cells_.empty() ? own.value : own.cells[cells_[i]]) += point.first * steps[i];
        all.emplace_back(source_->study, std::move(changed), source_->originals, source_->settled)
            .coefficient = point.second;
      }
      return true;
    } catch (const InputError& error) {
      if (fault.empty()) fault = error.what();
      return false;
    }
  }

  void require_balance(const Vector& change, const Vector& noise,
                       std::span<const std::span<const Index>> floating, int width) const {
    constexpr double most_share = 1e-4;
    for (const auto part : floating) {
      Pair sums;
      for (const Index node : part) {
        for (Index i = width * node; i < width * (node + 1); ++i)
          sums += {change[i], most_share * std::abs(change[i]) + margin * noise[i]};
      }
      require(std::abs(sums.first) <= sums.second, "The parameter ", quote(parameter_->name),
              " cannot be differentiated: no pressure is held, so the rates must sum to 0, and it changes "
              "their sum.");
    }
  }

  const TwinSource* source_;
  const Parameter* parameter_;
  std::size_t number_;
  std::vector<Index> cells_;
  Pair changes_;  // the first and second differences of the residual, in units of its round-off
};

inline std::string kink_warning(const Parameter& parameter) {
  return text("The equations have a kink or a jump at this value of the parameter ", quote(parameter.name),
              ", so they have no derivative in it. What is given is the mean slope over a small interval.");
}

}  // namespace permea::detail
