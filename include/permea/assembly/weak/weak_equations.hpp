#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/assembly/reconstruction.hpp"
#include "permea/assembly/row.hpp"
#include "permea/assembly/weak/cell_integrals.hpp"
#include "permea/assembly/weak/cell_jacobian.hpp"
#include "permea/assembly/weak/weak_boundary.hpp"
#include "permea/gradient/solver/unknown_fluxes.hpp"
#include "permea/linear/block_matrix.hpp"

namespace permea::detail {

/// The gradient scheme of a weak form. Each unknown of the discretization is a node, whose storage is the
/// moment of the form's against its shape, over the integral of that shape's magnitude. The last condition is
/// the account of the form's sources.
class WeakEquations final : public DiscreteEquations, private Reconstruction {
 public:
  PERMEA_SETUP WeakEquations(std::shared_ptr<const Domain> given, std::shared_ptr<const ShapeTable> shapes)
      : DiscreteEquations(std::move(given)), table(std::move(shapes)), integrals(*table), boundary(*table) {
    has_lumped_storage = false;
    for (int j = 0; j < width; ++j) approximate(table->problem.initial[j], 0, j, unknowns);
    evaluate();
    for (Index i = 0; i < size(); ++i) {
      if (!std::isfinite(storage[i]))
        throw InputError(text("In ", table->mesh().describe_cell(domain.network.nodes[i / width].cell),
                              ", the storage of the initial state is not finite."));
    }
    open_balances();
    constexpr double least_share = 1e-6;  // a storage of both signs may sum to round-off
    for (Index i = 0; i < size(); ++i)
      balances[i % width].least_turnover += least_share * std::abs(integrals.nodes[i].moment);
    assign(uptakes_, size());
    forget_moments();
  }

  void begin_step(double end_time, const TimeFormula& wanted) override {
    require_positive(wanted.step, "The time step");
    for (Balance& balance : balances) {
      if (balance.least_flow > 0) reopen(balance);
    }
    set_formula(wanted);
    conditions.set_time(domain, end_time, {wanted.step});
    boundary.set_time(*table, conditions, time = end_time, unknowns);
    for (std::size_t k = 0; k < last_moments_.size(); ++k)
      start_moments_[k] = last_moments_[k] + formula.reach() * moment_rates_[k];
  }

  void choose_regimes() override {}

  /// All of assemble() but the Jacobian.
  void assemble_residual() {
    evaluate();
    for (Index i = 0; i < size(); ++i) {
      const CellIntegrals::Sums& own = integrals.nodes[i];
      const double gain = domain.pore_volume[i / width] * inverse_step * (storage[i] - start_storage[i]);
      uptakes_[i] = own.loss + gain;
      traffic[i] = own.traffic + std::abs(gain);
      round_off[i] = round_off_share * (own.loss_noise + own.traffic + inverse_step * own.moment_noise);
    }
    boundary.respond(*table, unknowns, time, [&](Index row, Index column, double slope) {
      round_off[row] += round_off_share * std::abs(slope * unknowns[column]);
    });
    other_exchange = 0;  // one number serves all equations, so it is left to a single one
    if (width == 1) other_exchange = gross_source(0, 1) + gross_source(0, -1);
    for_each_load([&](const WeakBoundary::Face& /*face*/, Index i, double load) {
      uptakes_[i] -= load;
      traffic[i] += std::abs(load);
    });
    for (Index i = 0; i < size(); ++i) residual[i] = held[i] != 0 ? 0 : uptakes_[i];
  }

