#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/assembly/row.hpp"
#include "permea/core/simd/quad.hpp"
#include "permea/linear/block_matrix.hpp"

namespace permea::detail {

/// The tightest loops: the rows of free nodes that have one unknown, links with upstream mobilities, and a
/// given inflow. They are what Equations::assemble_row gives there.
class LinkRows {
 public:
  static constexpr int group_size = 4;

  /// `reactions` may be null.
  LinkRows(DiscreteEquations& e, const Dual<>* amounts, const Drive<1>* drives, const Dual<>* reactions)
      : start_(e.graph->start.data()),
        columns_(e.graph->columns.data()),
        diagonal_(e.graph->diagonal.data()),
        amounts_(amounts),
        drives_(drives),
        reactions_(reactions),
        transmissibilities_(e.domain.links[0].transmissibilities.data()),
        unknowns_(e.unknowns.data()),
        pore_volume_(e.domain.pore_volume.data()),
        volume_(e.domain.volume.data()),
        gravity_(e.domain.gravity_potential.data()),
        previous_(e.start_storage.data()),
        inflow_(e.conditions.inflow().data()),
        inverse_step_(e.inverse_step),
        entries_(e.jacobian.values().data()),
        residual_(e.residual.data()),
        traffic_(e.traffic.data()),
        round_off_(e.round_off.data()) {}

  /// Whether a row is as long as the next, and has its diagonal in the same place.
  static bool is_like_next(const SparsityPattern& graph, Index node) {
    const Index length = graph.start[node + 1] - graph.start[node];
    return graph.start[node + 2] - graph.start[node + 1] == length &&
           graph.diagonal[node + 1] - graph.diagonal[node] == length;
  }

  /// One row, two links at a time.
  void assemble(std::ptrdiff_t node) const {
    const Drive<1>& own = drives_[node];
    const Side<Twin> near{Twin{} + own.potential.value, {}, Twin{} + own.mobility.value, {}};
    Sums<Twin> sums{};
    const std::ptrdiff_t middle = diagonal_[node];
    const std::ptrdiff_t last = start_[node + 1] - 1;
    for (std::ptrdiff_t next = start_[node]; next < last; next += 2) {
      const std::ptrdiff_t j = next + (next >= middle ? 1 : 0);
      // An odd link pairs with the diagonal, whose transmissibility is 0.
      const std::ptrdiff_t k = next + 1 == last ? middle : next + (next + 1 >= middle ? 2 : 1);
      const Drive<1>& a = drives_[columns_[j]];
      const Drive<1>& b = drives_[columns_[k]];
      const Side<Twin> far{Twin{a.potential.value, b.potential.value},
                           Twin{a.potential.derivative[0], b.potential.derivative[0]},
                           Twin{a.mobility.value, b.mobility.value},
                           Twin{a.mobility.derivative[0], b.mobility.derivative[0]}};
      const Twin entry = add_link(sums, Twin{transmissibilities_[j], transmissibilities_[k]}, near, far,
                                  Twin{unknowns_[columns_[j]], unknowns_[columns_[k]]});
      entries_[j] = entry[0];
      entries_[k] = entry[1];
    }
    const auto sum = [](Twin x) { return x[0] + x[1]; };
    const Result<double> row = finish<double>(
        {sum(sums.outflow), sum(sums.gross), sum(sums.conductance), sum(sums.driven), sum(sums.sensitivity)},
        {own.potential.value, own.potential.derivative[0], own.mobility.value, own.mobility.derivative[0]},
        [node](const double* array) { return array[node]; },
        [node](const Dual<>* array) { return std::pair(array[node].value, array[node].derivative[0]); });
    round_off_[node] = row.round_off;
    residual_[node] = row.residual;
    traffic_[node] = row.traffic;
    entries_[middle] = row.slope;
  }

