#pragma once

#include <algorithm>
#include <concepts>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "permea/core/function_ref.hpp"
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
/// - `at(cell)` is optional, and returns the physics for the nodes of one cell, if its parameters vary.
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
  /// @private
  using State = NodeState<Dual<>>;

  template <NodePhysics Physics>
  NodeLaw(Physics physics) : physics_(std::make_shared<Wrapper<Physics>>(std::move(physics))) {}

  /// @privatesection
  /// The `node` matters only to a law that has been placed().
  [[nodiscard]] State state(double u, Index node = 0) const { return physics_->state(u, node); }
  [[nodiscard]] double unknown(double potential, Index node = 0) const {
    return physics_->unknown(potential, node);
  }

  /// This law for nodes that lie in these cells, one each.
  [[nodiscard]] NodeLaw placed(Index nodes, detail::FunctionRef<Index(Index)> cell_of) const {
    NodeLaw law = *this;
    if (auto physics = physics_->placed(nodes, cell_of)) law.physics_ = std::move(physics);
    return law;
  }

  [[nodiscard]] bool same_as(const NodeLaw& other) const { return physics_ == other.physics_; }

  /// Sets states[i] from u[i], for each i in `nodes`.
  void evaluate(std::span<const Index> nodes, const Vector& u, std::span<State> states) const {
    physics_->evaluate(nodes, u, states);
  }

  /// Moves u[i] towards u[i] - correction[i], for each i in `nodes`.
  void update(std::span<const Index> nodes, const Vector& correction, Vector& u) const {
    physics_->update(nodes, correction, u);
  }

  [[nodiscard]] double limit(double from, double to, Index node = 0) const {
    return physics_->limit(from, to, node);
  }

 private:
  struct Interface {
    virtual ~Interface() = default;
    [[nodiscard]] virtual State state(double u, Index node) const = 0;
    [[nodiscard]] virtual double unknown(double potential, Index node) const = 0;
    [[nodiscard]] virtual double limit(double from, double to, Index node) const = 0;
    [[nodiscard]] virtual std::shared_ptr<const Interface> placed(
        Index nodes, detail::FunctionRef<Index(Index)> cell_of) const = 0;
    virtual void evaluate(std::span<const Index> nodes, const Vector& u, std::span<State> states) const = 0;
    virtual void update(std::span<const Index> nodes, const Vector& correction, Vector& u) const = 0;
  };

  template <class Physics>
  struct Wrapper final : Interface {
    explicit Wrapper(Physics p) : physics(std::move(p)) {}

    static constexpr bool varies = requires(const Physics& p) {
      { p.at(Index{}) } -> std::same_as<Physics>;
    };

    [[nodiscard]] const Physics& of(Index node) const {
      return varies && !per_node.empty() ? per_node[node] : physics;
    }
    [[nodiscard]] State state(double u, Index node) const override {
      return of(node).state(Dual<>::variable(u));
    }
    [[nodiscard]] double unknown(double potential, Index node) const override {
      return of(node).unknown(potential);
    }

    [[nodiscard]] double limit([[maybe_unused]] double from, double to,
                               [[maybe_unused]] Index node) const override {
      if constexpr (requires { physics.limit(from, to); }) to = of(node).limit(from, to);
      return to;
    }

    [[nodiscard]] std::shared_ptr<const Interface> placed(
        [[maybe_unused]] Index nodes,
        [[maybe_unused]] detail::FunctionRef<Index(Index)> cell_of) const override {
      if constexpr (varies) {
        auto copy = std::make_shared<Wrapper>(physics);
        for (Index node = 0; node < nodes; ++node) copy->per_node.push_back(physics.at(cell_of(node)));
        return copy;
      }
      return nullptr;
    }

    [[gnu::flatten]] void evaluate(std::span<const Index> nodes, const Vector& u,
                                   std::span<State> states) const override {
      std::size_t done = 0;
      if constexpr (detail::Vectorized<Physics> && !varies) {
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
      for (const Index node : nodes.subspan(done)) states[node] = state(u[node], node);
    }

    [[gnu::flatten]] void update(std::span<const Index> nodes, const Vector& correction,
                                 Vector& u) const override {
      for (const Index node : nodes) u[node] = limit(u[node], u[node] - correction[node], node);
    }

    Physics physics;
    std::vector<Physics> per_node;
  };

  std::shared_ptr<const Interface> physics_;
};

}  // namespace permea
