#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "permea/calibration/derivatives/replica.hpp"
#include "permea/calibration/derivatives/step_solver.hpp"

namespace permea::detail {

/// A stage of a run, assembled at its solution: what its tangent and its adjoint share.
class LinearStage {
 public:
  LinearStage(const TimeLoop& flow, bool of_solute, const std::vector<Tally>& tallies,
              const SolverOptions& options)
      : replica(flow, of_solute, tallies), solver(of_solute ? *flow.solute() : flow, options) {}

  /// Roots whose uptake has the factor ground / divisor.
  struct Roots {
    Index tally;
    double divisor;
    Parts slopes;  // of the outputs, in the logarithm of that factor
  };

  /// The stage must outlive its use. These tallies are `wanted` of it.
  void load(const Stage& given, std::vector<Index> own_wanted) {
    stage = &given;
    input.emplace(given);
    wanted = std::move(own_wanted);
    assembled_ = false;
    roots.clear();
    residual = {};
    solver.floating.clear();
    if (!given.is_solved()) return;
    const DiscreteEquations& e = assembled();
    input->dead_ends = dead_ends_of(e);
    assembled_ = input->dead_ends.empty();
    residual = assembled().residual;
    if (given.kind == Stage::Kind::steady) require_steady(e);
    solver.load(e, given.kind == Stage::Kind::steady);
    resize(capacities, e.has_lumped_storage ? e.width * e.size() : 0);
    parallel_for(count(capacities) / e.width, [&](Index i) {
      for (int j = 0; j < e.width; ++j)
        capacities[e.width * i + j] = e.slopes(i / e.width, i % e.width, j).first;
    });
    weigh_noise(given.formula().step);
    find_roots();
  }

  /// The equations at the solution, before the step is ended.
  DiscreteEquations& assembled() {
    if (!std::exchange(assembled_, true)) {
      replica.begin(*stage, input->before);
      replica.assemble(*stage, *input);
    }
    return replica.equations();
  }

  /// The equations at the start of the step.
  DiscreteEquations& begun() {
    assembled_ = false;
    replica.begin(*stage, input->before);
    return replica.equations();
  }

  /// The outputs at the present input, which a difference may have moved.
  StageOutput evaluate() {
    assembled_ = false;
    return replica.evaluate(*stage, *input, wanted);
  }

  /// The outputs at the stage's own input, without assembling again if that can be spared.
  StageOutput finish() {
    assembled();
    assembled_ = false;
    return replica.finish(input->before, wanted);
  }

  /// The numbers of a part of the input. Each has the scale of the largest of its kind, since it may happen
  /// to be near 0.
  [[nodiscard]] std::vector<Variable> variables(Part part, Vector& values) const {
    constexpr double least_share = 1.0 / 16;
    constexpr double least_turnover = 1e-6;  // of water at rest, whose rates are round-off
    std::vector<int> kinds(values.size());
    std::vector<int> seen(part == Part::memory ? replica.domain().size() : 0);
    std::vector<double> largest;
    for (Index i = 0; i < count(values); ++i) {
      kinds[i] = part == Part::memory  ? seen[replica.node_of(part, i)]++
                 : part == Part::water ? (i < replica.rate_count() ? 0 : 1)
                                       : i % replica.equations().width;
      largest.resize(std::max(count(largest), kinds[i] + 1));
      const double size = part == Part::rate ? input->before[Part::storage][i] / stage->formula().step : 0;
      largest[kinds[i]] = std::max({largest[kinds[i]], std::abs(values[i]), std::abs(size)});
    }
    if (part == Part::water && stage->flow_step > 0)
      largest[0] = std::max(largest[0], least_turnover * largest[1] / stage->flow_step);
    std::vector<Variable> all(values.size());
    for (Index i = 0; i < count(values); ++i)
      all[i] = {&values[i],
                largest[kinds[i]] > 0 ? std::max(std::abs(values[i]), least_share * largest[kinds[i]]) : 1,
                replica.node_of(part, i), count(all_parts) * kinds[i] + static_cast<int>(part)};
    return all;
  }

  /// The derivatives of all outputs, as these numbers of the input move in a direction. Kinds that move much
  /// less than others do so by themselves, since a step that suits those would be lost in their last digits.
  Parts slopes_along(std::span<const Variable> moved, std::span<const double> direction) {
    constexpr double most_contrast = 300;
    std::vector<double> speeds;  // per kind
    for (std::size_t i = 0; i < moved.size(); ++i) {
      speeds.resize(std::max(count(speeds), moved[i].kind + 1));
      if (!std::isfinite(direction[i]))
        throw SolveError("A derivative is not finite: a law has no slope at a state of this run.");
      speeds[moved[i].kind] = std::max(speeds[moved[i].kind], std::abs(direction[i]) / moved[i].scale);
    }
    Parts slopes;
    while (!speeds.empty() && std::ranges::max(speeds) > 0) {
      const double slowest = std::ranges::max(speeds) / most_contrast;
      std::vector<double> part(moved.size());
      for (std::size_t i = 0; i < moved.size(); ++i)
        part[i] = speeds[moved[i].kind] >= slowest ? direction[i] : 0;
      slopes.add(1, slopes_at_once(moved, part));
      std::ranges::replace_if(
          speeds, [&](double speed) { return speed >= slowest; }, 0);
    }
    return slopes;
  }

  [[nodiscard]] bool wants_flows() const {
    return std::ranges::any_of(wanted, [&](Index i) { return replica.tallies()[i].is_flow(); });
  }

  /// The pore volume of a part whose level floats.
  [[nodiscard]] double pores_of(std::span<const Index> part) const {
    double sum = 0;
    for (const Index node : part) sum += replica.domain().pore_volume[node];
    return sum;
  }