  /// The rows from `node` on, one in each lane. Each but the last is_like_next().
  template <Instructions set>
  void assemble_group(std::ptrdiff_t node) const {
    using Lanes = Quad<set>;
    const auto side = [drives = drives_](const auto& node_in) {
      const auto potential = Lanes::of_duals([&](int lane) { return &drives[node_in(lane)].potential; });
      const auto mobility = Lanes::of_duals([&](int lane) { return &drives[node_in(lane)].mobility; });
      return Side<Lanes>{potential.first, potential.second, mobility.first, mobility.second};
    };
    const Side<Lanes> near = side([node](int lane) { return node + lane; });
    const std::ptrdiff_t first = start_[node];
    const std::ptrdiff_t length = start_[node + 1] - first;
    const std::ptrdiff_t middle = diagonal_[node];
    Sums<Lanes> sums{};
    for (std::ptrdiff_t k = first; k < first + length; ++k) {
      if (k == middle) continue;
      const Index* const columns = columns_ + k;
      const std::array others{columns[0], columns[length], columns[2 * length], columns[3 * length]};
      add_link(sums, Lanes::of([&](int lane) { return transmissibilities_[k + lane * length]; }), near,
               side([&](int lane) { return others[lane]; }),
               Lanes::of([&](int lane) { return unknowns_[others[lane]]; }))
          .store(entries_ + k, length);
    }
    const Result<Lanes> rows = finish(
        sums, near, [node](const double* array) { return Lanes::load(array + node); },
        [node](const Dual<>* array) {
          return Lanes::of_duals([&](int lane) { return array + node + lane; });
        });
    rows.round_off.store(round_off_ + node);
    rows.residual.store(residual_ + node);
    rows.traffic.store(traffic_ + node);
    rows.slope.store(entries_ + middle, length);
  }

 private:
  /// One end of a link. The slopes are in its unknown.
  template <class Real>
  struct Side {
    Real potential, potential_slope, mobility, mobility_slope;
  };

  /// Over a row's links. `driven` is the derivative in the row's own mobility.
  template <class Real>
  struct Sums {
    Real outflow, gross, conductance, driven, sensitivity;
  };

  template <class Real>
  struct Result {
    Real residual, slope, traffic, round_off;
  };

  /// Returns the link's entry of the Jacobian.
  template <class Real>
  static Real add_link(Sums<Real>& sums, const Real& transmissibility, const Side<Real>& near,
                       const Side<Real>& far, const Real& far_unknown) {
    const Real drop = near.potential - far.potential;
    const Real drive = transmissibility * drop;
    const Real link = transmissibility * if_positive(drive, near.mobility, far.mobility);
    const Real by_own = if_positive(drive, drive, Real{});
    const Real entry = (drive - by_own) * far.mobility_slope - link * far.potential_slope;
    const Real rate = link * drop;
    sums = {sums.outflow + rate, sums.gross + magnitude(rate), sums.conductance + link, sums.driven + by_own,
            sums.sensitivity + magnitude(entry * far_unknown)};
    return entry;
  }

  /// Adds a row's own terms. `number(array)` and `dual(array)` read its place in an array.
  template <class Real>
  Result<Real> finish(const Sums<Real>& sums, const Side<Real>& own, const auto& number,
                      const auto& dual) const {
    const auto [amount, amount_slope] = dual(amounts_);
    const Real capacity = inverse_step_ * number(pore_volume_);
    const Real gain = capacity * (amount - number(previous_));
    Real traffic = sums.gross + magnitude(gain) + magnitude(number(inflow_));
    Real slope =
        sums.driven * own.mobility_slope + sums.conductance * own.potential_slope + capacity * amount_slope;
    Real residual = sums.outflow + gain - number(inflow_);
    if (reactions_ != nullptr) {
      const auto [rate, rate_slope] = dual(reactions_);
      residual = residual + number(volume_) * rate;
      traffic = traffic + magnitude(number(volume_) * rate);
      slope = slope + number(volume_) * rate_slope;
    }
    return {residual, slope, traffic,
            round_off_share * (sums.sensitivity + magnitude(slope * number(unknowns_)) + traffic +
                               sums.conductance * (magnitude(own.potential) + magnitude(number(gravity_))) +
                               capacity * magnitude(amount))};
  }

  static double magnitude(double x) { return std::abs(x); }
  static Twin magnitude(Twin x) {
    using Bits [[gnu::vector_size(16)]] = std::uint64_t;
    return std::bit_cast<Twin>(std::bit_cast<Bits>(x) & ~std::bit_cast<std::uint64_t>(-0.0));
  }
  template <Instructions set>
  static Quad<set> magnitude(const Quad<set>& x) {
    return x.magnitude();
  }

  static Twin if_positive(Twin x, Twin yes, Twin no) { return x > 0 ? yes : no; }
  template <Instructions set>
  static Quad<set> if_positive(const Quad<set>& x, const Quad<set>& yes, const Quad<set>& no) {
    return x.if_positive(yes, no);
  }

  const Index *start_, *columns_, *diagonal_;
  const Dual<>* amounts_;
  const Drive<1>* drives_;
  const Dual<>* reactions_;
  const double *transmissibilities_, *unknowns_, *pore_volume_, *volume_, *gravity_, *previous_, *inflow_;
  double inverse_step_;
  double *entries_, *residual_, *traffic_, *round_off_;
};

}  // namespace permea::detail
