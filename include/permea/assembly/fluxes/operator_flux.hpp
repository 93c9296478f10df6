#pragma once

#include <cmath>
#include <memory>
#include <vector>

#include "permea/assembly/equations.hpp"
#include "permea/schemes/limited_links.hpp"
#include "permea/schemes/transport_operator.hpp"

namespace permea::detail {

/// The fluxes of a TransportOperator, which acts on the potentials. It may spread a node's own terms over
/// its neighbours' rows, so it assembles all rows by itself.
class OperatorFlux final : public FluxKernel<1> {
 public:
  /// With `linear` terms the Jacobian is kept for as long as the step and the operator stay the same.
  OperatorFlux(Index nodes, bool linear, bool limited)
      : linear_(linear), limited_(limited), own_(nodes), own_slopes_(nodes) {}

  /// After the operator has been changed. One that `stays` loses its zeros.
  void take_pattern(Equations<1>& e, bool stays) {
    if (limited_) {
      take_excesses(e);
    } else if (stays && matrices.spread.size() == 0) {
      matrices.fluxes = matrices.fluxes.pruned();
    }
    if (matrices.spread.size() > 0) e.has_lumped_storage = false;
    if (e.jacobian.pattern() != matrices.fluxes.pattern())
      e.jacobian = SparseMatrix(e.graph = matrices.fluxes.pattern());
    jacobian_step = 0;
  }

  bool prepare(Equations<1>& e) override {
    constexpr double same_step = 1e-9;  // the most by which two steps may differ that count as equal
    same_jacobian = linear_ && std::abs(jacobian_step * e.inverse_step - 1) < same_step;
    if (!same_jacobian) jacobian_step = 1 / e.inverse_step;
    Partition(e.size()).for_each([&](Index begin, Index end) { sum_own_terms(e, begin, end); });
    parallel_for(e.size(), [&](Index node) {
      const auto [sum, gross] = row(e, node);
      e.residual[node] = e.held[node] != 0 ? 0 : sum;
      e.traffic[node] += gross;
      e.round_off[node] = round_off_share * e.traffic[node];
      if (!same_jacobian) differentiate(e, node);
    });
    return true;
  }

  [[nodiscard]] double further_uptake(const Equations<1>& e, Index node) const override {
    return row(e, node).first - own_[node];
  }

  /// The columns of the fluxes sum to 0, so each entry is what its column's node takes from its row's.
  PERMEA_SETUP void for_each_flux(const Equations<1>& e, int /*equation*/, FluxVisitor visit) const override {
    if (matrices.face_fluxes) {
      return matrices.face_fluxes([&](Index node) { return e.drives[node].potential.value; }, own_,
                                  [&](Index from, Index to, double rate) { visit(from, to, rate, {}); });
    }
    const auto taken = [&](Index k, Index column) {
      return matrices.fluxes.values()[k] * e.drives[column].potential.value;
    };
    for (Index node = 0; node < e.size(); ++node) {
      for (Index k = e.graph->diagonal[node] + 1; k < e.graph->start[node + 1]; ++k) {
        const Index other = e.graph->columns[k];
        const Index back = position(*e.graph, other, node);
        const Index link = limited_ ? position(limiter_->links(), node, other) : no_index;
        visit(node, other,
              taken(k, other) - (back == no_index ? 0 : taken(back, node)) +
                  (link == no_index ? 0
                                    : sharpening_along(e, node, link, [](Index /*other*/, double /*by*/) {})),
              {});
      }
      for (Index k = e.graph->start[node]; k < e.graph->diagonal[node]; ++k) {
        if (position(*e.graph, e.graph->columns[k], node) == no_index)
          visit(node, e.graph->columns[k], taken(k, e.graph->columns[k]), {});
      }
    }
  }

  [[nodiscard]] bool needs_all_nodes() const override { return true; }
  [[nodiscard]] bool linear() const { return linear_; }

  TransportOperator matrices;
  double jacobian_step = 0;    // for which the Jacobian holds
  bool same_jacobian = false;  // as at the assembly before the last

