#pragma once

#include <cmath>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "permea/mesh/point_location.hpp"
#include "permea/mesh/quadrature.hpp"
#include "permea/simulation/cell_fields.hpp"
#include "permea/simulation/checkpoint_parts.hpp"
#include "permea/simulation/setup/one_unknown.hpp"
#include "permea/simulation/setup/two_phases.hpp"
#include "permea/simulation/simulation.hpp"
#include "permea/simulation/time_loop.hpp"

namespace permea {

namespace detail {

PERMEA_SETUP PERMEA_INLINE TimeLoop* copy_of(const TimeLoop& loop) { return new TimeLoop(loop); }

PERMEA_SETUP PERMEA_INLINE void destroy(TimeLoop* loop) noexcept { delete loop; }

PERMEA_SETUP PERMEA_INLINE Opaque<TimeLoop> start_loop(Setup&& setup, SolverOptions&& options) {
  return Opaque(new TimeLoop(std::move(setup), std::move(options)));
}

template <class P>
PERMEA_SETUP Opaque<TimeLoop> start(DiscreteFlow<P>&& flow, SolverOptions&& options) {
  Setup setup = set_up(std::move(flow), options);
  return start_loop(std::move(setup), std::move(options));
}

template <class P>
PERMEA_SETUP Opaque<TimeLoop> start(DiscreteFlow<P>&& flow) {
  return start(std::move(flow), {.linear_solver = solver_for_width<DiscreteFlow<P>::width>({})});
}

/// Of a weak form. It refers to the loop's unknowns.
inline DiscreteFunction function_named(const TimeLoop& loop, const std::string& name) {
  return function_of(loop.equations(), loop.accepted(), output_named(loop.domain().problem.outputs, name));
}

/// An output at a node, in the node's own cell.
inline double node_value(const TimeLoop& loop, const Problem::Output& output, Index node) {
  return output.value(
      sample_in(loop.equations(), loop.accepted(), node, loop.domain().network.nodes[node].cell));
}

}  // namespace detail

PERMEA_INLINE void Simulation::step(double length) { loop_->step(length); }

PERMEA_INLINE void Simulation::settle() { loop_->settle(); }

PERMEA_SETUP PERMEA_INLINE Checkpoint Simulation::checkpoint() const {
  detail::require(solute_time() == time(),
                  "A checkpoint cannot be taken while a solute is ahead of its flow.");
  Checkpoint saved;
  saved.spread.team = loop_->domain().team();
  saved.spread.box = detail::box_of(mesh());
  // Saving changes nothing.
  const_cast<detail::TimeLoop&>(*loop_).archive(detail::Archive::saving(saved, "simulation/"));
  return saved;
}

PERMEA_SETUP PERMEA_INLINE void Simulation::restore(const Checkpoint& saved) {
  loop_->domain().team().together([&] {
    const Checkpoint joined = detail::in_parts(saved) ? detail::joined_for(mesh(), saved) : Checkpoint();
    loop_->archive(detail::Archive::loading(detail::in_parts(saved) ? joined : saved, "simulation/"));
  });
}

PERMEA_INLINE double Simulation::time() const { return loop_->time(); }

PERMEA_INLINE double Simulation::solute_time() const {
  return (loop_->solute() == nullptr ? *loop_ : *loop_->solute()).time();
}

PERMEA_INLINE const AnyMesh& Simulation::mesh() const { return loop_->domain().problem.mesh; }

PERMEA_INLINE Index Simulation::unknown_count() const {
  return static_cast<Index>(loop_->equations().width * loop_->domain().global_size());
}

PERMEA_INLINE const Statistics& Simulation::statistics() const { return loop_->statistics(); }

PERMEA_INLINE const Balance& Simulation::balance() const { return loop_->equations().balances[0]; }

PERMEA_SETUP PERMEA_INLINE std::vector<Balance> Simulation::balances() const {
  std::vector<Balance> all = loop_->equations().balances;
  if (const detail::TimeLoop* solute = loop_->solute()) all.push_back(solute->equations().balances[0]);
  return all;
}

PERMEA_INLINE Index Simulation::negative_transmissibilities() const {
  return (loop_->solute() == nullptr ? *loop_ : *loop_->solute()).equations().most_negative_links;
}

PERMEA_INLINE double Simulation::bounds_violation() const { return loop_->bounds_violation(); }

PERMEA_SETUP PERMEA_INLINE std::vector<std::string> Simulation::field_names() const {
  std::vector<std::string> names = detail::names_of(loop_->domain().problem.outputs);
  if (const detail::TimeLoop* solute = loop_->solute())
    names.push_back(solute->domain().problem.outputs[0].name);
  return names;
}

PERMEA_INLINE std::vector<double> Simulation::field(const std::string& name) const {
  const detail::TimeLoop& own = owner_of(name);
  return std::move(detail::cell_fields(own.equations(), own.accepted(),
                                       {&detail::output_named(own.domain().problem.outputs, name), 1})[0]);
}

PERMEA_SETUP PERMEA_INLINE std::vector<CellField> Simulation::fields() const {
  auto values = detail::cell_fields(loop_->equations(), loop_->accepted(), loop_->domain().problem.outputs);
  auto next = values.begin();
  std::vector<CellField> all =
      detail::fields_of(loop_->domain().problem.outputs, loop_->domain().problem.cell_materials,
                        [&](const std::string& /*name*/) { return std::move(*next++); });
  if (const detail::TimeLoop* solute = loop_->solute()) {
    const std::string& name = solute->domain().problem.outputs[0].name;
    all.push_back({name, field(name)});
  }
  return all;
}

PERMEA_INLINE std::vector<double> Simulation::node_field(const std::string& name) const {
  const detail::TimeLoop& own = owner_of(name);
  const Problem::Output& output = detail::output_named(own.domain().problem.outputs, name);
  std::vector<double> values(own.domain().first_attached);
  for (Index node = 0; node < detail::count(values); ++node)
    values[node] = detail::node_value(own, output, node);
  return values;
}

PERMEA_INLINE double Simulation::value(const std::string& name, Index cell) const {
  detail::require(0 <= cell && cell < mesh().cell_count(), "There is no cell ", cell, ".");
  if (loop_->equations().reconstruction() != nullptr) return detail::function_named(*loop_, name).mean(cell);
  const detail::TimeLoop& own = owner_of(name);
  const Problem::Output& output = detail::output_named(own.domain().problem.outputs, name);
  return own.domain().cell_value(cell, [&](Index node) {
    return output.value(detail::sample_in(own.equations(), own.accepted(), node, cell));
  });
}

PERMEA_INLINE double Simulation::probe(const std::string& name, const Point& at) const {
  if (loop_->equations().reconstruction() != nullptr) return detail::function_named(*loop_, name)(at);
  return detail::from_owner(mesh(), locate(mesh(), at), [&](Index cell) { return value(name, cell); });
}

PERMEA_SETUP PERMEA_INLINE Profile Simulation::profile(const std::string& name, const Point& from,
                                                       const Point& to, Index points) const {
  return detail::profile_of([&](const Point& x) { return probe(name, x); }, from, to, points);
}

PERMEA_SETUP PERMEA_INLINE DiscreteFunction Simulation::function(const std::string& name) const {
  detail::require(loop_->equations().reconstruction() != nullptr,
                  "Only the fields of a weak form are functions. Others have a value per cell or node.");
  return detail::function_named(*loop_, name).detached();
}

PERMEA_SETUP PERMEA_INLINE LagrangePieces Simulation::pieces() const {
  return loop_->equations().reconstruction() == nullptr
             ? LagrangePieces()
             : loop_->equations().reconstruction()->pieces(loop_->accepted());
}

PERMEA_INLINE std::vector<VertexFlux> Simulation::vertex_fluxes() const {
  return loop_->equations().vertex_fluxes();
}

PERMEA_SETUP PERMEA_INLINE std::map<std::string, double> Simulation::well_pressures() const {
  std::map<std::string, double> pressures;
  for (Index node = loop_->domain().first_attached; node < loop_->domain().size(); ++node) {
    const Problem::Output& output =
        detail::output_named(loop_->domain().problem.outputs, loop_->domain().problem.attached_output);
    pressures[loop_->domain().problem.attached[node - loop_->domain().first_attached].name] =
        loop_->domain().halo.agreed(node, detail::node_value(*loop_, output, node));
  }
  return pressures;
}

PERMEA_INLINE double Simulation::l2_error(const std::string& name, const Field& exact) const {
  if (loop_->equations().reconstruction() != nullptr)
    return detail::function_named(*loop_, name).errors(exact).l2;
  const auto values = field(name);
  return std::sqrt(std::abs(detail::sum_over_cells(mesh(), [&](Index cell) {
    double sum = 0;
    detail::for_each_cell_point(mesh(), cell, 6, [&](const Point& x, double weight) {
      sum += weight * std::pow(values[cell] - exact(mesh().origin() + x, time()), 2);
    });
    return sum;
  })));
}

PERMEA_INLINE double Simulation::centre_error(const std::string& name, const Field& exact) const {
  if (loop_->equations().reconstruction() != nullptr)
    return detail::function_named(*loop_, name).errors(exact).centres;
  const detail::Domain& own = owner_of(name).domain();
  const auto values = field(name);
  const auto at_node = [&](Index node) { return exact(own.position(node), time()); };
  return std::sqrt(detail::sum_over_cells(mesh(), [&](Index cell) {
    return mesh().cell_measure(cell) * std::pow(values[cell] - own.cell_value(cell, at_node), 2);
  }));
}

PERMEA_INLINE void Simulation::run_between_outputs(const Schedule& schedule,
                                                   detail::FunctionRef<void()> output,
                                                   detail::FunctionRef<void()> after_step,
                                                   detail::FunctionRef<void()> after_solute_step) {
  loop_->run(schedule, output, after_step, after_solute_step);
}

PERMEA_INLINE const detail::TimeLoop& Simulation::owner_of(const std::string& field) const {
  const detail::TimeLoop* const solute = loop_->solute();
  return solute != nullptr && field == solute->domain().problem.outputs[0].name ? *solute : *loop_;
}

#ifdef PERMEA_COMPILED
template detail::Opaque<detail::TimeLoop> detail::start(DiscreteFlow<Problem>&&);
template detail::Opaque<detail::TimeLoop> detail::start(DiscreteFlow<Problem>&&, SolverOptions&&);
template detail::Opaque<detail::TimeLoop> detail::start(DiscreteFlow<TwoPhaseProblem>&&);
template detail::Opaque<detail::TimeLoop> detail::start(DiscreteFlow<TwoPhaseProblem>&&, SolverOptions&&);
#endif

}  // namespace permea
