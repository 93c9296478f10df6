#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "permea/core/matrix3.hpp"
#include "permea/core/types.hpp"

namespace permea::detail {

/// A vector as a sum of as many `ways` as there are dimensions, with factors that are not negative. Of all
/// such sums it has the least of factor times squared length, which bounds its error for a quadratic
/// function.
struct PositiveCombination {
  PositiveCombination(const Point& target, std::span<const Point> ways, const Matrix3& metric, int dimension)
      : target_(target), ways_(ways), dimension_(dimension), size_(std::sqrt(target.dot(metric * target))) {
    for (const Point& way : ways) lengths_.push_back(std::sqrt(way.dot(metric * way)));
    std::array<Index, 3> choice{};
    choose(choice, 0);
  }

  static constexpr double negligible = 1e-9;  // of the target

  [[nodiscard]] bool found() const { return defect < negligible; }

  std::array<Index, 3> chosen{no_index, no_index, no_index};  // no_index where the factor is 0
  Point factors;
  /// If there is no such sum: the share of the target that the negative factors had, which were dropped.
  double defect = HUGE_VAL;

 private:
  void choose(std::array<Index, 3>& choice, int known) {
    if (known == dimension_) return consider(choice);
    for (choice[known] = known == 0 ? 0 : choice[known - 1] + 1; choice[known] < count(ways_);
         ++choice[known])
      choose(choice, known + 1);
  }

  void consider(const std::array<Index, 3>& choice) {
    constexpr double round_off = 1e-14;  // of the target
    constexpr double tie = 1e-6;         // so that round-off does not choose between sums
    constexpr double most_cancellation = 1e6;
    Matrix3 columns = Matrix3::scaled_identity(1);
    for (int i = 0; i < dimension_; ++i) columns[i] = ways_[choice[i]] / lengths_[choice[i]];
    const Point parts = columns.transposed().inverse() * target_;
    double cost = 0;
    double dropped = 0;
    for (int i = 0; i < dimension_; ++i) {
      if (!(std::abs(parts[i]) < most_cancellation * size_)) return;
      cost += std::abs(parts[i]) * lengths_[choice[i]];
      dropped -= parts[i] < -round_off * size_ ? parts[i] / size_ : 0;
    }
    if (dropped > defect || (dropped == defect && !(cost < (1 - tie) * cost_))) return;
    defect = dropped;
    cost_ = cost;
    for (int i = 0; i < dimension_; ++i) {
      chosen[i] = parts[i] > round_off * size_ ? choice[i] : no_index;
      factors[i] = parts[i] / lengths_[choice[i]];
    }
  }

  Point target_;
  std::span<const Point> ways_;
  int dimension_;
  double size_;
  std::vector<double> lengths_;
  double cost_ = HUGE_VAL;
};

}  // namespace permea::detail
