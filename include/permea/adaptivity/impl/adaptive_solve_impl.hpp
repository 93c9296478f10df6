#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/adaptivity/adaptive_solve.hpp"
#include "permea/adaptivity/estimator/result_bound.hpp"

namespace permea {

namespace detail {

/// What the estimate of one solution says.
struct Verdict {
  ErrorEstimate estimate;
  std::optional<ResultBounds> goal{};
  double error = 0;              // see AdaptRound
  std::vector<double> shares{};  // per cell, by which it is chosen
};

inline std::vector<double> shares_of(const ErrorEstimate& estimate) {
  std::vector<double> shares = estimate.indicators;
  for (double& share : shares) share = estimate.bound > 0 ? std::pow(share / estimate.bound, 2) : 0;
  return shares;
}

/// The error of a goal is the product of those of the problem and of its adjoint, so each of these counts by
/// its share in its own.
inline Verdict judge(const SteadyState& state, const std::string& goal) {
  Hypercircle circle(state);
  Verdict verdict{EnergyBound(circle).estimate()};
  verdict.error = verdict.estimate.relative;
  verdict.shares = shares_of(verdict.estimate);
  if (goal.empty()) return verdict;
  const auto [bounds, adjoint] = enclose(state, goal, circle, verdict.estimate);
  const std::vector<double> more = shares_of(adjoint);
  for (std::size_t cell = 0; cell < more.size(); ++cell)
    verdict.shares[cell] = (verdict.shares[cell] + more[cell]) / 2;
  const auto [lowest, highest] = std::ranges::minmax(circle.potential.values);
  const double scale = bounds.is_inflow ? std::abs(bounds.value) : highest - lowest;
  verdict.goal = bounds;
  if (verdict.error > 0)
    verdict.error = std::max(bounds.upper - bounds.value, bounds.value - bounds.lower) / scale;
  return verdict;
}

/// The measure of each material, source and boundary, with its label. It changes if a finer mesh selects
/// other ground.
inline std::vector<std::pair<std::string, double>> extents_of(const Problem& problem) {
  const AnyMesh& mesh = problem.mesh;
  std::vector<std::pair<std::string, double>> all;
  all.reserve(problem.materials.size() + problem.boundaries.size());
  for (const Problem::Material& material : problem.materials)
    all.emplace_back("material " + quote(material.name), 0);
  for (Index cell = 0; cell < mesh.cell_count(); ++cell)
    all[problem.cell_materials[cell]].second += mesh.cell_measure(cell);
  for (const Problem::Source& source : problem.sources) {
    all.emplace_back("source " + quote(source.name), 0);
    for (const Index cell : source.cells) all.back().second += mesh.cell_measure(cell);
  }
  for (const Problem::Boundary& boundary : problem.boundaries) {
    all.emplace_back("boundary " + quote(boundary.name), 0);
    for (const Index face : boundary.faces) all.back().second += mesh.face_measure(face);
  }
  return all;
}

class AdaptiveLoop {
 public:
  AdaptiveLoop(const AnyMesh& base, const AdaptOptions& options) : options_(options), mesh_(base) {
    require(options.tolerance > 0 && options.tolerance < 1,
            "The tolerance of an adaptive solve must lie in (0, 1), but is ", options.tolerance, ".");
    constexpr Index usual_cells = 200'000;
    constexpr Index usual_solids = 40'000;  // each of which has some 20 simplices
    if (options.max_cells == 0)
      options_.max_cells =
          std::max(base.dimension() == 3 && mesh_.levels_per_halving() == 1 ? usual_solids : usual_cells,
                   base.cell_count());
    require(options_.max_cells >= base.cell_count(), "The mesh has ", base.cell_count(),
            " cells already, but max_cells is ", options.max_cells, ".");
  }

  AdaptedState run(const std::function<SteadyState(const AdaptiveMesh&, const SteadyOptions&)>& solve) {
    SteadyOptions quiet = options_.solver;
    quiet.warn = [this](const std::string& message) { warnings_.push_back(message); };
    std::vector<AdaptRound> rounds;
    for (;;) {
      warnings_.clear();
      SteadyState state = on_this_mesh([&] { return solve(mesh_, quiet); });
      require(state.mesh().same_cells(mesh_), "An adaptive solve must solve on the mesh that it is given.");
      watch_extents(state.given());
      Verdict verdict = judge(state, options_.goal);
      rounds.push_back({mesh_.cell_count(), verdict.estimate.bound, verdict.error});
      const bool converged = verdict.error <= options_.tolerance;
      if (!converged && refine(verdict)) continue;
      if (!moved_.empty())
        warnings_.push_back(
            text("The outline of ", moved_,
                 " does not follow the faces of the cells, and has moved as they were refined. "
                 "The bound is for the outline that the last mesh sees."));
      for (const std::string& warning : warnings_) options_.solver.warn(warning);
      return {mesh_,        std::move(state),  std::move(verdict.estimate),
              verdict.goal, std::move(rounds), converged};
    }
  }

