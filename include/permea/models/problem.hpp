#pragma once

#include <concepts>
#include <functional>
#include <limits>
#include <string>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/core/tensor.hpp"
#include "permea/mesh/mesh.hpp"
#include "permea/models/node_law.hpp"

namespace permea {

/// What a model hands to a simulation: the equation of NodeState on a mesh, with its data.
struct Problem {
  struct Material {
    std::string name;
    NodeLaw law;
    Field porosity = 1;
    Varying<Tensor> permeability = 1;
  };

  /// A face belongs to one boundary at most. The other faces are closed.
  struct Boundary {
    std::string name;
    std::vector<Index> faces;
    bool held = false;  ///< whether `value` is the potential; else it is the inflow per area
    Field value;
  };

  struct Source {
    std::string name;
    std::vector<Index> cells;
    Field rate;  ///< per volume
  };

  /// All that a result may depend on.
  struct Sample {
    NodeState<double> state;
    Point position;
    double porosity;
  };

  struct Output {
    std::string name;
    std::string unit;
    std::function<double(const Sample&)> value;
  };

  AnyMesh mesh;
  std::string quantity{};  ///< the name of what is conserved
  std::vector<Material> materials{};
  std::vector<Index> cell_materials{};
  Point weight{};  ///< the gradient of the potential at rest
  std::vector<Boundary> boundaries{};
  std::vector<Source> sources{};
  /// The first unknown at a position in a material.
  std::function<double(Index, const Point&)> initial{};
  std::vector<Output> outputs{};
  /// No real material has a potential under this. A run that goes below it gets a warning.
  double least_potential = -std::numeric_limits<double>::infinity();

  /// A Problem is the plainest Model.
  [[nodiscard]] const Problem& problem() const { return *this; }
};

/// Physics with its data. It names no scheme.
template <class M>
concept Model = requires(const M& model) {
  { model.problem() } -> std::convertible_to<Problem>;
};

namespace detail {

inline void require_porosity(double porosity) {
  require(porosity > 0 && porosity <= 1, "the porosity must lie in (0, 1], but is ", porosity, ".",
          porosity > 1 && porosity <= 100 ? " It is a fraction, not a percentage." : "");
}

}  // namespace detail
}  // namespace permea
