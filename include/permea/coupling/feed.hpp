#pragma once

#include "permea/assembly/discrete_equations.hpp"

namespace permea::detail {

class WaterTransfer;

/// Gives a solute the water of the flow that carries it.
class Feed {
 public:
  Feed() = default;
  Feed(const Feed&) = default;
  Feed& operator=(const Feed&) = delete;
  virtual ~Feed() = default;

  /// Of a step that has been solved, but not yet ended.
  virtual void hand_over(const DiscreteEquations& flow, DiscreteEquations& solute) = 0;
  /// If the flow does not end that step after all.
  virtual void take_back() = 0;
  /// Of a flow whose state has been set. `earlier` is the solute that was before, which may be the same.
  virtual void refill(const DiscreteEquations& flow, DiscreteEquations& solute,
                      const DiscreteEquations& earlier) = 0;
  virtual void archive(const Archive& archive, DiscreteEquations& solute) = 0;
  [[nodiscard]] virtual const WaterTransfer& source() const = 0;
};

}  // namespace permea::detail
