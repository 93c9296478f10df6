#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "permea/assembly/equations.hpp"

namespace permea::detail {

/// Books what passes from some cells to the others. That is the sum of the net outflows of their nodes, in
/// which the fluxes among these cancel, so it holds for any scheme and any equation. A node that both sides
/// share counts by its part.
template <int N>
class Sections final : public Attachment<N> {
 public:
  PERMEA_SETUP explicit Sections(const Equations<N>& e) {
    for (const Problem::Section& section : e.domain.problem.sections)
      members_.push_back(members_of(e.domain, section));
  }

  [[nodiscard]] bool acts_at(const Equations<N>& /*e*/, Index /*node*/) const override { return false; }
  void add_to_row(const Equations<N>& /*e*/, OpenRow<N>& /*row*/) const override {}

  PERMEA_SETUP void start(Equations<N>& e) override {
    for (Balance& balance : e.balances) {
      for (const Problem::Section& section : e.domain.problem.sections)
        balance.sections.push_back({section.name});
    }
  }

  void book(Equations<N>& e, int equation, Balance& step) override {
    for (const Members& members : members_) {
      double rate = 0;
      for (const auto& [node, part] : members) rate += part * e.outflow(node, equation);
      step.sections.push_back({{}, rate, rate / e.inverse_step});
    }
  }

  PERMEA_SETUP void for_each_booking(const Equations<N>& e, int equation,
                                     BookingVisitor visit) const override {
    for (std::size_t i = 0; i < members_.size(); ++i) {
      for (const auto& [node, part] : members_[i])
        visit({Booking::Kind::section, e.domain.problem.sections[i].name, node,
               part * e.outflow(node, equation)});
    }
  }

 private:
  using Members = std::vector<std::pair<Index, double>>;

  /// A node's part goes by its volume; or if it stores nothing by its faces on the boundary, or else its
  /// cell.
  PERMEA_SETUP static Members members_of(const Domain& domain, const Problem::Section& section) {
    std::vector<char> inside(domain.problem.mesh.cell_count());
    for (const Index cell : section.cells) inside[cell] = 1;
    std::vector<Pair> volumes(domain.size());
    std::vector<Pair> areas(domain.size());
    for (const auto& [node, cell, volume] : domain.network.shares)
      volumes[node] += {inside[cell] * volume, volume};
    for (const auto& [node, face, area] : domain.network.patches)
      areas[node] += {inside[domain.problem.mesh.face_cells(face)[0]] * area, area};
    Members members;
    for (Index node = 0; node < domain.size(); ++node) {
      const Pair sums = volumes[node].second > 0 ? volumes[node] : areas[node];
      const double part = domain.halo.agreed(
          node, sums.second > 0 ? sums.first / sums.second : inside[domain.network.nodes[node].cell]);
      if (part > 0 && domain.feeds(node)) members.emplace_back(node, part);
    }
    return members;
  }

  std::vector<Members> members_;  // per section
};

}  // namespace permea::detail
