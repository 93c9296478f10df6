#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "permea/gradient/admissibility.hpp"
#include "permea/linear/dense_lu.hpp"
#include "permea/schemes/construction/peclet_links.hpp"
#include "permea/schemes/construction/rt0_cluster.hpp"
#include "permea/schemes/mixed_transport.hpp"

namespace permea {

namespace detail {

/// On a cell, mass (total outflows - c water outflows) = c - traces, or for the upwind scheme without the
/// water.
class MixedFluxes {
 public:
  MixedFluxes(AnyMesh mesh, const MixedTransportOptions& options, std::vector<Index> face_nodes,
              std::vector<bool> held, Index size)
      : mesh_(std::move(mesh)),
        options_(options),
        face_nodes_(std::move(face_nodes)),
        held_(std::move(held)),
        size_(size) {}

  void operator()(const TransportCoefficients& given, TransportOperator& result) {
    Rt0Data data = data_of(given.tensors);
    if (options_.condensed && given.new_tensors) condense(data);
    auto [fluxes, spread, carried] = entries_of(data, given.outflows);
    // What the water carries out of a cell is one of its own terms, and so is spread like them.
    const auto rows = group<Entry>(size_, [&all = carried](const auto& add) {
      for (const Entry& entry : all) add(entry.row, entry);
    });
    for (const Entry& entry : spread) {
      for (const Entry& term : rows[entry.column])
        fluxes.push_back({entry.row, term.column, entry.value * term.value});
    }
    fluxes.insert(fluxes.end(), carried.begin(), carried.end());
    if (given.new_tensors && (options_.condensed || !pattern_)) {
      pattern_ = SparseMatrix(size_, [&, &all = fluxes](const auto& add) {
                   for (const Entry& entry : all) {
                     add(entry.row, entry.column);
                     add(entry.column, entry.row);
                   }
                 }).pattern();
    }
    result.fluxes = summed(fluxes);
    if (!options_.condensed) return;
    for (Index node = 0; node < size_; ++node) spread.push_back({node, node, 1});
    result.spread = summed(spread);
    result.face_fluxes = [self = *this, tensors = given.tensors, outflows = given.outflows](
                             FunctionRef<double(Index)> concentration, Vector own,
                             FunctionRef<void(Index, Index, double)> visit) {
      const auto all = self.entries_of(self.data_of(tensors), outflows);
      const auto visit_pairs = [&](const Entries& pairs, FunctionRef<double(Index)> factor) {
        for (std::size_t k = 0; k < pairs.size(); k += 2)
          visit(pairs[k].row, pairs[k + 1].row, pairs[k].value * factor(pairs[k].column));
      };
      for (const Entry& entry : all[2]) own[entry.row] += entry.value * concentration(entry.column);
      visit_pairs(all[0], concentration);
      visit_pairs(all[1], [&](Index node) { return own[node]; });
      visit_pairs(all[2], concentration);
    };
  }

 private:
  struct Entry {
    Index row;
    Index column;
    double value;
  };
  using Entries = std::vector<Entry>;

  [[nodiscard]] Rt0Data data_of(const std::vector<Matrix3>& tensors) const {
    Rt0Data data{mesh_,
                 {},
                 std::vector<double>(mesh_.cell_count()),
                 face_nodes_,
                 std::vector<double>(mesh_.face_count())};
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell)
      data.resistances.push_back(resistance(cell, tensors[cell]));
    return data;
  }

  /// Those of the fluxes, of the spread, and of what the water carries upwind, as add_flux() makes them.
  [[nodiscard]] std::array<Entries, 3> entries_of(const Rt0Data& data, const CellFaceValues& outflows) const {
    std::array<Entries, 3> all;
    if (options_.upwind) add_upstream(outflows, all[2]);
    for (Index cell = 0; cell < mesh_.cell_count() && !options_.condensed; ++cell)
      add_cell(data, cell, outflows, all[0]);
    for (Index vertex = 0; vertex < mesh_.vertex_count() && options_.condensed; ++vertex)
      add_cluster(data, (*inverses_)[vertex], outflows, all[0], all[1]);
    return all;
  }

  [[nodiscard]] SparseMatrix summed(const Entries& entries) const {
    SparseMatrix matrix(pattern_);
    for (const auto& [row, column, value] : entries) matrix.add(row, column, value);
    return matrix;
  }

  [[nodiscard]] Matrix3 resistance(Index cell, const Matrix3& tensor) const {
    const Matrix3 inverse = tensor.inverse();
    double condition = 0;
    for (int i = 0; i < 3; ++i) condition += std::abs(inverse[i][i] * tensor[i][i]);
    if (condition < 1e12) return inverse;
    throw InputError(text(
        "The mixed schemes need diffusion or dispersion in every direction, and ", mesh_.describe_cell(cell),
        " lacks it, as where the water is at rest. Give a diffusion, or use a combined scheme."));
  }

  /// Moves `value` times a node's concentration from one node to another.
  static void add_flux(Entries& entries, Index from, Index to, Index column, double value) {
    entries.push_back({from, column, value});
    entries.push_back({to, column, -value});
  }

  [[nodiscard]] Index beyond(Index face) const {
    return mesh_.on_boundary(face) ? face_nodes_[face] : mesh_.face_cells(face)[1];
  }

