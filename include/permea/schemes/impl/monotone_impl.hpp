#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "permea/mesh/geology/grid_layout.hpp"
#include "permea/schemes/construction/interface_nodes.hpp"
#include "permea/schemes/construction/o_method.hpp"
#include "permea/schemes/construction/positive_combination.hpp"
#include "permea/schemes/monotone.hpp"

namespace permea {

namespace detail {

/// Each end of a flux writes the face's conormal K n as a sum of its ways to other nodes, with positive
/// factors. That gives it a flux which is exact for a linear potential, and is a sum of its own drops with
/// positive factors. LimitedRate takes a multiple of either end's, so each node's equation has that form too.
class MonotoneConstruction {
 public:
  MonotoneConstruction(const AnyMesh& mesh, const Medium& medium, const MonotoneOptions& options)
      : mesh_(mesh),
        medium_(medium),
        interfaces_(mesh, medium, options.interface_cells, options.weighting),
        face_nodes_(mesh.face_count(), no_index) {
    network_.link_weighting = options.weighting;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      network_.shares.push_back({cell, cell, mesh.cell_measure(cell)});
      network_.cell_nodes.push_back(cell);
      tensors_.push_back(checked_tensor(mesh, cell, medium.permeability(cell)));
      network_.nodes.push_back({place_of(cell), cell});
    }
    for (Index face = 0; face < mesh.face_count(); ++face) add_nodes(face);
    const JaggedArray<Index> vertex_cells = cells_by_vertex(mesh);
    vertices_left_.resize(mesh.face_count());
    for (Index face = 0; face < mesh.face_count(); ++face)
      vertices_left_[face] = count(mesh.face_vertices(face));
    for (Index vertex = 0; vertex < mesh.vertex_count(); ++vertex) add_vertex(vertex, vertex_cells[vertex]);
    if (const std::int64_t sides = mesh.team().sum(inexact_); sides > 0) {
      network_.warnings.push_back(
          text("At ", sides, " sides of faces, such as in ", mesh.team().first(example_),
               ", no neighbours lie in the direction of the flux. The monotone scheme keeps "
               "its bounds there, but is not consistent. Use hmm, or a smoother mesh."));
    }
  }

  FluxNetwork take() { return std::move(network_); }

 private:
  /// The potential at each node exceeds that at the start by way . gradient. Without a node, that product is
  /// 0.
  struct Directions {
    std::vector<Point> ways;
    std::vector<Index> nodes;
  };

  using Terms = std::vector<std::pair<Index, double>>;  // nodes and their factors

  /// One end's flux out through a face: factors on the drop to the other end, and on those to further nodes.
  struct OneSided {
    double direct = 0;
    Terms others{};
    Terms room{};     // what each of its neighbours adds to that, for a remainder of size 1
    double size = 0;  // of the conormal's remainder
    bool exact = false;
  };

  /// A flat simplex has its node near the mean of its faces' centres, each weighted by its conductance. In a
  /// stack of them the nodes then lie above each other, and the flux across them needs no correction.
  [[nodiscard]] Point place_of(Index cell) const {
    constexpr double flat = 20;  // the ratio of two conductances from which the node leaves the centroid
    if (!is_simplex(mesh_, cell)) return mesh_.local_centre(cell);
    const Matrix3 tensor = medium_.placing_permeability
                               ? checked_tensor(mesh_, cell, medium_.placing_permeability(cell))
                               : tensors_[cell];
    Point moment;
    double sum = 0;
    double least = HUGE_VAL;
    double most = 0;
    for (const Index face : mesh_.cell_faces(cell)) {
      const auto [centre, normal, measure] = mesh_.face_geometry(face, cell);
      const double conductance = measure * measure * normal.dot(tensor * normal);
      moment += conductance * (centre - mesh_.local_centre(cell));
      sum += conductance;
      least = std::min(least, conductance);
      most = std::max(most, conductance);
    }
    return mesh_.local_centre(cell) + std::max(1 - flat * least / most, 0.0) / sum * moment;
  }

  [[nodiscard]] const Point& centre_of(Index cell) const { return network_.nodes[cell].position; }

  static void add_term(Terms& terms, Index node, double factor) {
    const auto known = std::ranges::find(terms, node, &Terms::value_type::first);
    (known == terms.end() ? terms.emplace_back(node, 0) : *known).second += factor;
  }