  /// Calls `use(cell, matrix, slot)` on several threads with the Jacobian of each cell, and then
  /// `collect(cell, matrix, slot)` on this one; see ShapeTable::for_each_cell. Returns whether the form seems
  /// to be linear.
  template <class Use, class Collect>
  bool for_each_jacobian(const Linearization& how, const Use& use, const Collect& collect) const {
    const std::size_t rows = std::size_t{1} * width * table->most_unknowns;
    std::vector<double> matrices(rows * rows * table->batch_size());
    std::vector<CellJacobian> threads(thread_count(),
                                      CellJacobian(*table, {unknowns, time, integrals.survey, how}));
    table->for_each_cell(
        table->batch_size(),
        [&](int part, Index cell, const LocalRule& rule, Index slot) {
          threads[part].integrate(cell, rule, &matrices[rows * rows * slot]);
          use(cell, &matrices[rows * rows * slot], slot);
        },
        [&](Index cell, Index slot) { collect(cell, &matrices[rows * rows * slot], slot); });
    return std::ranges::all_of(threads, &CellJacobian::linear);
  }

  PERMEA_SETUP void assemble() override {
    assemble_residual();
    jacobian = SparseMatrix(jacobian.size() > 0 ? jacobian.pattern() : blocked_pattern(*graph, width));
    const auto add = [&](Index row, Index column, double value) {
      if (held[row] == 0 && held[column] == 0) jacobian.add(row, column, value);
    };
    for_each_jacobian(
        {inverse_step}, [](Index /*cell*/, double* /*matrix*/, Index /*slot*/) {},
        [&](Index cell, const double* matrix, Index /*slot*/) {
          const Index rows = width * count(table->layout.of_cell[cell]);
          for (Index k = 0; k < rows * rows; ++k)
            add(entry_of(cell, k / rows), entry_of(cell, k % rows), matrix[k]);
        });
    boundary.respond(*table, unknowns, time,
                     [&](Index row, Index column, double slope) { add(row, column, -slope); });
    for (const HeldEquation& one : conditions.held())
      jacobian.add(width * one.node + one.equation, width * one.node + one.equation, 1);
  }

  void end_step() override {
    for (int e = 0; e < width; ++e) add_to_balance(e, book_step(e));
    for (std::size_t k = 0; k < last_moments_.size(); ++k)
      moment_rates_[k] = (integrals.moments[k] - last_moments_[k]) / formula.step;
    last_moments_ = integrals.moments;
    commit_storage();
  }

  void roll_back(const Vector& accepted) override {
    unknowns = accepted;
    time = accepted_time;
    evaluate();
  }

  PERMEA_SETUP void restate(const Vector& given, double now) override {
    accepted_time = now;
    roll_back(given);
    commit_adjustment();
    forget_moments();
  }

  [[nodiscard]] PERMEA_SETUP Polymorphic<DiscreteEquations> exact_copy() const override {
    return Polymorphic<DiscreteEquations>::make<WeakEquations>(*this);
  }

  PERMEA_SETUP void archive(const Archive& archive, const Archive& nodes) override {
    archive_state(archive, nodes);
    archive.array("moments", last_moments_);
    archive.array("moment rates", moment_rates_);
    if (archive.loads()) evaluate();  // for its survey
  }

  void find_changes(StorageChanges& changes) const override {
    changes.change = storage - previous_storage;
    changes.rate = (storage - start_storage) * inverse_step;
  }

  [[nodiscard]] double uptake(Index node, int equation) const override {
    return domain.unit[node] * uptakes_[width * node + equation];
  }

  void for_each_exchange(int equation, FunctionRef<void(const Exchanged&)> visit) const override {
    const auto book = [&](Index condition, Index node, double rate) {
      visit({{node, {}, 0}, {condition, 0}, conditions.all()[condition].account, rate});
    };
    for (Index number = 0; number < count(conditions.all()); ++number) {
      if (conditions.all()[number].given->roles[equation] != Role::held) continue;
      for (const ConditionTerm& term : conditions.all()[number].terms)
        book(number, term.node,
             term.measure / conditions.held(term.node, equation).measure * uptake(term.node, equation));
    }
    for_each_load([&](const WeakBoundary::Face& face, Index i, double load) {
      if (i % width == equation) book(face.condition, i / width, domain.unit[i / width] * load);
    });
    for (const double sign : {-1, 1})
      book(count(conditions.all()) - 1, 0, sign * gross_source(equation, sign));
  }