 private:
  [[nodiscard]] SteadyState on_this_mesh(FunctionRef<SteadyState()> solve) const {
    try {
      return solve();
    } catch (const InputError& error) {
      if (mesh_.same_cells(mesh_.base())) throw;
      throw InputError(text(error.what(), " That was on a refined mesh, of ", mesh_.cell_count(), " cells."));
    }
  }

  void watch_extents(const Problem& problem) {
    constexpr double round_off = 1e-7;
    const auto before = std::exchange(extents_, extents_of(problem));
    for (std::size_t i = 0; i < std::min(before.size(), extents_.size()); ++i) {
      if (std::abs(extents_[i].second - before[i].second) > round_off * before[i].second)
        moved_ = extents_[i].first;
    }
  }

  bool give_up(const Verdict& verdict, const std::string& reason) {
    warnings_.push_back(text("The error is bounded by ", rounded(verdict.error, 3),
                             ", and not by the tolerance ", options_.tolerance, ": ", reason));
    return false;
  }

  /// Returns false, after a warning, if that is no use.
  bool refine(const Verdict& verdict) {
    constexpr double bulk = 0.5;        // of the square of the error
    constexpr double least_bulk = 0.1;  // when little is left to gain
    constexpr double gain = 0.6;        // the part of a cell's share that halving it removes
    const std::vector<double>& shares = verdict.shares;
    if (verdict.estimate.solver >
        std::max(options_.tolerance * verdict.estimate.norm, verdict.estimate.discretization))
      return give_up(verdict, "most of it is the linear solver's. Tighten that one's tolerance.");
    std::vector<Index> cells;
    Pair sums;  // of the cells that can be halved, and of the others
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      const bool can = mesh_.can_halve(cell);
      (can ? sums.first : sums.second) += shares[cell];
      if (can) cells.push_back(cell);
    }
    const double allowed = std::pow(options_.tolerance / verdict.error, options_.goal.empty() ? 2 : 1);
    if (!(sums.first > 0) || sums.second > std::max(allowed, bulk))
      return give_up(
          verdict,
          text("the coordinates have no digits left for halving ",
               mesh_.describe_cell(static_cast<Index>(std::ranges::max_element(shares) - shares.begin())),
               "."));
    if (is_full_) return give_up(verdict, lack_of_cells());
    std::ranges::sort(cells, {}, [&](Index cell) { return std::pair(-shares[cell], cell); });
    std::size_t marked = 0;
    for (double left = sums.first * std::clamp((1 - allowed) / gain, least_bulk, bulk);
         left > 0 && marked < cells.size(); ++marked)
      left -= shares[cells[marked]];
    for (; marked > 0; marked = marked * 2 / 3, is_full_ = true) {
      std::vector<int> levels = mesh_.levels();
      for (const Index cell : std::span(cells).first(marked)) levels[cell] += mesh_.levels_per_halving();
      AdaptiveMesh finer = mesh_.adapted(levels);
      if (finer.cell_count() > options_.max_cells) continue;
      mesh_ = std::move(finer);
      return true;
    }
    return give_up(verdict, lack_of_cells());
  }

  [[nodiscard]] std::string lack_of_cells() const {
    return text("that needs more than max_cells, which is ", options_.max_cells, ".");
  }

  AdaptOptions options_;
  AdaptiveMesh mesh_;
  std::vector<std::string> warnings_;  // of the present mesh
  std::vector<std::pair<std::string, double>> extents_;
  std::string moved_;     // one of these, if any has changed
  bool is_full_ = false;  // whether the last refinement was cut short
};

}  // namespace detail

PERMEA_INLINE AdaptedState solve_adaptively(
    const AnyMesh& base, const std::function<SteadyState(const AdaptiveMesh&, const SteadyOptions&)>& solve,
    const AdaptOptions& options) {
  return detail::AdaptiveLoop(base, options).run(solve);
}

}  // namespace permea
