#pragma once

#include <string>

#include "permea/core/error.hpp"

namespace permea {

/// No step could be taken. The simulation is left in its last good state.
class StepError : public SolveError {
 public:
  StepError(const std::string& message, double time, Index cell)
      : SolveError(message), time_(time), cell_(cell) {}

  /// Of the last good state.
  [[nodiscard]] double time() const { return time_; }
  /// The one furthest from convergence, by its number in the whole mesh.
  [[nodiscard]] Index cell() const { return cell_; }

 private:
  double time_;
  Index cell_;
};

}  // namespace permea