  /// The form itself may jump in time, which shows at any state.
  PERMEA_SETUP void add_events(Events& events) const override {
    conditions.add_events(events);
    std::map<Index, std::pair<LocalRule, PointTerms>> watched;
    const Field signal = Field::per_cell([&](Index cell, const Point& /*x*/, double now) {
      if (!watched.contains(cell)) {
        auto& [rule, terms] =
            watched.try_emplace(cell, table->cell_rule(cell), PointTerms(*table)).first->second;
        terms.gather(rule.at(0), table->layout.of_cell[cell], unknowns);
      }
      auto& [rule, terms] = watched.at(cell);
      terms.evaluate({table->mesh().origin() + rule.points[0].x, now, cell, rule.tensor(0)}, {});
      double sum = 0;
      for (int term = 0; term < WeakProblem::terms * width; ++term)
        sum += terms.value(term / WeakProblem::terms, term % WeakProblem::terms);
      return sum;
    });
    events.add(signal, table->mesh().cell_count(),
               [](std::size_t cell) { return std::pair(static_cast<Index>(cell), Point()); });
  }

  [[nodiscard]] const Reconstruction* reconstruction() const override { return this; }

  // A form has no mobilities, no fluxes between nodes, and no law of a node alone.
  [[nodiscard]] std::pair<Index, double> lowest_free_pressure() const override { return {0, HUGE_VAL}; }
  [[nodiscard]] NodeState<double> values(Index node, int /*flux*/) const override {
    return {storage[width * node], unknowns[width * node], 1};
  }
  [[nodiscard]] double linear_range(Index /*node*/, int /*equation*/) const override { return 0; }
  [[nodiscard]] double storage_at(const double* /*u*/, const NodeContext& context,
                                  int equation) const override {
    return storage[width * context.node + equation];
  }
  [[nodiscard]] std::vector<VertexFlux> vertex_fluxes() const override { return {}; }
  void for_each_flux(int /*equation*/, FluxVisitor /*visit*/,
                     std::span<const char> /*skipped*/) const override {}
  void for_each_further_inflow(int /*equation*/, InflowVisitor /*visit*/) const override {}
  void report_idle_flows(const WarningHandler& /*warn*/) override {}
  void report_shortfalls(const WarningHandler& /*warn*/) override {}

  /// Among all unknowns, the place of one of a cell's.
  [[nodiscard]] Index entry_of(Index cell, Index local) const {
    return width * table->layout.of_cell[cell][local / width] + local % width;
  }

  std::shared_ptr<const ShapeTable> table;
  CellIntegrals integrals;
  WeakBoundary boundary;

 private:
  void evaluate() {
    integrals.update(*table, unknowns, time);
    for (Index i = 0; i < size(); ++i)
      storage[i] =
          domain.pore_volume[i / width] > 0 ? integrals.nodes[i].moment / domain.pore_volume[i / width] : 0;
  }

  void forget_moments() {
    start_moments_ = last_moments_ = integrals.moments;
    moment_rates_.assign(last_moments_.size(), 0);
  }

  /// The sum over the cells whose source has this sign.
  [[nodiscard]] double gross_source(int equation, double sign) const {
    double sum = 0;
    for (std::size_t k = equation; k < integrals.cells.size(); k += width)
      sum += std::max(sign * integrals.cells[k].source, 0.0);
    return sum;
  }

  /// Calls `visit(face, unknown, load)`.
  void for_each_load(FunctionRef<void(const WeakBoundary::Face&, Index, double)> visit) const {
    for (const WeakBoundary::Face& own : boundary.faces()) {
      for (Index k = 0; k < width * own.rule.size; ++k)
        visit(own, width * table->layout.of_face[own.face][k / width] + k % width,
              boundary.loads[own.first + k]);
    }
  }