  /// Warns of each flow that has been a small difference of large terms.
  void report_noise(const WarningHandler& warn) const {
    constexpr double most_share =
        1e-5;  // of round-off. A difference makes it some ten thousand times as much
    for (std::size_t i = 0; i < flows_.size(); ++i) {
      if (flows_[i].first > 0 && flows_[i].second > most_share * flows_[i].first)
        warn(text("The flow of ", quote(replica.tallies()[i].name),
                  " rests on the last digits of the potentials, as it does beside a tight layer, so its "
                  "derivatives may be far off. Take it where the ground is tight."));
    }
  }

  Replica replica;
  StepSolver solver;
  const Stage* stage = nullptr;
  std::optional<StageInput> input;
  std::vector<Index> wanted;
  Vector residual;

  Vector capacities;  // if the storage is lumped: its derivatives in the node's unknowns, by rows
  std::vector<Roots> roots;

 private:
  Parts slopes_at_once(std::span<const Variable> moved, std::span<const double> direction) {
    StageOutput out;
    const std::vector<double> all =
        along(moved, direction, [&](std::vector<double>& values, std::vector<double>& noise) {
          out = evaluate();
          for (const Part part : all_parts) {
            replica.for_each_output(out, part, [&](Index /*number*/, Index /*node*/, Index i, double own) {
              values.push_back(out.parts[part][i]);
              noise.push_back(own);
            });
          }
        });
    const double* next = all.data();
    for (const Part part : all_parts) {
      for (Index i = 0; i < count(out.parts[part]); ++i) out.parts[part][i] = *next++;
    }
    return summed(std::move(out), count(replica.tallies()));
  }

  /// Empty if there is none that matters. On plain links, only the potential of the dead end itself would
  /// feel its side.
  static std::vector<char> dead_ends_of(const DiscreteEquations& e) {
    const auto follows = [](const FluxKind& flux) { return flux.follows >= 0; };
    if (e.reconstruction() != nullptr || e.domain.problem.has_operator ||
        !((e.domain.has_stencils && e.domain.upstream()) ||
          std::ranges::any_of(e.domain.problem.fluxes, follows)))
      return {};
    std::vector<char> ends(e.size());
    for (int equation = 0; equation < e.width; ++equation) {
      std::vector<Pair> edges(e.node_count());  // their number, and what they take
      e.for_each_flux(equation,
                      [&](Index from, Index to, double rate, std::span<const Index> /*stencil*/) {
                        edges[from] += {1, rate};
                        edges[to] += {1, -rate};
                      },
                      {});
      for (Index node = 0, i = equation; node < e.domain.first_attached; ++node, i += e.width) {
        bool dead = edges[node].first <= 1 && e.held[i] == 0 &&
                    std::abs(edges[node].second - e.residual[i]) <= round_off_in(e.traffic[i]);
        for (int j = 0; j < e.width; ++j)
          dead = dead && e.domain.pore_volume[node] * e.slopes(node, equation, j).first == 0;
        ends[i] = dead ? 1 : 0;
      }
    }
    return std::ranges::count(ends, 1) > 0 ? ends : std::vector<char>();
  }

  void require_steady(const DiscreteEquations& e) const {
    constexpr double most_imbalance = 0.01;
    constexpr double margin = 1e4;  // times the round-off
    require(e.domain.history_size == 0,
            "The steady state of a law with a history cannot be differentiated, since it depends on the way "
            "there. Run to a long time instead.");
    for (const EquationGroup group : e.groups()) {
      const Pair sums = e.sum(group, [&](Index /*node*/, Index i) {
        return Pair{std::abs(e.residual[i]), most_imbalance * e.traffic[i] + margin * e.round_off[i]};
      });
      require(sums.first <= sums.second + e.balances[group.first].least_flow,
              "A simulation that has been changed after it has settled cannot be differentiated. Give it "
              "data that depend on time instead.");
    }
  }

  void weigh_noise(double step) {
    const DiscreteEquations& e = replica.equations();
    flows_.resize(replica.tallies().size());
    tally_flows(e, replica.tallies(), wanted, [&](Index tally, Index node, double rate) {
      if (e.held[e.width * node + replica.tallies()[tally].equation] != 0)
        flows_[tally] += {step * std::abs(rate), step * replica.noise_of(tally, node, e.round_off)};
    });
  }

  void find_roots() {
    const std::vector<Tally>& tallies = replica.tallies();
    for (Index i = 0; i < count(tallies) && !stage->of_solute; ++i) {
      if (tallies[i].kind != Tally::Kind::root_divisor || input->factors[tallies[i].item] == 0) continue;
      roots.push_back({i, 0, {}});
      wanted.push_back(i);
    }
    if (roots.empty()) return;
    const Parts values = summed(finish(), count(tallies));
    for (Roots& own : roots) {
      const double factor = input->factors[tallies[own.tally].item];
      const Variable variable{&input->factors[tallies[own.tally].item], factor, 0};
      own.divisor = values[Part::tallies][own.tally];
      own.slopes = slopes_along({&variable, 1}, {&factor, 1});
    }
  }

  bool assembled_ = false;
  std::vector<Pair> flows_;  // per tally, the amount that has passed held nodes, and its round-off
};

/// That of a flow, and that of a solute if it carries one.
template <std::derived_from<LinearStage> Derived>
std::vector<Derived> stages_of(const Simulation& start, const std::vector<Tally>& tallies,
                               const SolverOptions& options) {
  std::vector<Derived> all;
  all.reserve(2);
  all.emplace_back(start.loop(), false, tallies, options);
  if (start.loop().solute() != nullptr) all.emplace_back(start.loop(), true, tallies, options);
  return all;
}

}  // namespace permea::detail
