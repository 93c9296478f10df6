#pragma once

#include <cmath>
#include <numbers>
#include <optional>
#include <span>
#include <utility>

#include "permea/calibration/derivatives/adjoint_stage.hpp"
#include "permea/calibration/derivatives/twins.hpp"

namespace permea::detail {

/// A short cut for parameters that act on a stage through the transmissibilities of links and the pore
/// volumes alone, as permeability and porosity do on most schemes. L is linear in these, so its derivatives
/// in them can be summed over the run, and the twins need not repeat each stage. One variant, in which all
/// those parameters differ, is the witness that this holds for a stage.
class LinkTerms {
 public:
  explicit LinkTerms(const TwinSource& source)
      : source_(source),
        domain_(source.originals[0]->domain()),
        covered_(source.study.parameters.all.size()) {}

  /// Takes the terms of a stage that has been pulled, or returns false if the witness disagrees.
  bool take(AdjointStage& pulled, const Parts& weights) {
    if (domain_.has_stencils || domain_.links.size() != 1 || domain_.problem.has_operator ||
        source_.originals.size() > 1 || pulled.rows.size() == 0 || (chosen_ && !witness_))
      return false;
    find_terms(pulled, weights);
    const StageOutput own = pulled.finish();
    if (!std::exchange(chosen_, true)) choose(pulled, weights, own);
    if (!witness_ || !agrees(*witness_, pulled, weights, own)) return false;
    accumulate(sums_, 1, terms_);
    return true;
  }

  /// Whether the stages that it takes are done with, for a parameter.
  [[nodiscard]] bool covers(std::size_t number) const { return covered_[number]; }
  [[nodiscard]] bool covers_all() const { return std::ranges::count(covered_, false) == 0; }

  /// Gives a sink the change of L, over the stages that it has taken, from the run to a twin.
  void weigh(const Domain& twin, TermSink sink) const {
    if (sums_.size() == 0) return;
    require(
        twin.graph->columns == domain_.graph->columns,
        "This run cannot be differentiated: a small change of a parameter changes the links of the scheme.");
    const Vector shifts = shifts_in(twin);
    for (Index node = 0; node < domain_.size(); ++node) {
      for (Index k = domain_.graph->start[node]; k < domain_.graph->start[node + 1]; ++k)
        sink(node, sums_[k] * shifts[k], round_off_in(sums_[k]));
    }
  }

  void clear() { sums_ = {}; }

 private:
  struct Witness {
    Variant variant;
    Vector shifts;
  };

  /// It covers the fields, and each single value that changes a link or a pore volume, and nothing else in
  /// this stage.
  void choose(const AdjointStage& pulled, const Parts& weights, const StageOutput& own) {
    for (std::size_t number = 0; number < covered_.size(); ++number) {
      covered_[number] = true;
      if (!source_.study.parameters.all[number].cells.empty()) continue;
      std::vector<bool> alone(covered_.size());
      alone[number] = true;
      std::optional<Witness> single = witness_of(alone);
      covered_[number] = single && !is_zero(single->shifts) && agrees(*single, pulled, weights, own);
    }
    if (std::ranges::count(covered_, true) > 0) witness_ = witness_of(covered_);
  }

  [[nodiscard]] std::optional<Witness> witness_of(const std::vector<bool>& moved) const {
    constexpr double wider = 1024;  // than the step of a difference
    Parameters changed = source_.study.parameters;
    double phase = 0;
    for (std::size_t number = 0; number < moved.size(); ++number) {
      Parameter& parameter = changed.all[number];
      const double usual = largest_of(parameter.cells);
      for (double& value : moved[number] ? values_of(parameter) : std::span<double>()) {
        phase = std::fmod(phase + std::numbers::phi, 1);
        const double step = wider * (1 + phase) * step_of(parameter, value, usual);
        value = value - step >= parameter.lower ? value - step : std::min(value + step, parameter.upper);
      }
    }
    try {
      Variant variant(source_.study, std::move(changed), source_.originals, source_.settled);
      if (variant.replicas[0].domain().graph->columns != domain_.graph->columns) return std::nullopt;
      Vector shifts = shifts_in(variant.replicas[0].domain());
      return Witness{std::move(variant), std::move(shifts)};
    } catch (const Error&) {
      return std::nullopt;
    }
  }

