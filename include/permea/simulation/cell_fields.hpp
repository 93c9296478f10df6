#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/assembly/reconstruction.hpp"
#include "permea/core/containers/memory.hpp"

namespace permea::detail {

/// What a node shows of a cell, with these unknowns.
inline Problem::Sample sample_in(const DiscreteEquations& e, const Vector& unknowns, Index node, Index cell) {
  Problem::Sample at = e.sample(node, unknowns.data() + e.width * node);
  at.porosity = e.domain.porosity(cell);
  return at;
}

/// One of the outputs of equations that have a Reconstruction.
inline DiscreteFunction function_of(const DiscreteEquations& e, const Vector& unknowns,
                                    const Problem::Output& output) {
  return e.reconstruction()->function(unknowns, static_cast<int>(&output - e.domain.problem.outputs.data()));
}

/// The states of all nodes of a Problem with these unknowns, by its laws' batches.
class EvaluatedNodes {
 public:
  /// It stays empty for any other model.
  EvaluatedNodes(const DiscreteEquations& e, const Vector& unknowns) : e_(e), unknowns_(unknowns) {
    const Domain& domain = e.domain;
    if (e.width > 1 || !domain.problem.flow) return;
    assign(storage_, domain.size(), 0.0);
    assign(drives_, domain.size(), {0.0, 0.0});
    domain.for_each_material([&](std::span<const Index> nodes) {
      static_cast<const Law<1>&>(domain.law(nodes[0]))
          .evaluate(nodes, unknowns, [&](Index node) { return e.context(node); },
                    {storage_.data(), drives_.data(), nullptr, nullptr, nullptr});
    });
  }

  /// As DiscreteEquations::sample.
  [[nodiscard]] Problem::Sample sample(Index node) const {
    if (storage_.empty()) return e_.sample(node, unknowns_.data() + e_.width * node);
    Problem::Sample at =
        sample_of<Dual<>>({storage_[node], drives_[node].potential, drives_[node].mobility}, unknowns_[node]);
    at.context = e_.context(node);
    at.position = at.context.position;
    return at;
  }

 private:
  const DiscreteEquations& e_;
  const Vector& unknowns_;
  std::vector<Dual<>> storage_;
  std::vector<Drive<1>> drives_;
};

/// Each output's value in every cell. The laws are evaluated once for all of them, on all threads. Porosities
/// and outputs are users' functions, and are called on one.
inline std::vector<std::vector<double>> cell_fields(const DiscreteEquations& e, const Vector& unknowns,
                                                    std::span<const Problem::Output> outputs) {
  const Domain& domain = e.domain;
  const Index cells = domain.problem.mesh.cell_count();
  std::vector<std::vector<double>> fields(outputs.size());
  for (std::vector<double>& field : fields) assign(field, cells);
  if (e.reconstruction() != nullptr) {
    for (std::size_t j = 0; j < outputs.size(); ++j) {
      const DiscreteFunction own = function_of(e, unknowns, outputs[j]);
      for (Index cell = 0; cell < cells; ++cell) fields[j][cell] = own.mean(cell);
    }
    return fields;
  }
  const EvaluatedNodes nodes(e, unknowns);
  std::vector<Problem::Sample> samples(std::min(cells, 1 << 14));
  for (Index first = 0; first < cells; first += count(samples)) {
    const Index size = std::min(count(samples), cells - first);
    parallel_for(size, [&](Index i) {
      if (const Index node = domain.network.cell_nodes[first + i]; node != no_index)
        samples[i] = nodes.sample(node);
    });
    for (Index cell = first; cell < first + size; ++cell) {
      const auto add = [&](double weight, const Problem::Sample& at) {
        for (std::size_t j = 0; j < outputs.size(); ++j) fields[j][cell] += weight * outputs[j].value(at);
      };
      if (domain.network.cell_nodes[cell] != no_index) {
        samples[cell - first].porosity = domain.porosity(cell);
        add(1, samples[cell - first]);
        continue;
      }
      double volume = 0;
      for (const auto& share : domain.cell_shares[cell]) {
        Problem::Sample at = nodes.sample(share.node);
        at.porosity = domain.porosity(cell);
        add(share.volume, at);
        volume += share.volume;
      }
      for (std::vector<double>& field : fields) field[cell] /= volume;
    }
  }
  for (std::vector<double>& field : fields) domain.problem.mesh.halo().exchange(field);
  return fields;
}

}  // namespace permea::detail
