#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "permea/core/types.hpp"

namespace permea::detail {

/// The links of one element, each with a factor of its own. Where negative links cancel positive ones, as
/// between flat and warped cells, unequal factors can make an element that steepens differences. They are
/// then drawn towards a common factor until it no longer does.
class ScaledLinks {
 public:
  void start(std::span<const Index> sites) {
    sites_ = sites;
    links_.clear();
  }

  void add(Index a, Index b, double transmissibility, double factor) {
    links_.push_back({place(a), place(b), transmissibility, factor});
  }

  /// Calls `visit(site, other site, scaled transmissibility)`.
  template <class Visit>
  void finish(double common, const Visit& visit) {
    constexpr double least_share = 1e-3;
    double share = 1;
    const bool cancel =
        std::ranges::any_of(links_, [](const Link& link) { return link.transmissibility < 0; });
    while (cancel && share > 0 && !is_stable(common, share)) share = share > least_share ? share / 2 : 0;
    for (const Link& link : links_) visit(sites_[link.a], sites_[link.b], link.scaled(common, share));
  }

 private:
  struct Link {
    Index a;
    Index b;
    double transmissibility;
    double factor;

    [[nodiscard]] double scaled(double common, double share) const {
      return transmissibility * (share * factor + (1 - share) * common);
    }
  };

  [[nodiscard]] Index place(Index site) const {
    return static_cast<Index>(std::ranges::find(sites_, site) - sites_.begin());
  }

  /// Whether the stiffness is positive semidefinite, but for round-off, by the signs of its pivots.
  bool is_stable(double common, double share) {
    constexpr double round_off = 1e-11;
    const Index size = count(sites_);
    matrix_.assign(sites_.size() * sites_.size(), 0);
    const auto entry = [&](Index row, Index column) -> double& { return matrix_[row * size + column]; };
    double scale = 0;
    for (const Link& link : links_) {
      const double value = link.scaled(common, share);
      entry(link.a, link.a) += value;
      entry(link.b, link.b) += value;
      entry(std::max(link.a, link.b), std::min(link.a, link.b)) -= value;
      scale += std::abs(value);
    }
    // The last site is held, since constants have no flux.
    for (Index k = 0; k + 1 < size && scale > 0; ++k) {
      const double pivot = entry(k, k) + round_off * scale;
      if (!(pivot > 0)) return false;
      for (Index i = k + 1; i + 1 < size; ++i) {
        const double multiple = entry(i, k) / pivot;
        for (Index j = k + 1; j <= i; ++j) entry(i, j) -= multiple * entry(j, k);
      }
    }
    return true;
  }

  std::span<const Index> sites_;
  std::vector<Link> links_;
  std::vector<double> matrix_;  // its lower triangle is used
};

}  // namespace permea::detail