 private:
  /// Moves the fluxes to a pattern that has room for the limiter.
  void take_excesses(const Equations<1>& e) {
    if (!limiter_) {
      excesses_ = SparseMatrix(e.size(), [&](const auto& add) {
        for (const auto& [from, to, diffusion] : matrices.excesses) {
          add(from, to);
          add(to, from);
        }
      });
      limiter_ = std::make_shared<const LimitedLinks>(
          excesses_.pattern(), [&](Index node) { return e.domain.network.nodes[node].position; });
      wide_ = SparseMatrix(e.size(), [&](const auto& add) {
                limiter_->for_each_coupling(add);
                for_each_entry(matrices.fluxes,
                               [&](Index row, Index column, double /*value*/) { add(row, column); });
              }).pattern();
    }
    for (const auto& [from, to, diffusion] : matrices.excesses) {
      excesses_.values()[excesses_.find(from, to)] = diffusion;
      excesses_.values()[excesses_.find(to, from)] = -diffusion;
    }
    SparseMatrix wide(wide_);
    for_each_entry(matrices.fluxes,
                   [&](Index row, Index column, double value) { wide.add(row, column, value); });
    matrices.fluxes = std::move(wide);
  }

  /// What the limiter adds to a node's outflow. It calls `slope(node, derivative)` for the concentrations.
  template <class Slope>
  double sharpening(const Equations<1>& e, Index node, const Slope& slope) const {
    if (!limited_) return 0;
    const SparsityPattern& links = limiter_->links();
    double sum = 0;
    for (Index k = links.start[node]; k < links.start[node + 1]; ++k)
      sum += sharpening_along(e, node, k, slope);
    return sum;
  }

  /// The same for one entry of the limiter's links.
  template <class Slope>
  double sharpening_along(const Equations<1>& e, Index node, Index k, const Slope& slope) const {
    const double excess = excesses_.values()[k];
    if (excess == 0) return 0;
    const Index far = limiter_->links().columns[k];
    return excess * limiter_->difference(
                        excess > 0 ? node : far, excess > 0 ? far : node,
                        [&](Index other) { return e.drives[other].potential.value; },
                        [&](Index other, double by) { slope(other, excess * by); });
  }

  /// All that is stored counts as traffic, so that a plume is judged by its own concentrations.
  [[gnu::flatten]] void sum_own_terms(Equations<1>& e, Index begin, Index end) {
    for (Index node = begin; node < end; ++node) {
      OpenRow<1> own = e.open_row(node, 0, nullptr);
      e.add_own_terms(own, node, 0);
      e.add_attachments(own);
      own_[node] = own.residual;
      own_slopes_[node] = own.diagonal[0];
      const double rate = e.domain.pore_volume[node] * e.inverse_step;
      e.traffic[node] = rate * std::abs(e.storage[node]) +
                        (own.traffic - std::abs(rate * (e.storage[node] - e.start_storage[node])));
    }
  }

  /// The residual, and the sum of the magnitudes of its fluxes.
  [[nodiscard]] Pair row(const Equations<1>& e, Index node) const {
    const bool spread = matrices.spread.size() > 0;
    Pair sums{(spread ? 0 : own_[node]) + sharpening(e, node, [](Index /*other*/, double /*by*/) {}), 0};
    for (Index k = e.graph->start[node]; k < e.graph->start[node + 1]; ++k) {
      const Index column = e.graph->columns[k];
      const double flux = matrices.fluxes.values()[k] * e.drives[column].potential.value;
      sums += {flux + (spread ? matrices.spread.values()[k] * own_[column] : 0), std::abs(flux)};
    }
    return sums;
  }

  void differentiate(Equations<1>& e, Index node) const {
    const bool spread = matrices.spread.size() > 0;
    for (Index k = e.graph->start[node]; k < e.graph->start[node + 1]; ++k) {
      const Index column = e.graph->columns[k];
      const double share = spread ? matrices.spread.values()[k] : column == node ? 1 : 0;
      e.jacobian.values()[k] = e.held[node] != 0
                                   ? 0
                                   : matrices.fluxes.values()[k] * e.drives[column].potential.derivative[0] +
                                         share * own_slopes_[column];
    }
    if (e.held[node] == 0)
      sharpening(e, node, [&](Index other, double by) {
        e.jacobian.add(node, other, by * e.drives[other].potential.derivative[0]);
      });
    if (e.diagonal(node) == 0) e.diagonal(node) = 1;  // it is held, or dry and cut off
  }

  bool linear_;
  bool limited_;
  std::shared_ptr<const LimitedLinks> limiter_;
  std::shared_ptr<const SparsityPattern> wide_;
  SparseMatrix excesses_;  // on the limiter's links, positive where water leaves the row's node
  Vector own_;             // per node, its terms but for the fluxes
  Vector own_slopes_;
};

}  // namespace permea::detail