  /// Whether its L differs from that of the run, whose outputs are `own`, by what the terms say.
  bool agrees(Witness& witness, const AdjointStage& pulled, const Parts& weights,
              const StageOutput& own) const {
    constexpr double tolerance = 1e-10;
    Pair gap;  // and how large it may be
    for (Index k = 0; k < count(terms_); ++k)
      gap += {-terms_[k] * witness.shifts[k], tolerance * std::abs(terms_[k] * witness.shifts[k])};
    const StageOutput other =
        witness.variant.replicas[0].evaluate(*pulled.stage, pulled.input.value(), pulled.wanted);
    for (const Part part : all_parts) {
      const Vector& factors = weights[part];
      if (factors.size() == 0) continue;
      pulled.replica.for_each_output(own, part, [&](Index number, Index /*node*/, Index i, double noise) {
        const double change = other.parts[part][i] - own.parts[part][i];
        gap += {factors[number] * change, change == 0 ? 0 : std::abs(factors[number]) * noise};
      });
    }
    return std::abs(gap.first) <= gap.second;
  }

  /// Per entry of the graph, the relative change of a transmissibility, or on the diagonal of a pore volume.
  [[nodiscard]] Vector shifts_in(const Domain& twin) const {
    const auto coefficient = [](const Domain& domain, Index node, Index k) {
      if (domain.graph->columns[k] == node) return domain.pore_volume[node];
      return domain.links[0].transmissibilities[k] +
             (domain.integral_links.empty() ? 0 : domain.integral_links[k]);
    };
    Vector shifts = filled(count(domain_.graph->columns), 0);
    for (Index node = 0; node < domain_.size(); ++node) {
      for (Index k = domain_.graph->start[node]; k < domain_.graph->start[node + 1]; ++k) {
        const double own = coefficient(domain_, node, k);
        if (own != 0) shifts[k] = (coefficient(twin, node, k) - own) / own;
      }
    }
    return shifts;
  }

  /// The derivatives of L in the logarithms of those.
  void find_terms(AdjointStage& pulled, const Parts& weights) {
    const DiscreteEquations& e = pulled.assembled();
    const SparsityPattern& graph = *domain_.graph;
    const Vector& rows = pulled.rows;
    assign(terms_, count(graph.columns));
    for (int equation = 0; equation < e.width; ++equation) {
      e.for_each_flux(equation,
                      [&](Index from, Index to, double rate, std::span<const Index> /*stencil*/) {
                        Index k = graph.start[from];
                        while (k + 1 < graph.start[from + 1] && graph.columns[k] != to) ++k;
                        terms_[k] += (rows[e.width * from + equation] - rows[e.width * to + equation]) * rate;
                      },
                      {});
      double stored = 0;  // the weight on it
      for (const Index i : pulled.wanted) {
        const Tally& tally = pulled.replica.tallies()[i];
        if (tally.kind == Tally::Kind::stored && tally.equation == equation)
          stored += weights[Part::tallies][i];
      }
      for (Index node = 0, i = equation; node < e.node_count(); ++node, i += e.width)
        terms_[graph.diagonal[node]] +=
            rows[i] * domain_.pore_volume[node] * e.inverse_step * (e.storage[i] - e.start_storage[i]) +
            stored * domain_.counted_pores(node) * e.storage[i];
    }
    for (Index node = 0, i = domain_.problem.elliptic; node < count(weights[Part::levels]);
         ++node, i += e.width)
      terms_[graph.diagonal[node]] += weights[Part::levels][node] * domain_.pore_volume[node] *
                                      (e.unknowns[i] - pulled.input->before[Part::unknowns][i]);
  }

  const TwinSource& source_;
  const Domain& domain_;
  std::vector<bool> covered_;  // per parameter
  bool chosen_ = false;
  std::optional<Witness> witness_;
  Vector terms_;  // of one stage
  Vector sums_;
};

}  // namespace permea::detail
