#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/assembly/weak/point_terms.hpp"

namespace permea::detail {

/// The terms of a weak form against the shapes of all cells, at one state and time.
class CellIntegrals {
 public:
  /// Of one equation and one test unknown.
  struct Sums {
    double loss = 0;    // by the flux and the source
    double moment = 0;  // of the storage
    double traffic = 0;
    double loss_noise = 0;  // see PointTerms::sensitivity
    double moment_noise = 0;
  };

  /// Of one equation in a cell.
  struct Whole {
    double source = 0;
    Point flux{};
    double conductivity = 0;  // the largest, as in a FormSurvey
    double gradient = 0;
  };

  explicit CellIntegrals(const ShapeTable& table) : survey(table.problem.width) {}

  /// Does nothing if they are those of this state already.
  void update(const ShapeTable& table, const Vector& u, double time) {
    if (state_.size() > 0 && time == time_ && state_ == u) return;
    state_ = {};
    const int width = table.problem.width;
    const Index rows = width * table.most_unknowns;
    const Shape near_zero = survey.near_zero();
    std::vector<Thread> threads(thread_count(),
                                Thread{PointTerms(table), FormSurvey(width),
                                       std::vector<double>(std::size_t{WeakProblem::terms} * width)});
    std::vector<Sums> local(std::size_t{1} * rows * table.batch_size());
    nodes.assign(u.size(), {});
    losses.resize(width * table.layout.of_cell.items.size());
    moments.resize(losses.size());
    cells.assign(std::size_t{1} * width * table.mesh().cell_count(), {});
    table.for_each_cell(
        table.batch_size(),
        [&](int part, Index cell, const LocalRule& rule, Index slot) {
          integrate(table, {u, time, near_zero}, cell, rule, threads[part],
                    std::span(local).subspan(std::size_t{1} * rows * slot, width * rule.size));
        },
        [&](Index cell, Index slot) {
          const Sums* own = &local[std::size_t{1} * rows * slot];
          std::size_t item = std::size_t{1} * width * table.layout.of_cell.start[cell];
          for (const Index node : table.layout.of_cell[cell]) {
            for (int e = 0; e < width; ++e, ++own, ++item) {
              Sums& all = nodes[width * node + e];
              all = {all.loss + own->loss, all.moment + own->moment, all.traffic + own->traffic,
                     all.loss_noise + own->loss_noise, all.moment_noise + own->moment_noise};
              losses[item] = own->loss;
              moments[item] = own->moment;
            }
          }
        });
    survey = FormSurvey(width);
    for (const Thread& thread : threads) survey.add(thread.survey);
    state_ = u;
    time_ = time;
  }

  std::vector<Sums> nodes;      // per unknown
  std::vector<double> losses;   // per cell, for each of its unknowns
  std::vector<double> moments;  // likewise
  std::vector<Whole> cells;
  FormSurvey survey;

 private:
  struct alignas(64) Thread {
    PointTerms terms;
    FormSurvey survey;
    std::vector<double> group;  // the integrals of all terms
  };

  struct State {
    const Vector& u;
    double time;
    Shape near_zero;
  };

  [[gnu::flatten]] void integrate(const ShapeTable& table, const State& state, Index cell,
                                  const LocalRule& rule, Thread& thread, std::span<Sums> sums) {
    const int width = table.problem.width;
    PointTerms& terms = thread.terms;
    std::ranges::fill(sums, Sums{});
    double group_weight = 0;
    for (Index q = 0; q < count(rule.points); ++q) {
      const auto& [x, weight] = rule.points[q];
      if (rule.opens(q)) terms.gather(rule.at(q), table.layout.of_cell[cell], state.u);
      const bool singular =
          terms.evaluate({table.mesh().origin() + x, state.time, cell, rule.tensor(q)}, state.near_zero);
      group_weight += weight;
      for (int k = 0; k < WeakProblem::terms * width; ++k)
        thread.group[k] += weight * terms.value(k / WeakProblem::terms, k % WeakProblem::terms);
      if (!rule.closes(q)) continue;
      thread.survey.add(terms, singular);
      for (int e = 0; e < width; ++e)
        add_group(rule.at(q), e, std::abs(group_weight), thread, cells[width * cell + e], sums);
      std::ranges::fill(thread.group, group_weight = 0);
    }
  }

  /// Its last point stands for all in what only tells sizes.
  static void add_group(std::span<const Shape> shapes, int e, double weight, const Thread& thread,
                        Whole& whole, std::span<Sums> sums) {
    const PointTerms& terms = thread.terms;
    const double* const group = &thread.group[std::size_t{WeakProblem::terms} * e];
    const double source = group[0];
    const double storage = group[WeakProblem::storage];
    const Point flux(group[1], group[2], group[3]);
    const double source_noise = weight * terms.sensitivity(e, 0);
    const double storage_noise = std::abs(storage) + weight * terms.sensitivity(e, WeakProblem::storage);
    const Point flux_noise =
        weight * Point(terms.sensitivity(e, 1), terms.sensitivity(e, 2), terms.sensitivity(e, 3));
    whole = {whole.source + source, whole.flux + flux, std::max(whole.conductivity, terms.conductivity(e)),
             std::max(whole.gradient, terms.gradient(e).squared_norm())};
    for (std::size_t i = 0, width = sums.size() / shapes.size(); i < shapes.size(); ++i) {
      const auto& [value, gradient] = shapes[i];
      const double passed = gradient.dot(flux);
      Sums& own = sums[width * i + e];
      own.loss -= passed + value * source;
      own.moment += value * storage;
      own.traffic += std::abs(passed) + std::abs(value * source);
      own.loss_noise +=
          std::abs(value) * source_noise +
          Point(std::abs(gradient.x()), std::abs(gradient.y()), std::abs(gradient.z())).dot(flux_noise);
      own.moment_noise += std::abs(value) * storage_noise;
    }
  }

  Vector state_;
  double time_ = 0;
};

}  // namespace permea::detail
