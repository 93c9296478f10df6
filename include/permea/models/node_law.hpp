#pragma once

#include <algorithm>
#include <concepts>
#include <memory>
#include <span>
#include <utility>

#include "permea/core/smooth_function.hpp"
#include "permea/core/types.hpp"

namespace permea {

/// The terms of  porosity d(storage)/dt - div(mobility K grad(potential - weight . x)) = source  at one node.
template <class Scalar>
struct NodeState {
  Scalar storage;    ///< the conserved quantity per pore volume
  Scalar potential;  ///< without gravity
  Scalar mobility;
};

/// The physics of one material, as functions of a node's unknown u. No derivative is needed.
/// - `state(u)` is scalar-generic; neither storage nor potential may fall as u rises.
/// - `unknown(potential)` is the u that holds a boundary at that value: the potential, or for a model with a
///   bounded mobility whatever its boundaries are given in.
/// - `limit(from, to)` is optional, and says where Newton's update of u should stop.
///
/// It may declare itself `vectorized`, as a RetentionLaw may.
template <class Physics>
concept NodePhysics = requires(const Physics& physics, const Dual<>& u, double potential) {
  { physics.state(u) } -> std::same_as<NodeState<Dual<>>>;
  { physics.unknown(potential) } -> std::convertible_to<double>;
} && std::copy_constructible<Physics>;

/// Holds any NodePhysics, and differentiates it for many nodes per call.
class NodeLaw {
 public:
  using State = NodeState<Dual<>>;

  template <NodePhysics Physics>
  NodeLaw(Physics physics) : physics_(std::make_shared<Wrapper<Physics>>(std::move(physics))) {}

  [[nodiscard]] State state(double u) const { return physics_->state(u); }
  [[nodiscard]] double unknown(double potential) const { return physics_->unknown(potential); }

  /// Sets states[i] from u[i], for each i in `nodes`.
  void evaluate(std::span<const Index> nodes, const Vector& u, std::span<State> states) const {
    physics_->evaluate(nodes, u, states);
  }

  /// Moves u[i] towards u[i] - correction[i], for each i in `nodes`.
  void update(std::span<const Index> nodes, const Vector& correction, Vector& u) const {
    physics_->update(nodes, correction, u);
  }

  [[nodiscard]] double limit(double from, double to) const { return physics_->limit(from, to); }

 private:
  struct Interface {
    virtual ~Interface() = default;
    [[nodiscard]] virtual State state(double u) const = 0;
    [[nodiscard]] virtual double unknown(double potential) const = 0;
    [[nodiscard]] virtual double limit(double from, double to) const = 0;
    virtual void evaluate(std::span<const Index> nodes, const Vector& u, std::span<State> states) const = 0;
    virtual void update(std::span<const Index> nodes, const Vector& correction, Vector& u) const = 0;
  };

  template <class Physics>
  struct Wrapper final : Interface {
    explicit Wrapper(Physics p) : physics(std::move(p)) {}

    [[nodiscard]] State state(double u) const override { return physics.state(Dual<>::variable(u)); }
    [[nodiscard]] double unknown(double potential) const override { return physics.unknown(potential); }

    [[nodiscard]] double limit([[maybe_unused]] double from, double to) const override {
      if constexpr (requires { physics.limit(from, to); }) to = physics.limit(from, to);
      return to;
    }

    [[gnu::flatten]] void evaluate(std::span<const Index> nodes, const Vector& u,
                                   std::span<State> states) const override {
      std::size_t done = 0;
      if constexpr (detail::Vectorized<Physics>) {
        using detail::Batch;
        for (; done + Batch::lanes <= nodes.size(); done += Batch::lanes) {
          Batch unknowns = 0;
          for (int lane = 0; lane < Batch::lanes; ++lane) unknowns.set(lane, u[nodes[done + lane]]);
          const auto batch = physics.state(Dual<Batch>::variable(unknowns));
          for (int lane = 0; lane < Batch::lanes; ++lane) {
            const auto pick = [lane](const Dual<Batch>& x) {
              return Dual<>::variable(0).chain(x.value[lane], x.derivative[0][lane]);
            };
            states[nodes[done + lane]] = {pick(batch.storage), pick(batch.potential), pick(batch.mobility)};
          }
        }
      }
      for (const Index node : nodes.subspan(done)) states[node] = state(u[node]);
    }

    void update(std::span<const Index> nodes, const Vector& correction, Vector& u) const override {
      for (const Index node : nodes) u[node] = limit(u[node], u[node] - correction[node]);
    }

    Physics physics;
  };

  std::shared_ptr<const Interface> physics_;
};

}  // namespace permea