  void add_upstream(const CellFaceValues& outflows, Entries& entries) const {
    for (Index face = 0; face < mesh_.face_count(); ++face) {
      if (mesh_.on_boundary(face) && !held_[face]) continue;
      const Index cell = mesh_.face_cells(face)[0];
      add_flux(entries, cell, beyond(face), cell, std::max(outflows(cell, face), 0.0));
      add_flux(entries, cell, beyond(face), beyond(face), std::min(outflows(cell, face), 0.0));
    }
  }

  void add_cell(const Rt0Data& data, Index cell, const CellFaceValues& outflows, Entries& entries) const {
    const auto faces = mesh_.cell_faces(cell);
    const Index size = count(faces);
    const Rt0Mass mass(data, cell);
    std::vector<double> matrix(static_cast<std::size_t>(size) * size);
    for (Index k = 0; k < size * size; ++k) matrix[k] = mass(k / size, k % size) / mass(0, 0);
    DenseLu factors;
    factors.factorize(size, std::move(matrix));
    for (Index i = 0; i < size; ++i) {
      std::array<double, 4> row{};
      row[i] = 1 / mass(0, 0);
      factors.solve(row.data());
      const Index side = face_nodes_[faces[i]];
      if (!options_.upwind) add_flux(entries, cell, side, cell, outflows(cell, faces[i]));
      for (Index j = 0; j < size; ++j) {
        add_flux(entries, cell, side, cell, row[j]);
        add_flux(entries, cell, side, face_nodes_[faces[j]], -row[j]);
      }
    }
  }

  void condense(Rt0Data& data) {
    data.vertex_cells = cells_by_vertex(mesh_);
    inverses_ = nullptr;
    std::vector<FluxInverse> all(mesh_.vertex_count());
    parallel_for(mesh_.vertex_count(),
                 [&](Index vertex) { all[vertex] = cluster_at(data, vertex).inverse(vertex); });
    inverses_ = std::make_shared<const std::vector<FluxInverse>>(std::move(all));
  }

  /// A flux is the mean of those that its face's vertices give. Each cell's outer flux follows from its own
  /// terms.
  void add_cluster(const Rt0Data& data, const FluxInverse& local, const CellFaceValues& outflows,
                   Entries& fluxes, Entries& spread) const {
    for (const Index cell : local.cells) {
      const auto faces = mesh_.cell_faces(cell);
      const Rt0Mass mass(data, cell);
      std::array<Index, 4> places{};
      Index outer = no_index;
      for (Index i = 0; i < count(faces); ++i) {
        places[i] = static_cast<Index>(std::find(local.faces.begin(), local.faces.end(), faces[i]) -
                                       local.faces.begin());
        if (places[i] == count(local.faces)) outer = i;
      }
      for (Index k = 0; k < count(local.results); ++k) {
        const Index from = mesh_.face_cells(local.results[k])[0];
        const Index to = beyond(local.results[k]);
        Pair sums;  // the flux per unit of the cell's concentration, and of its own terms
        for (Index i = 0; i < count(faces); ++i) {
          if (i == outer) continue;
          const double response =
              local.coefficients[places[i] * local.results.size() + k] /
              (mesh_.face_cells(faces[i])[0] == cell ? mesh_.dimension() : -mesh_.dimension());
          sums += {response, response * mass(i, outer)};
          for (Index j = 0; j < count(faces) && !options_.upwind; ++j)
            sums.first += response * mass(i, j) * outflows(cell, faces[j]);
          if (mesh_.on_boundary(faces[i])) add_flux(fluxes, from, to, face_nodes_[faces[i]], -response);
        }
        add_flux(fluxes, from, to, cell, sums.first);
        add_flux(spread, from, to, cell, sums.second);
      }
    }
  }

  AnyMesh mesh_;
  MixedTransportOptions options_;
  std::vector<Index> face_nodes_;
  std::vector<bool> held_;
  Index size_;
  std::shared_ptr<const std::vector<FluxInverse>> inverses_;  // per vertex, for the present tensors
  std::shared_ptr<const SparsityPattern> pattern_;
};

}  // namespace detail

PERMEA_INLINE MixedTransport::MixedTransport(AnyMesh mesh, const MixedTransportOptions& options)
    : mesh_(detail::admitted(std::move(mesh), "mixed", detail::simplicial_cells)), options_(options) {
  detail::require(mesh_.dimension() == mesh_.world_dimension(),
                  "The mixed schemes need as many dimensions as coordinates. Use combined-face.");
}

PERMEA_INLINE detail::TransportLayout MixedTransport::lay_out(const detail::HeldFaces& held) const {
  std::vector<Index> face_nodes;
  std::vector<bool> flags(mesh_.face_count());
  for (Index face = 0; face < mesh_.face_count(); ++face) flags[face] = held(face);
  FluxNetwork network = detail::cells_and_faces(
      mesh_, [&](Index face) { return !options_.condensed || mesh_.on_boundary(face); },
      [&](Index face) { return !options_.upwind || held(face); }, face_nodes);
  const Index size = network.node_count();
  return {std::move(network),
          detail::MixedFluxes(mesh_, options_, std::move(face_nodes), std::move(flags), size)};
}

}  // namespace permea
