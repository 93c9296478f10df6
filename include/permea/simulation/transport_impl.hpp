#pragma once

#include <memory>
#include <utility>

#include "permea/simulation/time_loop.hpp"
#include "permea/simulation/transport.hpp"
#include "permea/simulation/transport_system.hpp"
#include "permea/simulation/water_transfer.hpp"

namespace permea {
namespace detail {

template <class Transfer>
class SoluteFeed final : public Feed {
 public:
  explicit SoluteFeed(const Equations& flow) : transfer(flow) {}

  void hand_over(const Equations& flow, Equations& solute) override {
    static_cast<TransportEquations&>(solute).follow(transfer.after_step(flow));
  }

  void take_back() override { transfer.take_back(); }

  void archive(const Archive& archive, Equations& solute) override {
    transfer.archive(solute.domain, archive);
    if (archive.loads()) static_cast<TransportEquations&>(solute).follow(transfer.carrier());
  }

  Transfer transfer;
};

PERMEA_INLINE Opaque<TimeLoop> start_solute(const CarriedTransport& model, const TransportSchemeRef& scheme,
                                            SolverOptions&& options) {
  auto system =
      Polymorphic<StepSystem>::make<TransportSystem>(model.problem, scheme, model.carrier.get(), options);
  return Opaque(new TimeLoop(std::move(system), std::move(options)));
}

template <class Transfer>
void attach_solute(TimeLoop& flow, const Transport& solute, const TransportSchemeRef& scheme) {
  const Domain& domain = flow.domain();
  require(flow.time() == 0 && flow.solute() == nullptr && domain.problem.quantity != "solute",
          "A flow can carry one solute, from time 0.");
  require(solute.mesh().same_cells(domain.problem.mesh),
          "The solute and the flow were made for different meshes.");
  auto feed = Polymorphic<Feed>::make<SoluteFeed<Transfer>>(flow.equations());
  const Carrier& carrier = static_cast<SoluteFeed<Transfer>&>(*feed).transfer.carrier();
  TransportProblem problem = solute.problem();
  problem.problem.apertures = domain.problem.apertures;
  SolverOptions options = flow.options();
  if (domain.halo) options.linear_solver = IterativeSolver();  // which stands for a KSP of its own
  auto system = Polymorphic<StepSystem>::make<TransportSystem>(std::move(problem), scheme, &carrier, options);
  flow.carry(TimeLoop(std::move(system), std::move(options)), std::move(feed));
}

#ifdef PERMEA_COMPILED
template void attach_solute<>(TimeLoop&, const Transport&, const TransportSchemeRef&);
#endif

}  // namespace detail

PERMEA_INLINE detail::CarriedTransport carried_by(const SteadyState& flow, const Transport& solute) {
  detail::require(solute.mesh().same_cells(flow.mesh()),
                  "The solute and the flow were made for different meshes.");
  detail::CarriedTransport model{solute.problem(),
                                 std::make_shared<const detail::Carrier>(detail::steady_carrier(flow))};
  model.problem.problem.apertures = flow.given().apertures;
  return model;
}

}  // namespace permea
