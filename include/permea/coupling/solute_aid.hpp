#pragma once

#include <algorithm>
#include <utility>

#include "permea/coupling/solute_water.hpp"
#include "permea/stepping/newton_aid.hpp"

namespace permea::detail {

/// Lets the linear solver keep what it has made of a solute's Jacobian for as long as that stays the same.
/// Where the isotherm is steep, a front moves by one node per iteration, which counts as progress.
class SoluteAid final : public NewtonAid<1> {
 public:
  explicit SoluteAid(bool linear) : linear_(linear) {}

  bool after_assembly(Iterate<1>& iterate) override {
    const Equations<1>& e = iterate.e;
    unsolved_ = unsolved_ || !operator_of(e).same_jacobian;
    if (unsolved_) find_mode(iterate);
    if (linear_) return false;
    const double reached =
        e.domain.sum([&](Index node) { return e.drives[node].potential.value != 0 ? 1.0 : 0.0; });
    iterate.advancing = reached > std::exchange(reached_, reached);
    return false;
  }

  void add_hints(const Iterate<1>& /*iterate*/, LinearGoal& goal) const override {
    goal.same_matrix = !unsolved_;
    goal.keeps_column_sums = true;
  }
  [[nodiscard]] bool linear() const override { return linear_; }
  void improve(Iterate<1>& /*iterate*/, Vector& /*correction*/) override { unsolved_ = false; }

  void archive(Iterate<1>& iterate, const Archive& archive, const Archive& nodes) override {
    nodes.array("mode", iterate.mode, iterate.e.size());
    archive.numbers("progress", unsolved_, reached_);
  }

 private:
  static void find_mode(Iterate<1>& iterate) {
    constexpr double least_share = 1e-30;  // of the steepest slope, which keeps the inverses finite
    const auto slope = [](const Drive<1>& drive) { return drive.potential.derivative[0]; };
    const double least = least_share * slope(std::ranges::max(iterate.e.drives, {}, slope));
    resize(iterate.mode, iterate.e.size());
    for (Index node = 0; node < iterate.e.size(); ++node) {
      const double own = slope(iterate.e.drives[node]);
      iterate.mode[node] = own > 0 ? 1 / std::max(own, least) : 1;
    }
  }

  bool linear_;
  bool unsolved_ = true;  // whether the linear solver has yet to see this Jacobian
  double reached_ = 0;
};

}  // namespace permea::detail