  /// A face gets its fluxes once all of its vertices have given their parts.
  void add_vertex(Index vertex, std::span<const Index> cells) {
    const auto own_node = [&](Index face, Index cell) {
      return face_nodes_[face] == no_index ? no_index : node_beyond(face, cell);
    };
    std::vector<Index> faces;
    OMethod(mesh_, vertex, cells, network_.nodes, tensors_, own_node)
        .for_each_term([&](Index cell, Index face, Index node, double factor) {
          if (std::ranges::count(faces, face) == 0) faces.push_back(face);
          if (factor != 0) add_term(linear_[face][cell == mesh_.face_cells(face)[0] ? 0 : 1], node, factor);
        });
    for (const Index face : faces) {
      if (--vertices_left_[face] > 0) continue;
      const std::size_t first_link = network_.links.size();
      const std::size_t first_entry = network_.stencils.matrices.items.size();
      add_fluxes(face);
      multiply(first_link, first_entry, multiplier_of(mesh_, mesh_.face_cells(face)[0], face));
      linear_.erase(face);
    }
  }

  /// Scales the fluxes that have been added since there were so many links, and entries of stencils.
  void multiply(std::size_t first_link, std::size_t first_entry, double factor) {
    for (FluxNetwork::Link& link : std::span(network_.links).subspan(first_link))
      link.transmissibility *= factor;
    if (first_entry == network_.stencils.matrices.items.size() || factor == 1) return;
    for (double& entry : std::span(network_.stencils.matrices.items).subspan(first_entry)) entry *= factor;
    const auto edges =
        network_.stencils.matrices.items.size() - first_entry;  // which are as many as the entries
    for (FluxStencils::Edge& edge : std::span(network_.stencils.edges.items).last(edges))
      edge.two_point *= factor;
  }

  void add_nodes(Index face) {
    if (mesh_.on_boundary(face) ? !medium_.held(face) && !medium_.open(face) : !interfaces_.on(face)) return;
    const Index first = face_nodes_[face] = network_.node_count();
    const FaceGeometry geometry = mesh_.face_geometry(face);
    for (const Index cell : mesh_.face_cells(face)) network_.nodes.push_back({geometry.centre, cell});
    if (mesh_.on_boundary(face)) {
      network_.patches.push_back({first, face, geometry.measure});
      if (medium_.phases > 1 && !medium_.held(face)) lend_volume(mesh_.face_cells(face)[0], first);
    } else {
      interfaces_.join(network_, face, {first, first + 1}, geometry.measure);
    }
  }

  /// A face without storage would have to pass each phase on at once, and no shorter step would help Newton's
  /// method to find the saturation at which it does.
  void lend_volume(Index cell, Index node) {
    constexpr double share = 0.05;
    const double loan = share * network_.shares[cell].volume;
    network_.shares[cell].volume -= loan;
    network_.shares.push_back({node, cell, loan});
  }

  /// The node that a cell has before it at a face, or no_index if that is closed.
  [[nodiscard]] Index node_beyond(Index face, Index cell) const {
    const auto cells = mesh_.face_cells(face);
    if (face_nodes_[face] != no_index) return face_nodes_[face] + (cell == cells[0] ? 0 : 1);
    return cells.size() == 1 ? no_index : cells[0] + cells[1] - cell;
  }

  /// Those of a cell through its own faces, in their order. If `far`, they are followed by those through the
  /// cells that share a vertex with it. A way into another tensor is refracted, so that it holds for a
  /// potential that is linear on each side and has a continuous flux.
  [[nodiscard]] Directions directions_of(Index start, bool far) const {
    struct Reached {
      Index cell;
      Point way;
      Matrix3 refraction;
    };
    const auto touches = [&](Index cell) {
      const auto corners = mesh_.cell_vertices(start);
      return std::ranges::find_first_of(corners, mesh_.cell_vertices(cell)) != corners.end();
    };
    Directions all;
    std::vector<Reached> queue{{start, {}, Matrix3::scaled_identity(1)}};
    for (std::size_t next = 0; next < (far ? queue.size() : 1); ++next) {
      const auto [cell, way, refraction] = queue[next];
      for (const Index face : mesh_.cell_faces(cell)) {
        const Index node = node_beyond(face, cell);
        const bool is_cell = node != no_index && node < mesh_.cell_count();
        if (next > 0 && is_cell &&
            (node == start || !touches(node) || std::ranges::count(all.nodes, node) > 0))
          continue;
        const auto [centre, normal, measure] = mesh_.face_geometry(face, cell);
        const Point to_face = centre - centre_of(cell);
        const Point conormal = tensors_[cell] * normal;
        all.nodes.push_back(node);
        if (node == no_index) {  // to the cell's mirror image
          all.ways.push_back(refraction * conormal *
                             (2 * std::abs(to_face.dot(normal)) / normal.dot(conormal)));
          continue;
        }
        all.ways.push_back(way + refraction * to_face);
        if (!is_cell) continue;
        const Point beyond = tensors_[node] * normal;
        const Matrix3 further =
            refraction *
            (Matrix3::scaled_identity(1) + Matrix3::outer((conormal - beyond) / normal.dot(beyond), normal));
        all.ways.back() += further * (centre_of(node) - centre);
        queue.push_back({node, all.ways.back(), further});
      }
    }
    return all;
  }

