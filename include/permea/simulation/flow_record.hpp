#pragma once

#include <cmath>
#include <exception>
#include <string>
#include <vector>

#include "permea/assembly/reconstruction.hpp"
#include "permea/coupling/face_transfer.hpp"
#include "permea/coupling/flux_tree.hpp"

namespace permea::detail {

/// Of assembled equations. The cells balance as well as those have been solved.
PERMEA_SETUP inline CellFlows assembled_flows(const DiscreteEquations& e, int equation) {
  if (e.reconstruction() != nullptr) return e.reconstruction()->flows(equation);
  const AnyMesh& mesh = e.domain.problem.mesh;
  CellFlows flows(mesh);
  FaceTransfer transfer(e.domain);
  const auto stream = [&](const std::string& /*name*/, Index cell, double rate) {
    flows.sources[cell] += rate;
  };
  transfer.route(e, {equation, 1, flows.outflows, stream, [](const Exchanged& /*term*/) {}});
  transfer.for_each_gain(e, equation,
                         [&](Index /*node*/, Index cell, double rate) { flows.gains[cell] += rate; });
  flows.outflows.exchange();
  assign(flows.velocities, mesh.cell_count());
  parallel_for(mesh.cell_count(), [&](Index cell) {
    flows.velocities[cell] =
        e.domain.network.cell_centred ? flows.outflows.velocity(cell) : transfer.inner_velocity(cell);
  });
  mesh.halo().exchange(flows.velocities);
  mesh.halo().exchange(flows.gains);
  mesh.halo().exchange(flows.sources);
  return flows;
}

/// Makes every cell balance to round-off. If the flows are of a `solved` step, the gains stay. What the
/// solver has left in a whole part of the mesh then goes to all that enters and leaves it, in proportion, or
/// if there is too little of that to the gains after all. Otherwise the gains follow from the rest.
PERMEA_SETUP inline void close_cells(const DiscreteEquations& e, bool solved, CellFlows& flows) {
  constexpr double most_share = 1e-3;  // of an exchange, by which it may be corrected
  const AnyMesh& mesh = e.domain.problem.mesh;
  std::vector<bool> open(mesh.face_count());
  for (Index face = 0; face < mesh.face_count(); ++face) open[face] = mesh.on_boundary(face);
  for (const auto& patch : e.domain.network.patches) open[patch.face] = true;
  std::vector<double> excess = flows.sources;
  FluxTree tree(mesh, flows.outflows, excess, [&](Index face) { return open[face]; });
  const auto for_each_exchange = [&](Index cell, const auto& visit) {
    visit(flows.sources[cell], 1.0);
    for (const Index face : mesh.cell_faces(cell)) {
      if (open[face]) visit(flows.outflows(cell, face), -1.0);
    }
  };
  struct Imbalance {
    double excess = 0;
    double exchange = 0;
    double gains = 0;
  };
  std::vector<Imbalance> parts(mesh.cell_count());
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    if (!solved) flows.gains[cell] = excess[cell];
    Imbalance& part = parts[tree.parts.find(cell)];
    part.excess += excess[cell] -= flows.gains[cell];
    part.gains += std::abs(flows.gains[cell]);
    for_each_exchange(cell, [&](double rate, double /*sign*/) { part.exchange += std::abs(rate); });
  }
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    const Imbalance& part = parts[tree.parts.find(cell)];
    const bool outward = std::abs(part.excess) < most_share * part.exchange || part.gains == 0;
    const auto correct = [&](double& rate, double sign) {
      const double share =
          rate == 0 ? 0 : part.excess * std::abs(rate) / (outward ? part.exchange : part.gains);
      rate -= sign * share;
      excess[cell] -= share;
    };
    if (outward) {
      for_each_exchange(cell, correct);
    } else {
      correct(flows.gains[cell], -1);
    }
  }
  tree.pass_on(excess, flows.outflows);
  mesh.halo().exchange(flows.gains);
  mesh.halo().exchange(flows.sources);
}

/// Knows where the quantities go at the present time, and if asked to where they have gone in all.
class FlowRecord {
 public:
  /// The equations no longer hold a step that has been ended.
  void forget() {
    current_ = false;
    restored_.clear();
  }

  void after_step(const DiscreteEquations& e) {
    current_ = true;
    if (add_step_ != nullptr) (this->*add_step_)(e);
  }

