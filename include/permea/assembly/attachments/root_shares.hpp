#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "permea/assembly/attachments/responses.hpp"

namespace permea::detail {

/// Roots that grow or compensate. With their density b and the stress function a, they take
///
///     transpiration ground b a / max(integral of b a, critical_stress integral of b)
///
/// per volume. The divisor follows each of Newton's iterates, and has no part in the Jacobian.
template <int N>
class RootShares final : public Attachment<N> {
 public:
  RootShares(const Equations<N>& e, std::vector<Response<N>> responses)
      : responses_(std::move(responses)), rootless_(e.conditions.all().size()) {}

  [[nodiscard]] bool acts_at(const Equations<N>& /*e*/, Index /*node*/) const override { return false; }
  void add_to_row(const Equations<N>& /*e*/, OpenRow<N>& /*row*/) const override {}

  void prepare(Equations<N>& e) override {
    for (Index number = 0; number < count(e.conditions.all()); ++number) {
      const Condition& condition = e.conditions.all()[number];
      const auto& sharing = condition.given->sharing;
      if (!sharing || e.repeats) continue;
      const double before = condition.factor;
      e.conditions.scale_response(number, 1);
      const auto [stressed, whole] = integrals(e, number);
      const double factor =
          whole > 0 ? sharing->ground / std::max(stressed, sharing->critical_stress * whole) : 0;
      e.conditions.scale_response(number, factor);
      for (std::size_t i = 0; i < condition.terms.size() && factor != before; ++i)
        e.changes.forget(condition.terms[i].node);
    }
  }

  void commit(Equations<N>& e) override {
    for (std::size_t number = 0; number < rootless_.size(); ++number) {
      const Condition& condition = e.conditions.all()[number];
      if (condition.factor == 0 &&
          e.domain.team().any(!condition.terms.empty() && condition.values(0)[0] != 0))
        rootless_[number] = 1;
    }
  }

  PERMEA_SETUP void archive(Equations<N>& e, const Archive& archive, const Archive& /*nodes*/) override {
    archive.array("rootless", rootless_);
    archive.walk("root factors", [&](const auto& visit) {
      for (Index number = 0; number < count(e.conditions.all()); ++number) {
        double factor = e.conditions.all()[number].factor;
        visit(factor);
        e.conditions.scale_response(number, factor);
      }
    });
  }

  PERMEA_SETUP void report_shortfalls(const DiscreteEquations& e, const WarningHandler& warn) override {
    for (std::size_t number = 0; number < rootless_.size(); ++number) {
      if (std::exchange(rootless_[number], 0) != 0)
        warn(e.conditions.all()[number].label +
             " has at times had a transpiration but no roots, and has then taken nothing.");
    }
  }

  /// The parts of the divisor.
  PERMEA_SETUP void for_each_booking(const Equations<N>& e, int equation,
                                     BookingVisitor visit) const override {
    for (Index number = 0; number < count(e.conditions.all()) && equation == 0; ++number) {
      const Condition& condition = e.conditions.all()[number];
      if (!condition.given->sharing || condition.factor == 0) continue;
      const double critical = condition.given->sharing->critical_stress;
      const auto [stressed, whole] = integrals(e, number);
      for (Index i = 0; i < count(condition.terms); ++i) {
        const Pair own = integrand(e, {number, i});
        visit({Booking::Kind::root_divisor, condition.given->name, condition.terms[i].node,
               stressed > critical * whole ? own.first : critical * own.second, number});
      }
    }
  }

 private:
  /// One term's part of the integrals of b a, and of b.
  [[nodiscard]] Pair integrand(const Equations<N>& e, TermNumber number) const {
    const Condition& condition = e.conditions.all()[number.condition];
    const auto values = condition.values(number.term);
    const double roots = condition.terms[number.term].measure * values.back();
    if (values[0] == 0) return {roots, roots};
    return {-response_of(e, responses_[number.condition], number, e.time)[0].value /
                (condition.factor * values[0]),
            roots};
  }

  [[nodiscard]] Pair integrals(const Equations<N>& e, Index number) const {
    const Condition& condition = e.conditions.all()[number];
    Pair sums;
    for (Index i = 0; i < count(condition.terms); ++i) {
      if (e.domain.owns(condition.terms[i].node)) sums += integrand(e, {number, i});
    }
    return e.domain.team().sum(sums);
  }

  std::vector<Response<N>> responses_;  // per condition
  std::vector<int> rootless_;           // likewise
};

}  // namespace permea::detail
