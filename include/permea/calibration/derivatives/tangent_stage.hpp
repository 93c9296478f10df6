#pragma once

#include <span>
#include <utility>
#include <vector>

#include "permea/calibration/derivatives/linear_stage.hpp"
#include "permea/linear/dense_lu.hpp"

namespace permea::detail {

/// Carries derivatives in one parameter forward through a stage.
class TangentStage : public LinearStage {
 public:
  using LinearStage::LinearStage;

  void load(const Stage& given, std::vector<Index> own_wanted) {
    LinearStage::load(given, std::move(own_wanted));
    if (roots.empty()) return;
    std::vector<double> matrix;
    for (Roots& own : roots) own.slopes = respond(std::move(own.slopes));
    for (const Roots& row : roots) {
      for (const Roots& column : roots)
        matrix.push_back(column.slopes[Part::tallies][row.tally] + (&row == &column ? row.divisor : 0));
    }
    coupling_.factorize(count(roots), matrix);
  }

  /// The derivatives of the outputs, from their `partial` ones in the parameter and from those of the input.
  Parts push(Parts partial, const Parts& before) {
    if (stage->kind == Stage::Kind::step || stage->kind == Stage::Kind::filling) add_input(before, partial);
    if (!stage->is_solved()) return partial;
    Parts whole = respond(std::move(partial));
    std::vector<double> factors;  // the derivatives of their logarithms
    factors.reserve(roots.size());
    for (const Roots& own : roots) factors.push_back(-whole[Part::tallies][own.tally]);
    if (!roots.empty()) coupling_.solve(factors.data());
    for (std::size_t k = 0; k < roots.size(); ++k) whole.add(factors[k], roots[k].slopes);
    return whole;
  }

 private:
  void add_input(const Parts& before, Parts& slopes) {
    const DiscreteEquations& e = replica.equations();
    if (e.width == 1 && has_storage_alone() && !stage->of_solute && !wants_flows()) {
      const TimeFormula formula = stage->formula();
      accumulate(slopes[Part::rate], -1 / formula.step, before[Part::storage]);
      for (Index i = 0; i < e.size(); ++i) {
        if (e.held[i] == 0)
          slopes[Part::residual][i] -= e.domain.pore_volume[i] * formula.inverse_step() *
                                       (before[Part::storage][i] + formula.reach() * before[Part::rate][i]);
      }
      return;
    }
    std::vector<Variable> moved;
    std::vector<double> direction;
    for (const Part part : {Part::unknowns, Part::storage, Part::rate, Part::memory, Part::water}) {
      if (before[part].size() == 0 || (part == Part::unknowns && e.width == 1) ||
          (part == Part::rate && stage->formula().memory == 0))
        continue;
      const std::vector<Variable> own = variables(part, input->before[part]);
      moved.insert(moved.end(), own.begin(), own.end());
      direction.insert(direction.end(), before[part].data(), before[part].data() + own.size());
    }
    slopes.add(1, slopes_along(moved, direction));
  }

  /// Adds what follows from the change of the unknowns that keeps the residual at 0.
  Parts respond(Parts slopes) {
    const int width = replica.equations().width;
    Vector change = solver.solve(slopes[Part::residual]);
    multiply_by(change, -1);
    for (const auto part : solver.floating) keep_level(part, slopes[Part::levels], change);
    if (!has_storage_alone() || !wanted.empty()) {
      Parts more = slopes_along(variables(Part::unknowns, input->unknowns),
                                {change.data(), static_cast<std::size_t>(change.size())});
      more[Part::unknowns] = {};
      if (capacities.size() > 0) more[Part::storage] = more[Part::rate] = {};
      slopes.add(1, more);
    }
    accumulate(slopes[Part::unknowns], 1, change);
    for (Index i = 0; i < count(capacities) / width; ++i) {
      double sum = 0;
      for (int j = 0; j < width; ++j) sum += capacities[width * i + j] * change[i - i % width + j];
      slopes[Part::storage][i] += sum;
      slopes[Part::rate][i] += sum / stage->formula().step;
    }
    return slopes;
  }

  void keep_level(std::span<const Index> part, const Vector& levels, Vector& change) const {
    const Domain& domain = replica.domain();
    double rise = 0;
    for (const Index node : part)
      rise += levels[node] + domain.pore_volume[node] * change[domain.width * node + domain.problem.elliptic];
    rise /= pores_of(part);
    for (const Index node : part) change[domain.width * node + domain.problem.elliptic] -= rise;
  }

  /// Whether a lumped storage is all that it hands on.
  [[nodiscard]] bool has_storage_alone() const {
    return capacities.size() > 0 && !replica.has_memory() && !replica.gives_water();
  }

  DenseLu coupling_;  // of the roots' factors
};

}  // namespace permea::detail
