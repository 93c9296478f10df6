#pragma once

#include <memory>
#include <utility>

#include "permea/coupling/water_transfer.hpp"
#include "permea/simulation/setup/solute.hpp"
#include "permea/simulation/setup/steady_carrier.hpp"
#include "permea/simulation/time_loop.hpp"
#include "permea/simulation/transport.hpp"

namespace permea {
namespace detail {

template <class Transfer>
class SoluteFeed final : public Feed {
 public:
  SoluteFeed(const DiscreteEquations& flow, const TransportProblem& solute) : transfer(flow, solute) {}

  void hand_over(const DiscreteEquations& flow, DiscreteEquations& solute) override {
    water_of(static_cast<Equations<1>&>(solute)).receive(transfer.after_step(flow));
  }

  void take_back() override { transfer.take_back(); }

  void refill(const DiscreteEquations& flow, DiscreteEquations& solute,
              const DiscreteEquations& earlier) override {
    auto& e = static_cast<Equations<1>&>(solute);
    transfer.start(flow);
    water_of(e).refill(
        e, transfer.carrier(),
        static_cast<const SoluteWater&>(*static_cast<const Equations<1>&>(earlier).attachments[0]),
        earlier.domain.problem.mesh);
  }

  void archive(const Archive& archive, DiscreteEquations& solute) override {
    transfer.archive(solute.domain, archive);
    auto& e = static_cast<Equations<1>&>(solute);
    if (archive.loads()) water_of(e).resume(e, transfer.carrier());
  }

  [[nodiscard]] const WaterTransfer& source() const override { return transfer; }

  Transfer transfer;
};

PERMEA_INLINE Opaque<TimeLoop> start_solute(const CarriedTransport& model, const TransportSchemeRef& scheme,
                                            SolverOptions&& options) {
  Setup setup = set_up_solute(model.problem, scheme, model.carrier.get(), options);
  return start_loop(std::move(setup), std::move(options));
}

template <class Transfer>
void attach_solute(TimeLoop& flow, const Transport& solute, const TransportSchemeRef& scheme) {
  const Domain& domain = flow.domain();
  require(flow.time() == 0 && flow.solute() == nullptr && !domain.problem.has_operator,
          "A flow can carry one solute, from time 0.");
  require(domain.problem.flow != nullptr,
          "A coupled model cannot carry a solute. Give that an equation of its own.");
  require(solute.mesh().same_cells(domain.problem.mesh),
          "The solute and the flow were made for different meshes.");
  TransportProblem problem = solute.problem();
  auto feed = Polymorphic<Feed>::make<SoluteFeed<Transfer>>(flow.equations(), problem);
  const Carrier& carrier = static_cast<SoluteFeed<Transfer>&>(*feed).transfer.carrier();
  problem.follow(*domain.problem.flow);
  SolverOptions options = flow.options();
  if (domain.halo) options.linear_solver = IterativeSolver();  // which stands for a KSP of its own
  Setup setup = set_up_solute(std::move(problem), scheme, &carrier, options);
  flow.carry(TimeLoop(std::move(setup), std::move(options)), std::move(feed));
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
  model.problem.follow(flow.given());
  return model;
}

}  // namespace permea
