#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "permea/calibration/derivatives/link_terms.hpp"

namespace permea::detail {

/// Sums the partial derivatives of L in the parameters over the stages. These wait, so that the twins of only
/// one parameter, or of one colour of a field's cells, exist at a time.
class ParameterTerms {
 public:
  /// About so many `bytes` of stages may wait.
  ParameterTerms(const TwinSource& source, double bytes)
      : source_(source),
        most_bytes_(bytes),
        sums_(source.study.parameters),
        kinked_(sums_.all.size()),
        links_(source) {
    for (Parameter& sum : sums_.all) sum = {.name = sum.name, .cells = std::vector<double>(sum.cells.size())};
  }

  void add(AdjointStage& pulled, Parts weights) {
    const bool linked = links_.take(pulled, weights);
    if (linked && links_.covers_all()) return;
    bytes_ += pulled.stage->bytes() + 2 * weights.bytes();
    waiting_.push_back({*pulled.stage, std::move(weights), pulled.residual, pulled.input.value().dead_ends,
                        pulled.solver.floating, linked});
    if (bytes_ > most_bytes_) work_off();
  }

  /// After the last stage.
  Parameters close() {
    work_off();
    for (std::size_t number = 0; number < kinked_.size(); ++number) {
      if (kinked_[number]) source_.study.solver.warn(kink_warning(sums_.all[number]));
    }
    return std::move(sums_);
  }

 private:
  struct Waiting {
    Stage stage;
    Parts weights;
    Vector residual;
    std::vector<char> dead_ends;
    std::vector<std::span<const Index>> floating;
    bool linked;  // whether the LinkTerms have it
  };

  void work_off() {
    for (std::size_t number = 0; number < sums_.all.size(); ++number) {
      if (!sums_.all[number].cells.empty()) {
        while (!add_field(number)) widen(number);
        continue;
      }
      Twins twins(source_, number, {});
      for (const Pair& change : changes(twins, number))
        sums_.all[number].value += change.first / twins.steps[0];
    }
    waiting_.clear();
    bytes_ = 0;
    links_.clear();
  }

  /// The change of L and its round-off, at the nodes of the flow and then at those of its solute.
  std::vector<Pair> changes(Twins& twins, std::size_t number) {
    const bool covered = links_.covers(number);
    std::vector<Pair> sums(first_place(source_.originals.size()));
    double factor = 0;
    Index first = 0;
    const auto sink = [&](Index node, double term, double noise) {
      sums[first + node] += {factor * term, std::abs(factor) * noise};
    };
    for (const Variant& twin : twins.all) {
      factor = twin.coefficient;
      if (covered) links_.weigh(twin.replicas[0].domain(), sink);
    }
    for (const Waiting& one : waiting_) {
      if (covered && one.linked) continue;
      first = first_place(one.stage.of_solute ? 1 : 0);
      std::vector<Pair> earlier = std::exchange(
          sums, std::vector<Pair>(sums.size()));  // whose digits would be lost in each twin's terms
      StageInput input(one.stage);
      input.dead_ends = one.dead_ends;
      twins.evaluate(one.stage, input, weighted_tallies(one.weights), one.residual, one.floating,
                     [&](double coefficient, const Replica& replica, StageOutput& out) {
                       factor = coefficient;
                       weigh(replica, one.weights, out, sink);
                     });
      for (std::size_t place = 0; place < sums.size(); ++place) sums[place] += earlier[place];
    }
    if (twins.straddle_kink()) kinked_[number] = true;
    return sums;
  }

  [[nodiscard]] Index first_place(std::size_t replica) const {
    Index first = 0;
    for (std::size_t i = 0; i < replica; ++i) first += source_.originals[i]->domain().size();
    return first;
  }

  /// Where each cell may act.
  void find_places() {
    std::vector<JaggedArray<Index>> reached;
    reached.reserve(source_.originals.size());
    for (const Replica* replica : source_.originals)
      reached.push_back(
          Reach(replica->equations().graph, radius_, replica->wells()).around(replica->nodes_of_cells()));
    places_ = group(reached[0].size(), [&](const auto& add) {
      for (std::size_t i = 0; i < reached.size(); ++i) {
        for (Index cell = 0, first = first_place(i); cell < reached[i].size(); ++cell) {
          for (const Index node : reached[i][cell]) add(cell, first + node);
        }
      }
    });
  }

  void widen(std::size_t number) {
    constexpr int widest = 4;
    require(radius_++ < widest, "The parameter ", quote(sums_.all[number].name),
            " cannot be differentiated: the value of a cell acts far from that cell.");
    places_ = {};
  }

  /// Returns false, and adds nothing, if a cell acts beyond its places. A few cells by themselves show that
  /// best.
  bool add_field(std::size_t number) {
    constexpr Index cells_per_probe = 400;
    constexpr Index most_probes = 8;
    if (places_.size() == 0) find_places();
    std::vector<double> sums = sums_.all[number].cells;
    std::vector<Index> probes(std::clamp<Index>(count(sums) / cells_per_probe, 1, most_probes));
    for (Index i = 0; i < count(probes); ++i)
      probes[i] = static_cast<Index>(std::fmod((i + 1) * std::numbers::phi, 1) * count(sums));
    std::vector<double> unused(sums.size());
    if (!add_colour(number, probes, unused)) return false;
    std::vector<Index> open(sums.size());
    std::iota(open.begin(), open.end(), 0);
    while (!open.empty()) {
      std::vector<bool> taken(first_place(source_.originals.size()));
      if (!add_colour(number,
                      take_colour(
                          open, [&](Index cell) { return std::span<const Index>(places_[cell]); }, taken),
                      sums))
        return false;
    }
    sums_.all[number].cells = std::move(sums);
    return true;
  }

  bool add_colour(std::size_t number, const std::vector<Index>& cells, std::vector<double>& sums) {
    Twins twins(source_, number, cells);
    const std::vector<Pair> own = changes(twins, number);
    std::vector<bool> reached(own.size());
    for (std::size_t i = 0; i < cells.size(); ++i) {
      for (const Index place : places_[cells[i]]) {
        sums[cells[i]] += own[place].first / twins.steps[i];
        reached[place] = true;
      }
    }
    StrayTest test;
    for (std::size_t place = 0; place < own.size(); ++place)
      test.add(own[place].first, own[place].second, reached[place]);
    return !test.fails();
  }

  const TwinSource& source_;
  double most_bytes_;
  Parameters sums_;
  std::vector<bool> kinked_;
  LinkTerms links_;
  std::vector<Waiting> waiting_;
  double bytes_ = 0;
  int radius_ = 1;
  JaggedArray<Index> places_;  // per cell
};

}  // namespace permea::detail