  /// That of a cell; or if `from_face`, that of its node on the face, back into the cell.
  [[nodiscard]] OneSided one_sided(Index face, Index cell, bool from_face) const {
    constexpr double most_cancellation = 100;  // of the terms, over their sum
    constexpr double least_direct = 0.1;       // so that the two ends are always tied
    const FaceGeometry geometry = mesh_.face_geometry(face, cell);
    const Point conormal = (from_face ? -1 : 1) * geometry.measure * (tensors_[cell] * geometry.normal);
    const Matrix3 metric = tensors_[cell].inverse();
    const auto own = std::ranges::find(mesh_.cell_faces(cell), face) - mesh_.cell_faces(cell).begin();
    OneSided flux;
    for (const bool far : {false, true}) {
      Directions all = directions_of(cell, far);
      if (from_face) {
        const Point start = std::exchange(all.ways[own], {});
        all.nodes[own] = cell;
        for (std::size_t i = 0; i < all.ways.size(); ++i)
          all.ways[i] -= all.nodes[i] == no_index ? Point() : start;
      }
      const auto length = [&](const Point& way) { return std::sqrt(way.dot(metric * way)); };
      flux = {least_direct * length(conormal) / length(all.ways[own])};
      const PositiveCombination sum(conormal - flux.direct * all.ways[own], all.ways, metric,
                                    mesh_.dimension());
      for (int i = 0; i < mesh_.dimension(); ++i) flux.direct += sum.chosen[i] == own ? sum.factors[i] : 0;
      for (int i = 0; i < mesh_.dimension(); ++i) {
        const Index j = sum.chosen[i];
        if (j == no_index || j == own || all.nodes[j] == no_index) continue;
        // Before a tight rock, a small part of the conormal may carry as much as all the rest.
        const double part = sum.factors[i] * length(all.ways[j]);
        if (std::max(part / length(conormal), sum.factors[i] / flux.direct) < PositiveCombination::negligible)
          continue;
        flux.others.emplace_back(all.nodes[j], sum.factors[i]);
        flux.size += part;
      }
      for (std::size_t j = 0; j < mesh_.cell_faces(cell).size(); ++j) {
        if (all.nodes[j] != no_index) flux.room.emplace_back(all.nodes[j], 1 / length(all.ways[j]));
      }
      flux.exact = sum.found();
      if (flux.exact && flux.size < most_cancellation * length(conormal)) break;
    }
    flux.exact = flux.exact || (from_face && !medium_.held(face));
    return flux;
  }

  void add_fluxes(Index face) {
    const auto cells = mesh_.face_cells(face);
    const auto of_cell = [&](Index cell) {
      OneSided flux = one_sided(face, cell, false);
      if (!flux.exact && mesh_.owns(cell) && inexact_++ == 0) example_ = mesh_.describe_cell(cell);
      flux.exact = true;
      return flux;
    };
    if (face_nodes_[face] != no_index) {
      for (const Index cell : cells)
        add_flux({cell, node_beyond(face, cell), 0, mesh_.on_boundary(face) ? face : no_index, 1},
                 {of_cell(cell), one_sided(face, cell, true)}, linear_[face][cell == cells[0] ? 0 : 1]);
    } else if (cells.size() == 2) {
      const auto resistance = [&](Index cell) {
        const auto [centre, normal, measure] = mesh_.face_geometry(face, cell);
        return std::abs((centre - centre_of(cell)).dot(normal)) / normal.dot(tensors_[cell] * normal);
      };
      const double share = resistance(cells[0]) / (resistance(cells[0]) + resistance(cells[1]));
      const int tighter = share < 0.5 ? 1 : 0;  // whose flux has all its digits
      add_flux({cells[0], cells[1], 0, face, share}, {of_cell(cells[0]), of_cell(cells[1])},
               linear_[face][tighter], tighter == 0 ? 1 : -1);
    }
  }

