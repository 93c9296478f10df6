#pragma once

#include <string>
#include <utility>
#include <vector>

#include "permea/simulation/editing/edits.hpp"
#include "permea/simulation/simulation.hpp"

// The methods by which a Simulation is changed.
namespace permea {

PERMEA_SETUP PERMEA_INLINE void Simulation::start_from(const Simulation& other) {
  detail::require(!loop_->running(), "A simulation cannot start from another in the middle of a run.");
  other.loop_->require_between_steps();
  detail::require_alike(*other.loop_, *loop_);
  detail::take_state(*other.loop_, *loop_, detail::Match::volumes);
  detail::reopen_accounts(*loop_);
  if (loop_->meshes) loop_->meshes->forget();
  if (!loop_->flows().totals().empty()) loop_->keep_flux_totals();
}

PERMEA_SETUP PERMEA_INLINE void Simulation::update(Simulation changed) {
  detail::require(!loop_->meshes && !changed.loop_->meshes,
                  "A simulation that follows fronts cannot be updated: its function makes the model of each "
                  "mesh. Make a new one, and let it start_from() this.");
  loop_->require_between_steps();
  detail::require_alike(*loop_, *changed.loop_);
  detail::take_state(*loop_, *changed.loop_, detail::Match::positions);
  detail::reopen_accounts(*changed.loop_);
  detail::inherit_accounts(*loop_, *changed.loop_);
  loop_->become(std::move(*changed.loop_));
}

PERMEA_SETUP PERMEA_INLINE void Simulation::set_rate(const std::string& name, const Field& rate,
                                                     int equation) {
  detail::set_condition(*loop_, name, false, equation, rate);
  if (loop_->meshes) loop_->meshes->note({name, false, equation, rate});
}

PERMEA_SETUP PERMEA_INLINE void Simulation::set_held(const std::string& name, const Field& value,
                                                     int equation) {
  detail::set_condition(*loop_, name, true, equation, value);
  if (loop_->meshes) loop_->meshes->note({name, true, equation, value});
}

PERMEA_SETUP PERMEA_INLINE void Simulation::set_field(const std::string& name, const Field& values) {
  loop_->require_between_steps();
  detail::TimeLoop& own = owner_of(name);
  own.set_state(detail::with_field(own, name, values), time());
  if (loop_->meshes) loop_->meshes->forget();
}

PERMEA_SETUP PERMEA_INLINE void Simulation::set_node_field(const std::string& name,
                                                           const std::vector<double>& values) {
  loop_->require_between_steps();
  detail::TimeLoop& own = owner_of(name);
  detail::require(detail::count(values) == own.domain().first_attached, "There are ", values.size(),
                  " values of ", detail::quote(name), ", but the scheme has ", own.domain().first_attached,
                  " nodes.");
  own.set_state(detail::with_output(
                    own, name, [](Index /*node*/) { return true; }, [&](Index node) { return values[node]; }),
                time());
  if (loop_->meshes) loop_->meshes->forget();
}

PERMEA_INLINE detail::TimeLoop& Simulation::owner_of(const std::string& field) {
  return &std::as_const(*this).owner_of(field) == &*loop_ ? *loop_ : *loop_->solute();
}

}  // namespace permea