  [[nodiscard]] DiscreteFunction function(const Vector& all, int which) const override {
    return {table->discretization, {all, width, which}, accepted_time, table->tensor};
  }

  [[nodiscard]] PERMEA_SETUP LagrangePieces pieces(const Vector& all) const override {
    LagrangePieces first = function(all, 0).pieces(table->problem.names.unknowns[0]);
    for (int j = 1; j < width; ++j) {
      for (CellField& field : function(all, j).pieces(table->problem.names.unknowns[j]).fields)
        first.fields.push_back(std::move(field));
    }
    return first;
  }

  void approximate(const Field& field, double now, int which, Vector& all) const override {
    detail::approximate(*table, field, now, which, all);
  }

  [[nodiscard]] PERMEA_SETUP std::vector<double> amounts(const Vector& all, double now,
                                                         int equation) const override {
    CellIntegrals own(*table);
    own.update(*table, all, now);
    std::vector<double> sums(table->mesh().cell_count());
    for (Index cell = 0, k = equation; cell < count(sums); ++cell) {
      for (const Index node : table->layout.of_cell[cell])
        sums[cell] += domain.unit[node] * own.moments[std::exchange(k, k + width)];
    }
    return sums;
  }

  [[nodiscard]] PERMEA_SETUP CellFlows flows(int equation) const override {
    const AnyMesh& mesh = table->mesh();
    const UnknownLayout& layout = table->layout;
    CellFlows all(mesh);
    JaggedArray<double> given{layout.of_cell.start, {}};
    const bool stepped = storage != start_storage;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      all.sources[cell] = integrals.cells[width * cell + equation].source;
      all.velocities.push_back(integrals.cells[width * cell + equation].flux / mesh.cell_measure(cell));
      for (const Index node : layout.of_cell[cell]) {
        const std::size_t k = width * given.items.size() + equation;
        const double gain =
            stepped ? domain.unit[node] * inverse_step * (integrals.moments[k] - start_moments_[k]) : 0;
        all.gains[cell] += gain;
        given.items.push_back(-gain - domain.unit[node] * integrals.losses[k]);
      }
    }
    const auto given_to = [&](Index node, Index cell) -> double& {
      return given[cell][std::ranges::find(layout.of_cell[cell], node) - layout.of_cell[cell].begin()];
    };
    std::vector<bool> held_faces(mesh.face_count());
    for_each_load([&](const WeakBoundary::Face& own, Index i, double load) {
      held_faces[own.face] = conditions.all()[own.condition].given->roles[equation] == Role::held;
      if (i % width != equation || layout.faces_of[i / width].size() == 1) return;
      all.outflows(mesh.face_cells(own.face)[0], own.face) -= domain.unit[i / width] * load;
      given_to(i / width, mesh.face_cells(own.face)[0]) += domain.unit[i / width] * load;
    });
    deal_out_fluxes(table->discretization, layout,
                    {given_to, [&](Index face) { return held_faces[face]; }, all.velocities,
                     [](Index /*cell*/, const Point& /*normal*/) { return 1.0; }},
                    all.outflows);
    for (Index face = 0; face < mesh.face_count();
         ++face) {  // one without unknowns has the mean of its cells
      const auto cells = layout.of_face[face].empty() ? mesh.face_cells(face) : std::span<const Index>();
      Point mean;
      for (const Index cell : cells) mean += all.velocities[cell] / count(cells);
      for (const Index cell : cells)
        all.outflows(cell, face) = mesh.face_measure(face) * mean.dot(mesh.face_geometry(face, cell).normal);
    }
    return all;
  }

  Vector uptakes_;                     // the residuals, also of the equations that are held
  std::vector<double> last_moments_;   // as CellIntegrals::moments, for the fluxes through the faces
  std::vector<double> start_moments_;  // see start_storage
  std::vector<double> moment_rates_;
};

}  // namespace permea::detail
