#pragma once

#include <vector>

#include "permea/core/field.hpp"
#include "permea/gradient/cell_face_values.hpp"
#include "permea/gradient/discrete_function.hpp"

namespace permea::detail {

/// What is asked of equations whose unknowns are the coefficients of functions.
class Reconstruction {
 public:
  Reconstruction() = default;
  Reconstruction(const Reconstruction&) = default;
  Reconstruction& operator=(const Reconstruction&) = delete;
  virtual ~Reconstruction() = default;

  /// It refers to the unknowns.
  [[nodiscard]] virtual DiscreteFunction function(const Vector& unknowns, int which) const = 0;
  /// Of all functions.
  [[nodiscard]] virtual LagrangePieces pieces(const Vector& unknowns) const = 0;
  /// Sets the coefficients of one function, so that it is near a field at a time.
  virtual void approximate(const Field& field, double time, int which, Vector& unknowns) const = 0;
  /// What each cell would hold of an equation's quantity.
  [[nodiscard]] virtual std::vector<double> amounts(const Vector& unknowns, double time,
                                                    int equation) const = 0;
  /// At the last assembly.
  [[nodiscard]] virtual CellFlows flows(int equation) const = 0;
};

}  // namespace permea::detail