  /// A node on a face may have no flux of its own, as in a corner. It then takes its cell's.
  void add_flux(FluxNetwork::Link link, std::array<OneSided, 2> ends, const Terms& linear, double sign = 1) {
    constexpr double round_off = 1e-9;
    constexpr double further_room =
        0.15;  // that every neighbour gives. More is less diffusive, and harder to solve
    if (!ends[1].exact) ends[1] = {ends[0].direct};
    link.transmissibility = std::min(ends[0].direct, ends[1].direct);
    std::vector<Index> nodes{link.from, link.to};
    for (int side = 0; side < 2; ++side) {
      if (ends[side].direct > (1 + round_off) * link.transmissibility)
        ends[side].others.emplace_back(nodes[1 - side], ends[side].direct - link.transmissibility);
    }
    if (ends[0].others.empty() || (ends[1].exact && ends[1].others.empty()))
      return network_.links.push_back(link);
    std::vector<FluxStencils::Edge> edges{{0, 1, (ends[0].direct + ends[1].direct) / 2}};
    FluxStencils& stencils = network_.stencils;
    stencils.matrices.items.push_back(link.transmissibility);
    const auto add = [&](int side, const Terms& terms, double scale) {
      for (const auto& [node, factor] : terms) {
        const auto local = static_cast<Index>(std::ranges::find(nodes, node) - nodes.begin());
        if (local == side) continue;
        if (local == count(nodes)) nodes.push_back(node);
        edges.push_back({side == 0 ? 0 : local, side == 0 ? local : 1});
        stencils.matrices.items.push_back(scale * factor);
      }
    };
    if (std::ranges::all_of(linear, [](const auto& term) { return std::isfinite(term.second); })) {
      Terms correction = linear;
      add_term(correction, link.to, sign * link.transmissibility);
      add(0, correction, -sign);
    } else {
      for (int side = 0; side < 2; ++side) add(side, ends[side].others, ends[1].exact ? 0.5 : 1);
    }
    FluxStencils::Limit limit{{}, link.face};
    for (int side = 0; side < 2; ++side) {
      limit.rooms[side] = count(edges);
      for (const auto& [node, factor] : ends[side].room)
        add_term(ends[side].others, node, further_room * factor * ends[side].size);
      std::erase_if(ends[side].others, [](const auto& term) { return term.second == 0; });
      add(side, ends[side].others, 1);
    }
    stencils.matrices.close_row();
    stencils.owners.close_row();
    stencils.nodes.add_row(nodes);
    stencils.edges.add_row(edges);
    stencils.limits.push_back(limit);
  }

  const AnyMesh& mesh_;
  const Medium& medium_;
  InterfaceNodes interfaces_;
  FluxNetwork network_;
  std::vector<Matrix3> tensors_;
  std::vector<Index> face_nodes_;                 // per face, the first of its own; or no_index
  std::vector<Index> vertices_left_;              // per face
  std::map<Index, std::array<Terms, 2>> linear_;  // per face that has some, the outflows of its two cells
  std::int64_t inexact_ = 0;
  std::string example_;
};

}  // namespace detail

PERMEA_INLINE Monotone::Monotone(AnyMesh mesh, const MonotoneOptions& options)
    : mesh_(std::move(mesh)), options_(options) {
  detail::check_options("monotone", options.interface_cells, options.weighting);
  detail::require(mesh_.dimension() == mesh_.world_dimension(),
                  "The scheme monotone takes no network of fractures or lines. Use rt0 or tpfa.");
  detail::require(!mesh_.has_fractures(),
                  "The scheme monotone takes no fractures in the rock. Use tpfa, mfmfe, rt0, hmm or vag.");
}

PERMEA_INLINE FluxNetwork Monotone::network(const Medium& medium) const {
  return detail::MonotoneConstruction(mesh_, medium, options_).take();
}

}  // namespace permea