  /// The next step must have no memory.
  PERMEA_SETUP void keep_totals(const DiscreteEquations& e) {
    means_ = totals_ = std::vector(e.width, CellFlows(e.domain.problem.mesh));
    add_step_ = &FlowRecord::add_step;
  }
  [[nodiscard]] const std::vector<CellFlows>& totals() const { return totals_; }

  /// The equations of the last step, assembled with the exact Jacobian. If they are no longer known, those of
  /// a step of a second from the state that has these unknowns, without its change of storage.
  [[nodiscard]] PERMEA_SETUP Polymorphic<DiscreteEquations> assembled(const DiscreteEquations& e,
                                                                      const Vector& accepted,
                                                                      double time) const {
    Polymorphic<DiscreteEquations> copy = e.exact_copy();
    if (!current_) {
      copy->roll_back(accepted);
      try {
        e.domain.team().together([&] { copy->begin_step(time, {1}); });
      } catch (const std::exception&) {  // data such as 1 / sqrt(t) have no value at the start
        copy = e.exact_copy();
        copy->roll_back(accepted);
      }
      copy->assemble();
      copy->start_storage = copy->storage;
    }
    copy->assemble();
    return copy;
  }

  /// Of the first `width` equations. Unless they are `closed`, the cells balance as well as the step has been
  /// solved.
  [[nodiscard]] PERMEA_SETUP std::vector<CellFlows> present(const DiscreteEquations& e,
                                                            const Vector& accepted, double time, int width,
                                                            bool closed) const {
    const bool solved = current_ || !restored_.empty();
    Polymorphic<DiscreteEquations> copy =
        solved || width == 0 ? Polymorphic<DiscreteEquations>() : assembled(e, accepted, time);
    if (copy) copy->jacobian = {};  // to make room
    std::vector<CellFlows> all;
    for (int equation = 0; equation < width; ++equation) {
      all.push_back(restored_.empty() ? assembled_flows(copy ? *copy : e, equation)
                                      : CellFlows(restored_[equation]));
      if (closed) close_cells(e, solved, all.back());
    }
    return all;
  }

  /// The flows of the last step are saved, since they do not follow from the state alone.
  PERMEA_SETUP void archive(const DiscreteEquations& e, const Archive& archive) {
    const bool loads = archive.loads();
    if (loads) *this = {};
    std::vector<CellFlows> last;
    if (!loads && (current_ || !restored_.empty())) last = present(e, {}, 0, e.width, false);
    if (loads && archive.has("cells@last gains 0")) last.assign(e.width, CellFlows(e.domain.problem.mesh));
    if (loads && archive.has("cells@total gains 0")) keep_totals(e);
    if (last.empty() && totals_.empty()) return;
    const Archive cells = e.domain.by_cell(archive);
    const Archive sides = archive.over("sides", e.domain.side_keys());
    for (const auto& [kind, all] : {std::pair{"last", &last}, {"mean", &means_}, {"total", &totals_}}) {
      for (Index equation = 0; equation < count(*all); ++equation) {
        CellFlows& own = (*all)[equation];
        sides.array(text(kind, " outflows ", equation), own.outflows.all());
        cells.array(text(kind, " gains ", equation), own.gains);
        cells.array(text(kind, " sources ", equation), own.sources);
      }
    }
    for (Index equation = 0; equation < count(last); ++equation) {
      last[equation].velocities.resize(e.domain.problem.mesh.cell_count());
      cells.walk(text("velocities ", equation), [&](const auto& visit) {
        for (Point& velocity : last[equation].velocities) {
          for (int axis = 0; axis < e.domain.problem.mesh.world_dimension(); ++axis) visit(velocity[axis]);
        }
      });
    }
    if (loads) restored_ = std::move(last);
  }

 private:
  /// See TimeFormula.
  PERMEA_SETUP void add_step(const DiscreteEquations& e) {
    const std::vector<CellFlows> now = present(e, {}, 0, e.width, true);
    for (int equation = 0; equation < e.width; ++equation) {
      means_[equation].combine(e.formula.memory, now[equation], 1 - e.formula.memory);
      totals_[equation].combine(1, means_[equation], e.formula.step);
    }
  }

  bool current_ = false;             // whether the equations are as the last step has left them
  std::vector<CellFlows> restored_;  // per equation, those of a checkpoint's last step
  std::vector<CellFlows> means_;     // over the last step
  std::vector<CellFlows> totals_;
  // Only keep_totals() names this function, so that other programs do not compile it.
  void (FlowRecord::*add_step_)(const DiscreteEquations&) = nullptr;
};

}  // namespace permea::detail
